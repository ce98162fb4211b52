"""The bias that ranks give the pairwise gradient, found by simulation from the fitted process.

Ranks are noisy copies of the true scores, and the noise blurs the density's fine detail. That
moves the maximum, by about half a standard error at 200 rows and by more under strong
dependence. It also makes the maximum respond less than fully to the true parameters, so
removing the bias has to widen the intervals.
"""

import numpy as np
from scipy.special import logit

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from pymc_cauchyconv.estimation.pairwise.sandwich import GradientBias, Sandwich
from pymc_cauchyconv.estimation.synthetic import grid_around, matching_persistence, synthetic_scores
from pymc_cauchyconv.model.family import SEED_LIMIT
from pymc_cauchyconv.numerics.runtime.jit import Array

# The number of simulated data sets, which shrinks towards the lower end for large data.
_FEWEST, _MOST, _POINTS = 24, 48, 4e6
# With equal random numbers a derivative is far less noisy, so it takes this share of them.
_DERIVATIVE_SHARE = 0.25
# Its step, in standard errors and at most as a share of a coordinate's range.
_STEP, _LONGEST_STEP = 2.0, 0.05
# The believable range of the estimate's response to the truth, where 1 is full response, and how
# far from 1 it is where that can be measured well.
_RESPONSE, _USUAL_SLOPE = (0.3, 1.5), 0.25
# Finer nodes than this change the bias by far less than its Monte Carlo error.
_FINEST = 1.5


def gradient_bias(
    objective: Objective,
    point: Array,
    sandwich: Sandwich,
    scores: UniformScores,
    block_size: int,
    rng: np.random.Generator,
) -> GradientBias | None:
    """The mean gradient of ranked data as a linear function of the truth; None without ranks."""
    if not scores.margins._mostly_ranks:
        return None
    coordinates, likelihood, p = objective.coordinates, objective.likelihood, len(point)
    count = int(np.clip(_POINTS / (len(likelihood.shares) * len(scores._frame)), _FEWEST, _MOST))
    seeds, few = rng.integers(SEED_LIMIT, size=count), int(_DERIVATIVE_SHARE * count)
    process, grid = coordinates.process(point), grid_around(coordinates, point)
    persistence = matching_persistence(process, scores, block_size)
    example = synthetic_scores(process, scores, seeds[0], grid, persistence)
    nodes = likelihood.like(example, min(likelihood.resolution, _FINEST), spanning=True)
    # Scores in a fitted tail can lie farther out than any that the nodes were laid for.
    top = np.nanmax(np.abs(nodes.logits))

    def gradients(truth: Array, number: int) -> tuple[Array, Array]:
        """Each data set's gradient at its own truth, and the mean information."""
        moved = coordinates.process(truth)

        def weigh(seed: int) -> Array:
            ranks = synthetic_scores(moved, scores, seed, grid, persistence)
            return nodes.weigh(np.array(np.clip(logit(ranks.T), -top, top), order="C"))

        weights = np.array(thread_map(weigh, seeds[:number]))
        pooled = Objective(nodes.reweighted(weights.mean(axis=0)), coordinates)
        there, used = pooled.expansion(truth), pooled.likelihood.used
        return np.tensordot(weights[:, :, used], there.slopes, ((1, 2), (1, 2))), there.information

    here, information = gradients(point, count)
    longest = _LONGEST_STEP * np.minimum(coordinates.upper - coordinates.lower, 2)
    errors = np.sqrt(np.diag(sandwich.covariance))
    steps = coordinates.steps(point, np.minimum(longest, _STEP * errors))
    rises = [gradients(point + step, few)[0] - here[:few] for step in np.diag(steps)]
    # Carry the derivative over as a share of the curvature, which differs if the model is wrong.
    root = np.linalg.cholesky(information)
    inverse = np.linalg.inv(root)
    slope = _without_noise(inverse @ (np.transpose(rises, (1, 2, 0)) / steps) @ inverse.T)
    left, response, right = np.linalg.svd(np.eye(p) + slope)
    share = root @ (left * np.clip(response, *_RESPONSE) @ right - np.eye(p)) @ inverse
    variance = np.atleast_2d(np.cov(here.T))
    return GradientBias(here.mean(axis=0), share @ sandwich.sensitivity, variance, count)


def _without_noise(slopes: Array) -> Array:
    """The mean of some matrices, drawn in along the directions in which it is noisy.

    Along a ridge a step is short against a standard error, and the noise can be all there is.
    """
    mean, count = slopes.mean(axis=0), len(slopes)
    strays = np.vstack(list(slopes - mean))
    noise = strays.T @ strays / (count * (count - 1))
    return np.asarray(mean @ np.linalg.inv(np.eye(len(mean)) + noise / _USUAL_SLOPE**2))
