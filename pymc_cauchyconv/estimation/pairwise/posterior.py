"""The steps from a pairwise likelihood to the one that a sampler sees."""

from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.estimation import emulator
from pymc_cauchyconv.estimation.pairwise.fitting import Analysis, Problem
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity
from pymc_cauchyconv.estimation.pairwise.rank_bias import score_bias
from pymc_cauchyconv.estimation.pairwise.sandwich import Adjustment, quadratic
from pymc_cauchyconv.numerics.runtime.jit import Array


@dataclass(frozen=True)
class AdjustedLikelihood:
    """A pairwise likelihood, its adjustment, and any spline of it less its maximum."""

    analysis: Analysis
    adjustment: Adjustment
    emulation: emulator.Emulation | None

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt it."""
        return (*self.analysis.notes, *(self.emulation.notes() if self.emulation else ()))

    def log_likelihood(self, points: Array, loglik: Array) -> Array:
        """The adjusted value at rows of points, given the plain one less its maximum."""
        offset, (power, slope, curvature) = points - self.analysis.maximum.point, self.adjustment
        value: Array = power * loglik + offset @ slope - quadratic(offset, curvature)
        return value


def adjust_likelihood(
    problem: Problem, prior: LogDensity, adjust: str, emulate: bool, rng: np.random.Generator
) -> AdjustedLikelihood:
    """Find the maximum, measure the bias of ranks, and fit the spline."""
    analysis = problem.analyse(prior)
    objective, maximum, sandwich = analysis.objective, analysis.maximum, analysis.sandwich
    bias = (
        score_bias(analysis, problem.scores, problem.block_size, rng)
        if adjust == "sandwich"
        else None
    )
    exact = AdjustedLikelihood(analysis, sandwich.adjustment(adjust, bias), None)
    if not emulate:
        return exact

    def guess(points: Array) -> Array:
        offset = points - maximum.point
        value: Array = offset @ sandwich.gradient - quadratic(offset, sandwich.sensitivity)
        return value

    target = emulator.Target(
        objective.coordinates,
        maximum.point,
        sandwich.covariance,
        compute=objective.tables,
        values=lambda tables: objective.total(tables) - maximum.value,
        guess=guess,
        log_likelihood=exact.log_likelihood,
    )
    return AdjustedLikelihood(analysis, exact.adjustment, emulator.emulate(target, prior, rng))
