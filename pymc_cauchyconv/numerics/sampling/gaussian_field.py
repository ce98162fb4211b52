"""Draws of a Gaussian field at scattered sites."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.sampling.noise import GAUSSIAN_STREAM, fill_normal, stream_key
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix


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


@jit
def correlation_factor(parts: Parts, geometry: Array) -> Array:
    """A lower triangular root of the correlation matrix.

    Smooth correlations, duplicate sites and great-circle distances can make the matrix
    singular or slightly indefinite; it is then shrunk towards the identity until it is not.
    """
    matrix = correlation_matrix(parts, geometry)
    d, root = len(matrix), np.zeros(matrix.shape)
    shrink, j = 1e-12, 0
    while j < d and shrink < 2:
        for k in range(j):
            rest = (1 - shrink) * matrix[j, k] - np.dot(root[j, :k], root[k, :k])
            root[j, k] = rest / root[k, k]
        pivot = 1 - np.dot(root[j, :j], root[j, :j])
        if pivot > 0:
            root[j, j] = math.sqrt(pivot)
            j += 1
        else:
            shrink, j = shrink * 10, 0
    return root


@jit
def add_gaussian_fields(
    parts: Parts, geometry: Array, seed: float, scale: float, out: Array
) -> None:
    """Add ``scale`` times a standard field to each row."""
    noise = np.empty(out.size)
    fill_normal(stream_key(seed, GAUSSIAN_STREAM), noise)
    fields = noise.reshape(out.shape) @ correlation_factor(parts, geometry).T
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] += scale * fields[i, j]
