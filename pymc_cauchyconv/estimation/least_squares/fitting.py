"""Least-squares estimators: those of the paper's Sections 3.2 to 3.4, and one at finite levels."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import RandomState, one_of
from pymc_cauchyconv._progress import progress
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import refuse_ties
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.estimation.least_squares.finite_level import STAGES
from pymc_cauchyconv.estimation.least_squares.steps import Estimator
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.estimation.parameters.coordinates import Bounds, Coordinates
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, check_process, select_pairs
from pymc_cauchyconv.model.family import FINITE_LEVEL, draw_seed
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

Weights = ArrayLike | Callable[[Array], ArrayLike] | None


class _Default(str):
    """A default that can be told from the same value given by the caller."""


_UPPER = _Default("upper")


def fit_least_squares(
    process: Process,
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    weights: Weights = None,
    method: str | None = None,
    tail: str = _UPPER,
    level: float = 0.95,
    bounds: Bounds | None = None,
    rng: RandomState = 0,
    progressbar: bool = True,
) -> Fit:
    """Estimate a process by matching summaries of pairs.

    As in the paper, the Cauchy process matches difference scales, and the max-stable ones tail
    coefficients from Pickands' function. The baselines match Kendall's tau, and a Student-t copula
    takes its nu from tail coefficients. The mixture matches Spearman's correlation and three
    tail-weighted measures to their exact values, less their bias in simulated data.

    Parameters
    ----------
    process : process
        Numbers are held fixed; each `Free` or PyTensor variable is estimated.
    scores : UniformScores
    max_distance : float, optional
        Use the pairs of sites at most this far apart. The default is all pairs.
    weights : array_like of shape (d, d), or callable, optional
        A symmetric matrix of non-negative weights, or a function of an array of distances.
    method : str, optional
        ``"finite_level"`` is the mixture's default, and the tempered process's only method.
        For difference scales, ``"ml"`` (the default) or ``"median"``. For tail coefficients,
        ``"lee_joe_krupskii"`` (the default), ``"lee_joe_krupskii_linear"`` or ``"threshold"``, as
        in `summaries.tail_dependence`. These make the Cauchy process match those instead, and give
        the mixture the paper's two steps: the kernel from tail coefficients, then the rest from the
        Gaussian scales of sums and differences. That is far less accurate.
    tail : {"upper", "lower", "both"}, optional
        If it is not given, ``"finite_level"`` uses both tails, and the other methods the upper one.
    level : float, default 0.95
        The threshold estimator's level.
    bounds : mapping, optional
        Limits of the search by path, such as ``{"kernel.eta": (0.1, 10)}``. The paper's steps
        search beta from 0.5 to 20 unless it is given here.
    rng : int or numpy.random.Generator, default 0
        Seeds the simulations of ``"finite_level"``.
    progressbar : bool, default True
        Show a bar if the fit takes more than a moment.

    Returns
    -------
    Fit
        Its standard errors are NaN until `Fit.bootstrap` supplies them.

    Warns
    -----
    CauchyConvWarning
        If the fit ends on a bound or a ridge, or does not converge.
    """
    pairs = select_pairs(require_scores(scores), max_distance)
    tied = refuse_ties(scores.margins._data, scores._frame.columns, "fit_least_squares")
    pair_weights = _pair_weights(weights, scores, pairs)
    pairs, pair_weights = pairs.subset(pair_weights > 0), pair_weights[pair_weights > 0]
    check_process(process, scores, pairs)
    methods, _, tails = process._least_squares
    method = methods[0] if method is None else method
    one_of(method, f"For a {type(process).__name__}, method", methods)
    one_of(tail, "tail", tails)
    tail = "both" if tail is _UPPER and method == FINITE_LEVEL else f"{tail}"
    paths = Coordinates(process, pairs.unit, bounds).paths
    light, seed = process._with_free_parameters(), int(draw_seed(rng)[0])
    estimator = Estimator(light, pairs, pair_weights, method, tail, level, dict(bounds or {}), seed)
    with progress("Least squares", STAGES, progressbar):
        values, converged, notes = estimator.run(scores)
    warn(*tied, *notes)
    return Fit(
        process=process._with(values),
        method="least_squares",
        covariance=pd.DataFrame(np.nan, paths, paths),
        n_replicates=scores._filled_rows,
        n_pairs=len(pairs.first),
        max_distance=max_distance,
        converged=converged,
        notes=(*tied, *notes),
        _network=Network.of(scores.sites),
        _unit=pairs.unit,
        _template=process,
        _scores=scores,
        _refit=estimator.refit,
    )


def _pair_weights(weights: Weights, scores: UniformScores, pairs: Pairs) -> Array:
    if weights is None:
        return np.ones(len(pairs.first))
    if callable(weights):
        values = np.asarray(weights(pairs.distance), dtype=float) * np.ones(len(pairs.first))
    else:
        names, d = scores.sites._labels(), len(scores.sites)
        if isinstance(weights, pd.DataFrame) and {*weights.columns} == {*weights.index} == {*names}:
            weights = weights.loc[names, names]
        matrix = np.asarray(weights, dtype=float)
        if matrix.shape != (d, d) or not np.allclose(matrix, matrix.T, equal_nan=True):
            raise ValueError(
                f"weights must be a symmetric matrix of shape ({d}, {d}), or a function."
            )
        values = matrix[pairs.first, pairs.second]
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise ValueError(
            "weights must be finite and non-negative, and positive for some pair in range."
        )
    return values / values.mean()
