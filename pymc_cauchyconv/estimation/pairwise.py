"""Maximum pairwise likelihood."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.estimation.coordinates import Coordinates
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.estimation.maximise import Maximum, Objective
from pymc_cauchyconv.estimation.pairs import Pairs, check_process, select_pairs
from pymc_cauchyconv.estimation.reduction import Reduction
from pymc_cauchyconv.estimation.sandwich import Sandwich, score_variance
from pymc_cauchyconv.estimation.starts import candidate_starts, dependence_range, requested_start
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.jit import Array

_SEARCH_RESOLUTION = 0.55
_RESOLUTIONS = (1.0, 1.5, 2.2)
# Interpolation may add this much noise to a replicate, relative to their own spread.
_INTERPOLATION_TOLERANCE = 0.01
_FEW_BLOCKS = 20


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
    analysis = analyse(process, scores, max_distance, block_size)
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


def analyse(
    process: Process, scores: UniformScores, max_distance: float | None, block_size: int
) -> Analysis:
    """Check the arguments, find the maximum, and estimate the sandwich there."""
    pairs = select_pairs(require_scores(scores), max_distance)
    coordinates = Coordinates(check_process(process, scores, pairs), pairs.unit)
    if len(coordinates) == 0:
        raise ValueError(
            "Every parameter of the process is a fixed number, so there is nothing to estimate. "
            "Replace at least one by Free() or by a PyMC variable."
        )
    values = scores._frame.to_numpy()
    notes = _check_blocks(len(values), block_size, len(coordinates))

    point = _search(values, pairs, coordinates)
    for resolution in _RESOLUTIONS:
        objective = Objective(Reduction(values, pairs, resolution), coordinates)
        maximum = objective.ascend(point, 1e-5)
        point = maximum.point
        interpolated, errors = objective.reduction.errors(coordinates.code(point))
        noise = np.sqrt(np.nanmean(errors**2)) / max(interpolated.std(), 1.0)
        if noise <= _INTERPOLATION_TOLERANCE:
            break
    else:
        notes.append(
            f"The pair density is too sharp here to interpolate well: the error is {noise:.1%} "
            "of the spread between replicates. A nugget or a smoother kernel would help."
        )

    sandwich = _sandwich(objective, point, scores, block_size)
    if not maximum.converged:
        notes.append("The search did not converge. Try Free(start=...), or fix a parameter.")
    notes += coordinates.bound_notes(point) + ridge_notes(coordinates, sandwich.covariance)
    corrections = np.where(np.isnan(errors), np.nanmean(errors), errors)
    return Analysis(objective, maximum, sandwich, corrections, tuple(notes))


def ridge_notes(coordinates: Coordinates, covariance: Array) -> list[str]:
    """A sentence on the parameters that the data leave nearly free, if there are any."""
    span = np.minimum(coordinates.upper - coordinates.lower, 4.0)
    loose = np.array(coordinates.paths)[np.sqrt(np.diag(covariance)) > 0.3 * span]
    if len(loose) == 0:
        return []
    return [
        f"The fit lies on a ridge: the data hardly determine {', '.join(loose)}. Standard errors "
        "mean little there. Fix a parameter, use more distances, or rely on a prior."
    ]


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


def _search(values: Array, pairs: Pairs, coordinates: Coordinates) -> Array:
    """The best of several ascents on a coarse reduction."""
    objective = Objective(Reduction(values, pairs, _SEARCH_RESOLUTION), coordinates)
    candidates = candidate_starts(coordinates, dependence_range(values, pairs))
    ranked = candidates[np.argsort(-objective.total(objective.tables(candidates)))]
    # The second start is the best one that differs from the first in every searched coordinate.
    searched = np.ptp(candidates, axis=0) > 0
    unlike = ranked[(ranked != ranked[0])[:, searched].all(axis=1)] if searched.any() else []
    starts = [ranked[0], *unlike[:1], requested_start(coordinates, ranked[0])]
    maxima = [objective.ascend(start, 0.02) for start in starts if start is not None]
    return max(maxima, key=lambda maximum: maximum.value).point


def _sandwich(
    objective: Objective, point: Array, scores: UniformScores, block_size: int
) -> Sandwich:
    slopes = objective.table_slopes(point, objective.tables(point[None])[0])
    information = objective.information(slopes)
    own, by_score = objective.reduction.by_replicate(slopes, slopes=True)
    contributions = own + scores.margins._influence(by_score)
    return Sandwich.from_estimates(
        objective.hessian(point, information),
        information,
        score_variance(contributions, block_size),
        objective.total(slopes),
    )
