"""The steps from a pairwise likelihood to the one that a sampler sees."""

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.estimation import emulator
from pymc_cauchyconv.estimation.emulator import Emulation
from pymc_cauchyconv.estimation.fit import NOT_CONVERGED
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimate, PairwiseEstimator
from pymc_cauchyconv.estimation.pairwise.interpolation import InterpolatedLikelihood
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity
from pymc_cauchyconv.estimation.pairwise.sandwich import Adjustment, GradientBias, quadratic
from pymc_cauchyconv.estimation.parameters.findings import Finding, finding_notes, inspect_point
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.likelihood.spline import value_and_gradient
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.ops.rows import ShareTotal
from pymc_cauchyconv.ops.shortcut import with_shortcut

POSTERIOR_STAGES = (*PairwiseEstimator.STAGES, emulator.STAGE)
_AT_MODE = Finding(
    "the likelihood alone has its maximum on a boundary or a ridge",
    advice="fit_pairwise shows which parameter to hold at a number.",
)
# The patterns in which the table of the pair density varies. Further ones hardly move a row.
_TABLE_PATTERNS = 24


@dataclass(frozen=True)
class AdjustedLikelihood:
    """A pairwise likelihood, its adjustment, and any spline of it less its maximum."""

    estimate: PairwiseEstimate
    bias: GradientBias | None
    adjustment: Adjustment
    emulation: Emulation | None = None
    notes: tuple[Note, ...] = ()

    def log_likelihood(self, points: Value, loglik: Value) -> Value:
        """The adjusted value at a point or at each row, given the plain one less its maximum."""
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
    bias = estimator.bias(estimate, rng) if adjust == "sandwich" else None
    adjusted = AdjustedLikelihood(estimate, bias, sandwich.adjustment(adjust, bias))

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
        log_likelihood=adjusted.log_likelihood,
    )
    emulation = emulator.emulate(target, prior, rng) if emulate else None
    draws = emulation.draws if emulation else emulator.pilot_draws(target, prior, rng)
    notes = (
        *estimator.notes,
        *_irregularity(estimate, draws),
        *([] if maximum.converged else [NOT_CONVERGED]),
        *estimate.notes,
        *(emulation.notes() if emulation else []),
    )
    return replace(adjusted, emulation=emulation, notes=notes)


def _irregularity(estimate: PairwiseEstimate, draws: Array) -> list[Note]:
    """Boundaries are judged where the posterior lies, since that is what the user will see."""
    errors, centre = np.sqrt(np.diag(estimate.sandwich.covariance)), np.median(draws, axis=0)
    found = inspect_point(estimate.objective.coordinates, centre, errors, draws.std(axis=0))
    faults = [each for each in estimate.findings + found if not each.is_sound]
    found = faults or [_AT_MODE] * estimate.had_fault
    return finding_notes(found, "The posterior is only approximate, and leans on the priors.")


def row_log_likelihood(adjusted: AdjustedLikelihood, process: Process) -> Value:
    """One value per row. At the maximum, the plain values are those of the direct sum."""
    estimate, emulation, power = adjusted.estimate, adjusted.emulation, adjusted.adjustment.power
    likelihood, coordinates = estimate.objective.likelihood, estimate.objective.coordinates
    point = coordinates.point_of(process)
    if emulation is None:
        table = likelihood.table(process)
        rise = (table * likelihood.weights).sum() - estimate.maximum.value
        total, rows = adjusted.log_likelihood(point, rise), likelihood.row_graph(table)
    else:
        total = _emulated_total(adjusted, emulation, point)
        rows = _emulated_rows(emulation, likelihood, point)
    total += power * (estimate.maximum.value + estimate.corrections.sum())
    possible = process._is_valid() & ~pt.isnan(total)
    terms = pt.switch(possible, power * (rows + estimate.corrections), 0.0)
    return ShareTotal()(pt.switch(possible, total, -np.inf), terms)


def _emulated_total(adjusted: AdjustedLikelihood, emulation: Emulation, point: Value) -> Value:
    (power, slope, curvature), sandwich = adjusted.adjustment, adjusted.estimate.sandwich
    form = slope + power * sandwich.gradient, curvature + power * sandwich.sensitivity
    data = emulation.spline.packed(power * emulation.coefficients, emulation.target.mode, *form)
    plain = adjusted.log_likelihood(point, emulation(point))
    return with_shortcut(plain, value_and_gradient, data, point)


def _emulated_rows(emulation: Emulation, likelihood: InterpolatedLikelihood, point: Value) -> Value:
    """The spline of a few patterns of the table, each of which is summed by row just once."""
    tables, spline = emulation.tables, emulation.spline
    flat = tables.reshape(len(tables), -1) * np.sqrt(np.abs(likelihood.weights)).ravel()
    loadings = np.linalg.eigh(flat @ flat.T)[1][:, -_TABLE_PATTERNS:]
    patterns = likelihood.by_row(np.tensordot(loadings, tables, (0, 0)))
    return patterns @ (spline.basis(point) @ spline.solve(loadings))
