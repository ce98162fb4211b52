"""The copula and Spearman's correlation of the Cauchy or mixture process at two sites.

Both are integrals over directions of R_(-1), taken relative to two independent sites.
"""

import math

from pymc_cauchyconv.numerics.copulas.faddeeva import FULL_RULE, ROUGH_RULE, r0_antiderivative
from pymc_cauchyconv.numerics.copulas.pair_density import Point, peak_of
from pymc_cauchyconv.numerics.kernels.panels import (
    CAREFUL_RULE,
    PSI,
    QUICK_RULE,
    WEIGHT,
    X,
    constant_piece,
    place_nodes,
    psi_at,
)
from pymc_cauchyconv.numerics.runtime.jit import Array, jit


@jit
def _half_plane(pieces: Array, point: Point, quick: bool, nodes: Array) -> float:
    s, d, var_s, var_d = point
    peak, width = peak_of(pieces, point)
    centre_width = (psi_at(pieces, 0.0) + math.sqrt(var_d)) / (1 + math.sqrt(var_s))
    rule, inner = (QUICK_RULE, ROUGH_RULE) if quick else (CAREFUL_RULE, FULL_RULE)
    count = place_nodes(pieces, (peak, width, centre_width), 0.8, rule, nodes)
    # On the diagonal the integrand is even.
    total, start = 0.0, 0.0 if s * d == 0 else -1.0
    for i in range(count):
        x = nodes[X, i]
        if start < x < 1:
            phase, apart = s * x + d, (var_s + var_d) * (1 + x * x) / 2
            independent = r0_antiderivative(complex(1.0, phase), apart, inner)
            rate = complex(nodes[PSI, i], phase)
            dependent = r0_antiderivative(rate, var_s * x * x + var_d, inner)
            total += nodes[WEIGHT, i] * (independent - dependent).real / (1 - x * x)
    return total * (2 + start)


@jit
def copula_excess(pieces: Array, point: Point, quick: bool, nodes: Array) -> float:
    """C(u1, u2) - u1 u2."""
    s, d, var_s, var_d = point
    swapped = d, s, var_d, var_s
    outer = _half_plane(constant_piece(), swapped, quick, nodes) if var_s > var_d else 0.0
    return (_half_plane(pieces, point, quick, nodes) - outer) / math.pi**2


@jit
def spearman(pieces: Array, beta: float, rho: float, nodes: Array) -> float:
    """Spearman's rank correlation."""
    count = place_nodes(pieces, (-8.0, 8.0, 0.5), 0.4, QUICK_RULE, nodes)
    total = 0.0
    # The integrand is even.
    for i in range(count):
        x = nodes[X, i]
        if 0 < x < 1:
            common, shift = beta * beta * (1 + x * x), beta * beta * rho * (1 - x * x) / 2
            apart = r0_antiderivative(complex(2.0, 0.0), common + shift, FULL_RULE)
            together = r0_antiderivative(complex(1 + nodes[PSI, i], 0.0), common - shift, FULL_RULE)
            total += nodes[WEIGHT, i] * (apart - together).real / (1 - x * x)
    return min(24 / math.pi**2 * total, 1.0)
