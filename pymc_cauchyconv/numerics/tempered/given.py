"""The field at some sites, given the cells' variances, which make it Gaussian.

The matrices are small and many, so the algebra is written out: LAPACK takes three times as long.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit_fast, jit_inline

# Keeps the covariance of sites that a smooth kernel cannot tell apart invertible.
_JITTER = 1e-9


class Patch(NamedTuple):
    """Heights as (cell, site); where each site's cells start in their list; and that list.

    ``correlation`` has a column for each site, and a row for each of those that are to be given.
    """

    heights: Array
    starts: IntArray
    cells: IntArray
    correlation: Array


@jit_inline
def _add_four(target: Array, a: Array, b: Array, c: Array, d: Array, weights: Array) -> None:
    w, x, y, z = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(target)):
        target[i] += w * a[i] + x * b[i] + y * c[i] + z * d[i]


@jit_inline
def add_rows(target: Array, matrix: Array, rows: IntArray, weights: Array) -> None:
    """Add the weighted sum of some rows' ends. Four at a time spare the traffic to the target."""
    first, whole = matrix.shape[1] - len(target), len(rows) - len(rows) % 4
    for k in range(0, whole, 4):
        a, b = matrix[rows[k], first:], matrix[rows[k + 1], first:]
        _add_four(
            target, a, b, matrix[rows[k + 2], first:], matrix[rows[k + 3], first:], weights[k:]
        )
    for k in range(whole, len(rows)):
        row, weight = matrix[rows[k], first:], weights[k]
        for i in range(len(target)):
            target[i] += weight * row[i]


@jit_fast
def upper_root(patch: Patch, variances: Array) -> Array:
    """The given sites' rows of U, where U'U is the covariance.

    Its diagonal is raised until there is a root, since on the sphere there may just fail to be one.
    """
    heights, starts, cells, correlation = patch
    root, rows = np.zeros(correlation.shape), np.arange(len(correlation))
    weights, j, raised = np.empty(len(variances) + len(root)), 0, _JITTER
    while j < len(root):
        row, own = root[j, j:], cells[starts[j] : starts[j + 1]]
        row[:] = 0.0
        for k in range(len(own)):
            weights[k] = variances[own[k]] * heights[own[k], j]
        add_rows(row, heights, own, weights)
        row[0], ends = row[0] * (1 + raised), correlation[j, j:]
        for i in range(len(row)):
            row[i] *= ends[i]
        for k in range(j):
            weights[k] = -root[k, j]
        add_rows(row, root, rows[:j], weights)
        if row[0] <= 0 and raised < 10:
            j, raised = 0, 100 * raised
            continue
        scale, j = 1 / math.sqrt(row[0]), j + 1
        for i in range(len(row)):
            row[i] *= scale
    return root


@jit_fast
def site_sums(patch: Patch, variances: Array) -> Array:
    """Rows: each site's variance, and its mean for a unit of drift."""
    sums = np.zeros((2, patch.heights.shape[1]))
    for j in range(sums.shape[1]):
        for k in range(patch.starts[j], patch.starts[j + 1]):
            cell = np.uint64(patch.cells[k])
            sums[0, j] += variances[cell] * patch.heights[cell, j] ** 2
            sums[1, j] += variances[cell] * patch.heights[cell, j]
    return sums


@jit_fast
def whiten(root: Array, values: Array) -> None:
    """Turn the given sites' values into their white noise, and take its effect off the others."""
    for j in range(len(root)):
        values[j] /= root[j, j]
        white, later, row = values[j], values[j + 1 :], root[j, j + 1 :]
        for i in range(len(later)):
            later[i] -= white * row[i]


@jit_fast
def draw_given(patch: Patch, drift: float, variances: Array, tilts: Array, fields: Array) -> None:
    """Turn white noise, as (row, repeat, site), into fields with each row's variances and tilt."""
    d = fields.shape[2]
    rows, shift, white = np.arange(d), np.empty(d), np.empty(d)
    for i in range(len(variances)):
        root, means = upper_root(patch, variances[i]), site_sums(patch, variances[i])[1]
        for j in range(d):
            total = 0.0
            for k in range(d):
                total += root[j, k] * tilts[i, k]
            shift[j] = total
        for repeat in range(fields.shape[1]):
            field = fields[i, repeat]
            for j in range(d):
                white[j], field[j] = field[j] + shift[j], drift * means[j]
            add_rows(field, root, rows, white)


@jit_fast
def krige(patch: Patch, drift: float, variances: Array, z: Array, free: Array) -> Array:
    """For the later sites, given each row of z: a draw, the mean, and the standard deviation.

    ``free`` has draws of all sites, less their means and without the condition.
    """
    d, size = patch.correlation.shape
    found, fixed, rough = np.empty((3, len(z), size - d)), np.empty(size), np.empty(size)
    for i in range(len(z)):
        root, sums = upper_root(patch, variances[i]), site_sums(patch, variances[i])
        for j in range(size):
            fixed[j], rough[j] = drift * sums[1, j] - (z[i, j] if j < d else 0.0), free[i, j]
        whiten(root, fixed)
        whiten(root, rough)
        left = sums[0, d:]
        for j in range(d):
            row = root[j, d:]
            for k in range(len(left)):
                left[k] -= row[k] * row[k]
        for k in range(len(left)):
            found[0, i, k], found[1, i, k] = fixed[d + k] + rough[d + k], fixed[d + k]
            found[2, i, k] = math.sqrt(max(left[k], 0.0))
    return found
