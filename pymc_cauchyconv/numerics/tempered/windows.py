"""Jumps added to a regular grid, each in a window around its cell."""

import math

from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.tempered.cells import height_at


@jit
def add_windows(
    kernel: Array,
    metric: Array,
    centres: Array,
    variances: Array,
    drift: float,
    windows: Array,
    field: Array,
) -> None:
    """Add jumps whose Gaussian fields are the ``windows``.

    ``centres`` are in steps of the grid, and ``metric`` turns steps into isotropic offsets.
    """
    rows, columns = windows.shape[1:]
    for c in range(len(variances)):
        top = min(max(math.ceil(centres[c, 0] - rows / 2), 0), field.shape[0] - rows)
        left = min(max(math.ceil(centres[c, 1] - columns / 2), 0), field.shape[1] - columns)
        mean, deviation = drift * variances[c], math.sqrt(variances[c])
        for i in range(rows):
            for j in range(columns):
                x, y = top + i - centres[c, 0], left + j - centres[c, 1]
                first = metric[0, 0] * x + metric[0, 1] * y
                second = metric[1, 0] * x + metric[1, 1] * y
                height = height_at(kernel, first * first + second * second)
                field[top + i, left + j] += height * (mean + deviation * windows[c, i, j])
