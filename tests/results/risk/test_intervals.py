"""The draws of an answer. benchmarks/answer_coverage.py measures whole analyses."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.special import ndtri

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.risk.labels import Setting
from pymc_cauchyconv.results.risk.pairing import paired
from pymc_cauchyconv.results.risk.versions import Versions, central, without_noise
from tests.records import DAYS, PROCESS, QUICK, SITES, data, normals, rain, tails
from tests.tolerances import assert_close, assert_ratio, assert_share


@pytest.mark.parametrize(("count", "years"), [(12, np.inf), (40, np.inf), (20, 8)])
def test_small_errors_give_students_interval(count, years):
    rng = np.random.default_rng(0)
    versions, others = Versions.of(count, rng, (years, 0.8)), 1 + 1e-4 * rng.normal(size=count)
    reach = stats.t.ppf(0.95, 1 / (1 / (count - 1) + 1 / years)) * others.std(ddof=1) / 0.8**0.5
    for draws in versions.rates(1.0, 0.0, others), versions.levels(np.ones(()), others, 0, 1):
        # That is the error of a quantile of 1000 independent pairs.
        assert_ratio(np.abs(central(draws, 0.9) - 1), reach, 0.035)
        assert np.median(draws) == pytest.approx(1)


@pytest.mark.parametrize("noise", [0.0, 0.2, 0.4])
def test_a_rates_interval_covers_with_or_without_noise(noise):
    rng, hits = np.random.default_rng(0), []
    versions = Versions.of(20, rng)
    for _ in range(1500):
        estimate, *others = np.exp(rng.normal(0, 0.4, 21) + rng.normal(0, noise, 21))
        lower, upper = central(
            versions.rates(estimate, noise * estimate, without_noise(np.array(others), noise**2)),
            0.9,
        )
        hits.append(lower < 1 < upper)
    assert_share(hits, 0.9, bias=0.015)


@pytest.mark.parametrize("zeros", [1, 15, 35])
def test_versions_without_the_event_do_not_blow_the_interval_up(zeros):
    rng = np.random.default_rng(0)
    versions, others = Versions.of(40, rng), rng.exponential(size=40) * (np.arange(40) >= zeros)
    for estimate in (0.0, others.mean()):
        lower, upper = central(versions.rates(estimate, 0.0, others), 0.9)
        assert 0 <= lower <= estimate < upper <= 3 * others.max()


def test_a_few_processes_give_about_their_range():
    few = [PROCESS._with({"correlation.theta": rate}) for rate in (0.005, 0.007)]
    found, *each = (cc.joint_exceedance(x, SITES, 0.01, at_least=2, **QUICK) for x in (few, *few))
    assert (
        each[0]["probability"] / 1.3
        < found["lower"]
        < found["upper"]
        < 1.3 * each[1]["probability"]
    )


def test_two_answers_do_not_share_their_monte_carlo_error():
    versions = Versions.of(1, np.random.default_rng(0))
    first, second = (versions.rates(x, 0.05 * x, np.empty(0)) for x in (1.0, 1.1))
    assert_ratio(np.log(first / second).std(), 0.05 * np.sqrt(2), 1000**-0.5)


def test_a_level_of_positive_data_has_no_negative_end():
    table = pd.DataFrame(np.exp(3 * normals(DAYS[:40]).to_numpy()), range(1981, 2021), SITES.names)
    assert (
        cc.return_levels(cc.to_uniform(data(table)), 30, tail="lower", rng=0)["lower"] >= 0
    ).all()


def test_draws_are_kept_on_request_and_give_the_interval():
    scores, ask = tails(rain(DAYS[:1500])), {"n_parameters": 10, **QUICK}
    questions = {
        ("return_level", ""): lambda **x: cc.return_levels(scores, [1, 5], n=10, rng=0, **x),
        ("probability", ""): lambda **x: cc.joint_exceedance(
            PROCESS, scores, thresholds=20, at_least=[1, 3], n=3000, **ask, **x
        ),
        ("return_period_years", "return_period_years_"): lambda **x: cc.spell_exceedance(
            PROCESS, scores, 10, years=50, **ask, **x
        ),
    }
    for (name, lead), question in questions.items():
        kept = question(keep_draws=True)
        assert question().identical(kept.drop_dims("draw"))
        expected = np.array([kept[lead + "lower"], kept[name], kept[lead + "upper"]])
        assert kept[f"{name}_draws"].quantile([0.05, 0.5, 0.95], "draw").values == pytest.approx(
            expected, rel=1e-4
        )
        assert (np.diff(expected, axis=0) > 0).all()


def test_a_resample_whose_stations_agree_gets_a_strong_dependence():
    scores, rng = cc.to_uniform(data(normals(DAYS[:2000]))), np.random.default_rng(0)
    units, seeds = Setting.of(scores).units, rng.integers(2**63, size=80)
    rates = rng.uniform(0.008, 0.012, 80)
    processes = [PROCESS._with({"correlation.theta": rate}) for rate in rates]
    models = Models.of({"JFMAMJ": processes, "JASOND": processes}, None, SITES)
    years = paired(models.draws(80, SITES, rng), models, units, SITES, seeds, "upper")
    # Seasons that were alike stay so.
    assert all(first is second for first, second in years)
    found = [year[0].correlation.theta for year in years]
    assert sorted(found) == sorted(rates)
    refitted = (ndtri(units.resampled(seed)[0].margins._scores()) for seed in seeds)
    assert np.corrcoef(found, [np.corrcoef(z.T).mean() for z in refitted])[0, 1] < -0.4


def test_years_that_are_alike_are_resampled_in_runs():
    def spread(memory, seed):
        """That of the mean of 80 years, over the truth."""
        shocks = np.random.default_rng(seed).normal(size=(130, 1)) * np.ones(4)
        table = pd.DataFrame(
            signal.lfilter([1], [1, -memory], shocks, 0)[50:], range(1941, 2021), SITES.names
        )
        units = Setting.of(cc.to_uniform(data(table))).units
        means = [units.row_counts(k) @ table["A"] / 80 for k in range(100)]
        return np.log(np.std(means) / np.sqrt(units.precision[1]) * (1 - memory) * np.sqrt(80))

    # Single years would give -0.42 with this memory. Runs still cut a little of it off.
    for memory, bias in ((0.0, 0.03), (0.4, 0.17)):
        logs = [spread(memory, seed) for seed in range(60)]
        assert_close(np.mean(logs), 0, stats.sem(logs), bias)


def test_a_fits_draws_have_its_covariance_at_a_limit_too():
    truth = cc.TemperedProcess(cc.kernels.Gaussian(60), PROCESS.correlation, 1.0, -8.0)
    scores = cc.to_uniform(data(pd.DataFrame(truth.simulate(SITES, 3000, 0), columns=SITES.names)))
    with pytest.warns(cc.CauchyConvWarning, match="skew is on its lower boundary"):
        fit = cc.fit_pairwise(truth._with({"skew": cc.Free(), "tempering": cc.Free()}), scores)
    years = Models.of(fit, None, SITES).draws(200, SITES, np.random.default_rng(0))
    coordinates, point, covariance = fit._working(1.0)
    drawn = np.array([coordinates.forward([x.tempering, x.skew]) for (x,) in years])
    assert drawn[:, 1].min() == -3
    assert drawn[:, 0].mean() == pytest.approx(point[0], abs=0.01)
    assert drawn[:, 0].var() == pytest.approx(covariance[0, 0], rel=0.05)


def test_a_light_tail_with_a_low_threshold_warns_beyond_the_record():
    table = normals(pd.date_range("1981", "2020-12-31"))
    cc.return_levels(tails(table, shared_shape=True), 2, n=2)
    cc.return_levels(tails(table, shared_shape=True, threshold=0.98), 2000, n=2)
    with pytest.warns(cc.CauchyConvWarning, match="end too soon"):
        cc.return_levels(tails(table, shared_shape=True), 5000, n=2)
