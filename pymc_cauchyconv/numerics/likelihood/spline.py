"""The value and the gradient of a `Spline` plus a quadratic, at one point."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, numbered
from pymc_cauchyconv.numerics.runtime.vectors import unpack

# The spline levels off at this multiple of its region's radius, and is not believed beyond.
REACH = 1.5
# Added to a squared distance. It outweighs the rounding, so the root's derivatives stay finite.
SOFTENING = 1e-11
# The packed matrices. The last two are quadratic forms: of the drawn-in point, and of the offset.
_ORIGIN, _WHITENING, _RADIUS, _CENTRES, _COEFFICIENTS, _TREND, _REST = numbered(7)


@jit
def _quadratic(form: Array, x: Array, slopes: Array) -> float:
    """(x, 1)' form (x, 1) for a symmetric form. Its gradient is added to ``slopes``."""
    value = form[-1, -1]
    for j in range(len(x)):
        total = form[j, -1]
        for k in range(len(x)):
            total += form[j, k] * x[k]
        value, slopes[j] = value + x[j] * (total + form[j, -1]), slopes[j] + 2 * total
    return float(value)


@jit
def value_and_gradient(data: Array, point: Array, out: Array) -> None:
    """The value, and then the gradient, for the data of `Spline.packed`."""
    origin, whitening, radius = (
        unpack(data, _ORIGIN)[0],
        unpack(data, _WHITENING),
        unpack(data, _RADIUS)[0, 0],
    )
    centres, coefficients, p = unpack(data, _CENTRES), unpack(data, _COEFFICIENTS)[0], len(point)
    work, square = np.zeros((4, p)), 0.0
    offset, white, drawn, slopes = work[0], work[1], work[2], work[3]
    for j in range(p):
        offset[j], out[1 + j] = point[j] - origin[j], 0.0
    for j in range(p):
        for k in range(p):
            white[j] += whitening[j, k] * offset[k]
        square += (white[j] / radius) ** 2
    extent = math.sqrt(max(square, 1.0))
    bend = math.tanh((extent - 1) / (REACH - 1))
    factor = (1 + (REACH - 1) * bend) / extent
    for j in range(p):
        drawn[j] = factor * white[j]
    value = _quadratic(unpack(data, _TREND), drawn, slopes)
    value += _quadratic(unpack(data, _REST), offset, out[1:])
    for i in range(len(centres)):
        square = SOFTENING
        for j in range(p):
            square += (drawn[j] - centres[i, j]) ** 2
        weight = coefficients[i] * square * math.sqrt(square)
        value += weight * square
        for j in range(p):
            slopes[j] += 5 * weight * (drawn[j] - centres[i, j])
    out[0], outward = value, 0.0
    for j in range(p):
        outward += slopes[j] * white[j] * (1 - bend * bend - factor) / (extent * radius) ** 2
    for j in range(p):
        for k in range(p):
            out[1 + k] += (factor * slopes[j] + outward * white[j]) * whitening[j, k]
