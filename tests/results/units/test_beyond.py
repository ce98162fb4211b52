"""Questions about what a station has not seen, and about data that cannot be negative."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pymc_cauchyconv as cc
from tests.records import (
    DAYS,
    PROCESS,
    QUICK,
    SUMMER,
    data,
    degrees,
    level,
    normals,
    rain,
    tails,
    wave,
)
from tests.tolerances import assert_ratio, spread_error

pytestmark = pytest.mark.filterwarnings("ignore:The tail's shape is on the edge")


def warns(message):
    return pytest.warns(cc.CauchyConvWarning, match=message)


@pytest.mark.parametrize("months", [[6, 7, 8], [7], [4, 5, 6, 7, 8, 9]])
def test_winter_at_a_summer_station_is_borrowed(months):
    whole = degrees(memory=0) - [6, 0, 0, 0]
    table = whole.assign(A=whole["A"].where(DAYS.month.isin(months)))
    residuals, days = cc.remove_season(data(table), scale=True), DAYS[15::365]
    alone = cc.remove_season(data(table).select(stations=["A"]), scale=True)
    np.testing.assert_allclose(residuals.values["A"], alone.values["A"], atol=1e-6)
    with warns("At 'A', 20 of the times.* a season that the record does not cover"):
        found = cc.predict(PROCESS, tails(residuals, tail="both"), days, scale="original", **QUICK)
    found, actual = found.sel(site="A"), whole.loc[days, "A"].to_numpy()
    # Given its neighbours, a day at A has a spread of 1.7. The curve adds an error of up to 0.5.
    assert abs((found["median"] - actual).mean()) < 4 * 1.7 / np.sqrt(20) + 0.5
    assert ((found["upper"] - found["lower"]) > 3).all()


def test_the_trend_of_a_short_station_is_borrowed():
    whole = degrees(memory=0) + np.linspace(-2, 2, len(DAYS))[:, None]
    table = whole.assign(A=whole["A"].where(DAYS.year > 2018))
    scores = tails(cc.remove_trend(cc.remove_season(data(table))), tail="both")
    with warns("At 'A', 1461 of the times.* far from the data"):
        series = cc.simulate_series(PROCESS, scores, DAYS[:1461], **QUICK)
    # Its own slope would err by 3.3 there. Its level and its season leave an error of 0.2.
    assert series.sel(site="A").mean() == pytest.approx(10 - 1.6, abs=0.8)
    cc.simulate_series(PROCESS, scores, DAYS[-700:], **QUICK)
    with warns("At 'A', 'B', 'C' and 1 more.* far from the data"):
        cc.simulate_series(PROCESS, scores, ["2100-01-01"], **QUICK)


@pytest.mark.parametrize("filtered", [data, lambda table: cc.remove_season(data(table))])
def test_january_from_a_summer_record_warns_in_every_question(filtered):
    scores = cc.to_uniform(filtered(normals(DAYS[SUMMER])), stats.norm())
    options = {"times": DAYS[:31], "scale": "original", "n_parameters": 1, **QUICK}
    for ask in (
        lambda: cc.joint_exceedance(PROCESS, scores, thresholds=1, n=2000, **options),
        lambda: cc.joint_exceedance(PROCESS, scores, 0.1, n=2000, **options),
        lambda: cc.simulate_extremes(PROCESS, scores, 1, 5, n_proposals=2000, **options),
        lambda: cc.simulate_series(PROCESS, scores, DAYS[:31], **QUICK),
    ):
        with warns("a season that the record does not cover"):
            ask()


def test_july_from_margins_of_the_whole_year_warns():
    with warns("share a season"):
        scores = tails(degrees(memory=0))
    with warns("times picks a season that differs"):
        cc.simulate_series(PROCESS, scores, DAYS[181:212], **QUICK)
    cc.simulate_series(PROCESS, scores, DAYS[:365], **QUICK)
    cc.simulate_series(PROCESS, tails(rain()), DAYS[181:212], **QUICK)


@pytest.mark.parametrize("height", [-32768, 9000, 2100])
def test_a_covariate_far_outside_the_stations(height):
    rng = np.random.default_rng(0)
    places = pd.DataFrame(100 * rng.random((25, 2)), columns=["x", "y"])
    places["elevation"] = np.linspace(0, 2000, 25)
    values = -0.0065 * places["elevation"].to_numpy() + PROCESS.simulate(places, 300, rng)
    scores, new = cc.to_uniform(cc.StationData(values, places), "student_t"), places[:1]
    with nullcontext() if height == 2100 else warns("'elevation' is far outside.*0 to 2000"):
        found = cc.predict(
            PROCESS, scores, 5, new.assign(elevation=height), scale="original", **QUICK
        )
    assert found["median"] == pytest.approx(-0.0065 * height, rel=0.05, abs=4)


def test_an_interval_that_has_run_away():
    maxima = stats.genextreme.rvs(-0.4, 100, 30, size=(12, 4), random_state=0)
    scores = cc.to_uniform(data(pd.DataFrame(maxima, range(2001, 2013))), "gev")
    with warns("The interval has run away at"):
        cc.return_levels(scores, 10_000, n=20, rng=0)


def flow(memory=0.0):
    return np.exp(2 + 0.8 * wave(DAYS) + 0.7 * normals(memory=memory)).round(2)


def test_negative_answers_from_a_positive_record_name_the_cure():
    residuals = cc.remove_autocorrelation(cc.remove_season(data(flow(0.9)), scale=True), 2)
    scores, options = tails(residuals, tail="both"), {"tail": "lower", "scale": "original", **QUICK}
    for ask in (
        lambda: level(scores, tail="lower"),
        lambda: cc.simulate_series(PROCESS, scores, **QUICK),
        lambda: cc.simulate_extremes(PROCESS, scores, 0.5, 20, **options),
        lambda: cc.joint_exceedance(PROCESS, scores, thresholds=0.5, n_parameters=1, **options),
    ):
        with warns("never negative.*multiplicative=True|record contradicts") as caught:
            ask()
        assert any("never negative" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore::pymc_cauchyconv.CauchyConvWarning")
def test_the_error_of_a_long_records_few_pasts_is_their_spread():
    scores = tails(cc.remove_autocorrelation(cc.remove_season(data(flow(0.9)), scale=True), 2))
    ask = {"thresholds": 25, "scale": "original", "n_parameters": 1, "progressbar": False}
    answers = [cc.joint_exceedance(PROCESS, scores, **ask, rng=seed) for seed in range(30)]
    values, errors = (np.array([x[name] for x in answers]) for name in ("probability", "mc_error"))
    assert_ratio(errors.mean(), values.std(ddof=1), spread_error(len(values)))
    # Each rests on a dozen runs of days or more.
    assert np.log(errors).std() < 2 * spread_error(12)


@pytest.mark.parametrize(("tail", "sign"), [("lower", -1), ("upper", 1)])
def test_a_multiplicative_season_gives_the_true_levels(tail, sign):
    scores = tails(cc.remove_season(data(flow()), multiplicative=True), tail="both")
    centres = 2 + 0.8 * wave(DAYS)
    chance = stats.norm.sf(sign * (np.log(level(scores, 0.2, tail=tail)) - centres) / 0.7).mean()
    # The record holds 100 such days, which fix their chance to a tenth.
    assert chance * 365.25 * 0.2 == pytest.approx(1, abs=0.4)
    assert level(scores, 1, tail=tail) > 0


def test_multiplicative_filters_fit_the_mean_and_keep_zeros():
    growth = np.linspace(0, 0.6, len(DAYS))
    table = rain() * np.exp(0.5 * wave(DAYS) + growth[:, None])
    residuals = cc.remove_trend(data(table), multiplicative=True).values
    wet, curve = table["A"] > 0, np.log(table["A"] / residuals["A"])

    def gamma_loss(line):
        logs = line[0] + line[1] * growth[wet]
        return np.mean(table["A"][wet] * np.exp(-logs) + logs)

    line = optimize.minimize(gamma_loss, [1, 0], tol=1e-9).x
    assert curve[wet].to_numpy() == pytest.approx(line[0] + line[1] * growth[wet], abs=1e-5)
    both = cc.remove_trend(cc.remove_season(data(table), multiplicative=True), multiplicative=True)
    assert ((both.values == 0) == (table == 0)).all(axis=None)
    series = cc.simulate_series(PROCESS, tails(both), n=4, **QUICK)
    assert series.min() == 0
    assert (series == 0).mean() == pytest.approx((table == 0).mean(axis=None), abs=0.01)
    found = cc.predict(
        PROCESS, tails(both), table.sum(axis=1).idxmin(), grid=2, scale="original", **QUICK
    )
    assert found["draws"].min() == found["median"].max() == 0
    with pytest.raises(ValueError, match="never negative, but 'A'"):
        cc.remove_season(data(degrees()), multiplicative=True)


def test_a_station_that_became_year_round_keeps_its_winters():
    whole = degrees(memory=0)
    table = whole.assign(A=whole["A"].where(SUMMER | (DAYS.year > 2016)))
    scores = tails(cc.remove_season(data(table)), tail="both")
    with warns("skip many rows"):
        cold = level(scores, 0.1, tail="lower")
    # Four winters hold 40 such days.
    assert (whole["A"] < cold).sum() / 200 == pytest.approx(1, abs=4 / np.sqrt(40))


@pytest.mark.filterwarnings("ignore:The stations share a season")
def test_dry_days_with_a_season_of_their_own_are_named():
    table = rain().where(normals(seed=1) < wave(DAYS), 0)
    with warns("no curve removes that"):
        scores = tails(cc.remove_season(data(table), multiplicative=True))
    with warns("times picks a season that differs"):
        cc.simulate_series(PROCESS, scores, DAYS[:31], **QUICK)


@pytest.mark.filterwarnings("ignore:The stations share a season")
def test_gaps_in_the_peak_season_are_named_unless_a_filter_knows_the_season():
    table = degrees(memory=0)
    table.loc[SUMMER & (DAYS.year % 4 > 0), "A"] = np.nan
    with warns("The gaps at 'A' favour a season"):
        level(tails(table))
    level(tails(cc.remove_season(data(table))))


def test_the_night_is_not_known_from_the_day():
    hours = pd.date_range("2001", "2001-12-31", freq="h")
    hours = hours[hours.hour.isin(range(8, 19))]
    cycle = np.sin(np.pi * (hours.hour.to_numpy() - 8) / 10)[:, None]
    table = normals(hours) + 4 * cycle
    scores = cc.to_uniform(cc.remove_season(data(table), period=1), "student_t")
    options = {"thresholds": 4, "stations": ["A"], "scale": "original", "n_parameters": 1, **QUICK}
    with warns("or at such an hour"):
        cc.joint_exceedance(PROCESS, scores, times=["2001-06-01 02:00"], **options)
    days = cc.joint_exceedance(PROCESS, scores, times=DAYS[:31], **options)
    assert days["probability"] == pytest.approx(
        (table["A"] > 4).mean(), abs=4 * np.sqrt(0.2 / 4000)
    )


def test_another_stations_values_silence_no_warning():
    table = flow(0.9) * [1, 1, 1, 1e4]
    table.iloc[5, 3] = -1
    scores = tails(
        cc.remove_autocorrelation(cc.remove_season(data(table), scale=True)), tail="both"
    )
    with warns("never negative"):
        level(scores, tail="lower")


def test_extreme_fields_are_rounded_as_the_record_is():
    table = (3 * normals()).round()
    found = cc.simulate_extremes(PROCESS, tails(table), 7, aggregate="max", **QUICK)
    assert (found["draws"] == found["draws"].round()).all()
    count = (table.max(axis=1) > 7).sum()
    assert abs(found["probability"] * len(table) - count) < 4 * np.sqrt(count)
