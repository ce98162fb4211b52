"""The maximum of a pairwise likelihood, with the sandwich there."""

from dataclasses import dataclass, replace

import numpy as np

from pymc_cauchyconv._progress import begin_stage
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import tie_notes
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.estimation.censoring.likelihood import interpolated_likelihood
from pymc_cauchyconv.estimation.pairwise.interpolation import EXACT_POINTS
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity, Maximum, Objective
from pymc_cauchyconv.estimation.pairwise.rank_bias import gradient_bias
from pymc_cauchyconv.estimation.pairwise.sandwich import (
    GradientBias,
    Sandwich,
    positive_variance,
    sum_variance,
)
from pymc_cauchyconv.estimation.pairwise.search import search, search_mode
from pymc_cauchyconv.estimation.parameters.coordinates import Bounds, Coordinates
from pymc_cauchyconv.estimation.parameters.findings import Finding, inspect_point
from pymc_cauchyconv.estimation.statistics.pairs import check_process, select_pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

# Starts are climbed on about a fifth of the usual nodes; each finer table has about twice as many.
_SEARCH_RESOLUTION, _FINER_RESOLUTIONS = 0.55, (1.5, 2.2, 3.3)
# The standard errors by which a finer table may move the estimate and still be passed over.
_NEGLIGIBLE_SHIFT = 0.15
# An ascent ends at this gain in log-likelihood, which is 0.02 standard errors, times the pairs per
# site, up to so many. Overlapping pairs count their evidence about that often.
_TOLERANCE, _MOST_OVERLAP = 2e-4, 25
# The most error that interpolation may add to a row, relative to the rows' own spread.
_TOLERATED_NOISE = 0.05
# With fewer blocks, a standard error is itself uncertain by more than a sixth.
_FEW_BLOCKS = 20
# The blocks that a sandwich needs beyond the number of parameters.
_SPARE_BLOCKS = 3


@dataclass(frozen=True)
class PairwiseEstimate:
    """A maximised pairwise likelihood, with all that a posterior needs from it."""

    objective: Objective
    maximum: Maximum
    sandwich: Sandwich
    # What the exact log-likelihood of each row adds to the interpolated one.
    corrections: Array
    # What the search found among the maxima, and any note on the interpolation.
    findings: list[Finding]
    notes: list[Note]
    # Whether the point is the posterior's mode, because the likelihood's own is irregular.
    at_mode: bool
    # Whether that was for more than a sound limit.
    had_fault: bool = False


class PairwiseEstimator:
    """A process, scores and pairs that have passed every check."""

    STAGES = ("finding the maximum", "estimating its errors", "simulating the bias of ranks")

    def __init__(
        self,
        process: Process,
        scores: UniformScores,
        max_distance: float | None,
        block_size: int | None,
        bounds: Bounds | None = None,
        exact_points: int = EXACT_POINTS,
        censoring: Censoring | None = None,
    ) -> None:
        require_scores(scores)
        self.scores = scores = scores if censoring is None else censoring.usable(scores)
        self.max_distance, self.bounds, self._exact_points = max_distance, bounds, exact_points
        self.pairs = select_pairs(scores, max_distance)
        check_process(process, scores, self.pairs)._require_likelihood()
        self.coordinates = Coordinates(process, self.pairs.unit, bounds)
        p = len(self.coordinates)
        self.block_size, self.notes = Memory.of(scores).blocks(block_size, p + _SPARE_BLOCKS)
        # A chosen size leaves enough blocks if the rows do, and has its own note.
        self.notes += _check_blocks(len(scores._frame), block_size or 1, p)
        self.censoring = censoring
        self._limits = None if censoring is None else censoring.limits(scores)
        values = scores.margins._data
        if self._limits is not None:
            values = np.where(
                self._limits.hidden(u := scores._frame.to_numpy()) | np.isnan(u), np.nan, values
            )
        self.tie_notes = tie_notes(values, scores._frame.columns, censored=censoring is not None)
        self.notes += self.tie_notes

    def maximise(self) -> tuple[Maximum, list[Finding]]:
        """The maximum alone, and what is irregular about it."""
        objective = self._objective()
        maxima, findings = search(objective.at(_SEARCH_RESOLUTION), objective)
        maximum = objective.ascend(maxima[0].point, 1e-3)
        return maximum, findings + inspect_point(self.coordinates, maximum.point, 0 * maximum.point)

    def estimate(self, log_prior: LogDensity | None = None) -> PairwiseEstimate:
        """Find the maximum and estimate the sandwich there.

        An irregular maximum can lie far from the posterior, and the curvature there is then of no
        use. Given a prior, the point moves to the posterior's mode instead.
        """
        objective = self._objective()
        maxima, findings = search(coarse := objective.at(_SEARCH_RESOLUTION), objective)
        begin_stage(self.STAGES[1])
        found, weighted = findings, None
        if log_prior is not None:
            sandwich = self._sandwich(coarse, maxima[0])
            errors = np.sqrt(np.diag(sandwich.covariance))
            found = findings + inspect_point(self.coordinates, maxima[0].point, errors, errors)
            weighted = self._weighted(sandwich, log_prior) if found else None
        start = maxima[0] if weighted is None else search_mode(coarse, maxima, weighted)
        estimate = self._refine(objective, start.point, findings, weighted)
        return replace(estimate, had_fault=not all(each.is_sound for each in found))

    def bias(self, estimate: PairwiseEstimate, rng: np.random.Generator) -> GradientBias | None:
        """The bias that ranks give the gradient there."""
        begin_stage(self.STAGES[2])
        where = estimate.objective, estimate.maximum.point, estimate.sandwich
        return gradient_bias(*where, self.scores, self.block_size, rng)

    def _objective(self) -> Objective:
        process, values = self.coordinates.template, self.scores._frame.to_numpy()
        likelihood = interpolated_likelihood(process, values, self.pairs, 1.0, self._limits)
        return Objective(likelihood, self.coordinates)

    def _weighted(self, sandwich: Sandwich, log_prior: LogDensity) -> LogDensity:
        """The prior as it counts against the plain likelihood."""
        # Along a ridge the likelihood is tempered by its largest inflation, and no evidence can be
        # counted more often than there are pairs and rows in a block.
        weight = min(sandwich.inflations.max(), len(self.pairs.first) * self.block_size)
        return lambda points: weight * log_prior(points)

    def _variance(self, objective: Objective, maximum: Maximum) -> Array:
        """That of the gradient, with the error of the margins."""
        own, by_logit = objective.likelihood.row_slopes(objective.expansion(maximum.point).slopes)
        return sum_variance(own + self.scores.margins._influence(by_logit), self.block_size)

    def _sandwich(
        self, objective: Objective, maximum: Maximum, variance: Array | None = None
    ) -> Sandwich:
        variance = self._variance(objective, maximum) if variance is None else variance
        information = objective.expansion(maximum.point).information
        hessian, gradient = (
            objective.hessian(maximum.point, information),
            objective.gradient(maximum.point),
        )
        return Sandwich.from_estimates(hessian, information, variance, gradient)

    def _refine(
        self,
        objective: Objective,
        point: Array,
        findings: list[Finding],
        log_prior: LogDensity | None,
    ) -> PairwiseEstimate:
        """Climb on ever finer tables until that no longer matters, and check the last."""
        overlap = np.clip(len(self.pairs.first) / len(self.scores.sites), 1, _MOST_OVERLAP)
        # A mode is only a place to expand around, so it need not be exact.
        tolerance = _TOLERANCE * overlap if log_prior is None else 0.1
        for resolution in _FINER_RESOLUTIONS:
            maximum = objective.ascend(point, tolerance, log_prior)
            variance = self._variance(objective, maximum)
            there, finer = objective.expansion(maximum.point), objective.at(resolution)
            change = finer.gradient(maximum.point) - objective.gradient(maximum.point)
            # How many standard errors the finer table would move the estimate.
            spread = positive_variance(variance, there.information)
            shift = np.sqrt(change @ np.linalg.solve(spread, change) / len(change))
            too_large = finer.likelihood.weights.size > self.coordinates.template._largest_table
            if shift < _NEGLIGIBLE_SHIFT or too_large or resolution == _FINER_RESOLUTIONS[-1]:
                break
            objective, point = finer, maximum.point
        sandwich = self._sandwich(objective, maximum, variance)
        if log_prior is None and self.coordinates.template._has_closed_density():
            polished = objective.polish(maximum, sandwich.sensitivity)
            if polished is not maximum:
                maximum, sandwich = polished, self._sandwich(objective, polished)
        process = self.coordinates.process(maximum.point)
        interpolated, errors = objective.likelihood.errors(process, self._exact_points)
        noise = np.sqrt(np.nanmean(errors**2)) / max(np.nanstd(interpolated), 1.0)
        note = Note(
            "The pair density is too sharp here to interpolate well, which may move the estimate "
            f"by {max(shift, noise):.2g} standard errors. A smoother model, or fit_least_squares, "
            "avoids that."
        )
        notes = [note] if shift > 3 * _NEGLIGIBLE_SHIFT or noise > _TOLERATED_NOISE else []
        corrections = np.where(np.isnan(errors), np.nanmean(errors), errors)
        corrections += objective.likelihood.constants()
        at_mode = log_prior is not None
        return PairwiseEstimate(objective, maximum, sandwich, corrections, findings, notes, at_mode)


def _check_blocks(n: int, block_size: int, p: int) -> list[Note]:
    blocks, needed = n // block_size, p + _SPARE_BLOCKS
    if blocks < needed:
        given = f" in blocks of {block_size} give {blocks} independent blocks" * (block_size > 1)
        raise ValueError(
            f"Too few replicates: {n} rows{given}, and {p} parameters need at least {needed}. "
            f"{'Lower block_size or add' if given else 'Add'} rows."
        )
    note = Note(
        f"There are only {blocks} independent replicates, so the uncertainty is itself rough."
    )
    return [note] if blocks < _FEW_BLOCKS else []
