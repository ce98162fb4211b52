"""Correlation functions of the Gaussian part, and geometric anisotropy."""

import math

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.special import kve


@jit
def _matern(h: float, nu: float) -> float:
    x = math.sqrt(2 * nu) * h
    bessel = kve(nu, x, 0)
    if not 0 < bessel < math.inf:
        # The Bessel function overflows only at tiny x or huge nu, where this limit holds.
        return math.exp(-h * h / 2 * (nu / (nu - 1) if nu > 2 else 1.0))
    log_value = (1 - nu) * math.log(2.0) - math.lgamma(nu) + nu * math.log(x) - x
    return min(math.exp(log_value + math.log(bessel)), 1.0)


@jit
def pair_correlation(code: Array, distance: float) -> float:
    """Correlation of two distinct sites, so 1 - tau at a distance of zero."""
    scale, shape = code[layout.CORRELATION_SCALE], code[layout.CORRELATION_SHAPE]
    if code[layout.CORRELATION] == layout.MATERN:
        return (1 - code[layout.TAU]) * _matern(distance / scale, shape)
    return (1 - code[layout.TAU]) * math.exp(-scale * distance**shape)


@jit
def stretch(code: Array, direction: float) -> float:
    """The factor that turns a distance in this direction into an isotropic one."""
    ratio = code[layout.RATIO]
    if ratio == 1:
        return 1.0
    turn = direction - code[layout.ANGLE]
    return math.sqrt(math.cos(turn) ** 2 / ratio + math.sin(turn) ** 2 * ratio)
