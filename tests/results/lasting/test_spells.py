from concurrent.futures import ThreadPoolExecutor
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.lasting import spells
from pymc_cauchyconv.results.lasting.windows import Window
from tests.records import (
    DAYS,
    NAMES,
    PROCESS,
    QUICK,
    SUMMER,
    data,
    degrees,
    normals,
    rain,
    rain_level,
    tails,
)
from tests.tolerances import assert_close, assert_ratio
from tests.weather import covered, starts, travelling

CENTURY = pd.date_range("1901", "2000-12-31")
KNOWN = {"n_parameters": 1, **QUICK}


def known(table):
    return cc.to_uniform(data(table), stats.norm())


@cache
def century():
    return known(travelling(CENTURY))


@cache
def truth():
    """2000 years of it."""
    return travelling(pd.RangeIndex(2000 * 365), seed=1).to_numpy()


def spells_by_year(inside, years):
    return starts(inside).reshape(years, -1).sum(axis=1)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32 - 1),
    st.integers(1, 5),
    st.sampled_from(["each", "sum", "mean"]),
    st.sampled_from([1, 2, 4, "mean"]),
    st.sampled_from([("upper", 1), ("lower", -1)]),
)
def test_spells_are_the_runs_of_rows_in_counting_windows(seed, days, over, at_least, tail):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(-3, 6, (200, 4)) / 10 * tail[1])
    if at_least != "mean":
        table = table.mask(rng.random(table.shape) < 0.05)
    steps = np.flatnonzero(rng.random(200) < 0.95)
    inside = covered(
        table.iloc[steps].reindex(range(200)), 0.1 * tail[1], at_least, days, over, tail[1]
    )
    window = spells._window(np.full(4, 0.1 * tail[1]), at_least, days, over, tail[0])
    _, first, lengths = window.spells(table.to_numpy()[steps], steps)
    assert (first.sum(), lengths.sum()) == (starts(inside).sum(), inside.sum())


def test_a_share_is_of_the_stations_that_are_there_if_they_are_enough():
    values = np.array([[1, 1, -1, -1, -1], [1, -1, np.nan, np.nan, np.nan], [1] + [np.nan] * 4])
    holds = Window(np.zeros(5), 1, 1, True, 0.5).holds(values, np.arange(3))
    assert holds.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("threshold", "options"),
    [
        (2.0, {"at_least": 3, "days": 3}),
        (-11.5, {"at_least": "mean", "days": 5, "over": "sum", "tail": "lower"}),
        (3.2, {"at_least": 1, "days": 1}),
    ],
)
def test_it_agrees_with_a_count_in_two_thousand_years_of_the_truth(threshold, options):
    found = cc.spell_exceedance(PROCESS, century(), threshold, years=3000, **options, **KNOWN)
    sign, event = (
        np.sign(threshold),
        (options["at_least"], options["days"], options.get("over", "each")),
    )
    inside = covered(truth(), threshold, *event, sign)
    yearly = spells_by_year(inside, 2000)
    own = float(found["return_period_years_mc_error"] / found["return_period_years"])
    # A century leaves the memory, and so the answer, uncertain by about 3%.
    error = np.sqrt((stats.sem(yearly) / yearly.mean()) ** 2 + own**2 + 0.03**2)
    assert error < 0.13
    assert_ratio(1 / found["return_period_years"], yearly.mean(), error)
    assert_ratio(found["annual_probability"], np.mean(yearly > 0), error)
    assert_ratio(found["mean_days"], inside.sum() / yearly.sum(), error / 3)
    assert_ratio(found["expected"], 100 * yearly.mean(), error)
    assert (
        found["counted"]
        == starts(covered(century()._history.record, threshold, *event, sign)).sum()
    )


@pytest.mark.parametrize(
    "process",
    [
        cc.TemperedProcess(cc.kernels.Gaussian(30.0), PROCESS.correlation, 0.3, 1.0),
        cc.CauchyProcess(cc.kernels.Gaussian(30.0), 0.3),
    ],
    ids=["tempered", "Cauchy"],
)
@pytest.mark.filterwarnings("ignore:.*record contradicts")
def test_skipping_windows_loses_no_spell_of_a_process_with_jumps(process):
    wet = rain_level(travelling(DAYS, 0.4).apply(stats.norm.sf)) * (1 + SUMMER[:, None])
    scores = tails(wet.round(1), by=["JJA", "SONDJFMAM"])
    series = cc.simulate_series(process, scores, n=12, **QUICK).to_numpy()
    for threshold, at_least in ((100, 1), (55, 4)):
        found = cc.spell_exceedance(
            process, scores, threshold, at_least=at_least, days=2, over="sum", years=500, **KNOWN
        )
        counts = [starts(covered(one, threshold, at_least, 2, "sum")).sum() for one in series]
        own = (
            found["expected"] * found["return_period_years_mc_error"] / found["return_period_years"]
        )
        assert_close(
            found["expected"], np.mean(counts), np.hypot(stats.sem(counts), own), degrees=11
        )


def test_independent_days_have_a_closed_form_even_for_a_rare_spell():
    found = cc.spell_exceedance(
        PROCESS, known(normals()), 2.05, days=3, stations=["A"], years=20_000, **KNOWN
    )
    p = stats.norm.sf(2.05)
    assert_close(
        found["return_period_years"],
        1 / (365.25 * (1 - p) * p**3),
        found["return_period_years_mc_error"] * 1.5,
    )
    assert found["return_period_years"] > 150


def test_gaps_change_the_expected_count_and_not_the_return_period():
    table = normals()
    table[np.random.default_rng(0).random(len(table)) < 0.1] = np.nan
    table = table[~DAYS.year.isin([2005, 2006])].dropna()
    found = cc.spell_exceedance(
        PROCESS, known(table), 1.0, days=2, stations=["A"], years=2000, **KNOWN
    )
    p, error = (
        stats.norm.sf(1.0),
        found["return_period_years_mc_error"] / found["return_period_years"],
    )
    assert_ratio(found["return_period_years"], 1 / (365.25 * (1 - p) * p**2), error)
    seen = table["A"].reindex(DAYS).notna().to_numpy()
    first = seen[1:-1] & seen[2:]
    assert_ratio(found["expected"], np.sum(first * (1 - p * seen[:-2])) * p**2, 1.3 * error)


@pytest.mark.parametrize("how", ["record", "times", "part"])
def test_a_year_of_summers_has_only_their_days(how):
    table, p = normals(), stats.norm.sf(1.5)
    scores = known(table[SUMMER] if how == "record" else table)
    scores = scores.split("season")["JJA"] if how == "part" else scores
    times = DAYS[SUMMER] if how == "times" else None
    found = cc.spell_exceedance(
        {"JJA": PROCESS}, scores, 1.5, days=2, stations=["A"], times=times, years=3000, **KNOWN
    )
    rate = p**2 * (1 + 90 * (1 - p))
    assert_close(found["return_period_years"], 1 / rate, found["return_period_years_mc_error"])
    assert found["counted"] == starts(covered(table[["A"]][SUMMER].reindex(DAYS), 1.5, 1, 2)).sum()


def test_one_year_loses_no_spell_at_its_ends():
    scores, p = known(normals(DAYS[:365])), stats.norm.sf(-1.5)
    found = cc.spell_exceedance(PROCESS, scores, -1.5, days=60, stations=["A"], years=3000, **KNOWN)
    assert_close(
        found["return_period_years"],
        1 / (365.25 * (1 - p) * p**60),
        found["return_period_years_mc_error"],
    )


def test_annual_rows_and_counted_rows_give_years():
    p, table = stats.norm.sf(1.5), normals(pd.RangeIndex(1901, 2001))
    for scores, rows in (
        (known(table), 1),
        (cc.to_uniform(data(table.reset_index(drop=True)), stats.norm(), rows_per_year=30), 30),
    ):
        found = cc.spell_exceedance(
            PROCESS, scores, 1.5, stations=["A"], years=4000 // rows, **KNOWN
        )
        assert_close(
            found["return_period_years"],
            1 / (rows * p * (1 - p)),
            found["return_period_years_mc_error"],
        )
    with pytest.raises(ValueError, match="length of a year is unknown"):
        cc.spell_exceedance(PROCESS, known(table.reset_index(drop=True)), 1.5)


def test_after_an_autoregression_it_is_the_count_in_the_series():
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data(degrees()))))
    found = cc.spell_exceedance(PROCESS, scores, 23, at_least=2, days=3, years=200, **KNOWN)
    series = cc.simulate_series(PROCESS, scores, n=10, **QUICK).to_numpy()
    counts = [starts(covered(one, 23, 2, 3)).sum() for one in series]
    assert_close(found["expected"], np.mean(counts), np.sqrt(2) * stats.sem(counts), degrees=9)


def test_the_interval_carries_the_dependence_the_margins_and_the_memory():
    def width(model, scores):
        found = cc.spell_exceedance(model, scores, 1.3, days=3, years=1500, **QUICK)
        assert found["return_period_years_lower"] < found["return_period_years"]
        return float(
            np.log(found["return_period_years_upper"] / found["return_period_years_lower"])
        )

    others = [cc.GaussianCopula(cc.correlations.PoweredExponential(x)) for x in (0.003, 0.01, 0.03)]
    short, least = travelling(DAYS[:730]), width(PROCESS, known(travelling(DAYS)))
    assert width(others, known(travelling(DAYS))) > 2 * least
    assert (memory := width(PROCESS, known(short))) > 1.3 * least
    assert width(PROCESS, cc.to_uniform(data(short), stats.norm)) > 1.2 * memory


def test_a_spell_that_is_never_drawn_gets_a_bound_that_holds():
    with pytest.warns(cc.CauchyConvWarning, match="No such spell was drawn"):
        found = cc.spell_exceedance(PROCESS, known(normals()), 4.0, days=3, years=500, **QUICK)
    assert 10 < found["return_period_years"] == found["return_period_years_lower"] < 500
    assert 0 < found["annual_probability"] < 0.1
    assert found["return_period_years_upper"] == np.inf


def test_an_executor_does_not_change_the_answer():
    ask = {"days": 2, "years": 200, "n_parameters": 3, **QUICK}
    with ThreadPoolExecutor(3) as pool:
        found = cc.spell_exceedance(PROCESS, century(), 1.5, executor=pool, **ask)
    xr.testing.assert_identical(found, cc.spell_exceedance(PROCESS, century(), 1.5, **ask))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_least": 5}, "only 4 stations"),
        ({"at_least": "most"}, "at_least"),
        ({"days": 0}, "days must be"),
        ({"days": 100}, "no 100 rows in a row"),
        ({"over": "max"}, "over must be"),
        ({"years": 0}, "years must be"),
        ({"thresholds": dict.fromkeys(NAMES[:2], 1.0)}, "'C'"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cc.spell_exceedance(PROCESS, known(normals()[SUMMER]), **{"thresholds": 1.0} | options)


def test_a_backtest_counts_the_record_and_expects_as_much_of_the_truth():
    table = travelling(DAYS)
    table.iloc[:2000, 0] = table.iloc[5000:5400] = np.nan
    found = cc.backtest(PROCESS, known(table), tail="lower", n=30, **QUICK)
    low, there = table < table.quantile(0.05), table.notna()
    assert (
        found["counted"]["1 day: 50% of stations in bottom 5%"]
        == (low.sum(axis=1) >= there.sum(axis=1) / 2)[there.any(axis=1)].sum()
    )
    assert (
        found["counted"]["3 days: any station in bottom 5%"]
        == (low.rolling(3).sum() == 3).any(axis=1).sum()
    )
    assert found["counted"]["7 days: mean in bottom 1%"] == pytest.approx(
        0.01 * (len(DAYS) - 412), abs=1
    )
    assert_close(found["counted"], found["expected"], (found["upper"] - found["lower"]) / 3)


def test_a_backtest_warns_of_a_wrong_model_and_its_plot_shows_the_numbers():
    scores, weak = (
        known(travelling(DAYS)),
        cc.GaussianCopula(cc.correlations.PoweredExponential(1.0)),
    )
    with pytest.warns(cc.CauchyConvWarning, match="The backtest fails"):
        tests = {"weak": cc.backtest(weak, scores, n=8, **QUICK)}
    tests["true"] = cc.backtest(PROCESS, scores, n=8, **QUICK)
    ax = cc.plots.backtest(tests)
    drawn = {line.get_label(): line.get_xdata() for line in ax.lines}
    plt.close(ax.figure)
    np.testing.assert_array_equal(drawn["weak"], tests["weak"]["expected"])
    np.testing.assert_array_equal(drawn["data"], tests["true"]["counted"])
    with pytest.raises(TypeError, match="result of backtest"):
        cc.plots.backtest(PROCESS)


def test_an_event_that_always_or_never_holds_is_refused():
    with pytest.raises(ValueError, match="holds all the time"):
        cc.spell_exceedance(PROCESS, known(normals(DAYS[:730])), -10, days=3, years=10, **QUICK)
    with pytest.raises(ValueError, match="For a dry spell"):
        cc.spell_exceedance(PROCESS, tails(rain()), 0, days=3, tail="lower")


@pytest.mark.parametrize(("freq", "rows"), [("YS", 1), ("YS-OCT", 1), ("QE", 4), ("MS", 12)])
def test_long_rows_with_gaps_have_the_closed_form(freq, rows):
    table, p = normals(pd.date_range("1901", periods=120, freq=freq)), stats.norm.sf(0.5)
    table = table.drop(table.index[40:47])
    found = cc.spell_exceedance(
        PROCESS, known(table), 0.5, days=3, stations=["A"], years=20_000 // rows, **KNOWN
    )
    assert_close(
        found["return_period_years"],
        1 / (rows * (1 - p) * p**3),
        found["return_period_years_mc_error"],
    )


@pytest.mark.parametrize("first", ["2001-01-01", "2001-07-10"])
def test_the_annual_probability_does_not_depend_on_the_record_s_first_day(first):
    table = degrees(DAYS[first <= DAYS], memory=0.0)
    scores = cc.to_uniform(cc.remove_season(data(table)), stats.norm)
    found = cc.spell_exceedance(
        PROCESS, scores, 19.5, days=60, over="mean", stations=["A"], years=400, **KNOWN
    )
    series = cc.simulate_series(PROCESS, scores, DAYS, 20, **QUICK).to_numpy()
    hits = [
        pd.Series(starts(covered(x[:, :1], 19.5, 1, 60, "mean"))).groupby(DAYS.year).any()
        for x in series
    ]
    assert_close(found["annual_probability"], np.mean(hits), 0.035)


def test_a_sample_of_days_has_no_spells_and_no_daily_memory():
    sample = data(travelling(DAYS, 0.8, 0.0)[::3])
    scores = cc.to_uniform(sample, rows_per_year=365)
    with pytest.raises(ValueError, match="needs every row"):
        cc.spell_exceedance(PROCESS, scores, 1.0, days=3)
    with pytest.warns(cc.CauchyConvWarning, match="closer together"):
        cc.simulate_series(PROCESS, scores, DAYS, **QUICK)


@pytest.mark.parametrize(
    "index",
    [
        DAYS + pd.Timedelta(hours=9),
        pd.date_range("2001", periods=240, freq="ME"),
        pd.date_range("2001", periods=20_000, freq="h"),
    ],
    ids=["9:00", "month ends", "hours"],
)
def test_a_named_year_is_the_record_s_own_rows(index):
    table = normals(index)
    found = cc.spell_exceedance(
        PROCESS, known(table), 0.0, at_least=2, times="2002", years=50, **KNOWN
    )
    assert found["counted"] == starts(covered(table.loc["2002"], 0.0, 2, 1)).sum() > 0
    series = cc.simulate_series(PROCESS, known(table), "2002", **QUICK)
    np.testing.assert_array_equal(series["time"], table.loc["2002"].index)


def test_a_station_out_of_reach_and_other_members_of_a_list_leave_the_rest_alone():
    scores, far = known(normals()), [2, 2, 2, 1e12]
    found = cc.spell_exceedance(PROCESS, scores, far, at_least=2, years=20, **KNOWN)
    assert found["counted"] == starts(covered(normals().iloc[:, :3], 2, 2, 1)).sum()
    pair, ask = (
        [PROCESS, cc.GaussianCopula(cc.correlations.PoweredExponential(0.012))],
        {"years": 400, **KNOWN},
    )
    *each, both = (cc.spell_exceedance(model, scores, 1.0, **ask) for model in (*pair, pair))
    assert_ratio(both["expected"], np.mean([x["expected"] for x in each]), 0.02)


def test_the_lower_tail_of_rain_is_tested_by_its_dry_spells():
    found = cc.backtest(PROCESS, tails(rain()), tail="lower", n=8, **QUICK)
    dry = (rain() == 0).rolling(7).sum() == 7
    assert found["counted"]["7 days: 50% of stations dry"] == (dry.sum(axis=1) >= 2).sum() > 100


def test_a_record_that_contradicts_the_model_is_said_to():
    weak = cc.GaussianCopula(cc.correlations.PoweredExponential(0.05))
    with pytest.warns(cc.CauchyConvWarning, match="For these spells the record contradicts"):
        cc.spell_exceedance(weak, known(travelling(DAYS)), 0.8, days=2, years=400, **KNOWN)


def test_ranks_warn_of_a_spell_that_is_rarer_than_the_record_is_long():
    with pytest.warns(cc.CauchyConvWarning, match="rarer than the record is long"):
        cc.spell_exceedance(
            PROCESS, cc.to_uniform(data(normals(DAYS[:730]))), 1.2, days=2, years=400, **KNOWN
        )
