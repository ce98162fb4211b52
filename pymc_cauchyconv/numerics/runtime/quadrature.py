"""Quadrature rules on the unit interval."""

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit


def gauss_rule(size: int) -> Array:
    """Gauss-Legendre nodes (row 0) and weights (row 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return np.array([(nodes + 1) / 2, weights / 2])


def end_point_rule(size: int) -> Array:
    """A Gauss rule under a sine map, which removes square-root singularities at both ends."""
    nodes, weights = gauss_rule(size)
    return np.array([np.sin(np.pi * nodes / 2) ** 2, weights * np.pi / 2 * np.sin(np.pi * nodes)])


@jit
def ramp(value: float, low: float, high: float) -> float:
    """Rise smoothly from 0 at ``low`` to 1 at ``high``, to blend two formulas without a jump."""
    t = min(max((value - low) / (high - low), 0.0), 1.0)
    return t * t * (3 - 2 * t)
