"""The copula of the max-stable process at two sites. Here w = -log u."""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.kernels.panels import PSI, QUICK_RULE, WEIGHT, piece_at, place_nodes
from pymc_cauchyconv.numerics.kernels.psi import evaluate_piece
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.special import log_ndtr

# psi resolves no smaller mass, and a finite floor lets an optimiser find its way back.
_SMALLEST_DENSITY = 1e-16


@jit
def husler_reiss_logpdf(code: Array, w1: float, w2: float, distance: float) -> float:
    """The log copula density for a Gaussian kernel, in logarithms throughout."""
    a = max(math.sqrt(2.0) * distance / code[layout.SCALE], 1e-100)
    log_ratio, nugget = math.log(w1 / w2), code[layout.NUGGET]
    own, shared = math.log(nugget) if nugget > 0 else -math.inf, math.log1p(-nugget)
    first = np.logaddexp(own, shared + log_ndtr(a / 2 + log_ratio / a, 0))
    second = np.logaddexp(own, shared + log_ndtr(a / 2 - log_ratio / a, 0))
    mixed = shared - (a / 2 - log_ratio / a) ** 2 / 2 - math.log(math.sqrt(2 * math.pi) * a * w1)
    exponent = w1 * math.expm1(first) + w2 * math.expm1(second)
    return float(np.logaddexp(first + second, mixed) - exponent)


@jit
def extreme_logpdf(pieces: Array, w1: float, w2: float) -> float:
    """The log copula density from psi, through l = (w1 + w2) (1 + psi(x)) / 2."""
    total = w1 + w2
    x = abs(w1 - w2) / total
    psi, slope, curvature = evaluate_piece(pieces, piece_at(pieces, x), x)
    partials = (1 + psi + (1 - x) * slope) * (1 + psi - (1 + x) * slope) / 4
    density = partials + 2 * w1 * w2 * curvature / total**3
    return total * (1 - psi) / 2 + math.log(max(density, _SMALLEST_DENSITY))


@jit
def extreme_spearman(pieces: Array, nodes: Array) -> float:
    """12 times the integral of (1 + A)^-2, less 3, with A = (1 + psi) / 2 Pickands' function."""
    total = 0.0
    for i in range(place_nodes(pieces, (-8.0, 8.0, 0.5), 0.4, QUICK_RULE, nodes)):
        total += nodes[WEIGHT, i] / (3 + nodes[PSI, i]) ** 2
    return 24 * total - 3
