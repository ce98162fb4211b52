"""Every question in a held climate, against the laws that made the record."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from tests.records import (
    DAYS,
    PROCESS,
    QUICK,
    SITES,
    SUMMER,
    data,
    normals,
    rain,
    rain_level,
    tails,
)
from tests.tolerances import assert_close, assert_ratio

WARMING = pd.Series(np.linspace(0, 1, 20) ** 2, range(2001, 2021))
DAILY = WARMING[DAYS.year].to_numpy()[:, None]
# That of a line in the covariate at its far end, for one station's values with a variance of 1.
ERROR = np.sqrt((1 + ((1 - DAILY.mean()) / DAILY.std()) ** 2) / len(DAYS))


@pytest.fixture(scope="module")
def scores():
    return tails(cc.remove_trend(data(normals() + 2 * DAILY), covariate=WARMING), threshold=0.96)


@pytest.mark.parametrize("climate", [0, 1])
def test_each_question_answers_for_the_climate(scores, climate):
    held, level = scores.in_climate(climate), 2 * climate + 1.5
    levels = cc.return_levels(held, 1 / 365.25 / stats.norm.sf(1.5), n=2, rng=0)
    assert_close(levels["return_level"], level, 1.5 * ERROR)
    ask = {"stations": ["A", "B"], "n_parameters": 1, **QUICK}
    both = float(PROCESS.pair_cdf(*[stats.norm.sf(1.5)] * 2, SITES.distances()[0, 1]))
    joint = cc.joint_exceedance(PROCESS, held, thresholds=level, **ask)
    assert_ratio(joint["probability"], both, 4 * ERROR)
    spell = cc.spell_exceedance(PROCESS, held, level, years=200, **ask)
    assert_ratio(1 / spell["return_period_years"], 365.25 * both * (1 - both), 4 * ERROR)
    extremes = cc.simulate_extremes(
        PROCESS, held, level, 20, aggregate="max", stations="A", **QUICK
    )
    assert_ratio(extremes["probability"], stats.norm.sf(1.5), 3 * ERROR)
    series = cc.simulate_series(PROCESS, held, pd.date_range("2051", periods=5000), **QUICK)
    assert_close(series.mean("time"), 2 * climate, np.hypot(ERROR, 5000**-0.5))
    assert {x.attrs["climate"] for x in (levels, joint, spell, extremes, series)} == {climate}


def test_without_a_climate_the_answer_is_the_mean_of_the_years(scores):
    ask = {"thresholds": 3, "stations": "A", "n_parameters": 1, "scale": "original", **QUICK}
    found = cc.joint_exceedance(PROCESS, scores, **ask)
    assert_ratio(found["probability"], stats.norm.sf(3 - 2 * DAILY).mean(), 0.07)
    assert "average" in found.attrs["climate"]


def test_a_predicted_day_is_moved_to_the_climate():
    table = normals() + 2 * DAILY
    slopes = np.polyfit(DAILY[1:, 0], table[1:], 1)[0]
    table.iloc[0, 0] = np.nan
    scores = tails(cc.remove_trend(data(table), covariate=WARMING))
    then, now = (cc.predict(PROCESS, scores.in_climate(x), DAYS[0], n=8, **QUICK) for x in (0, 1))
    assert then["median"][1:].values == pytest.approx(table.iloc[0, 1:].to_numpy())
    assert (now - then)["draws"].values == pytest.approx(np.tile(slopes, (8, 1)), abs=0.01)


def test_a_year_stands_for_its_middle():
    years = (DAYS - DAYS[0]).days.to_numpy() / 365.25
    table = normals() + years[:, None]
    slope, constant = np.polyfit(years, table["A"], 1)
    scores = cc.to_uniform(left := cc.remove_trend(data(table)))
    found = cc.return_levels(scores.in_climate(2015), 2 / 365.25, n=2, rng=0)["return_level"]
    assert found[0, 0] == pytest.approx(
        constant + 14.5 * slope + left.values["A"].median(), abs=0.01
    )
    maxima = cc.block_maxima(data(table))
    annual = cc.to_uniform(cc.remove_trend(maxima))
    then, now = (cc.return_levels(annual.in_climate(x), 5, n=2, rng=0) for x in (2001, 2020))
    rise = 19 * np.polyfit(maxima.values.index, maxima.values, 1)[0]
    assert (now - then)["return_level"].values[0] == pytest.approx(rise)


def test_rain_is_scaled_and_seasons_keep_the_climate():
    wetter = data(rain() * np.exp(0.3 * DAILY))
    left = cc.remove_trend(wetter, covariate=WARMING, multiplicative=True, shared_slope=True)
    scores = tails(left, shared_shape=True)
    then, now = (cc.return_levels(scores.in_climate(x), 0.2, n=2, rng=0) for x in (0, 1))
    ratios = (now / then)["return_level"].values
    assert ratios == pytest.approx(ratios[0, 0])
    assert_ratio(ratios[0, 0], np.exp(0.3), 0.06)
    assert_ratio(then["return_level"], rain_level(5 / 365.25), 0.05)
    assert cc.return_levels(scores.in_climate(1).split("season")["JJA"], n=2).attrs["climate"] == 1


def test_two_climates_with_one_seed_share_their_draws(scores):
    fit = cc.fit_pairwise(PROCESS._with({"correlation.theta": cc.Free()}), scores)
    ask = {"thresholds": 3.8, "at_least": 2, "n": 2000, "keep_draws": True, **QUICK}
    first, second = (
        np.log(cc.joint_exceedance(fit, scores.in_climate(x), **ask)["probability_draws"])
        for x in (0.3, 0.32)
    )
    assert (second - first).std() < 0.3 * first.std()
    then, now = (
        cc.return_levels(scores.in_climate(x), 1, n=60, rng=0, keep_draws=True) for x in (0, 1)
    )
    # Twenty years, and 60 versions of them, leave a spread this uncertain.
    spread = (now - then)["return_level_draws"].std("draw")
    assert_ratio(spread, 1 / DAILY.std() / np.sqrt(len(DAYS)), 0.22, bias=0.15)


def test_a_threshold_is_judged_against_the_record_in_that_climate():
    table = normals() + 4 * DAILY
    ranks = cc.to_uniform(cc.remove_trend(cc.remove_season(data(table)), covariate=WARMING))
    ask = {"thresholds": float(table.max().max()) + 0.1, "at_least": 1, "n_parameters": 1, **QUICK}
    assert cc.joint_exceedance(PROCESS, ranks.in_climate(1.45), **ask)["probability"] > 0.01


def test_doubtful_climates_warn(scores):
    with pytest.warns(cc.CauchyConvWarning, match=r"2020 is far beyond the record, .* from 0 to 1"):
        scores.in_climate(2020)
    short = normals()
    short.loc["2008":, "C"] = np.nan
    with pytest.warns(cc.CauchyConvWarning, match=r"beyond the record of 'C'.* 2001 to 2007"):
        cc.to_uniform(cc.remove_trend(data(short))).in_climate(2020)
    late = cc.remove_season(data(normals())).select(slice("2016", None))
    with pytest.warns(cc.CauchyConvWarning, match="2001 is far beyond.* 2016 to 2020"):
        cc.to_uniform(cc.remove_trend(late)).in_climate(2001)
    with pytest.warns(cc.CauchyConvWarning, match="fitted to more years"):
        cc.to_uniform(cc.remove_trend(data(normals())).select(slice("2016", None))).in_climate(2018)
    with pytest.warns(cc.CauchyConvWarning, match="same whole number"):
        cc.return_levels(scores.in_climate(np.array(1)), 1, n=2, keep_draws=True)
    winters = normals() + ~SUMMER[:, None] * DAILY
    with pytest.warns(cc.CauchyConvWarning, match="'JJA'.* still follow the trend"):
        cc.to_uniform(cc.remove_trend(data(winters), covariate=WARMING)).in_climate(1)


def test_what_has_no_answer_is_refused(scores):
    with pytest.raises(ValueError, match="needs one trend"):
        cc.to_uniform(data(normals())).in_climate(2020)
    for value in ("2020", np.nan, [0, 1]):
        with pytest.raises(TypeError, match="takes one number"):
            scores.in_climate(value)
    with pytest.raises(ValueError, match=r"no value for 1 of the times, in 2030.*in_climate"):
        cc.simulate_series(PROCESS, scores, ["2020-05-01", "2030-05-01"])
    with pytest.raises(ValueError, match="from before in_climate"):
        cc.backtest(PROCESS, scores.in_climate(1))
