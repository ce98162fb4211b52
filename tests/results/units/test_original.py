"""Answers in the original units, against a weather model that is written out here."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.days import Period
from tests.helpers import Correlation, grid, rain
from tests.tolerances import assert_close, assert_mean, assert_ratio, assert_share

PROCESS = cc.GaussianCopula(Correlation(1.0, tau=0.05))
QUICK = {"rng": 0, "progressbar": False}
SITES = grid(3)


def weather(years, sites=SITES, seed=0, height=0.0):
    """Degrees: a gradient, a season in the mean and in the spread, and a memory."""
    index = pd.date_range("1991", periods=round(365.25 * years))
    wave = -np.cos(2 * np.pi * np.arange(len(index)) / 365.25)[:, None]
    anomalies = signal.lfilter([1], [1, -0.7], PROCESS.simulate(sites, len(index), seed), axis=0)
    return pd.DataFrame(
        15 + 6 * sites[:, 0] - 6 * height + 10 * wave + (2 - 0.5 * wave) * anomalies, index
    )


@cache
def filtered(years=20):
    data = cc.StationData(weather(years), SITES)
    return data, cc.remove_autocorrelation(cc.remove_trend(cc.remove_season(data, scale=True)), 2)


@cache
def scores(margins="ranks"):
    return cc.to_uniform(filtered()[1], margins)


@cache
def truth():
    return weather(200, seed=1)


def width_error(lower, upper):
    """The standard error that a 90% interval stands for."""
    return (upper - lower) / (2 * stats.norm.ppf(0.95))


def test_tabulated_chances_are_the_direct_ones():
    units, rng = Units.of(scores("gpd_tail"), np.arange(9), original=True), np.random.default_rng(0)
    days, thresholds = Period.of(units, None).days(units, None, rng)(units), np.full(9, 30.0)
    direct = units.chances((thresholds - days.offsets) / days.gains, "upper", days.months)
    found = days.chances(thresholds, "upper")
    assert not np.array_equal(found, direct)
    np.testing.assert_allclose(found.mean(axis=0), direct.mean(axis=0), rtol=2e-3)


def test_one_day_has_an_interval_although_each_version_has_its_own_memory():
    ask = {"thresholds": 29, "at_least": 3, "scale": "original", "n_parameters": 10, **QUICK}
    risk = cc.joint_exceedance(PROCESS, scores(), times=[pd.Timestamp("2000-07-01")], **ask)
    near = truth()[truth().index.day_of_year == 183]
    hits = ((near > 29).sum(axis=1) >= 3).to_numpy()
    assert_share(hits, risk["probability"].item(), float(risk["upper"] - risk["lower"]))


def test_a_trend_is_removed():
    times = pd.date_range("2000", periods=20_000)
    noise = np.random.default_rng(0).normal(size=(20_000, 2))
    values = pd.DataFrame(noise + 1e-7 * np.arange(20_000)[:, None] ** 2, times)
    found = cc.remove_trend(cc.StationData(values, [0, 1]), 2).values.to_numpy()
    # A fitted parabola errs most at its ends.
    assert_close(found, noise, np.sqrt(9 / 20_000))


def test_undoing_the_filters_gives_the_data_back():
    data, residuals = filtered()
    history, values = residuals._history, residuals.values
    undone = history.undo(values.to_numpy(), history.calendar.clock(values.index))
    assert undone[100:] == pytest.approx(data.values.to_numpy()[102:])


def test_parts_of_filtered_data_remember_the_filters():
    data, residuals = filtered()
    day = data.values.index[500]
    masked = residuals.values.iloc[400:, [7, 2]]
    parts = [
        residuals.drop([0, 1]),
        residuals.select(slice("1992", None), [7, 2]),
        pickle.loads(pickle.dumps(residuals)).select(stations=[2, 7]),
        cc.StationData(masked, residuals.sites[[7, 2]]),
    ]
    for part in parts:
        series = cc.simulate_series(PROCESS, cc.to_uniform(part), [day], 200, **QUICK)
        # Seven coefficients, from 7305 days with a spread of 2.8 and a memory of 0.7.
        error = np.hypot(2.8 * np.sqrt(7 / 7305 * 1.7 / 0.3), stats.sem(series.sel(site=7), None))
        assert_close(series.sel(site=7).mean(), 15 + 4.5 + 6.8, error)
    assert cc.StationData(2 * residuals.values, residuals.sites)._filtered_from is None
    masked.loc[day, 7] = np.nan
    withheld = cc.to_uniform(cc.StationData(masked, residuals.sites[[7, 2]]), "student_t")
    prediction = cc.predict(PROCESS, withheld, day, scale="original", **QUICK)
    assert prediction["draws"].sel(site=7).std() > 0.5
    assert (prediction["draws"].sel(site=2) == data.values.loc[day, 2]).all()


def test_series_match_the_mean_the_spread_and_the_memory(monkeypatch):
    monkeypatch.setattr("pymc_cauchyconv.results.lasting.series._RUN_VALUES", 1)
    monkeypatch.setattr("pymc_cauchyconv.results.lasting.series._SHORTEST_RUN", 7)
    data = filtered()[0].values
    series = cc.simulate_series(PROCESS, scores(), rng=0)
    assert series.dims == ("draw", "time", "site")
    assert series.indexes["time"].equals(data.index)

    def summary(frame):
        months = frame.groupby(frame.index.month)
        anomalies = (frame - months.transform("mean")).to_numpy()
        memory = np.corrcoef(anomalies[1:].ravel(), anomalies[:-1].ravel())[0, 1]
        return np.hstack([months.mean().mean(axis=1), months.std().mean(axis=1), memory])

    found, expected = (
        np.array([summary(year) for _, year in frame.groupby(frame.index.year)])
        for frame in (series[0].to_pandas(), data)
    )
    assert_mean(found - expected, np.zeros(25))


def test_series_of_rain_have_dry_days_and_keep_their_rounding():
    data = rain(PROCESS, 3000)
    data = cc.StationData(data.values.round(), data.sites)
    series = cc.simulate_series(PROCESS, cc.to_uniform(data, "gpd_tail"), n=2, **QUICK)
    assert_mean((series == 0).mean("site").values.ravel(), (data.values == 0).mean(axis=None))
    assert (series == series.round()).all()


@pytest.mark.parametrize(("tail", "threshold"), [("upper", 33), ("lower", 0)])
def test_a_chance_in_degrees(tail, threshold):
    def passed(frame):
        return (frame > threshold if tail == "upper" else frame < threshold).sum(axis=1) >= 3

    series = cc.simulate_series(PROCESS, scores(), n=40, **QUICK)
    generated = pd.concat([passed(draw.to_pandas()) for draw in series], axis=1)

    def assert_generated(result, days):
        error = np.hypot(result["mc_error"], days.mean().sem())
        assert_close(result["probability"], days.mean(axis=None), error, degrees=14)

    options = {"thresholds": threshold, "at_least": 3, "tail": tail, "n_parameters": 15, **QUICK}
    result = cc.joint_exceedance(PROCESS, scores(), scale="original", **options)
    assert_generated(result, generated)
    assert 1.1 * result["lower"] < result["upper"]
    # The record's own count fixes the chance no better than this.
    years = passed(filtered()[0].values).resample("YS").mean()
    assert_ratio(result["probability"], passed(truth()).mean(), years.sem() / years.mean())
    assert result["return_period_years"] == pytest.approx(result["return_period"] / 365.25)
    month = 7 if tail == "upper" else 1
    times = pd.date_range(f"2000-{month}", periods=31)
    result = cc.joint_exceedance(PROCESS, scores(), scale="original", times=times, **options)
    assert_generated(result, generated[generated.index.month == month])
    assert result.attrs["rows_per_year"] == 31


def test_a_rare_chance_matches_the_closed_form():
    """With a season alone and normal margins, it is a mean of normal tails."""
    index = pd.date_range("2001", periods=730)
    means = 10 * np.cos(2 * np.pi * np.arange(730) / 365.25)
    data = cc.StationData(
        pd.DataFrame(means[:, None] + PROCESS.simulate([0, 1], 730, 0), index), [0, 1]
    )
    residuals = cc.remove_season(data, 1)
    known, fitted = cc.to_uniform(residuals, stats.norm()), (data.values - residuals.values)[0]
    result = cc.joint_exceedance(
        PROCESS, known, thresholds=14.5, stations=[0], scale="original", n_parameters=1, **QUICK
    )
    exact = stats.norm.sf(14.5 - fitted).mean()
    assert_close(result["probability"], exact, result["mc_error"])
    level = cc.return_levels(known, 1 / (365 * exact), n=2, rng=0)
    assert level["return_level"][0, 0] == pytest.approx(14.5, abs=0.003)
    again = cc.joint_exceedance(
        PROCESS, known, 1e-4, stations=[0], scale="original", n_parameters=1, **QUICK
    )
    assert_close(again["probability"], 1e-4, again["mc_error"])


def test_an_unset_scale_is_the_filtered_one_with_a_warning():
    day, options = filtered()[0].values.index[9], {"n_parameters": 1, **QUICK}
    for ask, name in (
        (
            lambda **more: cc.joint_exceedance(PROCESS, scores(), thresholds=1, n=2000, **more),
            "probability",
        ),
        (lambda **more: cc.predict(PROCESS, scores(), day, n=5, **more), "median"),
        (
            lambda **more: cc.simulate_extremes(
                PROCESS, scores("student_t"), 1, 5, n_proposals=500, **more
            ),
            "probability",
        ),
    ):
        with pytest.warns(cc.CauchyConvWarning, match="scale is not set"):
            assert ask(**options)[name].equals(ask(scale="filtered", **options)[name])
    with pytest.raises(ValueError, match='pass scale="original"'):
        cc.joint_exceedance(PROCESS, scores(), 0.1, times=[day])


@pytest.mark.parametrize("aggregate", ["mean", "max"])
def test_extreme_fields_in_degrees(aggregate):
    result = cc.simulate_extremes(
        PROCESS, scores("student_t"), 32, aggregate=aggregate, scale="original", **QUICK
    )
    assert (getattr(result["draws"], aggregate)("site") > 32).all()
    years = (filtered()[0].values.agg(aggregate, axis=1) > 32).resample("YS").mean()
    error = np.hypot(years.sem() / years.mean(), result["mc_error"] / result["probability"])
    assert_ratio(result["probability"], (truth().agg(aggregate, axis=1) > 32).mean(), error)


def test_the_margins_error_reaches_the_interval():
    def interval(seed):
        wet = cc.to_uniform(rain(PROCESS, 1500, grid(2), seed), "gpd_tail", shared_shape=True)
        result = cc.joint_exceedance(
            PROCESS, wet, thresholds=30, at_least=2, n=5000, n_parameters=20, **QUICK
        )
        return result["lower"].item(), result["upper"].item()

    exact = cc.joint_exceedance(PROCESS, grid(2), 0.3 * 1.5**-10, at_least=2, **QUICK)[
        "probability"
    ]
    lower, upper = np.transpose([interval(seed) for seed in range(30)])
    # Twenty resamples give a somewhat short interval. Without the margins' error it has no width.
    assert_share((lower < exact.item()) & (exact.item() < upper), 0.9, bias=0.05)
    # The record holds about five such days, whose count would give a factor of four.
    assert np.median(upper / lower) < 6


def test_return_levels_and_their_plot():
    wet = cc.to_uniform(rain(PROCESS, 7305, grid(2)), "gpd_tail", shared_shape=True)
    levels = cc.return_levels(wet, [1, 100], rng=0)
    exact = 60 * ((0.3 * 365.25 * np.array([1, 100])) ** 0.1 - 1)
    error = width_error(levels["lower"], levels["upper"])
    assert_close(levels["return_level"], exact[:, None], error, degrees=20)
    assert (error < 0.15 * exact[:, None]).all()
    assert len(cc.plots.return_levels(wet, 1, unit="mm", rng=0).lines) == 2
    hottest = cc.return_levels(scores(), 1, n=20, rng=0).sel(years=1)
    error = width_error(hottest["lower"], hottest["upper"]).mean()
    # The 200 years of the truth add a tenth to the variance.
    assert_close(hottest["return_level"], truth().quantile(1 - 1 / 365.25), np.sqrt(1.1) * error)


def test_a_record_of_summers_has_short_years_and_no_winter():
    frame = weather(10)
    frame[~frame.index.month.isin(range(4, 11))] = np.nan
    summers = cc.to_uniform(
        cc.remove_autocorrelation(cc.remove_season(cc.StationData(frame, SITES)))
    )
    series = cc.simulate_series(PROCESS, summers, rng=0)
    assert series.sizes["time"] == 2140
    assert_mean(series[0].mean("site").groupby("time.year").mean().values, frame.mean(axis=None))
    result = cc.joint_exceedance(PROCESS, summers, 0.1, n=1000, **QUICK)
    assert result.attrs["rows_per_year"] == 214
    with pytest.warns(cc.CauchyConvWarning, match="a season that the record does not cover"):
        cc.simulate_series(PROCESS, summers, ["2000-01-15"], rng=0)


def test_places_without_a_station_are_covered_and_gain_from_a_covariate():
    rng = np.random.default_rng(0)
    places, height = rng.random((70, 2)), rng.random(70)
    frame = weather(2, places, height=height + 0.05 * rng.normal(size=70))
    sites = cc.Sites(places, covariates={"height": height})
    known = cc.to_uniform(
        cc.remove_autocorrelation(
            cc.remove_season(cc.StationData(frame.iloc[:, :40], sites[:40]), scale=True)
        )
    )
    days, errors = frame.index[50::40], []
    for new in (sites[40:], places[40:]):
        result, actual = (
            cc.predict(PROCESS, known, days, new, scale="original", **QUICK),
            frame.loc[days, 40:].to_numpy(),
        )
        covered = (result["lower"] < actual) & (actual < result["upper"])
        # Both a day's errors and a site's are alike.
        error = np.hypot(stats.sem(covered.mean("time")), stats.sem(covered.mean("site")))
        assert_close(covered.mean(), 0.9, error, degrees=16)
        errors.append(np.sqrt(((result["median"] - actual) ** 2).mean()))
    assert errors[0] < 0.7 * errors[1]
    with pytest.raises(ValueError, match="lack the new sites' covariate 'slope'"):
        cc.predict(
            PROCESS, known, days[0], cc.Sites([[0, 0]], covariates={"slope": [1]}), scale="original"
        )


@pytest.mark.filterwarnings("ignore:The chains disagree")
def test_a_map_of_rain_is_in_millimetres_and_dry_where_the_gauges_are():
    data = rain(PROCESS, 2000, grid(4))
    wet, totals = cc.to_uniform(data, "gpd_tail"), data.values.mean(axis=1)
    result = cc.predict(
        PROCESS, wet, [totals.idxmin(), totals.idxmax()], grid=5, scale="original", **QUICK
    )
    assert result["draws"].min() == result["median"][0].max() == 0
    # The grid weighs the gauges otherwise than their mean does, by less than that mean's error.
    assert_close(result["median"][1].mean(), totals.max(), data.values.loc[totals.idxmax()].sem())


def test_covariates_are_read_matched_and_kept(tmp_path):
    (tmp_path / "v.csv").write_text("date,a,b\n2000-01-01,1,2\n2000-01-02,3,1\n")
    (tmp_path / "s.csv").write_text("station,lon,lat,Elevation\nb,8,47,500\na,9,46,1200\n")
    data = cc.read_stations(tmp_path / "v.csv", tmp_path / "s.csv", covariates=["elevation"])
    assert data.drop("b").sites.covariates.to_dict() == {"elevation": {"a": 1200}}
    table = pd.DataFrame({"z": [1, 2]}, ["b", "a"])
    assert cc.Sites([0, 1], ["a", "b"], table).covariates["z"].tolist() == [2, 1]
    for covariates, message in (
        ({"z": [1]}, "1 rows for 2"),
        ({"z": [1, None]}, "lacks the covariate"),
    ):
        with pytest.raises(ValueError, match=message):
            cc.Sites([0, 1], covariates=covariates)


def test_a_fit_knows_its_units_and_its_censoring(tmp_path):
    degrees = cc.Sites.from_lonlat(*(SITES * 4 + [8, 45]).T)
    km, truth = (SITES * [305, 445]), cc.GaussianCopula(Correlation(0.005))
    wet = cc.to_uniform(rain(truth, 600, degrees))
    cc.fit_pairwise(cc.GaussianCopula(Correlation(cc.Free())), wet, censor=0.8).save(tmp_path / "f")
    fit, options = (
        cc.load_fit(tmp_path / "f"),
        {"at_least": 1, "n": 2000, "n_parameters": 1, **QUICK},
    )
    assert (fit.censor, fit.tail, json.loads((tmp_path / "f").read_text())["version"]) == (
        0.8,
        "upper",
        2,
    )
    for sites in (degrees, degrees[:2], km, [0, 50]):
        cc.joint_exceedance(fit, sites, 0.01, **options)
    with pytest.raises(ValueError, match="degrees were taken for distances"):
        cc.joint_exceedance(fit, degrees.coords, 0.01, **options)
    for sites in (1000 * km, km / 100):
        with pytest.warns(cc.CauchyConvWarning, match="may not be in the units"):
            cc.joint_exceedance(fit, sites, 0.01, **options)
    with pytest.warns(cc.CauchyConvWarning, match="far outside the network"):
        cc.predict(fit, wet, wet.values.index[0], [[46, 9]], n=16, n_parameters=1, **QUICK)


def test_a_fit_of_the_first_format_knows_neither_and_saves_again(tmp_path):
    fit = cc.load_fit(Path(__file__).parents[2] / "estimation" / "fit_version_1.json")
    fit.save(tmp_path / "f")
    again = cc.load_fit(tmp_path / "f")
    assert (again.censor, again._network, repr(again)) == (None, None, repr(fit))


@pytest.mark.parametrize(("theta", "k", "threshold"), [(1e-3, 3, 2.2), (1e3, 9, 0.8)])
def test_a_model_that_the_record_contradicts_is_named(theta, k, threshold):
    truth, wrong = (cc.GaussianCopula(Correlation(rate)) for rate in (theta, 1 / theta))
    scores = cc.to_uniform(cc.StationData(truth.simulate(grid(3), 1000, 0), grid(3)))
    question = {"thresholds": threshold, "at_least": k, "scale": "original", "rng": 0}
    cc.joint_exceedance(truth, scores, **question)
    with pytest.warns(cc.CauchyConvWarning, match="the record contradicts the model"):
        cc.joint_exceedance(wrong, scores, **question)
