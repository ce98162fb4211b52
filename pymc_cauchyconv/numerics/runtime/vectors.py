"""Flat vectors, which are all that a PyTensor Op hands to compiled code."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_cauchyconv.numerics.runtime.jit import Array, jit


def pack(*matrices: ArrayLike) -> Array:
    """Concatenate matrices behind a header of offsets and shapes; a vector becomes one row."""
    arrays = [np.atleast_2d(np.asarray(matrix, dtype=float)) for matrix in matrices]
    offsets = 3 * len(arrays) + np.cumsum([0, *(array.size for array in arrays[:-1])])
    header = [(offset, *array.shape) for offset, array in zip(offsets, arrays, strict=True)]
    return np.concatenate([np.ravel(header), *(array.ravel() for array in arrays)])


@jit
def unpack(packed: Array, index: int) -> Array:
    """A view of one of the packed matrices."""
    start, rows, columns = int(packed[3 * index]), packed[3 * index + 1], packed[3 * index + 2]
    return packed[start : start + int(rows * columns)].reshape((int(rows), int(columns)))


@jit
def add_scaled(target: Array, factor: float, source: Array) -> None:
    """target += factor * source."""
    if factor != 0:
        for i in range(len(source)):
            target[i] += factor * source[i]
