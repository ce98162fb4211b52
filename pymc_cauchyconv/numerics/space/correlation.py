"""Correlation functions. `pair_correlation` alone tells one kind from another."""

import math

from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.special import kve
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.space.anisotropy import isotropic_distances

# The slots of a correlation's vector, and the values of KIND.
KIND, SCALE, SHAPE, TAU = range(4)
POWERED_EXPONENTIAL, MATERN = 1, 2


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
def pair_correlation(correlation: Array, distance: float) -> float:
    """Correlation of two distinct sites, so 1 - tau at a distance of zero."""
    kind, scale, shape = correlation[KIND], correlation[SCALE], correlation[SHAPE]
    if kind == POWERED_EXPONENTIAL:
        return (1 - correlation[TAU]) * math.exp(
            -scale * (distance if shape == 1 else distance**shape)
        )
    if kind == MATERN:
        return (1 - correlation[TAU]) * _matern(distance / scale, shape)
    raise ValueError("Unknown kind of correlation: add it to pair_correlation.")


@jit
def correlations(correlation: Array, distance: Array, out: Array) -> None:
    """The correlation function, which is 1 at a distance of exactly zero."""
    for i in range(len(out)):
        if distance[i] >= 0:
            out[i] = pair_correlation(correlation, distance[i]) if distance[i] > 0 else 1.0


@jit
def correlation_matrix(parts: Parts, geometry: Array) -> Array:
    """The correlations of every two sites."""
    matrix = isotropic_distances(parts.anisotropy, geometry)
    for j in range(len(matrix)):
        matrix[j, j] = 1.0
        for k in range(j):
            matrix[j, k] = matrix[k, j] = pair_correlation(parts.correlation, matrix[j, k])
    return matrix
