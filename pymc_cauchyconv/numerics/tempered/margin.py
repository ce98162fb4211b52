"""The margin of a site, as a table that keeps its relative accuracy in both tails.

Each tail is a Fourier integral under a tilt of its own. The table holds the logit of the
distribution function and the log density, evenly spaced in asinh((z - centre) / scale).
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact
from pymc_cauchyconv.numerics.tempered import half_line
from pymc_cauchyconv.numerics.tempered.cumulants import (
    Law,
    cumulant,
    explore,
    exponents,
    lay_axis,
    tilt_length,
    tilt_shares,
)
from pymc_cauchyconv.numerics.tempered.half_line import FINE_STEP, FINE_TABLE, LONGEST_STENCIL

_ORIGIN, _ALONG = (0.0, 0.0), (1.0, 0.0)
# The exponent at which an integral is cut off.
_DEPTH = 34.0
# Doubles resolve no farther tail.
DEEPEST = 30.0
_SPACING = 0.1
# The tilts of each tail. Those whose log bounds are within the overlap share a value, and an outer
# one, which needs more nodes, has a handicap.
_TILTS, _OVERLAP, _HANDICAP = 2, 0.3, 2.0
# A density below this share of the terms that cancel in it is lost, and ends the table.
_LOST = 1e-8
_MOST = FINE_TABLE.shape[1] // 2


class Margin(NamedTuple):
    """The table, and the position of its centre in it."""

    centre: float
    scale: float
    origin: float
    logits: Array
    log_densities: Array


@jit
def _add_tail(law: Law, tilt: float, height: float, z: Array, shares: Array, sums: Array) -> None:
    """Add these shares of the logit and the log density that one tilt gives, or NaN if lost."""
    c, served = (tilt, 0.0), np.flatnonzero(shares)
    if len(served) == 0:
        return
    _, scale, count, centre = lay_axis(law, c, _ALONG, abs(tilt), FINE_STEP, _MOST, _DEPTH)
    t, terms = np.zeros((2, count)), np.empty((4, count))
    for j in range(count):
        t[0, j] = scale * half_line.node(j, FINE_STEP)
    real, imaginary = exponents(law, c, t)
    for j in range(count):
        size, phase = math.exp(real[j]) * scale / math.pi, imaginary[j] - centre * t[0, j]
        x, y, turn = size * math.cos(phase), size * math.sin(phase), t[0, j] / tilt
        pole = 1 / (abs(tilt) * (1 + turn * turn))
        terms[0, j], terms[1, j] = x, y
        terms[2, j], terms[3, j] = (x + y * turn) * pole, (y - x * turn) * pole
    frequencies = np.empty(len(served))
    for k, i in enumerate(served):
        frequencies[k] = (z[i] - centre) * scale
    weights = half_line.weights_at(FINE_TABLE, frequencies, count, LONGEST_STENCIL)
    for k, i in enumerate(served):
        density = tail = cancelled = 0.0
        for j in range(count):
            x, y = weights[k, j].real, weights[k, j].imag
            density += x * terms[0, j] - y * terms[1, j]
            tail += x * terms[2, j] - y * terms[3, j]
            cancelled += y * terms[0, j]
        bound = height - tilt * z[i] if density > _LOST * abs(cancelled) else math.nan
        log_tail = math.log(tail) + bound
        sums[0, i] -= shares[i] * np.sign(tilt) * (log_tail - math.log(-math.expm1(log_tail)))
        sums[1, i] += shares[i] * (math.log(density) + bound)


@jit
def _tilts(law: Law) -> Array:
    """Rows: tilts that step out into each tail, the lower one first, and K there."""
    tilts = np.empty((2, 2 * _TILTS))
    for side in range(2):
        sign, c = 2.0 * side - 1, 0.0
        for k in range(_TILTS):
            c += sign * tilt_length(law, (c, 0.0), (sign, 0.0), 2.0 + 2 * k)
            tilts[0, side * _TILTS + k], tilts[1, side * _TILTS + k] = c, cumulant(law, (c, 0.0))
    return tilts


@jit
def tabulate(law: Law, depth: float) -> Margin:
    """The first site's margin, until Chernoff's bound on each tail is exp(-depth)."""
    tilts, heights = _tilts(law)
    centre = lay_axis(law, _ORIGIN, _ALONG, math.inf, FINE_STEP, _MOST, 8.0).centre
    # The width of the core: 1 for Cauchy's law, and the standard deviation for a normal one.
    scale = 1 / math.sqrt(1 + 1 / explore(law, _ORIGIN, _ALONG)[2])
    top = (heights[-1] + depth) / tilts[-1]
    bottom = (heights[_TILTS - 1] + depth) / tilts[_TILTS - 1]
    below = math.ceil(math.asinh((centre - bottom) / scale) / _SPACING)
    size = below + math.ceil(math.asinh((top - centre) / scale) / _SPACING) + 1
    z, bounds, sums = np.empty(size), np.empty((len(tilts), size)), np.zeros((2, size))
    for i in range(size):
        z[i] = centre + scale * math.sinh((i - below) * _SPACING)
        for k in range(len(tilts)):
            bounds[k, i] = heights[k] - tilts[k] * z[i] + _HANDICAP * (k % _TILTS)
    shares = tilt_shares(bounds, _OVERLAP)
    for k in range(len(tilts)):
        _add_tail(law, tilts[k], heights[k], z, shares[k], sums)
    first = last = below
    while first > 0 and sums[0, first - 1] < sums[0, first]:
        first -= 1
    while last < size - 1 and sums[0, last + 1] > sums[0, last]:
        last += 1
    kept = sums[:, first : last + 1].copy()
    return Margin(centre, scale, float(below - first), kept[0], kept[1])


@jit_inline_exact
def quintic(values: Array, position: float) -> tuple[float, float]:
    """The interpolant inside a table, and its slope, in Newton's form."""
    first = min(max(int(position) - 2, 0), len(values) - 6)
    t = position - first
    a, b, c = values[first], values[first + 1], values[first + 2]
    d, e, f = values[first + 3], values[first + 4], values[first + 5]
    value, slope = (f - a + 5 * (b - e) + 10 * (d - c)) * (1 / 120), 0.0
    fourth, third = (a + e - 4 * (b + d) + 6 * c) * (1 / 24), (d - a + 3 * (b - c)) * (1 / 6)
    for k, term in enumerate((fourth, third, (a + c) / 2 - b, b - a, a)):
        value, slope = term + (t - (4 - k)) * value, value + (t - (4 - k)) * slope
    return value, slope


@jit_inline_exact
def position_of(margin: Margin, z: float) -> float:
    """Where a value lies in the table."""
    x = (z - margin.centre) / margin.scale
    size = min(abs(x), 1e150)
    return (
        math.copysign(vector_math.log(size + math.sqrt(1 + size * size)), x) / _SPACING
        + margin.origin
    )


@jit_inline_exact
def value_at(margin: Margin, position: float) -> float:
    """The inverse of `position_of`."""
    growth = vector_math.exp((position - margin.origin) * _SPACING)
    return margin.centre + margin.scale * (growth - 1 / growth) / 2


@jit
def read(margin: Margin, values: Array, z: float) -> float:
    """A column that follows the table's rows, at a value. Beyond the ends it is linear in z."""
    position, last = position_of(margin, z), len(values) - 1
    if 0 <= position <= last:
        return quintic(values, position)[0]
    end, inner = (0, 1) if position < 0 else (last, last - 1)
    edge = value_at(margin, end)
    slope = (values[end] - values[inner]) / (edge - value_at(margin, inner))
    return float(values[end] + slope * (z - edge))


@jit
def quantile(margin: Margin, logit: float) -> float:
    """The value at which the distribution function has this logit."""
    logits, low, high = margin.logits, 0, len(margin.logits) - 1
    if not logits[0] <= logit <= logits[-1]:
        end, inner = (0, 1) if logit < 0 else (high, high - 1)
        edge = value_at(margin, end)
        slope = (edge - value_at(margin, inner)) / (logits[end] - logits[inner])
        return float(edge + slope * (logit - logits[end]))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if logits[middle] <= logit else (low, middle)
    position = low + (logit - logits[low]) / (logits[high] - logits[low])
    for _ in range(3):
        value, slope = quintic(logits, position)
        position += (logit - value) / slope
    return value_at(margin, position)
