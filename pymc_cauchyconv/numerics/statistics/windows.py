"""Moving windows of a table."""

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast

_ROUNDING = 1e-11


@jit
def count_passing(excesses: Array, days: int, each: bool) -> IntArray:
    """For the window that starts at each row: the columns that pass, and those with no gap.

    A column passes if it is positive on ``each`` day, or else in its sum.
    """
    n, d = excesses.shape
    counts, totals, least = np.zeros((2, n), np.int64), np.zeros(d), np.zeros(d)
    seen_for, above_for = np.zeros(d, np.int64), np.zeros(d, np.int64)
    for t in range(n):
        new, old, passing, whole = excesses[t], excesses[max(t - days, 0)], 0, 0
        for j in range(d):
            is_seen, was_whole = new[j] == new[j], seen_for[j] >= days
            totals[j] = totals[j] + new[j] - (old[j] if was_whole else 0.0) if is_seen else 0.0
            # A sum of rounded values that equals its threshold is not beyond it.
            least[j] = max(least[j], _ROUNDING * abs(new[j])) if is_seen else least[j]
            seen_for[j] = (seen_for[j] + 1) * is_seen
            above_for[j] = (above_for[j] + 1) * (new[j] > least[j])
            is_whole = seen_for[j] >= days
            passing += (above_for[j] >= days) if each else is_whole & (totals[j] > least[j])
            whole += is_whole
        if t + 1 >= days:
            counts[0, t + 1 - days], counts[1, t + 1 - days] = passing, whole
    return counts


@jit
def autoregress(slopes: Array, values: Array) -> None:
    """Add to each row the slopes, as (lag, column), times the rows before. The first only start."""
    for t in range(len(slopes), len(values)):
        for lag in range(len(slopes)):
            now, before, own = values[t], values[t - 1 - lag], slopes[lag]
            for j in range(len(now)):
                now[j] += own[j] * before[j]


@jit_fast
def read_tables(
    tables: Array, kinds: IntArray, offsets: Array, gains: Array, rows: IntArray, places: Array
) -> None:
    """Replace places in tables, as (kind, column, node), by offset + gain * their entries."""
    last = tables.shape[2] - 1.001
    for t in range(len(rows)):
        table, offset, gain, own = (
            tables[kinds[rows[t]]],
            offsets[rows[t]],
            gains[rows[t]],
            places[t],
        )
        for j in range(len(own)):
            place = min(max(own[j], 0.0), last)
            node = np.uint32(place)
            low, high = table[j, node], table[j, node + np.uint32(1)]
            own[j] = offset[j] + gain[j] * (low + (place - node) * (high - low))
