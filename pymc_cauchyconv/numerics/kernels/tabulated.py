"""A profile read from a table of its logarithm."""

import math

from pymc_cauchyconv.numerics.kernels.slots import RADIUS, SCALE, TABLE
from pymc_cauchyconv.numerics.runtime.jit import Array, jit


@jit
def _table_cell(kernel: Array, cell: int, fraction: float) -> float:
    """Monotone cubic interpolation inside one cell of the table."""
    index = TABLE + cell
    left, drop = kernel[index], kernel[index + 1] - kernel[index]
    before = left - kernel[index - 1] if cell > 0 else -drop
    after = kernel[index + 2] - kernel[index + 1] if index + 2 < len(kernel) else drop
    start = min(max((before + drop) / 2, 3 * drop), 0.0)
    end = min(max((after + drop) / 2, 3 * drop), 0.0)
    rest = 1 - fraction
    return left + fraction * (drop + rest * ((start - drop) * rest - (end - drop) * fraction))


@jit
def log_profile(kernel: Array, h: float) -> float:
    """log g(h), inside the support."""
    cells = len(kernel) - TABLE - 1
    scale = kernel[SCALE]
    share = math.asinh(h / scale) / math.asinh(kernel[RADIUS] / scale)
    position = cells * math.asin(math.sqrt(share)) * 2 / math.pi
    cell = min(int(position), cells - 1)
    return _table_cell(kernel, cell, position - cell)


@jit
def radius_at(kernel: Array, level: float) -> float:
    """The inverse of `log_profile`."""
    cells = len(kernel) - TABLE - 1
    if level <= kernel[-1]:
        return kernel[RADIUS]
    cell, beyond = 0, cells
    while beyond - cell > 1:
        middle = (cell + beyond) // 2
        cell, beyond = (middle, beyond) if kernel[TABLE + middle] >= level else (cell, middle)
    low, high = 0.0, 1.0
    above, below = kernel[TABLE + cell] - level, kernel[TABLE + beyond] - level
    for _ in range(16):
        half = (low + high) / 2
        gap = _table_cell(kernel, cell, half) - level
        low, above, high, below = (half, gap, high, below) if gap >= 0 else (low, above, half, gap)
    position = cell + low + (high - low) * above / (above - below)
    scale = kernel[SCALE]
    share = math.sin(position / cells * math.pi / 2) ** 2
    return scale * math.sinh(share * math.asinh(kernel[RADIUS] / scale))
