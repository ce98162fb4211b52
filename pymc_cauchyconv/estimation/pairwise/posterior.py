"""The steps from a pairwise likelihood to the one that a sampler sees."""

from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.estimation import emulator
from pymc_cauchyconv.estimation.pairwise.fitting import PairwiseEstimate, PairwiseEstimator
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity
from pymc_cauchyconv.estimation.pairwise.rank_bias import gradient_bias
from pymc_cauchyconv.estimation.pairwise.sandwich import Adjustment, quadratic
from pymc_cauchyconv.ops.native import Value


@dataclass(frozen=True)
class AdjustedLikelihood:
    """A pairwise likelihood, its adjustment, and any spline of it less its maximum."""

    estimate: PairwiseEstimate
    adjustment: Adjustment
    emulation: emulator.Emulation | None

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt it."""
        return (*self.estimate.notes, *(self.emulation.notes() if self.emulation else ()))

    def log_likelihood(self, points: Value, loglik: Value) -> Value:
        """The adjusted value at rows of points, given the plain one less its maximum."""
        offset, (power, slope, curvature) = points - self.estimate.maximum.point, self.adjustment
        return power * loglik + offset @ slope - quadratic(offset, curvature)


def adjust_likelihood(
    estimator: PairwiseEstimator,
    prior: LogDensity,
    adjust: str,
    emulate: bool,
    rng: np.random.Generator,
) -> AdjustedLikelihood:
    """Find the maximum, measure the bias of ranks, and fit the spline."""
    estimate = estimator.estimate(prior)
    objective, maximum, sandwich = estimate.objective, estimate.maximum, estimate.sandwich
    bias = (
        gradient_bias(estimate, estimator.scores, estimator.block_size, rng)
        if adjust == "sandwich"
        else None
    )
    exact = AdjustedLikelihood(estimate, sandwich.adjustment(adjust, bias), None)
    if not emulate:
        return exact

    def guess(points: Value) -> Value:
        offset = points - maximum.point
        return offset @ sandwich.gradient - quadratic(offset, sandwich.sensitivity)

    target = emulator.Target(
        objective.coordinates,
        maximum.point,
        sandwich.covariance,
        compute=objective.tables,
        values=lambda tables: objective.total(tables) - maximum.value,
        guess=guess,
        log_likelihood=exact.log_likelihood,
    )
    return AdjustedLikelihood(estimate, exact.adjustment, emulator.emulate(target, prior, rng))
