"""The bias that ranks give the pairwise score, found by simulation from the fitted process.

Ranks are noisy copies of the true scores, and the noise blurs the density's fine detail. That
moves the maximum, by about half a standard error at 200 replicates and by more under strong
dependence. It also makes the maximum respond less than fully to the true parameters, so
removing the bias has to widen the intervals.
"""

from functools import partial

import numpy as np

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.pairwise.fitting import Analysis
from pymc_cauchyconv.estimation.pairwise.interpolation import Reduction
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from pymc_cauchyconv.estimation.pairwise.sandwich import ScoreBias
from pymc_cauchyconv.estimation.synthetic import anchor_code, matching_memory, replicate_scores
from pymc_cauchyconv.model.process import SEED_LIMIT
from pymc_cauchyconv.numerics.runtime.jit import Array

# The number of simulated data sets, which shrinks towards the lower end for large data.
_FEWEST, _MOST, _POINTS = 8, 40, 4e6
# Off a regular maximum, the noise of the bias visibly moves and widens the posterior.
_IRREGULAR = 3
_MOVES = 2
# The believable range of the estimate's response to the truth, where 1 is full response.
_RESPONSE = (0.3, 1.5)


def score_bias(
    analysis: Analysis, scores: UniformScores, block_size: int, rng: np.random.Generator
) -> ScoreBias:
    """The mean total score of rank-transformed data, as a linear function of the truth."""
    objective, sandwich, estimate = analysis.objective, analysis.sandwich, analysis.maximum.point
    coordinates, p = objective.coordinates, len(estimate)
    if not scores.margins._rank_based:
        return ScoreBias(np.zeros(p), np.zeros((p, p)), 0.0)
    size = len(objective.reduction.shares) * len(scores._frame)
    count = np.clip(_POINTS / size, _FEWEST, _MOST) * (_IRREGULAR if analysis.at_mode else 1)
    seeds = rng.integers(SEED_LIMIT, size=int(count))
    errors = np.sqrt(np.diag(sandwich.covariance))
    memory = matching_memory(coordinates.process(estimate), scores, block_size)
    mean_score = partial(_mean_score, objective, scores, seeds, memory)

    # Linearise near the corrected estimate, which can be several standard errors away.
    point = estimate
    bias, information = mean_score(point, point)
    for _ in range(_MOVES):
        corrected = estimate + objective.newton_step(estimate, -bias, sandwich.sensitivity, 0.5)
        if (np.abs(corrected - point) < errors).all():
            break
        point = corrected
        bias, information = mean_score(point, point)

    steps = np.minimum(errors, 0.05 * np.minimum(coordinates.upper - coordinates.lower, 2))
    steps *= np.where(point + steps < coordinates.upper, 1, -1)
    moved = [mean_score(point + step, point)[0] for step in np.diag(steps)]
    derivative = (np.array(moved) - bias).T / steps

    # Carry the derivative over as a share of the curvature, which differs if the model is wrong.
    root = np.linalg.cholesky(information)
    inverse = np.linalg.inv(root)
    left, response, right = np.linalg.svd(np.eye(p) + inverse @ derivative @ inverse.T)
    share = root @ (left * np.clip(response, *_RESPONSE) @ right - np.eye(p)) @ inverse
    derivative = share @ sandwich.sensitivity
    return ScoreBias(bias + derivative @ (estimate - point), derivative, 1 / len(seeds))


def _mean_score(
    objective: Objective,
    scores: UniformScores,
    seeds: np.ndarray,
    memory: float,
    point: Array,
    anchor: Array,
) -> tuple[Array, Array]:
    """The mean score and information at a point. Equal anchors give equal random numbers."""
    coordinates = objective.coordinates
    process, grid_code = coordinates.process(point), anchor_code(coordinates, anchor)

    def ranked(seed: int) -> Array:
        return replicate_scores(process, scores, seed, grid_code, memory=memory)

    pairs, resolution = objective.reduction.pairs, min(objective.reduction.resolution, 1.5)
    stacked = np.vstack(thread_map(ranked, seeds))
    simulated = Objective(Reduction.for_process(process, stacked, pairs, resolution), coordinates)
    slopes = simulated.table_slopes(point)
    return simulated.total(slopes) / len(seeds), simulated.information(slopes) / len(seeds)
