"""Maximum pairwise likelihood."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import RandomState
from pymc_cauchyconv._progress import progress
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.censoring.levels import Censoring, checked_censoring
from pymc_cauchyconv.estimation.censoring.likelihood import interpolated_likelihood
from pymc_cauchyconv.estimation.fit import NOT_CONVERGED, Fit
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimate, PairwiseEstimator
from pymc_cauchyconv.estimation.pairwise.maximise import Maximum, Objective
from pymc_cauchyconv.estimation.pairwise.sandwich import GradientBias
from pymc_cauchyconv.estimation.parameters.coordinates import Bounds, Coordinates
from pymc_cauchyconv.estimation.parameters.findings import Finding, finding_notes, inspect_point
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

# In working coordinates. On a ridge, a linear correction means nothing farther away.
_LONGEST_CORRECTION = 1.0


def fit_pairwise(
    process: Process,
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    censor: float | None = None,
    tail: str = "upper",
    block_size: int | None = None,
    bounds: Bounds | None = None,
    standard_errors: bool = True,
    debias: bool = False,
    rng: RandomState = 0,
    progressbar: bool = True,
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
    censor : float, optional
        Use only the extreme values: 0.9 keeps the most extreme tenth of each station's. The rest,
        and all dry days, are known only to lie short of that level. Rain needs this.
    tail : {"upper", "lower", "both"}, default "upper"
        The tail that ``censor`` keeps.
    block_size : int, optional
        The length of the runs of consecutive rows that count as independent. By default it is
        chosen from how alike consecutive rows are, and is 1 if they are independent.
    bounds : mapping, optional
        Limits of the search by path, such as ``{"kernel.eta": (0.1, 10)}``.
    standard_errors : bool, default True
        If False, find the maximum only, which is several times quicker. The standard errors
        are then NaN, and there is no ``loglik``, no ``clic`` and no check of the interpolation.
    debias : bool, default False
        Remove the bias that ranks give the maximum, which can be several standard errors under
        strong dependence, and widen the errors to match. It is measured by simulation, as for
        `PairwiseLikelihood`. That includes ``"gpd_tail"`` margins, which are ranks short of their
        tails; with any others it does nothing. ``loglik`` and ``clic`` are still the maximum's.
    rng : int or numpy.random.Generator, default 0
        Seeds those simulations.
    progressbar : bool, default True
        Show a bar if the fit takes more than a moment.

    Returns
    -------
    Fit
        With sandwich standard errors that include the error of the margin step.

    Warns
    -----
    CauchyConvWarning
        If the maximum lies on a boundary or a ridge, or was not found; or if heavy ties are
        taken for exact values.
    """
    if debias and not standard_errors:
        raise ValueError("debias=True needs the sandwich. Leave standard_errors at True.")
    censoring = checked_censoring(censor, tail)
    estimator = PairwiseEstimator(
        process, scores, max_distance, block_size, bounds, censoring=censoring
    )
    with progress("Pairwise fit", estimator.STAGES[: 1 + standard_errors + debias], progressbar):
        if standard_errors:
            estimate = estimator.estimate()
            bias = estimator.bias(estimate, np.random.default_rng(rng)) if debias else None
            fit = fit_of(estimator, estimate, bias)
        else:
            fit = _fit(estimator, *estimator.maximise(), 1.0)
            fit = replace(fit, notes=(*estimator.tie_notes, *fit.notes))
    warn(*fit.notes)
    return fit


def fit_of(
    estimator: PairwiseEstimator, estimate: PairwiseEstimate, bias: GradientBias | None
) -> Fit:
    """The fit at a maximum, less any bias."""
    maximum, sandwich, objective = estimate.maximum, estimate.sandwich, estimate.objective
    point, corrected, correction = maximum.point, sandwich.corrected(bias), None
    if bias is not None:
        point = point + objective.newton_step(point, *corrected.quadratic_form, _LONGEST_CORRECTION)
        correction = point, np.linalg.solve(corrected.sensitivity, sandwich.sensitivity)
    errors, jacobian = np.sqrt(np.diag(corrected.covariance)), estimator.coordinates.jacobian(point)
    findings = estimate.findings + inspect_point(estimator.coordinates, point, errors, errors)
    fit = _fit(estimator, maximum, findings, objective.likelihood.resolution, correction)
    loglik, paths = float(maximum.value + estimate.corrections.sum()), estimator.coordinates.paths
    return replace(
        fit,
        covariance=pd.DataFrame(jacobian @ corrected.covariance @ jacobian.T, paths, paths),
        notes=(*estimator.notes, *fit.notes, *estimate.notes),
        loglik=loglik,
        clic=float(-2 * loglik + 2 * sandwich.inflations.sum()),
    )


def _fit(
    estimator: PairwiseEstimator,
    maximum: Maximum,
    findings: list[Finding],
    resolution: float,
    correction: tuple[Array, Array] | None = None,
) -> Fit:
    """The fit without its errors. A ``correction`` is the debiased point, and its response."""
    coordinates, censoring = estimator.coordinates, estimator.censoring
    notes = finding_notes(findings)
    light = coordinates.template._with_free_parameters()
    refit = partial(_refit, light, estimator.pairs, estimator.bounds, maximum.point, resolution)
    return Fit(
        process=coordinates.process(maximum.point if correction is None else correction[0]),
        method="pairwise" if correction is None else "pairwise_debiased",
        converged=maximum.converged,
        notes=(*notes, *([] if maximum.converged else [NOT_CONVERGED])),
        censor=None if censoring is None else censoring.level,
        tail=None if censoring is None else censoring.tail,
        _refit=partial(refit, correction=correction, censoring=censoring),
        covariance=pd.DataFrame(np.nan, coordinates.paths, coordinates.paths),
        n_replicates=estimator.scores._filled_rows,
        n_pairs=len(estimator.pairs.first),
        max_distance=estimator.max_distance,
        _network=Network.of(estimator.scores.sites),
        _unit=coordinates.unit,
        _template=coordinates.template,
        _scores=estimator.scores,
    )


def _refit(
    process: Process,
    pairs: Pairs,
    bounds: Bounds | None,
    start: Array,
    resolution: float,
    scores: UniformScores,
    correction: tuple[Array, Array] | None = None,
    censoring: Censoring | None = None,
) -> tuple[dict[str, float], bool]:
    """The nearest maximum for other scores, mapped as the removal of the bias mapped ``start``."""
    scores = scores if censoring is None else censoring.usable(scores)
    coordinates, values = Coordinates(process, pairs.unit, bounds), scores._frame.to_numpy()
    limits = None if censoring is None else censoring.limits(scores)
    likelihood = interpolated_likelihood(process, values, pairs, resolution, limits)
    point, _, converged = Objective(likelihood, coordinates).ascend(start, 1e-3)
    if correction is not None:
        point = correction[0] + correction[1] @ (point - start)
    return coordinates.values(point), converged
