"""The bias that ranks give the pairwise gradient, found by simulation from the fitted process.

Ranks are noisy copies of the true scores, and the noise blurs the density's fine detail. That
moves the maximum, by about half a standard error at 200 rows and by more under strong
dependence. It also makes the maximum respond less than fully to the true parameters, so
removing the bias has to widen the intervals.
"""

from functools import partial

import numpy as np

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.pairwise.fitting import PairwiseEstimate
from pymc_cauchyconv.estimation.pairwise.interpolation import InterpolatedLikelihood
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from pymc_cauchyconv.estimation.pairwise.sandwich import GradientBias
from pymc_cauchyconv.estimation.synthetic import grid_around, matching_persistence, synthetic_scores
from pymc_cauchyconv.model.family import SEED_LIMIT
from pymc_cauchyconv.numerics.runtime.jit import Array

# The number of simulated data sets, which shrinks towards the lower end for large data.
_FEWEST, _MOST, _POINTS = 8, 40, 4e6
# Off a regular maximum, the noise of the bias visibly moves and widens the posterior.
_IRREGULAR = 3
_MOVES = 2
# The believable range of the estimate's response to the truth, where 1 is full response.
_RESPONSE = (0.3, 1.5)


def gradient_bias(
    estimate: PairwiseEstimate, scores: UniformScores, block_size: int, rng: np.random.Generator
) -> GradientBias:
    """The mean total gradient of rank-transformed data, as a linear function of the truth."""
    objective, sandwich, maximum = estimate.objective, estimate.sandwich, estimate.maximum.point
    coordinates, p = objective.coordinates, len(maximum)
    if not scores.margins._rank_based:
        return GradientBias(np.zeros(p), np.zeros((p, p)), 0.0)
    size = len(objective.likelihood.shares) * len(scores._frame)
    count = np.clip(_POINTS / size, _FEWEST, _MOST) * (_IRREGULAR if estimate.at_mode else 1)
    seeds = rng.integers(SEED_LIMIT, size=int(count))
    errors = np.sqrt(np.diag(sandwich.covariance))
    persistence = matching_persistence(coordinates.process(maximum), scores, block_size)
    mean_gradient = partial(_mean_gradient, objective, scores, seeds, persistence)

    # Linearise near the corrected estimate, which can be several standard errors away.
    point = maximum
    bias, information = mean_gradient(point, point)
    for _ in range(_MOVES):
        corrected = maximum + objective.newton_step(maximum, -bias, sandwich.sensitivity, 0.5)
        if (np.abs(corrected - point) < errors).all():
            break
        point = corrected
        bias, information = mean_gradient(point, point)

    steps = np.minimum(errors, 0.05 * np.minimum(coordinates.upper - coordinates.lower, 2))
    steps *= np.where(point + steps < coordinates.upper, 1, -1)
    moved = [mean_gradient(point + step, point)[0] for step in np.diag(steps)]
    derivative = (np.array(moved) - bias).T / steps

    # Carry the derivative over as a share of the curvature, which differs if the model is wrong.
    root = np.linalg.cholesky(information)
    inverse = np.linalg.inv(root)
    left, response, right = np.linalg.svd(np.eye(p) + inverse @ derivative @ inverse.T)
    share = root @ (left * np.clip(response, *_RESPONSE) @ right - np.eye(p)) @ inverse
    derivative = share @ sandwich.sensitivity
    return GradientBias(bias + derivative @ (maximum - point), derivative, 1 / len(seeds))


def _mean_gradient(
    objective: Objective,
    scores: UniformScores,
    seeds: np.ndarray,
    persistence: float,
    point: Array,
    centre: Array,
) -> tuple[Array, Array]:
    """The mean gradient and information at a point. Equal centres give equal random numbers."""
    coordinates = objective.coordinates
    process, grid = coordinates.process(point), grid_around(coordinates, centre)

    def ranked(seed: int) -> Array:
        return synthetic_scores(process, scores, seed, grid, persistence)

    pairs, resolution = objective.likelihood.pairs, min(objective.likelihood.resolution, 1.5)
    stacked = np.vstack(thread_map(ranked, seeds))
    simulated = Objective(
        InterpolatedLikelihood.for_process(process, stacked, pairs, resolution), coordinates
    )
    slopes = simulated.table_slopes(point)
    return simulated.total(slopes) / len(seeds), simulated.information(slopes) / len(seeds)
