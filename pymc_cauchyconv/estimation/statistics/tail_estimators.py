"""Estimators of the tail dependence coefficient, for many pairs at once."""

import numpy as np
from scipy import stats

from pymc_cauchyconv._threads import slices
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, filled_columns
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics import pair_moments

# The authors' powers.
_POWERS = np.arange(10.0, 21.0)
_CHUNK_POINTS = 500_000


def paired_columns(scores: Array, pairs: Pairs) -> list[tuple[Array, Array]]:
    """Both columns of every pair, NaN unless both are observed, in chunks that fit in memory."""
    chunks = []
    for chunk in slices(len(pairs.first), _CHUNK_POINTS // len(scores)):
        first, second = scores[:, pairs.first[chunk]], scores[:, pairs.second[chunk]]
        chunks.append((first + 0 * second, second + 0 * first))
    return chunks


def mid_ranks(values: Array) -> Array:
    """(rank - 1/2) / n in each column."""
    missing = np.isnan(values)
    ranks = stats.rankdata(np.where(missing, np.inf, values), axis=0)
    return np.where(missing, np.nan, (ranks - 0.5) / (~missing).sum(axis=0))


def correlation(x: Array, y: Array) -> Array:
    """Pearson's correlation of each two columns, which are missing in the same rows."""
    first, second = np.arange(2 * x.shape[1]).reshape(2, -1)
    return pair_moments.correlations(*filled_columns(np.hstack([x, y])), first, second)


def threshold_estimate(u1: Array, u2: Array, level: float) -> Array:
    """The number of joint exceedances over the number expected at one site."""
    both = ((u1 > level) & (u2 > level)).sum(axis=0)
    return both / (np.isfinite(u1).sum(axis=0) * (1 - level))


def lee_joe_krupskii(u1: Array, u2: Array, linear: bool) -> Array:
    """Tail-weighted measures at the powers 10 to 20, extrapolated to an infinite power.

    Measures that fall with the power are extrapolated in its reciprocal if ``linear``, and
    otherwise by the authors' rule, which may choose a slower curve that suits tail independence.
    """
    first, second, gaps = u1**9, u2**9, []
    for _ in _POWERS:
        first, second = first * u1, second * u2
        gaps.append(np.nanmean(np.abs(first - second), axis=0) / 2)
    measures = 2 + _POWERS - _POWERS / (_POWERS / (_POWERS + 1) - np.transpose(gaps))

    b = np.linspace(1, 2, 501)[:, None]
    curves = 2 - b + (b - b * b) / (_POWERS + 1 - b)
    misfit = (curves**2 / _POWERS).sum(axis=1) - 2 * (measures / _POWERS) @ curves.T
    rising = 2 - b[np.argmin(misfit, axis=1), 0]

    limit, slope, _ = _line(measures, 1 / _POWERS, 1 / _POWERS)
    if linear:
        return np.where(slope < 0, rising, np.minimum(limit, 1))
    exponents = np.linspace(0.02, 1, 50)
    fits = np.array([_line(measures, _POWERS**-e, _POWERS**-0.5) for e in exponents])
    best = np.argmin(fits[:, 2], axis=0)
    slow_limit = fits[best, 0, np.arange(len(best))]
    is_linear = (exponents[best] >= 0.9) | (_semi_correlation_excess(u1, u2) > 0.1)
    return np.where(slope < 0, rising, np.minimum(np.where(is_linear, limit, slow_limit), 1))


def _line(y: Array, x: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Weighted fits of rows to x: the intercept, kept non-negative, the free slope, the misfit."""
    share = weights / weights.sum()
    centred = x - share @ x
    slope = y @ (share * centred) / (share @ centred**2)
    intercept = np.maximum(y @ share - slope * (share @ x), 0)
    used_slope = np.where(intercept > 0, slope, y @ (share * x) / (share @ x**2))
    return intercept, slope, (y - intercept[:, None] - np.outer(used_slope, x)) ** 2 @ share


def _semi_correlation_excess(u1: Array, u2: Array) -> Array:
    """The correlation of normal scores where both are positive, less a Gaussian copula's."""
    z1, z2 = stats.norm.ppf(u1), stats.norm.ppf(u2)
    rho = np.clip(correlation(z1, z2), -0.99, 0.9999)
    hide = np.where((z1 > 0) & (z2 > 0), 0, np.nan)
    mass, edge = 0.25 + np.arcsin(rho) / (2 * np.pi), np.sqrt(1 - rho**2) / (2 * np.pi)
    mean = (1 + rho) / (2 * mass * np.sqrt(2 * np.pi))
    gaussian = (rho + edge / mass - mean**2) / (1 + rho * edge / mass - mean**2)
    return correlation(z1 + hide, z2 + hide) - gaussian
