"""Means over the rows that two sites share, for many pairs at once.

Tables are (site, row). ``seen`` is 1 where a value is there and 0 where it is a filler.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast


@jit_fast
def _gap_sums(x: Array, seen: Array, first: IntArray, second: IntArray) -> Array:
    sums = np.empty((2, len(first)))
    for p in range(len(first)):
        j, k, total, count = np.uint64(first[p]), np.uint64(second[p]), 0.0, 0.0
        for i in range(x.shape[1]):
            both = seen[j, i] * seen[k, i]
            total += both * abs(x[j, i] - x[k, i])
            count += both
        sums[0, p], sums[1, p] = total, count
    return sums


@jit
def mean_gaps(x: Array, seen: Array, first: IntArray, second: IntArray) -> Array:
    """The mean absolute difference of each pair."""
    sums = _gap_sums(x, seen, first, second)
    for p in range(len(first)):
        sums[0, p] /= sums[1, p]
    return sums[0]


@jit_fast
def _pickands_sums(
    x: Array, y: Array, x_seen: Array, y_seen: Array, t: float
) -> tuple[float, float]:
    total, count, first, second = 0.0, 0.0, math.log1p(-t), math.log(t)
    for i in range(len(x)):
        both = x_seen[i] * y_seen[i]
        total += both * ((1 - t) * x[i] + t * y[i] - min(x[i] - first, y[i] - second))
        count += both
    return total, count


@jit
def pickands(log_w: Array, seen: Array, first: IntArray, second: IntArray, t: float) -> Array:
    """The estimator of Caperaa, Fougeres and Genest, corrected at both ends, from log(-log u)."""
    out = np.ones(len(first))
    for p in range(len(first) if 0 < t < 1 else 0):
        j, k = first[p], second[p]
        total, count = _pickands_sums(log_w[j], log_w[k], seen[j], seen[k], t)
        out[p] = math.exp(total / count)
    return out


@jit_fast
def _product_sums(x: Array, y: Array, x_seen: Array, y_seen: Array) -> tuple[float, float, float]:
    """The centred sums of squares and of products, times the count."""
    count = sx = sy = sxx = syy = sxy = 0.0
    for i in range(len(x)):
        both = x_seen[i] * y_seen[i]
        a, b = both * (x[i] - 0.5), both * (y[i] - 0.5)
        count, sx, sy = count + both, sx + a, sy + b
        sxx, syy, sxy = sxx + a * a, syy + b * b, sxy + a * b
    return count * sxx - sx * sx, count * syy - sy * sy, count * sxy - sx * sy


@jit
def correlations(u: Array, seen: Array, first: IntArray, second: IntArray) -> Array:
    """Pearson's correlation of each pair's scores; NaN if one of them does not vary."""
    out = np.empty(len(first))
    for p in range(len(first)):
        j, k = first[p], second[p]
        xx, yy, xy = _product_sums(u[j], u[k], seen[j], seen[k])
        out[p] = xy / math.sqrt(xx * yy) if min(xx, yy) > 1e-12 else math.nan
    return out
