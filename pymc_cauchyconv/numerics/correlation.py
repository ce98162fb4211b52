"""Correlation functions of the Gaussian part, and geometric anisotropy."""

import math

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.jit import Array, jit


@jit
def pair_correlation(code: Array, distance: float) -> float:
    """Correlation of two distinct sites, so 1 - tau at a distance of zero."""
    scale, shape = code[layout.CORRELATION_SCALE], code[layout.CORRELATION_SHAPE]
    return (1 - code[layout.TAU]) * math.exp(-scale * distance**shape)


@jit
def stretch(code: Array, direction: float) -> float:
    """The factor that turns a distance in this direction into an isotropic one."""
    ratio = code[layout.RATIO]
    if ratio == 1:
        return 1.0
    turn = direction - code[layout.ANGLE]
    return math.sqrt(math.cos(turn) ** 2 / ratio + math.sin(turn) ** 2 * ratio)
