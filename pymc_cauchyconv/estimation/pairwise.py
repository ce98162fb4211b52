"""Maximum pairwise likelihood."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.estimation.coordinates import Coordinates
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.estimation.maximise import LogDensity, Maximum, Objective
from pymc_cauchyconv.estimation.pairs import check_process, select_pairs
from pymc_cauchyconv.estimation.reduction import Reduction
from pymc_cauchyconv.estimation.sandwich import Sandwich, score_variance
from pymc_cauchyconv.estimation.search import search, search_with_bonus
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.jit import Array

_SEARCH_RESOLUTION = 0.55
_FINER_RESOLUTIONS = (1.5, 2.2, 3.3)
_NEGLIGIBLE_SHIFT = 0.15
_MAX_NODES = 12_000
# The most error that interpolation may add to a replicate, relative to their own spread.
_TOLERATED_NOISE = 0.05
_FEW_BLOCKS = 20
_NOT_CONVERGED = "The search did not converge. Try Free(start=...), or fix a parameter."


@dataclass(frozen=True)
class Analysis:
    """A maximised pairwise likelihood, with all that a posterior needs from it."""

    objective: Objective
    maximum: Maximum
    sandwich: Sandwich
    # What the exact log-likelihood of each replicate adds to the interpolated one.
    corrections: Array
    notes: tuple[str, ...]


def fit_pairwise(
    process: Process,
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    block_size: int = 1,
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

    Returns
    -------
    Fit
        With sandwich standard errors that include the error of the margin step.

    Warns
    -----
    CauchyConvWarning
        If the maximum lies on a boundary or a ridge, or was not found.
    """
    analysis = Problem(process, scores, max_distance, block_size).analyse()
    for note in analysis.notes:
        warn(note)
    coordinates, point = analysis.objective.coordinates, analysis.maximum.point
    jacobian = coordinates.jacobian(point)
    covariance = jacobian @ analysis.sandwich.covariance @ jacobian.T
    loglik = float(analysis.maximum.value + analysis.corrections.sum())
    return Fit(
        process=coordinates.process(point),
        method="pairwise",
        covariance=pd.DataFrame(covariance, coordinates.paths, coordinates.paths),
        n_replicates=len(scores._frame),
        n_pairs=len(analysis.objective.reduction.shares),
        max_distance=max_distance,
        converged=analysis.maximum.converged,
        notes=analysis.notes,
        loglik=loglik,
        clic=float(-2 * loglik + 2 * analysis.sandwich.inflations.sum()),
    )


class Problem:
    """A process, scores and pairs that have passed every check."""

    def __init__(
        self, process: Process, scores: UniformScores, max_distance: float | None, block_size: int
    ) -> None:
        self.scores, self.block_size = require_scores(scores), block_size
        self.pairs = select_pairs(scores, max_distance)
        self.coordinates = Coordinates(check_process(process, scores, self.pairs), self.pairs.unit)
        if len(self.coordinates) == 0:
            raise ValueError(
                "Every parameter of the process is a fixed number, so there is nothing to "
                "estimate. Replace at least one by Free() or by a PyMC variable."
            )
        self._notes = _check_blocks(len(scores._frame), block_size, len(self.coordinates))

    def analyse(self, log_prior: LogDensity | None = None) -> Analysis:
        """Find the maximum and estimate the sandwich there.

        A maximum on a boundary or a ridge can lie far from the posterior, and the curvature
        there is then of no use. Given a prior, the point moves to the posterior's mode instead.
        """
        coarse, objective = self._objective(_SEARCH_RESOLUTION), self._objective(1.0)
        point, search_notes = search(coarse, objective)
        irregular: list[str] = []
        if log_prior is not None:
            point = objective.ascend(point, 1e-3).point
            sandwich = self._sandwich(objective, point)
            irregular = self.coordinates.notes(point, sandwich.covariance) + search_notes
        if log_prior is not None and irregular:
            # Along a ridge the likelihood is tempered by its largest inflation, and no
            # evidence can be counted more often than there are pairs and rows in a block.
            weight = min(sandwich.inflations.max(), len(self.pairs.first) * self.block_size)

            def bonus(points: Array) -> Array:
                return weight * log_prior(points)

            analysis = self._refine(objective, search_with_bonus(coarse, point, bonus), bonus)
            irregular[-1] += (
                " The posterior is therefore adjusted around its own mode, "
                f"{self.coordinates.describe(analysis.maximum.point)}, and leans on the priors."
            )
        else:
            analysis = self._refine(objective, point, None)
            irregular = self.coordinates.notes(analysis.maximum.point, analysis.sandwich.covariance)
            irregular += search_notes + ([] if analysis.maximum.converged else [_NOT_CONVERGED])
        return replace(analysis, notes=(*self._notes, *irregular, *analysis.notes))

    def _objective(self, resolution: float) -> Objective:
        process, values = self.coordinates.template, self.scores._frame.to_numpy()
        return Objective(
            Reduction.for_process(process, values, self.pairs, resolution), self.coordinates
        )

    def _refine(self, objective: Objective, point: Array, bonus: LogDensity | None) -> Analysis:
        """Climb on ever finer reductions until interpolation no longer matters."""
        for resolution in _FINER_RESOLUTIONS:
            maximum = objective.ascend(point, 1e-5 if bonus is None else 0.1, bonus)
            point = maximum.point
            sandwich = self._sandwich(objective, point)
            finer = self._objective(resolution)
            change = finer.gradient(point) - sandwich.gradient
            # How many standard errors the finer reduction would move the estimate.
            shift = np.sqrt(change @ np.linalg.solve(sandwich.variability, change) / len(point))
            last = resolution == _FINER_RESOLUTIONS[-1] or finer.reduction.weights.size > _MAX_NODES
            if shift < _NEGLIGIBLE_SHIFT or last:
                break
            objective = finer
        interpolated, errors = objective.reduction.errors(self.coordinates.code(point))
        noise = np.sqrt(np.nanmean(errors**2)) / max(interpolated.std(), 1.0)
        notes = []
        if shift > 3 * _NEGLIGIBLE_SHIFT or noise > _TOLERATED_NOISE:
            notes.append(
                "The pair density is too sharp here to interpolate well, which may move the "
                f"estimate by {max(shift, noise):.2g} standard errors. A nugget would smooth it."
            )
        corrections = np.where(np.isnan(errors), np.nanmean(errors), errors)
        return Analysis(objective, maximum, sandwich, corrections, tuple(notes))

    def _sandwich(self, objective: Objective, point: Array) -> Sandwich:
        slopes = objective.table_slopes(point, objective.tables(point[None])[0])
        information = objective.information(slopes)
        own, by_score = objective.reduction.by_replicate(slopes, slopes=True)
        contributions = own + self.scores.margins._influence(by_score)
        return Sandwich.from_estimates(
            objective.hessian(point, information),
            information,
            score_variance(contributions, self.block_size),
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
