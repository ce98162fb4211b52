"""Least squares that sets each summary against the model's value at the same level.

The paper sets estimates made at finite levels against the limiting tail dependence, which any
Gaussian part makes them exceed. Here all parameters are fitted at once to the pooled summaries of
`SummaryLikelihood`. Data sets simulated from that first fit then give the summaries' bias and their
weights, for a second one.
"""

import numpy as np

from pymc_cauchyconv._progress import begin_stage
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.least_squares.curve_fitting import Stage, fit_curves
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.summary.bias import BiasSimulator
from pymc_cauchyconv.model.family import SEED_LIMIT
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

STAGES = ("matching the summaries", "simulating their bias")
# With so many data sets, the noise of the bias adds under 2% to the error.
_SIMULATIONS = (15, 30)
# The relative gain at which each fit stops. The earlier ones only say where to simulate.
_TOLERANCES = (1e-2, 1e-2, 1e-5)
# The share of the summaries' correlations that is dropped. They are noisy, and full weights let a
# wrong model's curves pass beside the data instead of through them.
_SHRINKAGE = 0.2


def fit_finite_level(
    coordinates: Coordinates, pooling: Pooling, scores: UniformScores, reach: float, seed: int
) -> Stage:
    """Both steps. The user's weights of pairs are in ``pooling``."""
    observed, scales = pooling(scores._frame.to_numpy()), np.sqrt(pooling.class_weights())

    simulator, rng = BiasSimulator(pooling, coordinates, scores, 0.0), np.random.default_rng(seed)

    def fit(target: Array, weights: Array, start: Array | None, tolerance: float) -> Stage:
        def residuals(process: Process) -> Array:
            return weights @ (pooling.curve_vector(process) - target)

        return fit_curves(coordinates, residuals, reach, start=start, tolerance=tolerance)

    stage = fit(observed, np.diag(scales), None, _TOLERANCES[0])
    begin_stage(STAGES[1])
    for count, tolerance in zip(_SIMULATIONS, _TOLERANCES[1:], strict=True):
        gaps = simulator.gaps(stage.point, stage.point, rng.integers(SEED_LIMIT, size=count))
        gaps = gaps[np.isfinite(gaps).all(axis=1)]
        covariance = np.atleast_2d(np.cov(gaps.T))
        # The constant keeps a summary that never varies, as under perfect dependence, finite.
        own = np.diag(np.diag(covariance) + 1e-10)
        root = np.linalg.cholesky((1 - _SHRINKAGE) * covariance + _SHRINKAGE * own)
        weights = np.linalg.inv(root) * scales
        stage = fit(observed - gaps.mean(axis=0), weights, stage.point, tolerance)
    return stage
