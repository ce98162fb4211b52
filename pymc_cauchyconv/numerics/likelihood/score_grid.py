"""Interpolation of a pair's log density between fixed nodes in the plane of two scores.

With l the logit of a score, nodes lie along |l1 + l2| / 2 and across |l1 - l2| / 2. The
density is even in both for a tail-symmetric process; otherwise the first keeps its sign.
Across, the nodes crowd near zero, where strong dependence makes a narrow ridge.

``grid`` holds (along step, across step, ridge width, along origin, along count, across count);
an origin of zero means that the grid is folded. Internally it has mirrored nodes below zero,
so that every stencil is one block.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.likelihood.stencil import STENCIL, add_outer, combine_rows
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast, jit_inline
from pymc_cauchyconv.numerics.runtime.vectors import add_scaled, insert_sorted, unpack

_MIRRORED = STENCIL // 2 - 1
# Points are located in batches that fit in the fastest cache.
_BATCH = 256
# Rows of a batch: the two logits, their row, and what `_locate` finds.
_FIRST, _SECOND, _ROW, _CORNER, _ALONG, _ACROSS, _ALONG_RATE, _ACROSS_RATE = range(8)
Six = tuple[float, float, float, float, float, float]


@jit_inline
def along_coordinate(half_sum: float) -> float:
    """The coordinate in which nodes are evenly spaced along the diagonal."""
    return half_sum / math.sqrt(math.sqrt(1 + half_sum * half_sum * (1 / 36)))


@jit_inline
def across_coordinate(half_difference: float, ridge_width: float) -> float:
    """The coordinate in which nodes are evenly spaced across the diagonal; for arguments >= 0."""
    x = half_difference / ridge_width
    return vector_math.log(x + math.sqrt(1 + x * x)) + along_coordinate(half_difference)


@jit_inline
def _along_slope(half_sum: float) -> float:
    base = 1 + half_sum * half_sum * (1 / 36)
    return (1 + base) / (2 * base * math.sqrt(math.sqrt(base)))


@jit_inline
def _lagrange(t: float) -> Six:
    """The weights of the nodes 0 to 5 at ``t``."""
    low, middle, high = t * (t - 1), (t - 2) * (t - 3), (t - 4) * (t - 5)
    first, second, third = middle * high, low * high, low * middle
    return (
        first * (t - 1) * (-1 / 120),
        first * t * (1 / 24),
        second * (t - 3) * (-1 / 12),
        second * (t - 2) * (1 / 12),
        third * (t - 5) * (-1 / 24),
        third * (t - 4) * (1 / 120),
    )


@jit_inline
def _lagrange_slopes(t: float) -> Six:
    low, middle, high = t * (t - 1), (t - 2) * (t - 3), (t - 4) * (t - 5)
    low_slope, middle_slope, high_slope = 2 * t - 1, 2 * t - 5, 2 * t - 9
    first = middle_slope * high + middle * high_slope
    second, third = low_slope * high + low * high_slope, low_slope * middle + low * middle_slope
    return (
        (first * (t - 1) + middle * high) * (-1 / 120),
        (first * t + middle * high) * (1 / 24),
        (second * (t - 3) + low * high) * (-1 / 12),
        (second * (t - 2) + low * high) * (1 / 12),
        (third * (t - 5) + low * middle) * (-1 / 24),
        (third * (t - 4) + low * middle) * (1 / 120),
    )


@jit_inline
def _inner(a: Six, b: Six) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@jit
def _median(values: Array) -> float:
    """By insertion, in place. It is seldom needed, and NumPy's takes seconds to compile."""
    for count in range(1, len(values)):
        insert_sorted(values, count, values[count])
    return float(values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2


@jit
def gap_range(logits: Array, first: IntArray, second: IntArray, rows: int) -> tuple[float, float]:
    """The widest half difference, and the least of the pairs' medians over ``rows`` rows or so."""
    widest, narrowest, gaps = 0.1, 1.0, np.empty(logits.shape[1] + 1)
    for p in range(len(first)):
        count, one, other = 0, logits[first[p]], logits[second[p]]
        for i in range(len(one)):
            gaps[count] = gap = abs(one[i] - other[i]) / 2
            widest = gap if gap > widest else widest
            count += not math.isnan(gap)
        sample, below = gaps[: count : max(count // rows, 1)], 0
        for gap in sample:
            below += gap < narrowest
        if count >= 5 and 2 * below >= len(sample):
            narrowest = min(narrowest, _median(sample))
    return widest, narrowest


@jit
def _mirror(grid: Array) -> IntArray:
    """The true node behind each one of the padded grid."""
    rows, columns = int(grid[4]) + _MIRRORED, int(grid[5]) + _MIRRORED
    nodes = np.empty(rows * columns, np.int64)
    for k in range(len(nodes)):
        nodes[k] = abs(k // columns - _MIRRORED) * int(grid[5]) + abs(k % columns - _MIRRORED)
    return nodes


@jit
def _load(first: Array, second: Array, start: int, batch: Array) -> int:
    """Copy a batch of two sites' logits, from the rows that have both."""
    count = 0
    for i in range(start, min(start + _BATCH, len(first))):
        at = np.uint64(count)
        batch[_FIRST, at], batch[_SECOND, at], batch[_ROW, at] = first[i], second[i], i
        count += not math.isnan(first[i] + second[i])
    return count


@jit_fast
def _locate(grid: Array, count: int, batch: Array) -> None:
    """Each point's stencil, and its position in it."""
    along_step, across_step, ridge, origin = grid[0], grid[1], grid[2], grid[3]
    last_row, last_column, columns = grid[4] - STENCIL, grid[5] - STENCIL, grid[5] + _MIRRORED
    first_row = 0.0 if origin > 0 else -_MIRRORED
    for i in range(count):
        l1, l2 = batch[_FIRST, i], batch[_SECOND, i]
        along = along_coordinate((l1 + l2) / 2 if origin > 0 else abs(l1 + l2) / 2) / along_step
        batch[_ALONG, i] = along + origin
        batch[_ACROSS, i] = across_coordinate(abs(l1 - l2) / 2, ridge) / across_step
    for i in range(count):
        row = max(min(np.floor(batch[_ALONG, i]) - _MIRRORED, last_row), first_row)
        column = max(min(np.floor(batch[_ACROSS, i]) - _MIRRORED, last_column), -_MIRRORED)
        batch[_ALONG, i] -= row
        batch[_ACROSS, i] -= column
        batch[_CORNER, i] = (row + _MIRRORED) * columns + column + _MIRRORED


@jit_fast
def _fill_rates(grid: Array, count: int, batch: Array) -> None:
    """The derivatives of the two positions in the first logit."""
    along_step, across_step, ridge, folded = grid[0], grid[1], grid[2], grid[3] == 0
    for i in range(count):
        half_sum = (batch[_FIRST, i] + batch[_SECOND, i]) / 2
        gap = (batch[_FIRST, i] - batch[_SECOND, i]) / 2
        along = _along_slope(half_sum) / (2 * along_step)
        across = (1 / math.sqrt(ridge * ridge + gap * gap) + _along_slope(gap)) / (2 * across_step)
        # On a fold the two sides' slopes cancel.
        batch[_ALONG_RATE, i] = along * (np.sign(half_sum) if folded else 1.0)
        batch[_ACROSS_RATE, i] = across * np.sign(gap)


@jit_fast
def _scatter(batch: Array, count: int, columns: int, counts: Array, target: Array) -> None:
    for i in range(count):
        (a, b, c, d, e, f), w = _lagrange(batch[_ALONG, i]), counts[int(batch[_ROW, i])]
        along, across = (w * a, w * b, w * c, w * d, w * e, w * f), _lagrange(batch[_ACROSS, i])
        add_outer(target, int(batch[_CORNER, i]), columns, along, across)


@jit
def node_weights(logits: Array, pairs: Array, shares: Array, grid: Array, counts: Array) -> Array:
    """Weights (lag, node) such that the summed log density is their product with the table.

    ``logits`` is (site, row), with NaN for missing values; ``shares`` is (pair, lag);
    and ``counts`` is how often each row counts.
    """
    mirror, batch = _mirror(grid), np.empty((8, _BATCH + 8))
    padded, own = np.zeros((shares.shape[1], len(mirror))), np.empty(len(mirror))
    for p in range(len(pairs)):
        own[:] = 0.0
        for start in range(0, logits.shape[1], _BATCH):
            count = _load(logits[int(pairs[p, 0])], logits[int(pairs[p, 1])], start, batch)
            _locate(grid, count, batch)
            _scatter(batch, count, int(grid[5]) + _MIRRORED, counts, own)
        for lag in range(len(padded)):
            add_scaled(padded[lag], shares[p, lag], own)
    result = np.zeros((len(padded), int(grid[4] * grid[5])))
    for lag in range(len(padded)):
        for k in range(len(mirror)):
            result[lag, mirror[k]] += padded[lag, k]
    return result


@jit_fast
def _gather(batch: Array, count: int, columns: int, table: Array, sums: Array) -> None:
    for i in range(count):
        row = combine_rows(table, int(batch[_CORNER, i]), columns, _lagrange(batch[_ALONG, i]))
        sums[int(batch[_ROW, i])] += _inner(_lagrange(batch[_ACROSS, i]), row)


@jit_fast
def _gather_with_slopes(
    batch: Array,
    count: int,
    columns: int,
    tables: Array,
    out: tuple[Array, Array, Array],
) -> None:
    sums, first, second = out
    size = len(tables) // sums.shape[1]
    for i in range(count):
        at = int(batch[_ROW, i])
        along, along_slopes = _lagrange(batch[_ALONG, i]), _lagrange_slopes(batch[_ALONG, i])
        across, across_slopes = _lagrange(batch[_ACROSS, i]), _lagrange_slopes(batch[_ACROSS, i])
        for c in range(sums.shape[1]):
            corner = int(batch[_CORNER, i]) + c * size
            row = combine_rows(tables, corner, columns, along)
            common = _inner(across, combine_rows(tables, corner, columns, along_slopes))
            common, opposite = common * batch[_ALONG_RATE, i], _inner(across_slopes, row)
            sums[at, c] += _inner(across, row)
            first[at, c] += common + opposite * batch[_ACROSS_RATE, i]
            second[at, c] += common - opposite * batch[_ACROSS_RATE, i]


@jit
def _padded_tables(tables: Array, grid: Array) -> Array:
    mirror, nodes = _mirror(grid), int(grid[4] * grid[5])
    padded = np.empty((len(tables), tables.shape[1] // nodes * len(mirror)))
    for lag in range(len(tables)):
        for k in range(padded.shape[1]):
            padded[lag, k] = tables[lag, k // len(mirror) * nodes + mirror[k % len(mirror)]]
    return padded


@jit
def _mix_lags(padded: Array, shares: Array, out: Array) -> None:
    out[:] = 0.0
    for lag in range(len(padded)):
        add_scaled(out, shares[lag], padded[lag])


@jit
def row_sums(logits: Array, pairs: Array, shares: Array, grid: Array, tables: Array) -> Array:
    """Interpolate tables, given as (lag, table * node), and sum them as (table, row)."""
    padded, batch = _padded_tables(tables, grid), np.empty((8, _BATCH + 8))
    sums = np.zeros((tables.shape[1] // int(grid[4] * grid[5]), logits.shape[1]))
    own, size = np.empty(padded.shape[1]), padded.shape[1] // len(sums)
    for p in range(len(pairs)):
        _mix_lags(padded, shares[p], own)
        for start in range(0, logits.shape[1], _BATCH):
            count = _load(logits[int(pairs[p, 0])], logits[int(pairs[p, 1])], start, batch)
            _locate(grid, count, batch)
            for c in range(len(sums)):
                _gather(batch, count, int(grid[5]) + _MIRRORED, own[c * size :], sums[c])
    return sums


@jit
def row_slopes(
    logits: Array, pairs: Array, shares: Array, grid: Array, tables: Array
) -> tuple[Array, Array]:
    """The sums as (row, table), and their slope in each logit as (site, row, table)."""
    (d, n), width = logits.shape, tables.shape[1] // int(grid[4] * grid[5])
    padded, batch = _padded_tables(tables, grid), np.empty((8, _BATCH + 8))
    sums, slopes, own = np.zeros((n, width)), np.zeros((d, n, width)), np.empty(padded.shape[1])
    for p in range(len(pairs)):
        j, k = int(pairs[p, 0]), int(pairs[p, 1])
        _mix_lags(padded, shares[p], own)
        for start in range(0, n, _BATCH):
            count = _load(logits[j], logits[k], start, batch)
            _locate(grid, count, batch)
            _fill_rates(grid, count, batch)
            out = sums, slopes[j], slopes[k]
            _gather_with_slopes(batch, count, int(grid[5]) + _MIRRORED, own, out)
    return sums, slopes


@jit
def _unpack_rows(data: Array) -> tuple[Array, Array, Array, Array]:
    logits, pairs, shares, grid = [unpack(data, k) for k in range(4)]
    return logits, pairs, shares, grid[0]


@jit
def sum_rows(data: Array, table: Array, out: Array) -> None:
    """`row_sums` of one flat table, for packed logits, pairs, shares and grid."""
    logits, pairs, shares, grid = _unpack_rows(data)
    out[:] = row_sums(logits, pairs, shares, grid, table.reshape((shares.shape[1], -1)))[0]


@jit
def weigh_rows(data: Array, counts: Array, out: Array) -> None:
    """The transpose of `sum_rows`."""
    logits, pairs, shares, grid = _unpack_rows(data)
    out[:] = node_weights(logits, pairs, shares, grid, counts).ravel()
