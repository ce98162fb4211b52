"""Noise that lasts from row to row, and that has its usual law in each row by itself."""

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast
from pymc_cauchyconv.numerics.sampling.gaussian_field import lower_root
from pymc_cauchyconv.numerics.sampling.noise import fill_normal_pairs, stream_key

# The rows that are drawn at a time.
_BATCH = 256


@jit_fast
def filter_rows(tables: Array, kinds: IntArray, orders: IntArray, rows: Array, out: Array) -> None:
    """Multiply each row, with so many before it, by that order's block of its table.

    In place, this is an autoregression.
    """
    width, flat = rows.shape[1], rows.reshape(-1)
    row = np.empty(width)
    for t in range(len(rows)):
        known = flat[(t - orders[t]) * width : (t + 1) * width]
        for k in range(width):
            weights, total = tables[kinds[t], orders[t] * width + k], 0.0
            for i in range(len(known)):
                total += weights[i] * known[i]
            row[k] = total
        for k in range(width):
            out[t, k] = row[k]


@jit
def pick_members(
    running: Array, strata: IntArray, stays: Array, rng: np.random.Generator
) -> IntArray:
    """For each row a member, by the cumulative weights of its stratum, which start at 0.

    The one before is kept as often as those weights allow, times ``stays``.
    """
    members = np.zeros(len(strata), np.int64)
    for t in range(len(strata)):
        now, before, i = running[strata[t]], running[strata[t - 1]], members[t - 1]
        new, old = now[i + 1] - now[i], before[i + 1] - before[i]
        if t == 0 or rng.random() * old >= stays[t] * min(new, old):
            while True:
                i = np.searchsorted(now, rng.random(), "right") - 1
                new, old = now[i + 1] - now[i], before[i + 1] - before[i]
                if t == 0 or rng.random() * new >= stays[t] * min(new, old):
                    break
        members[t] = i
    return members


@jit
def add_lasting_noise(
    starts: IntArray,
    sites: IntArray,
    heights: Array,
    correlation: Array,
    deviations: Array,
    keeps: Array,
    seed: float,
    out: Array,
) -> None:
    """Add each cell's Gaussian field to ``out``, as (site, row). ``deviations`` is (cell, row).

    A row's noise has the correlation ``keeps`` with that before. With an empty ``correlation``, a
    cell's sites share one number.
    """
    n, fresh = len(keeps), np.sqrt(1 - keeps * keeps)
    for c in range(len(deviations)):
        own = sites[starts[c] : starts[c + 1]]
        root = np.ones((len(own), len(own)) if len(correlation) else (1, 1))
        if len(correlation):
            for j in range(len(own)):
                for k in range(len(own)):
                    root[j, k] = correlation[own[j], own[k]]
            root = lower_root(root)
        key, last = stream_key(seed, c), np.zeros(len(root))
        for first in range(0, n, _BATCH):
            white = np.empty((min(_BATCH, n - first), len(last)))
            fill_normal_pairs(stream_key(key, first), white.reshape(-1))
            for i in range(len(white)):
                row, keep, shock = white[i], keeps[first + i], fresh[first + i]
                for k in range(len(last)):
                    last[k] = row[k] = keep * last[k] + shock * row[k]
            fields, sizes = root @ white.T, deviations[c, first:]
            for j in range(len(own)):
                total, height = out[own[j], first:], heights[starts[c] + j]
                field = fields[min(j, len(fields) - 1)]
                for i in range(len(field)):
                    total[i] += height * sizes[i] * field[i]


@jit
def add_pulls(
    starts: IntArray,
    sites: IntArray,
    heights: Array,
    links: Array,
    variances: Array,
    pulls: Array,
    out: Array,
) -> None:
    """Add each entry's height, times its cell's variance, times its ``links`` by each row's pulls.

    ``links`` has a row for each entry, or else for each cell.
    """
    is_shared = len(links) < len(sites)
    for first in range(0, len(pulls), _BATCH):
        for c in range(len(variances)):
            own = links[c : c + 1] if is_shared else links[starts[c] : starts[c + 1]]
            moves, sizes = own @ pulls[first : first + _BATCH].T, variances[c, first:]
            for k in range(starts[c], starts[c + 1]):
                total, move = out[sites[k], first:], moves[0 if is_shared else k - starts[c]]
                for i in range(len(move)):
                    total[i] += heights[k] * sizes[i] * move[i]
