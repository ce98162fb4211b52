import numpy as np
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.pairwise.interpolation import InterpolatedLikelihood
from pymc_cauchyconv.estimation.statistics.pairs import select_pairs
from tests.helpers import EXAMPLES, MIXTURE, K, direct_loglik, grid, simulated_scores

SCATTERED = np.random.default_rng(0).random((20, 2))


def interpolate(scores, **options):
    return InterpolatedLikelihood(scores.values.to_numpy(), select_pairs(scores, 0.4), **options)


@pytest.mark.parametrize("sites", [grid(5), SCATTERED], ids=["grid", "scattered"])
def test_interpolation_agrees_with_the_direct_sum(sites):
    scores = simulated_scores(MIXTURE, 100, sites, missing=0.1)
    likelihood = interpolate(scores)
    expected = direct_loglik(MIXTURE, scores, 0.4)
    interpolated, errors = likelihood.errors(MIXTURE)
    assert likelihood.loglik(MIXTURE) == pytest.approx(expected.sum(), rel=1e-3)
    assert interpolated.sum() == pytest.approx(likelihood.loglik(MIXTURE), rel=1e-10)
    assert interpolated + errors == pytest.approx(expected)
    assert errors.std() < 0.01 * expected.std()


def test_size_does_not_grow_with_the_replicates():
    small, large = (interpolate(simulated_scores(MIXTURE, n, SCATTERED)) for n in (200, 4000))
    assert large.weights.size < 1.2 * small.weights.size


def test_a_sample_of_pairs_and_rows_checks_the_sum_to_far_within_its_spread():
    process = EXAMPLES["TemperedProcess"][0]
    likelihood = interpolate(simulated_scores(process, 300, SCATTERED), symmetric=False)
    interpolated, whole = likelihood.errors(process)
    sampled = likelihood.errors(process, 50_000)[1]
    assert np.isfinite(whole).all()
    assert np.isfinite(sampled).sum() >= 30
    assert abs(np.nanmean(sampled) - whole.mean()) < 0.05 * stats.sem(interpolated)
    assert whole.std() / 3 < np.nanstd(sampled) < 0.05 * interpolated.std()


@pytest.mark.parametrize("sigma", [0.1, 0.3])
def test_close_sites_of_smiths_model_mislead_neither_the_search_nor_the_errors(sigma):
    # The density of the closest pairs falls by thousands of e-folds across the table.
    sites = np.vstack([np.random.default_rng(0).random((39, 2)), np.zeros((1, 2))])
    sites[-1] = sites[0] + 0.004
    truth = cc.MaxStableProcess(K.Gaussian(sigma))
    scores = simulated_scores(truth, 700, sites, margins="uniform")
    fit = cc.fit_pairwise(truth._with({"kernel.sigma": cc.Free()}), scores)
    estimate, error = fit.summary().loc["kernel.sigma", ["estimate", "se"]]
    step = 0.01 * estimate
    below, at, above = (
        direct_loglik(cc.MaxStableProcess(K.Gaussian(estimate + k * step)), scores, np.inf)
        for k in (-1, 0, 1)
    )
    slopes, curvature = (above - below) / (2 * step), np.sum(2 * at - above - below) / step**2
    assert error == pytest.approx(np.linalg.norm(slopes) / curvature, rel=0.15)
    assert abs(slopes.sum() / curvature) < 0.3 * error
