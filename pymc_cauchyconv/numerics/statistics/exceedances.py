"""Counts of sites that pass levels which change from day to day."""

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit


@jit
def interpolated(tables: Array, kinds: IntArray, places: Array) -> Array:
    """Straight lines in tables, given as (kind, node, column), at places within them."""
    values = np.empty(places.shape)
    for i in range(len(places)):
        for j in range(places.shape[1]):
            node = min(int(places[i, j]), tables.shape[1] - 2)
            low, high = tables[kinds[i], node, j], tables[kinds[i], node + 1, j]
            values[i, j] = low + (places[i, j] - node) * (high - low)
    return values


@jit
def weigh_passing(fields: Array, levels: Array, days: IntArray, weights: Array, k: int) -> Array:
    """For each field, the weight of those of its days on which k sites are above their levels."""
    totals = np.zeros(len(fields))
    for i in range(len(fields)):
        for pick in range(days.shape[1]):
            count, day = 0, np.uint64(days[i, pick])
            for j in range(fields.shape[1]):
                count += fields[i, j] > levels[day, j]
            totals[i] += weights[i, pick] * (count >= k)
    return totals
