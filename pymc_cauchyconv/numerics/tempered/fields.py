"""Draws on a grid of cells. Given the cells' variances a field is Gaussian, so they are exact."""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast
from pymc_cauchyconv.numerics.sampling.noise import (
    FIRST_FREE_STREAM,
    GAUSSIAN_STREAM,
    fill_normal_pairs,
    stream_key,
)
from pymc_cauchyconv.numerics.tempered.cells import Cells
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
def lower_root(matrix: Array) -> Array:
    """Cholesky's factor of the lower triangle, whose diagonal is raised until there is one."""
    raised = 1e-12
    while raised < 10:
        for j in range(len(matrix)):
            matrix[j, j] *= 1 + raised
        try:
            return np.linalg.cholesky(matrix)
        except Exception:
            raised *= 100
    return np.full(matrix.shape, math.nan)


@jit_fast
def covariance_given(law: GridLaw, variances: Array) -> Array:
    """The field's covariance, in the lower triangle. Cells that many sites see go through one matrix product."""
    d, cells, starts = len(law.correlation), law.cells, law.cells.starts
    dense, count = np.zeros((count_wide(cells, d), d)), 0
    for c in range(len(variances)):
        if is_wide(cells, c, d):
            deviation = math.sqrt(variances[c])
            for k in range(starts[c], starts[c + 1]):
                dense[count, cells.sites[k]] = deviation * cells.heights[k]
            count += 1
    covariance = dense.T @ dense if count else np.zeros((d, d))
    for c in range(len(variances)):
        for k in range(starts[c], starts[c] if is_wide(cells, c, d) else starts[c + 1]):
            row, scaled = cells.sites[k], variances[c] * cells.heights[k]
            for other in range(starts[c], k + 1):
                covariance[row, np.uint64(cells.sites[other])] += scaled * cells.heights[other]
    for j in range(d):
        for k in range(j + 1):
            covariance[j, k] *= law.correlation[j, k]
    return covariance


@jit
def is_wide(cells: Cells, c: int, d: int) -> bool:
    """Whether so many sites see a cell that dense algebra is the quicker."""
    return bool(5 * (cells.starts[c + 1] - cells.starts[c]) > d + 20)


@jit
def count_wide(cells: Cells, d: int) -> int:
    """The number of such cells."""
    count = 0
    for c in range(len(cells.masses)):
        count += is_wide(cells, c, d)
    return count


@jit
def add_means(cells: Cells, variances: Array, drift: float, field: Array) -> None:
    """Add the field's mean."""
    for c in range(len(variances)):
        for k in range(cells.starts[c], cells.starts[c + 1]):
            field[cells.sites[k]] += drift * variances[c] * cells.heights[k]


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
    variances, white = np.empty(len(kinds)), np.empty(out.shape[1])
    for i in range(len(out)):
        key = stream_key(seed, FIRST_FREE_STREAM + i)
        fill_normal_pairs(key, variances)
        fill_normal_pairs(stream_key(key, GAUSSIAN_STREAM), white)
        for c in range(len(kinds)):
            variances[c] = at_score(tables[kinds[c]], variances[c])
        root = lower_root(covariance_given(law, variances))
        for j in range(len(white)):
            for k in range(j + 1):
                out[i, j] += root[j, k] * white[k]
        add_means(law.cells, variances, law.drift, out[i])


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


@jit
def draw_given(law: GridLaw, variances: Array, tilts: Array, fields: Array) -> None:
    """Turn white noise, as (row, repeat, site), into fields with each row's variances and tilt."""
    for i in range(len(variances)):
        root = lower_root(covariance_given(law, variances[i]))
        mean = root @ (tilts[i] @ root)
        add_means(law.cells, variances[i], law.drift, mean)
        rough = fields[i] @ root.T
        for repeat in range(len(rough)):
            for j in range(len(mean)):
                fields[i, repeat, j] = mean[j] + rough[repeat, j]
