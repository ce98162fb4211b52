"""Interpolation of a pair's log density between fixed nodes in the plane of two scores.

With l the logit of a score, nodes lie along |l1 + l2| / 2 and across |l1 - l2| / 2. The
density is even in both for a tail-symmetric process; otherwise the first keeps its sign.
Across, the nodes crowd near zero, where strong dependence makes a narrow ridge.

``grid`` holds (along step, across step, ridge width, along origin, along count, across count);
an origin of zero means that the grid is folded.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.jit import Array, IntArray, jit, jit_fast
from pymc_cauchyconv.numerics.vectors import add_scaled

STENCIL = 6
HALF_STENCIL = STENCIL // 2
_LAGRANGE_SCALES = np.array(
    [1 / math.prod(k - j for j in range(STENCIL) if j != k) for k in range(STENCIL)]
)
_LOGIT_STEP = 1e-4


@jit
def along_coordinate(half_sum: float) -> float:
    """The coordinate in which nodes are evenly spaced along the diagonal."""
    return half_sum / math.sqrt(math.sqrt(1 + half_sum * half_sum / 36))


@jit
def across_coordinate(half_difference: float, ridge_width: float) -> float:
    """The coordinate in which nodes are evenly spaced across the diagonal."""
    return math.asinh(half_difference / ridge_width) + along_coordinate(half_difference)


@jit
def _stencil(position: float, origin: int, count: int, indices: IntArray, weights: Array) -> None:
    """Lagrange weights of the nearest nodes; those below zero fold back onto positive ones."""
    first = min(math.floor(position) + origin - HALF_STENCIL + 1, count - STENCIL)
    first = max(first, 0) if origin > 0 else first
    offset = position + origin - first
    product = 1.0
    for k in range(STENCIL):
        indices[k], weights[k] = abs(first + k), product * _LAGRANGE_SCALES[k]
        product *= offset - k
    product = 1.0
    for k in range(STENCIL - 1, -1, -1):
        weights[k] *= product
        product *= offset - k


@jit
def _locate(l1: float, l2: float, grid: Array, indices: IntArray, weights: Array) -> None:
    along = along_coordinate((l1 + l2) / 2 if grid[3] > 0 else abs(l1 + l2) / 2) / grid[0]
    across = across_coordinate(abs(l1 - l2) / 2, grid[2]) / grid[1]
    _stencil(along, int(grid[3]), int(grid[4]), indices[0], weights[0])
    _stencil(across, 0, int(grid[5]), indices[1], weights[1])


@jit
def node_weights(logits: Array, pairs: Array, shares: Array, grid: Array) -> Array:
    """Weights (lag, node) such that the summed log density is their product with the table.

    ``logits`` is (site, replicate), with NaN for missing values; ``shares`` is (pair, lag).
    """
    columns = int(grid[5])
    result = np.zeros((shares.shape[1], int(grid[4]) * columns))
    own = np.empty(result.shape[1])
    indices, weights = np.empty((2, STENCIL), np.int64), np.empty((2, STENCIL))
    for p in range(len(pairs)):
        first, second = logits[int(pairs[p, 0])], logits[int(pairs[p, 1])]
        own[:] = 0.0
        for i in range(len(first)):
            if not math.isnan(first[i] + second[i]):
                _locate(first[i], second[i], grid, indices, weights)
                for a in range(STENCIL):
                    for b in range(STENCIL):
                        own[indices[0, a] * columns + indices[1, b]] += (
                            weights[0, a] * weights[1, b]
                        )
        for lag in range(len(result)):
            add_scaled(result[lag], shares[p, lag], own)
    return result


@jit_fast
def _add_interpolated(
    target: Array,
    row: int,
    factor: float,
    table: Array,
    columns: int,
    indices: IntArray,
    weights: Array,
) -> None:
    for a in range(STENCIL):
        for b in range(STENCIL):
            node, weight = indices[0, a] * columns + indices[1, b], weights[0, a] * weights[1, b]
            for c in range(table.shape[1]):
                target[row, c] += factor * weight * table[node, c]


@jit
def replicate_sums(
    logits: Array, pairs: Array, shares: Array, grid: Array, tables: Array, slopes: bool | np.bool_
) -> tuple[Array, Array]:
    """Interpolate several tables, given as (lag, node * table), and sum over the pairs.

    Returns the sums as (replicate, table) and, if ``slopes``, the derivative of each
    replicate's sum in each logit as (site, replicate, table).
    """
    (d, n), columns = logits.shape, int(grid[5])
    nodes = int(grid[4]) * columns
    width = tables.shape[1] // nodes
    sums, derivatives = np.zeros((n, width)), np.zeros((d if slopes else 0, n, width))
    flat = np.empty(tables.shape[1])
    table = flat.reshape((nodes, width))
    indices, weights = np.empty((2, STENCIL), np.int64), np.empty((2, STENCIL))
    for p in range(len(pairs)):
        j, k = int(pairs[p, 0]), int(pairs[p, 1])
        flat[:] = 0.0
        for lag in range(len(tables)):
            add_scaled(flat, shares[p, lag], tables[lag])
        for i in range(n):
            if math.isnan(logits[j, i] + logits[k, i]):
                continue
            _locate(logits[j, i], logits[k, i], grid, indices, weights)
            _add_interpolated(sums, i, 1.0, table, columns, indices, weights)
            if slopes:
                for site, other in ((j, k), (k, j)):
                    for step in (-_LOGIT_STEP, _LOGIT_STEP):
                        _locate(logits[site, i] + step, logits[other, i], grid, indices, weights)
                        target = derivatives[site]
                        _add_interpolated(target, i, 0.5 / step, table, columns, indices, weights)
    return sums, derivatives
