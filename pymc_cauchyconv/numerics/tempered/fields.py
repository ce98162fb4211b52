"""Draws on a grid of cells. Given the cells' variances a field is Gaussian, so they are exact."""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.sampling.gaussian_field import lower_root
from pymc_cauchyconv.numerics.sampling.noise import (
    FIRST_FREE_STREAM,
    GAUSSIAN_STREAM,
    fill_normal_pairs,
    stream_key,
)
from pymc_cauchyconv.numerics.tempered.cells import Cells
from pymc_cauchyconv.numerics.tempered.given import Patch, draw_given
from pymc_cauchyconv.numerics.tempered.variances import at_score, quantile_table

# The rows that are drawn at a time.
_BATCH = 512


class GridLaw(NamedTuple):
    """The process at some sites. ``drift`` is the skew times the tempering."""

    cells: Cells
    correlation: Array
    tempering: float
    drift: float


@jit
def _tables(masses: Array, tempering: float) -> tuple[list[Array], IntArray]:
    """A table of variances for each of the few sizes of cell, and which each cell takes."""
    sizes, kinds = [masses[0]], np.zeros(len(masses), np.int64)
    for c in range(len(masses)):
        while kinds[c] < len(sizes) and sizes[kinds[c]] != masses[c]:
            kinds[c] += 1
        if kinds[c] == len(sizes):
            sizes.append(masses[c])
    return [quantile_table(mass, tempering) for mass in sizes], kinds


@jit
def _by_row(law: GridLaw, seed: float, out: Array) -> None:
    """A root of the covariance for each row, which suits few rows, or few sites."""
    tables, kinds = _tables(law.cells.masses, law.tempering)
    (n, d), (starts, sites, heights, _) = out.shape, law.cells
    dense, ends = np.zeros((len(kinds), d)), np.zeros(d + 1, np.int64)
    for c in range(len(kinds)):
        for k in range(starts[c], starts[c + 1]):
            dense[c, sites[k]] = heights[k]
    own = np.empty(len(sites), np.int64)
    for j in range(d):
        ends[j + 1] = ends[j]
        for c in range(len(kinds)):
            if dense[c, j] > 0:
                own[ends[j + 1]] = c
                ends[j + 1] += 1
    patch, variances = Patch(dense, ends, own, law.correlation), np.empty((1, len(kinds)))
    for i in range(n):
        key = stream_key(seed, FIRST_FREE_STREAM + i)
        fill_normal_pairs(key, variances[0])
        fill_normal_pairs(stream_key(key, GAUSSIAN_STREAM), out[i])
        for c in range(len(kinds)):
            variances[0, c] = at_score(tables[kinds[c]], variances[0, c])
        draw_given(patch, law.drift, variances, np.zeros((1, d)), out[i].reshape((1, 1, d)))


@jit
def _by_cell(law: GridLaw, seed: float, out: Array) -> None:
    """A Gaussian field for each cell, from one root of its sites' correlations."""
    cells, correlation, tempering, drift = law
    (tables, kinds), (n, d) = _tables(cells.masses, tempering), out.shape
    total = np.zeros((d, n))
    for c in range(len(kinds)):
        entries = slice(cells.starts[c], cells.starts[c + 1])
        sites, heights = cells.sites[entries], cells.heights[entries]
        if len(sites) == 0:
            continue
        block = np.empty((len(sites), len(sites)))
        for j in range(len(sites)):
            for k in range(len(sites)):
                block[j, k] = correlation[sites[j], sites[k]]
        root, key = lower_root(block), stream_key(seed, FIRST_FREE_STREAM + c)
        for first in range(0, n, _BATCH):
            white = np.empty((len(sites) + 1, min(_BATCH, n - first)))
            fill_normal_pairs(stream_key(key, first), white.reshape(-1))
            fields, means, deviations = root @ white[1:], white[0], np.empty(white.shape[1])
            for i in range(len(means)):
                variance = at_score(tables[kinds[c]], means[i])
                means[i], deviations[i] = drift * variance, math.sqrt(variance)
            for j in range(len(sites)):
                row = total[sites[j], first:]
                for i in range(len(means)):
                    row[i] += heights[j] * (means[i] + deviations[i] * fields[j, i])
    for i in range(n):
        for j in range(d):
            out[i, j] = total[j, i]


@jit
def draw_fields(law: GridLaw, seed: float, out: Array) -> None:
    """Draws on the grid's margins, into an (n, d) array of zeros, by the cheaper of two ways."""
    (n, d), cubes, starts = out.shape, 0.0, law.cells.starts
    for c in range(len(starts) - 1):
        cubes += float(starts[c + 1] - starts[c]) ** 3
    if n * float(d) ** 3 < cubes:
        _by_row(law, seed, out)
    else:
        _by_cell(law, seed, out)
