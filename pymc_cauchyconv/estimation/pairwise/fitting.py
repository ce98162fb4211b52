"""Maximum pairwise likelihood."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.estimation.fit import NOT_CONVERGED, Fit
from pymc_cauchyconv.estimation.pairwise.interpolation import EXACT_POINTS, InterpolatedLikelihood
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity, Maximum, Objective
from pymc_cauchyconv.estimation.pairwise.sandwich import Sandwich, sum_variance
from pymc_cauchyconv.estimation.pairwise.search import search, search_mode
from pymc_cauchyconv.estimation.parameters.coordinates import Bounds, Coordinates
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, check_process, select_pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

_SEARCH_RESOLUTION = 0.55
_FINER_RESOLUTIONS = (1.5, 2.2, 3.3)
_NEGLIGIBLE_SHIFT = 0.15
# The most error that interpolation may add to a row, relative to their own spread.
_TOLERATED_NOISE = 0.05
_FEW_BLOCKS = 20


@dataclass(frozen=True)
class PairwiseEstimate:
    """A maximised pairwise likelihood, with all that a posterior needs from it."""

    objective: Objective
    maximum: Maximum
    sandwich: Sandwich
    # What the exact log-likelihood of each row adds to the interpolated one.
    corrections: Array
    notes: tuple[str, ...]
    # Whether the point is the posterior's mode, because the likelihood's own is irregular.
    at_mode: bool = False


def fit_pairwise(
    process: Process,
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    block_size: int = 1,
    bounds: Bounds | None = None,
    standard_errors: bool = True,
) -> Fit:
    """Estimate a process by maximising its exact pairwise likelihood.

    Parameters
    ----------
    process : process
        Numbers are held fixed; each `Free` or PyTensor variable is estimated. Priors play no
        part, and no starting values are needed.
    scores : UniformScores
        From `to_uniform`. A missing value drops only the pairs that it belongs to.
    max_distance : float, optional
        Use the pairs of sites at most this far apart. The default is all pairs.
    block_size : int, default 1
        For serially dependent rows, the length of the blocks of consecutive rows that
        the standard errors treat as independent.
    bounds : mapping, optional
        Limits of the search by path, such as ``{"kernel.eta": (0.1, 10)}``.
    standard_errors : bool, default True
        If False, find the maximum only, which is several times quicker. The standard errors
        are then NaN, and there is no ``loglik``, no ``clic`` and no check of the interpolation.

    Returns
    -------
    Fit
        With sandwich standard errors that include the error of the margin step.

    Warns
    -----
    CauchyConvWarning
        If the maximum lies on a boundary or a ridge, or was not found.
    """
    estimator = PairwiseEstimator(process, scores, max_distance, block_size, bounds)
    coordinates, loglik, clic = estimator.coordinates, None, None
    if standard_errors:
        estimate = estimator.estimate()
        maximum, notes = estimate.maximum, estimate.notes
        jacobian = coordinates.jacobian(maximum.point)
        covariance = jacobian @ estimate.sandwich.covariance @ jacobian.T
        loglik = float(maximum.value + estimate.corrections.sum())
        clic = float(-2 * loglik + 2 * estimate.sandwich.inflations.sum())
        resolution = estimate.objective.likelihood.resolution
    else:
        (maximum, notes), resolution = estimator.maximise(), 1.0
        covariance = np.full((len(coordinates),) * 2, np.nan)
    for note in notes:
        warn(note)
    light = process._with_free_parameters()
    return Fit(
        process=coordinates.process(maximum.point),
        method="pairwise",
        covariance=pd.DataFrame(covariance, coordinates.paths, coordinates.paths),
        n_replicates=len(scores._frame),
        n_pairs=len(estimator.pairs.first),
        max_distance=max_distance,
        converged=maximum.converged,
        notes=notes,
        loglik=loglik,
        clic=clic,
        _template=process,
        _scores=scores,
        _refit=partial(_refit, light, estimator.pairs, bounds, maximum.point, resolution),
    )


def _refit(
    process: Process,
    pairs: Pairs,
    bounds: Bounds | None,
    start: Array,
    resolution: float,
    scores: UniformScores,
) -> tuple[dict[str, float], bool]:
    """The nearest maximum for other scores at the same sites."""
    coordinates = Coordinates(process, pairs.unit, bounds)
    likelihood = InterpolatedLikelihood.for_process(
        process, scores._frame.to_numpy(), pairs, resolution
    )
    maximum = Objective(likelihood, coordinates).ascend(start, 1e-3)
    return coordinates.values(maximum.point), maximum.converged


class PairwiseEstimator:
    """A process, scores and pairs that have passed every check."""

    def __init__(
        self,
        process: Process,
        scores: UniformScores,
        max_distance: float | None,
        block_size: int,
        bounds: Bounds | None = None,
        exact_points: int = EXACT_POINTS,
    ) -> None:
        self._exact_points = exact_points
        self.scores, self.block_size = require_scores(scores), block_size
        self.pairs = select_pairs(scores, max_distance)
        check_process(process, scores, self.pairs)._require_likelihood()
        self.coordinates = Coordinates(process, self.pairs.unit, bounds)
        self._notes = _check_blocks(len(scores._frame), block_size, len(self.coordinates))
        self._notes += scores._autocorrelation_notes() if block_size == 1 else []

    def maximise(self) -> tuple[Maximum, tuple[str, ...]]:
        """The maximum alone, and notes on it."""
        objective = self._objective(1.0)
        point, notes = search(self._objective(_SEARCH_RESOLUTION), objective)
        maximum = objective.ascend(point, 1e-3)
        notes += self.coordinates.notes(maximum.point, np.zeros((len(point),) * 2))
        return maximum, (*notes, *([] if maximum.converged else [NOT_CONVERGED]))

    def estimate(self, log_prior: LogDensity | None = None) -> PairwiseEstimate:
        """Find the maximum and estimate the sandwich there.

        A maximum on a boundary or a ridge can lie far from the posterior, and the curvature
        there is then of no use. Given a prior, the point moves to the posterior's mode instead.
        """
        coarse, objective = self._objective(_SEARCH_RESOLUTION), self._objective(1.0)
        point, search_notes = search(coarse, objective)
        irregular: list[str] = []
        known = None
        if log_prior is not None:
            maximum = objective.ascend(point, 1e-5)
            point, sandwich = maximum.point, self._sandwich(objective, maximum.point)
            known = maximum, sandwich
            irregular = self.coordinates.notes(point, sandwich.covariance) + search_notes
        if log_prior is not None and irregular:
            # Along a ridge the likelihood is tempered by its largest inflation, and no
            # evidence can be counted more often than there are pairs and rows in a block.
            weight = min(sandwich.inflations.max(), len(self.pairs.first) * self.block_size)

            def weighted_prior(points: Array) -> Array:
                return weight * log_prior(points)

            mode = search_mode(coarse, point, weighted_prior)
            estimate = self._refine(objective, mode.point, weighted_prior)
            irregular[-1] += (
                " The posterior is therefore adjusted around its own mode, "
                f"{self.coordinates.describe(estimate.maximum.point)}, and leans on the priors."
            )
            irregular += [] if mode.converged and estimate.maximum.converged else [NOT_CONVERGED]
        else:
            estimate = self._refine(objective, point, None, known)
            irregular = self.coordinates.notes(estimate.maximum.point, estimate.sandwich.covariance)
            irregular += search_notes + ([] if estimate.maximum.converged else [NOT_CONVERGED])
        return replace(estimate, notes=(*self._notes, *irregular, *estimate.notes))

    def _objective(self, resolution: float) -> Objective:
        process, values = self.coordinates.template, self.scores._frame.to_numpy()
        return Objective(
            InterpolatedLikelihood.for_process(process, values, self.pairs, resolution),
            self.coordinates,
        )

    def _refine(
        self,
        objective: Objective,
        point: Array,
        weighted_prior: LogDensity | None,
        known: tuple[Maximum, Sandwich] | None = None,
    ) -> PairwiseEstimate:
        """Climb on ever finer interpolations, the first ``known``, until that no longer matters."""
        budget = self.coordinates.template._largest_table
        for resolution in _FINER_RESOLUTIONS:
            if known is None:
                maximum = objective.ascend(
                    point, 1e-5 if weighted_prior is None else 0.1, weighted_prior
                )
                known = maximum, self._sandwich(objective, maximum.point)
            (maximum, sandwich), known = known, None
            point = maximum.point
            finer = self._objective(resolution)
            change = finer.gradient(point) - sandwich.gradient
            # How many standard errors the finer likelihood would move the estimate.
            shift = np.sqrt(change @ np.linalg.solve(sandwich.variability, change) / len(point))
            last = resolution == _FINER_RESOLUTIONS[-1] or finer.likelihood.weights.size > budget
            if shift < _NEGLIGIBLE_SHIFT or last:
                break
            objective = finer
        if weighted_prior is None and self.coordinates.template._has_closed_density():
            maximum = objective.polish(maximum, sandwich.sensitivity)
            point = maximum.point
            sandwich = self._sandwich(objective, point)
        interpolated, errors = objective.likelihood.errors(
            self.coordinates.process(point), self._exact_points
        )
        noise = np.sqrt(np.nanmean(errors**2)) / max(interpolated.std(), 1.0)
        notes = []
        if shift > 3 * _NEGLIGIBLE_SHIFT or noise > _TOLERATED_NOISE:
            notes.append(
                "The pair density is too sharp here to interpolate well, which may move the "
                f"estimate by {max(shift, noise):.2g} standard errors."
                " A smoother kernel, or fit_least_squares, avoids that."
            )
        corrections = np.where(np.isnan(errors), np.nanmean(errors), errors)
        return PairwiseEstimate(
            objective, maximum, sandwich, corrections, tuple(notes), weighted_prior is not None
        )

    def _sandwich(self, objective: Objective, point: Array) -> Sandwich:
        slopes = objective.table_slopes(point)
        information = objective.information(slopes)
        own, by_logit = objective.likelihood.row_slopes(slopes)
        contributions = own + self.scores.margins._influence(by_logit)
        return Sandwich.from_estimates(
            objective.hessian(point, information),
            information,
            sum_variance(contributions, self.block_size),
            objective.total(slopes),
        )


def _check_blocks(n: int, block_size: int, p: int) -> list[str]:
    blocks = n // whole_number(block_size, "block_size", 1)
    if blocks < p + 3:
        raise ValueError(
            f"Too few replicates: {n} rows in blocks of {block_size} give {blocks} independent "
            f"blocks, and {p} parameters need at least {p + 3}. Lower block_size or add rows."
        )
    if blocks >= _FEW_BLOCKS:
        return []
    return [f"There are only {blocks} independent replicates, so the uncertainty is itself rough."]
