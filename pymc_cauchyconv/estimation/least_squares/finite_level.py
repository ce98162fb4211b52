"""Least squares that sets each summary against the model's value at the same level.

The paper sets estimates made at finite levels against the limiting tail dependence, which any
Gaussian part makes them exceed. Here all parameters are fitted at once, to pooled summaries less
their bias and with weights from their covariance. Both come from simulated data sets.
"""

from functools import partial

import numpy as np

from pymc_cauchyconv._progress import begin_stage
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.least_squares.curve_fitting import Stage, fit_curves, ranked_starts
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.summary.bias import BiasSimulator
from pymc_cauchyconv.model.family import SEED_LIMIT
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

STAGES = ("a rough fit", "the final fit")
# From the bulk to the last few ranks; low powers feel the Gaussian part, and high ones the kernel.
_MEASURES = ("tail_weighted_2", "tail_weighted_8", "tail_weighted_40")
# The number of simulated data sets, which shrinks towards the lower end for large data.
_FEWEST, _MOST, _POINTS = 30, 80, 2e6
# The relative gain at which each fit stops. The first only says where to simulate.
_TOLERANCES = (1e-2, 1e-5)
# The share added to each variance when there is one data set for each summary.
_SHRINKAGE = 0.2


def statistics_for(process: Process, tail: str) -> tuple[list[str], str]:
    """The statistics, and the tail to pool them by. Tails that differ each get their own."""
    if process._tail_symmetric:
        return ["spearman", *_MEASURES], tail
    prefixes = {"upper": [""], "lower": ["lower_"], "both": ["", "lower_"]}[tail]
    # At the lowest power the two tails' measures are all but one.
    return ["spearman", *(prefix + name for prefix in prefixes for name in _MEASURES[1:])], "upper"


def fit_finite_level(
    coordinates: Coordinates, pooling: Pooling, scores: UniformScores, reach: float, seed: int
) -> Stage:
    """Simulate and fit, twice. The user's weights of pairs are in ``pooling``.

    The first simulations are at a starting point. An unweighted fit would be a worse place: it can
    run far along a ridge, where the weights then keep it.
    """
    observed, scales = pooling(scores._frame.to_numpy()), np.sqrt(pooling.class_weights())
    simulator, rng = BiasSimulator(pooling, coordinates, scores, 0.0), np.random.default_rng(seed)
    count = int(np.clip(_POINTS / (len(pooling.pairs.first) * len(scores._frame)), _FEWEST, _MOST))

    def residuals(target: Array, weights: Array, process: Process) -> Array:
        return np.asarray(weights @ (scales * (pooling.curve_vector(process) - target)))

    starts = ranked_starts(coordinates, partial(residuals, observed, np.eye(len(scales))), reach)
    for name, tolerance, size in zip(STAGES, _TOLERANCES, (count // 2, count), strict=True):
        begin_stage(name)
        gaps = simulator.gaps(starts[0], starts[0], rng.integers(SEED_LIMIT, size=size))
        gaps = gaps[np.isfinite(gaps).all(axis=1)]
        weighted = partial(residuals, observed - gaps.mean(axis=0), _whitening(gaps))
        stage = fit_curves(coordinates, weighted, starts, tolerance)
        starts = [stage.point]
    return stage


def _whitening(gaps: Array) -> Array:
    covariance = np.atleast_2d(np.cov(gaps.T))
    # The fewer the data sets are for each summary, the less their correlations are trusted. The
    # constant keeps a summary that never varies, as under perfect dependence, finite.
    shrinkage = _SHRINKAGE * gaps.shape[1] / len(gaps)
    own = np.diag(shrinkage * np.diag(covariance) + 1e-10)
    return np.linalg.inv(np.linalg.cholesky(covariance + own)).astype(float)
