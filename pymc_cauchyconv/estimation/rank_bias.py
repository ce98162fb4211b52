"""The bias that ranks give the pairwise score, found by simulation from the fitted process.

Ranks are noisy copies of the true scores, and the noise blurs the density's fine detail. That
moves the maximum by about half a standard error at 200 replicates, and by more under strong
dependence.
"""

import numpy as np

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.maximise import Objective
from pymc_cauchyconv.estimation.pairwise import Analysis
from pymc_cauchyconv.estimation.reduction import Reduction
from pymc_cauchyconv.numerics.jit import Array

# The number of simulated data sets, which shrinks towards the lower end for large data.
_FEWEST, _MOST, _POINTS = 8, 64, 2e7
_ROUNDS = 3


def score_bias(analysis: Analysis, scores: UniformScores, rng: np.random.Generator) -> Array:
    """The mean total score of rank-transformed data at the parameters that made them."""
    objective, sandwich, estimate = analysis.objective, analysis.sandwich, analysis.maximum.point
    if not scores.margins._rank_based:
        return np.zeros(len(estimate))
    size = objective.reduction.shares.shape[0] * len(scores._frame)
    seeds = rng.integers(2**63, size=int(np.clip(_POINTS / size, _FEWEST, _MOST)))
    point = estimate
    # The bias depends on the parameters, so repeat at the corrected ones while they move.
    for _ in range(_ROUNDS):
        bias = _mean_score(objective, point, scores, seeds)
        step = objective.newton_step(estimate, -bias, sandwich.sensitivity, 0.5)
        move, point = estimate + step - point, estimate + step
        if (np.abs(move) < np.sqrt(np.diag(sandwich.covariance))).all():
            break
    return bias


def _mean_score(
    objective: Objective, point: Array, scores: UniformScores, seeds: np.ndarray
) -> Array:
    process, missing = objective.coordinates.process(point), np.isnan(scores._frame.to_numpy())

    def ranked(seed: int) -> Array:
        draws = process.simulate(scores.sites, len(missing), seed)
        return scores.margins._refitted(np.where(missing, np.nan, draws))._scores()

    pairs, resolution = objective.reduction.pairs, min(objective.reduction.resolution, 1.5)
    stacked = Reduction.for_process(process, np.vstack(thread_map(ranked, seeds)), pairs, resolution)
    return Objective(stacked, objective.coordinates).gradient(point) / len(seeds)
