import numpy as np
import pytest

from pymc_cauchyconv.estimation.pairwise.interpolation import InterpolatedLikelihood
from pymc_cauchyconv.estimation.statistics.pairs import select_pairs
from tests.helpers import MIXTURE, direct_loglik, grid, simulated_scores

SCATTERED = np.random.default_rng(0).random((20, 2))


def interpolate(scores):
    return InterpolatedLikelihood(scores.values.to_numpy(), select_pairs(scores, 0.4))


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
