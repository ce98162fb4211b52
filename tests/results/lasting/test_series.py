import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation import skeleton
from pymc_cauchyconv.numerics.sampling.lasting import pick_members
from tests.records import DAYS, PLACES, PROCESS, QUICK, SITES, SUMMER, data, normals, rain_level
from tests.tolerances import assert_close, assert_mean, assert_share, assert_statistic
from tests.weather import lagged, travelling

KERNEL = cc.kernels.Gaussian(40.0)
CORRELATION = cc.correlations.PoweredExponential(0.01, tau=0.1)
FAMILIES = [
    cc.TemperedProcess(KERNEL, CORRELATION, tempering=0.4, skew=0.8),
    cc.StudentTCopula(CORRELATION, nu=3.0),
    cc.GaussianCopula(CORRELATION, cc.Anisotropy(2.0, 0.5)),
    cc.MixtureProcess(KERNEL, CORRELATION, beta=1.5, nugget=0.1),
    cc.CauchyProcess(KERNEL, nugget=0.2),
]


def known(table):
    return cc.to_uniform(data(table), stats.norm())


@pytest.mark.parametrize("process", FAMILIES, ids=lambda process: type(process).__name__)
def test_with_memory_a_day_keeps_the_law_of_its_process(process, monkeypatch):
    # With three patterns, a part of the field comes from the noise that is not steered.
    monkeypatch.setattr(skeleton, "_PATTERNS", 3)
    scores = known(travelling(DAYS, np.where(SUMMER, 0.3, 0.7)))
    series = cc.simulate_series(process, scores, DAYS[:3000], n=24, **QUICK).to_numpy()
    assert np.diag(lagged(stats.rankdata(series[0], axis=0), 1)).min() > 0.3
    u, levels = stats.norm.cdf(series), np.array([0.02, 0.2, 0.5, 0.98])
    assert_mean((u[..., None] <= levels).mean(axis=1), levels)
    offset = (PLACES.iloc[2] - PLACES.iloc[0]).to_numpy()
    distance = process.anisotropy.distance(*offset) if process.anisotropy else np.hypot(*offset)
    both = (u[..., [0, 2]].max(axis=2)[..., None] <= levels).mean(axis=1)
    expected = process.pair_cdf(levels, levels, distance)
    # The kernel's cells move a joint chance by up to about a hundredth of the tail's.
    assert_mean(both, expected, bias=0.01 * np.minimum(levels, 1 - levels))
    for tail, beyond in (("upper", u > 0.97), ("lower", u < 0.03)):
        exact = cc.joint_exceedance(
            process, SITES, 0.03, at_least=[1, 4], tail=tail, n=30_000, **QUICK
        )
        shares = (beyond.sum(axis=2)[..., None] >= [1, 4]).mean(axis=1)
        error = np.hypot(stats.sem(shares), exact["mc_error"])
        assert_close(shares.mean(axis=0), exact["probability"], error, 3e-4, len(shares) - 1)


def test_the_first_days_of_a_season_and_after_a_gap_keep_their_law():
    scores = known(travelling(DAYS, np.where(SUMMER, -0.5, 0.75)))
    days = DAYS[145:160].append(DAYS[170:172]).append(DAYS[400:402])
    weather = cc.results.lasting.weather.Weather
    setting = cc.results.risk.labels.Setting.of(scores)
    own = weather(scores, *setting[:2], cc.results.models.Models.of(PROCESS, None, SITES))
    times = setting.units.calendar.clock(days)
    rows = own.rows(times, np.arange(len(times))).repeated(4000)
    path = own.skeleton.path(rows.steps, rows.memories, np.random.default_rng(0))
    path = path.reshape(4000, len(days), 4)
    assert_mean(path[..., None] * path[..., None, :], np.eye(4))


def test_series_remember_and_travel_as_the_record_does_in_each_season():
    table = travelling(DAYS, np.where(SUMMER, 0.2, 0.7))
    series = cc.simulate_series(PROCESS, known(table), n=12, **QUICK).to_numpy()
    for rows in (SUMMER, DAYS.month.isin([12, 1, 2])):
        for lag in (1, 2, 7):
            found = [lagged(np.where(rows[:, None], one, np.nan), lag) for one in series]
            # The record's own correlations at lag 0 are not quite those of the process.
            assert_mean(found, lagged(table[rows].reindex(DAYS), lag), bias=0.03)


def test_without_persistence_or_memory_the_rows_are_independent():
    lasting, plain = known(travelling(DAYS)), known(normals())
    series = cc.simulate_series(PROCESS, lasting, persistence=False, **QUICK)
    xr.testing.assert_equal(series, cc.simulate_series(PROCESS, plain, **QUICK))
    assert_close(lagged(series[0], 1), 0, len(DAYS) ** -0.5)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2001", periods=9000, freq="h", tz="Europe/Paris"),
        pd.date_range("1700", periods=3000, freq="MS", unit="s"),
        xr.date_range("2001", periods=7200, calendar="360_day", use_cftime=True),
        pd.RangeIndex(7000),
    ],
    ids=["hours", "months", "360 days", "undated"],
)
def test_any_step_of_time_has_memory(index):
    table = travelling(index, 0.7)
    series = cc.simulate_series(PROCESS, known(table), n=8, **QUICK).to_numpy()
    assert_mean([lagged(one, 1) for one in series], lagged(table, 1), bias=0.03)


def test_smooth_hours_stay_smooth_under_a_process_with_random_variances():
    table = travelling(pd.date_range("2001", periods=9000, freq="h"), 0.98, 0.0)
    series = cc.simulate_series(FAMILIES[0], known(table), n=4, **QUICK).to_numpy()
    assert np.mean([np.diag(lagged(one, 1)) for one in series]) > 0.98 - 0.05


def test_gaps_and_the_order_of_the_rows_do_not_shorten_the_memory():
    table, rng = travelling(DAYS, 0.7), np.random.default_rng(1)
    ragged = table.mask(rng.random(table.shape) < 0.3)[SUMMER]
    ragged.iloc[:900, 0] = ragged.iloc[900:, 1] = np.nan
    series = cc.simulate_series(
        PROCESS, known(ragged.sample(frac=1, random_state=0)), DAYS[SUMMER], 8, **QUICK
    )
    whole = [pd.DataFrame(one, DAYS[SUMMER]).reindex(DAYS) for one in series.to_numpy()]
    found = np.mean([np.diag(lagged(one, 1)) for one in whole], axis=0)
    assert_close(found, np.diag(lagged(ragged.reindex(DAYS), 1)), 0.01, bias=0.03)
    # One summer says nothing of the next.
    ends = series.to_numpy().reshape(8, 20, 92, 4)
    assert_mean((ends[:, :-1, -1, 0] * ends[:, 1:, 0, 0]).ravel(), 0)


def test_every_third_day_is_as_far_apart_as_in_the_whole_series():
    table = travelling(DAYS, 0.8, 0.0)
    series = cc.simulate_series(PROCESS, known(table), DAYS[::3], 8, **QUICK).to_numpy()
    assert_mean([np.diag(lagged(one, 1)) for one in series], np.diag(lagged(table, 3)), bias=0.02)


def test_dry_days_do_not_hide_the_memory_of_rain():
    table = rain_level(travelling(DAYS, 0.6).apply(stats.norm.sf)).round(1)
    series = cc.simulate_series(PROCESS, cc.to_uniform(data(table), by="month"), n=8, **QUICK)

    def wet_twice(values):
        return np.mean((values[1:] > 0) & (values[:-1] > 0))

    assert_statistic(wet_twice, table.to_numpy(), np.mean([wet_twice(x) for x in series.values]))


def test_each_season_has_its_own_process_and_none_may_be_missing():
    scores, weak = (
        known(travelling(DAYS)),
        cc.GaussianCopula(cc.correlations.PoweredExponential(0.1)),
    )
    series = cc.simulate_series(
        {"JJA": weak, "SONDJFMAM": PROCESS}, scores, n=8, **QUICK
    ).to_numpy()
    products = series[..., 0] * series[..., 1]
    for rows, rate in ((SUMMER, 0.1), (~SUMMER, 0.01)):
        assert_mean(products[:, rows].mean(axis=1), np.exp(-rate * np.hypot(30, 5)))
    assert cc.simulate_series({"JJA": weak}, scores, DAYS[SUMMER], **QUICK).shape == (1, 1840, 4)
    with pytest.raises(ValueError, match="No season of the model holds January"):
        cc.simulate_series({"JJA": weak}, scores)
    with pytest.raises(ValueError, match="overlap in August"):
        cc.simulate_series({"JJA": weak, "ASONDJFMAM": weak}, scores)


def test_a_max_stable_process_keeps_independent_rows_and_says_so():
    process = cc.BrownResnickProcess(50.0, 1.0)
    with pytest.warns(cc.CauchyConvWarning, match="rows of a max-stable process"):
        series = cc.simulate_series(process, known(travelling(DAYS)), **QUICK)
    assert_close(lagged(series[0], 1), 0, len(DAYS) ** -0.5)
    cc.simulate_series(process, known(normals(DAYS[:500])), **QUICK)


def test_after_an_autoregression_the_weather_still_travels():
    table = travelling(DAYS, 0.5, 0.35)
    scores = cc.to_uniform(cc.remove_autocorrelation(data(table)))
    series = cc.simulate_series(PROCESS, scores, n=8, **QUICK).to_numpy()
    found = np.mean([lagged(one, 1) for one in series], axis=0)
    wanted = lagged(table, 1)
    # PROCESS is not quite that of the residuals, so single pairs differ.
    ahead = np.tril(np.ones((4, 4)), -1) / 6
    assert np.sum(ahead * (wanted - wanted.T)) > 0.12
    assert_close(*(np.sum(ahead * (x - x.T)) for x in (found, wanted)), 0.003, bias=0.03)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.floats(0, 0.9))
def test_members_have_their_strata_s_weights_however_long_they_stay(seed, stay):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(3), 2)
    running = np.column_stack([np.zeros(2), weights.cumsum(axis=1)])
    running[:, -1] = 1
    strata, stays = np.tile([0, 1, 1, 0], 3000), np.tile([0, stay, stay, stay], 3000)
    members = pick_members(running, strata, stays, rng).reshape(3000, 4)
    assert_share(members[..., None] == np.arange(3), weights[[0, 1, 1, 0]])
    assert_share(members[:, 1] == members[:, 2], stay + (1 - stay) * np.sum(weights[1] ** 2))
