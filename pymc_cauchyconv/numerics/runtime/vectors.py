"""Flat vectors, which are all that a PyTensor Op hands to compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline


class Parts(NamedTuple):
    """A process's vectors. Each one's owner defines its slots; one that is absent is empty."""

    own: Array
    anisotropy: Array
    correlation: Array
    kernel: Array


@jit
def split(process: Array) -> Parts:
    """Views of a packed process, which begins with the position of each part."""
    a, b, c, d = int(process[0]), int(process[1]), int(process[2]), int(process[3])
    return Parts(process[a:b], process[b:c], process[c:d], process[d:])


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


@jit
def rows_of(flat: Array, d: int, value: float) -> Array:
    """A routine's output as an (n, d) array, full of one value."""
    flat[:] = value
    return flat.reshape((len(flat) // d, d))


@jit_inline
def dot(first: Array, second: Array, j: int) -> float:
    """A vector times row ``j`` of a matrix, without the overhead of a call to BLAS."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[j, k]
    return total


@jit
def insert_sorted(values: Array, count: int, value: float) -> None:
    """Add a value to the first ``count``, which are in order."""
    while count > 0 and values[count - 1] > value:
        values[count], count = values[count - 1], count - 1
    values[count] = value
