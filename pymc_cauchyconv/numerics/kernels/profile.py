"""Radial kernel profiles g(h), scaled so that g(0) = 1."""

import math

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, jit


@jit
def _power(base: float, exponent: float) -> float:
    if exponent == 1:
        return base
    if exponent == 2:
        return base * base
    return math.sqrt(base) if exponent == 0.5 else base**exponent


@jit
def _table_cell(code: Array, cell: int, fraction: float) -> float:
    """Monotone cubic interpolation inside one cell of the table."""
    index = layout.TABLE + cell
    left, drop = code[index], code[index + 1] - code[index]
    before = left - code[index - 1] if cell > 0 else -drop
    after = code[index + 2] - code[index + 1] if index + 2 < len(code) else drop
    start = min(max((before + drop) / 2, 3 * drop), 0.0)
    end = min(max((after + drop) / 2, 3 * drop), 0.0)
    rest = 1 - fraction
    return left + fraction * (drop + rest * ((start - drop) * rest - (end - drop) * fraction))


@jit
def _table_log_profile(code: Array, h: float) -> float:
    cells = len(code) - layout.TABLE - 1
    scale = code[layout.SCALE]
    share = math.asinh(h / scale) / math.asinh(code[layout.RADIUS] / scale)
    position = cells * math.asin(math.sqrt(share)) * 2 / math.pi
    cell = min(int(position), cells - 1)
    return _table_cell(code, cell, position - cell)


@jit
def _table_radius_at(code: Array, level: float) -> float:
    cells = len(code) - layout.TABLE - 1
    if level <= code[-1]:
        return code[layout.RADIUS]
    cell, beyond = 0, cells
    while beyond - cell > 1:
        middle = (cell + beyond) // 2
        cell, beyond = (middle, beyond) if code[layout.TABLE + middle] >= level else (cell, middle)
    low, high = 0.0, 1.0
    above, below = code[layout.TABLE + cell] - level, code[layout.TABLE + beyond] - level
    for _ in range(16):
        half = (low + high) / 2
        gap = _table_cell(code, cell, half) - level
        low, above, high, below = (half, gap, high, below) if gap >= 0 else (low, above, half, gap)
    position = cell + low + (high - low) * above / (above - below)
    scale = code[layout.SCALE]
    share = math.sin(position / cells * math.pi / 2) ** 2
    return scale * math.sinh(share * math.asinh(code[layout.RADIUS] / scale))


@jit
def log_profile(code: Array, h: float) -> float:
    """log g(h), which is -inf outside the support."""
    kind = code[layout.KERNEL]
    if not h < code[layout.RADIUS]:
        return -math.inf
    if kind == layout.FLAT:
        return 0.0
    if kind == layout.TABULATED:
        return _table_log_profile(code, h)
    scaled = _power(h / code[layout.SCALE], code[layout.ALPHA])
    return code[layout.ETA] * math.log1p(-scaled) if kind == layout.POWER else -scaled


@jit
def radius_at(code: Array, level: float) -> float:
    """The largest h at which log g(h) is at least ``level``; 0 if there is none."""
    kind = code[layout.KERNEL]
    if level > 0:
        return 0.0
    if kind == layout.FLAT:
        return code[layout.RADIUS]
    if kind == layout.TABULATED:
        return _table_radius_at(code, level)
    scaled = -math.expm1(level / code[layout.ETA]) if kind == layout.POWER else -level
    return min(code[layout.SCALE] * _power(scaled, 1 / code[layout.ALPHA]), code[layout.RADIUS])


@jit
def _raise_all(values: Array, exponent: float) -> None:
    if exponent == 2:
        for i in range(len(values)):
            values[i] *= values[i]
    elif exponent == 0.5:
        for i in range(len(values)):
            values[i] = math.sqrt(values[i])
    elif exponent != 1:
        for i in range(len(values)):
            power = vector_math.exp(exponent * vector_math.log(values[i]))
            values[i] = power if values[i] > 0 else 0.0


@jit
def fill_log_profile(code: Array, h: Array, out: Array) -> None:
    """`log_profile` of a vector, several times quicker."""
    kind, scale, eta = code[layout.KERNEL], code[layout.SCALE], code[layout.ETA]
    if kind == layout.FLAT or kind == layout.TABULATED:
        for i in range(len(h)):
            out[i] = log_profile(code, h[i])
        return
    for i in range(len(h)):
        out[i] = h[i] / scale
    _raise_all(out, code[layout.ALPHA])
    end = code[layout.RADIUS]
    if kind == layout.POWER:
        for i in range(len(h)):
            level = eta * vector_math.log1p(-out[i])
            out[i] = level if (h[i] < end) & (out[i] < 1) else -math.inf
    else:
        for i in range(len(h)):
            out[i] = -out[i] if h[i] < end else -math.inf


@jit
def fill_radius_at(code: Array, levels: Array, shift: float, out: Array) -> None:
    """`radius_at` of a vector of levels, each less ``shift``."""
    kind, scale, eta = code[layout.KERNEL], code[layout.SCALE], code[layout.ETA]
    if kind == layout.FLAT or kind == layout.TABULATED:
        for i in range(len(out)):
            out[i] = radius_at(code, levels[i] - shift)
        return
    for i in range(len(out)):
        out[i] = shift - levels[i] if levels[i] < shift else 0.0
    for i in range(len(out) if kind == layout.POWER else 0):
        out[i] = -vector_math.expm1(-out[i] / eta)
    _raise_all(out, 1 / code[layout.ALPHA])
    end = code[layout.RADIUS]
    for i in range(len(out)):
        out[i] = scale * out[i] if scale * out[i] < end else end


@jit
def edge_level(code: Array) -> float:
    """log g just inside the support's edge: -inf unless the profile jumps to zero there."""
    if code[layout.KERNEL] == layout.POWER or code[layout.RADIUS] == math.inf:
        return -math.inf
    level = log_profile(code, code[layout.RADIUS] * (1 - 1e-15))
    return level if level > -12 else -math.inf


@jit
def core_radius(code: Array) -> float:
    """The radius over which the profile falls by a factor e."""
    return radius_at(code, -1.0)


@jit
def reach(code: Array, depth: float) -> float:
    """A radius outside which the kernel's mass is about exp(-depth) or less."""
    core, radius = core_radius(code), radius_at(code, -depth)
    # Far shells are large, so the profile has to fall further than their mass.
    for _ in range(4):
        radius = radius_at(code, -depth - code[layout.DIM] * math.log(radius / core))
    return radius
