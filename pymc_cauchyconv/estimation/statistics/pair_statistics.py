"""Empirical statistics of pairs, on plain arrays of scores."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from pymc_cauchyconv._checks import one_of, probability
from pymc_cauchyconv.estimation.statistics import tail_estimators
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, filled_columns
from pymc_cauchyconv.estimation.statistics.tail_estimators import mid_ranks, paired_columns
from pymc_cauchyconv.model.family import EXCEEDANCE_METHODS, SCALE_METHODS, TAILS
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics import pair_moments, pair_scales
from pymc_cauchyconv.ops import cauchy_normal

TAIL_METHODS = (*EXCEEDANCE_METHODS, "pickands")


def difference_scale(scores: Array, pairs: Pairs, method: str) -> Array:
    """The Cauchy scale of each pair's differences."""
    one_of(method, "method", SCALE_METHODS)
    z = np.tan(np.pi * (scores - 0.5))
    if method == "ml":
        return pair_scales.cauchy_scales(np.array(z.T, order="C"), pairs.first, pairs.second)
    return _each(lambda a, b: np.nanmedian(np.abs(a - b), axis=0), paired_columns(z, pairs))


def tail_dependence(scores: Array, pairs: Pairs, method: str, tail: str, level: float) -> Array:
    """Each pair's tail dependence coefficient."""
    one_of(method, "method", TAIL_METHODS)
    one_of(tail, "tail", TAILS)
    probability(level, "level")
    if tail == "both":
        return np.mean([tail_dependence(scores, pairs, method, t, level) for t in TAILS[:2]], 0)
    scores = scores if tail == "upper" else 1 - scores
    if method == "pickands":
        return 2 - 2 * pickands(scores, pairs, 0.5)
    if method == "threshold":
        return _each(tail_estimators.threshold_estimate, paired_columns(scores, pairs), level)
    linear = method.endswith("linear")
    return _each(tail_estimators.lee_joe_krupskii, _ranked(scores, pairs), linear)


def finite_chi(scores: Array, pairs: Pairs, level: float, tail: str) -> Array:
    """Joint exceedances of a level over the two sites' own mean number, so at most 1."""
    one_of(tail, "tail", TAILS)
    if tail == "both":
        return np.mean([finite_chi(scores, pairs, level, side) for side in TAILS[:2]], axis=0)

    def share(u1: Array, u2: Array) -> Array:
        first, second = u1 > level, u2 > level
        return 2 * (first & second).sum(axis=0) / (first.sum(axis=0) + second.sum(axis=0))

    with np.errstate(invalid="ignore"):
        return _each(share, paired_columns(scores if tail == "upper" else 1 - scores, pairs))


def pickands(scores: Array, pairs: Pairs, t: float) -> Array:
    """Each pair's Pickands function at ``t``."""
    columns, seen = filled_columns(scores)
    return pair_moments.pickands(np.log(-np.log(columns)), seen, *pairs[:2], float(t))


def spearman(scores: Array, pairs: Pairs) -> Array:
    """Each pair's rank correlation."""
    return _each(tail_estimators.correlation, _ranked(scores, pairs))


def elliptical_correlation(scores: Array, pairs: Pairs) -> Array:
    """The correlation that Kendall's tau implies, for any elliptical copula."""
    taus = [
        stats.kendalltau(a[np.isfinite(a)], b[np.isfinite(a)]).statistic
        for first, second in paired_columns(scores, pairs)
        for a, b in zip(first.T, second.T, strict=True)
    ]
    return np.sin(np.pi / 2 * np.array(taus))


def gaussian_scales(scores: Array, pairs: Pairs, beta: float, scales: Array) -> tuple[Array, Array]:
    """The normal part's standard deviation in each pair's sums and in its differences."""
    z = np.array(_quantiles(scores, beta).T, order="C")
    sites, beta = (pairs.first, pairs.second), float(beta)
    plus = pair_scales.gaussian_scales(z, *sites, 1.0, np.full(len(scales), 2.0), 1.7 * beta)
    return plus, pair_scales.gaussian_scales(z, *sites, -1.0, np.array(scales, float), beta)


def _quantiles(scores: Array, beta: float) -> Array:
    """Cauchy-normal quantiles from a spline, since a search asks for them at many betas."""
    logits = logit(scores)
    knots = np.linspace(0, np.nanmax(np.abs(logits)) + 0.1, 300)
    values = np.arcsinh(-cauchy_normal.quantile(expit(-knots), 1.0, beta) / (1 + beta))
    return np.sign(logits) * (1 + beta) * np.sinh(CubicSpline(knots, values)(np.abs(logits)))


def _each(estimate: Callable[..., Array], chunks: list[tuple[Array, Array]], *more: float) -> Array:
    return np.concatenate([estimate(*chunk, *more) for chunk in chunks])


def _ranked(scores: Array, pairs: Pairs) -> list[tuple[Array, Array]]:
    """Ranks within the rows that each pair shares."""
    if not np.isnan(scores).any():
        return paired_columns(mid_ranks(scores), pairs)
    return [(mid_ranks(a), mid_ranks(b)) for a, b in paired_columns(scores, pairs)]
