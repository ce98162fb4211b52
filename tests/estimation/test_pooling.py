import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.statistics.distance_classes import classify
from pymc_cauchyconv.estimation.statistics.pairs import select_pairs
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.summary.covariance import half_sample_covariance, separated_root
from pymc_cauchyconv.estimation.synthetic import synthetic_scores
from pymc_cauchyconv.model.family import NoiseGrid
from pymc_cauchyconv.numerics.statistics.ranks import rank_scores
from tests.helpers import CAUCHY, GRID_ERROR, MIXTURE, Correlation, K, grid, simulated_scores
from tests.tolerances import assert_close, assert_ratio, assert_statistic, spread_error

MAXIMA = cc.MaxStableProcess(K.Gaussian(0.15))
STUDENT = cc.StudentTCopula(Correlation(2), 4)


def halves(summarise, size, scores, block_size, seed=0):
    table, rng = scores.values.to_numpy(), np.random.default_rng(100 + seed)
    return half_sample_covariance(summarise, size, [table], scores.margins, block_size, rng)


def pooling_of(process, scores, statistics=None, classes=None):
    return Pooling(process, scores, select_pairs(scores, 0.4), statistics, classes, 10**6)


@pytest.mark.parametrize("process", [CAUCHY, MIXTURE, MAXIMA, STUDENT])
def test_large_samples_match_the_curves(process):
    sites = np.random.default_rng(0).random((8, 2)) / 2
    scores = simulated_scores(process, 30_000, sites, missing=0.1)
    for statistics in (None, ["spearman", "tail_weighted"]):
        pooling = pooling_of(process, scores, statistics, 3)
        assert_statistic(
            lambda u, pooling=pooling: pooling(rank_scores(u)),
            scores.values.to_numpy(),
            pooling.curve_vector(process),
            bias=GRID_ERROR,
        )


@pytest.mark.parametrize("process", [MIXTURE, MAXIMA, STUDENT])
@pytest.mark.parametrize("power", [1, 20, 100])
def test_tail_weighted_curve_is_the_integral_of_the_copula(process, power):
    scores = simulated_scores(process, 20, [[0, 0], [0.2, 0]])
    integral = integrate.quad(lambda x: process.pair_cdf(*[x ** (1 / power)] * 2, 0.2), 0, 1)[0]
    curve = pooling_of(process, scores, f"tail_weighted_{power}").curve_vector(process)
    assert curve == pytest.approx(2 + power - power / integral, abs=1e-3)


def test_statistics_are_those_of_the_summaries_module(cauchy_scores):
    pooling = pooling_of(CAUCHY, cauchy_scores, ["spearman", "pickands"], 1)
    expected = [
        cc.summaries.spearman(cauchy_scores, 0.4)["estimate"].mean(),
        cc.summaries.tail_dependence(cauchy_scores, 0.4, method="pickands")["estimate"].mean(),
    ]
    assert pooling(cauchy_scores.values.to_numpy()) == pytest.approx(expected)


@given(st.integers(0, 1000), st.integers(1, 12), st.booleans())
def test_classes_are_ordered_and_none_is_empty(seed, count, directional):
    sites = np.random.default_rng(seed).integers(6, size=(7, 2))
    values = np.random.default_rng(seed).random((12, 7))
    pairs = select_pairs(cc.to_uniform(cc.StationData(values, sites), "uniform"), None)
    number = classify(pairs, count, directional)
    assert np.bincount(number).all()
    assert number.max() < count * (4 if directional else 1)
    assert directional or (np.diff(number[np.argsort(pairs.distance)]) >= 0).all()


@pytest.mark.parametrize("margins", ["ranks", "uniform"])
def test_halves_give_the_covariance_of_fresh_data_sets(margins):
    samples = [simulated_scores(CAUCHY, 600, grid(3) * 0.6, k, margins) for k in range(3)]
    pooling = pooling_of(CAUCHY, samples[0], ["spearman", "difference_scale"], 2)
    noise = NoiseGrid(4)
    fresh = np.array(
        [pooling(synthetic_scores(CAUCHY, samples[0], s, noise)) for s in range(3, 603)]
    )
    covariances, freedoms = zip(
        *(halves(pooling, 4, x, 1, k) for k, x in enumerate(samples)), strict=True
    )
    covariance, error = np.mean(covariances, axis=0), spread_error(sum(freedoms), len(fresh))
    spread = np.sqrt(np.diag(covariance))
    assert_ratio(spread, fresh.std(axis=0), error)
    # On Fisher's scale a correlation has twice the variance of a log spread.
    upper, correlation = np.triu_indices(4, 1), covariance / np.outer(spread, spread)
    assert_close(
        np.arctanh(correlation[upper]), np.arctanh(np.corrcoef(fresh.T)[upper]), 2**0.5 * error
    )
    assert 100 < freedoms[0] < 200


def test_blocks_see_serial_dependence():
    values = np.repeat(stats.uniform.rvs(size=(1500, 8), random_state=0), 4, axis=0)
    scores = cc.to_uniform(cc.StationData(values, np.arange(8)), "uniform")
    # The ends of the blocks cut 5% of the variance.
    for size, expected in ((1, 1 / 12 / 6000), (24, 0.95 / 12 / 1500)):
        covariance, freedom = halves(lambda u: u.mean(axis=0), 8, scores, size)
        assert_ratio(np.trace(covariance) / 8, expected, np.sqrt(2 / (8 * freedom)))


@pytest.mark.parametrize("family", ["student_t", "gev"])
def test_one_newton_step_repeats_a_parametric_fit(family):
    law = stats.t(5) if family == "student_t" else stats.genextreme(-0.1)
    fitted = cc.to_uniform(
        cc.StationData(law.rvs((800, 2), random_state=0), [0, 1]), family
    ).margins
    u = np.random.default_rng(1).random((400, 2))
    u[::9, 0] = np.nan
    refitted = cc.to_uniform(cc.StationData(fitted.quantile(u), [0, 1]), family).values.to_numpy()
    change = np.nanstd(refitted - u)
    assert np.nanstd(fitted._repeated(u) - refitted) < 0.3 * change


@given(st.integers(0, 1000))
def test_the_separated_covariance_has_the_models_weights_and_the_datas_variance(seed):
    rng = np.random.default_rng(seed)
    data, model = (np.linalg.cholesky(np.cov(rng.normal(size=(5, 20)))) for _ in range(2))
    slopes = rng.normal(size=(5, 2))

    def estimator(root):
        return np.linalg.pinv(np.linalg.solve(root, slopes)) @ np.linalg.inv(root)

    root = separated_root(data, model, slopes.T)
    np.testing.assert_allclose(estimator(root), estimator(model), atol=1e-9)
    np.testing.assert_allclose(
        np.cov(estimator(root) @ np.c_[root, -root]), np.cov(estimator(model) @ np.c_[data, -data])
    )
