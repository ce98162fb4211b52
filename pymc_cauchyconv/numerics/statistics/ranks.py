"""Ranks of many columns at once."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit


@jit
def fill_scores(values: Array, order: IntArray, out: Array) -> None:
    """The scores of each row, given the order that sorts it."""
    for j in range(len(values)):
        count = values.shape[1]
        while count > 0 and math.isnan(values[j, order[j, count - 1]]):
            count -= 1
        start = 0
        while start < count:
            stop = start + 1
            while stop < count and values[j, order[j, stop]] == values[j, order[j, start]]:
                stop += 1
            for k in range(start, stop):
                out[j, order[j, k]] = (start + stop + 1) / 2 / (count + 1)
            start = stop


def rank_scores(values: Array) -> Array:
    """rank / (count + 1) in each column. Ties share their average rank, and NaN stays NaN."""
    columns = np.array(values.T, dtype=float, order="C")
    scores = np.full(columns.shape, np.nan)
    fill_scores(columns, np.argsort(columns, axis=1), scores)
    return scores.T
