"""Copulas of maxima at two sites, exp(-l(w1, w2)) with w = -log u."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.special import log_ndtr, normal_cdf, stdtr

# Up to here the normal density and tail are far from underflow.
_MODERATE = 25.0


@jit
def frechet_cdf(_: Array, z: Array, out: Array) -> None:
    """The unit Frechet distribution function."""
    for i in range(len(out)):
        out[i] = 0.0 if z[i] <= 0 else math.exp(-1 / z[i])


@jit
def husler_reiss_logpdf(w1: float, w2: float, a: float, nugget: float) -> float:
    """The log density of Husler and Reiss's copula, whose tail dependence is 2 Phi(-a / 2)."""
    a = max(a, 1e-100)
    shift = math.log(w1 / w2) / a
    up, down, spread = a / 2 + shift, a / 2 - shift, math.sqrt(2 * math.pi) * a * w1
    if a / 2 + abs(shift) < _MODERATE:
        first, second = (1 - nugget) * normal_cdf(up), (1 - nugget) * normal_cdf(down)
        first, second = first + nugget, second + nugget
        mixed = (1 - nugget) * math.exp(-down * down / 2) / spread
        return math.log(first * second + mixed) + w1 * (1 - first) + w2 * (1 - second)
    own, shared = math.log(nugget) if nugget > 0 else -math.inf, math.log1p(-nugget)
    first = np.logaddexp(own, shared + log_ndtr(up, 0))
    second = np.logaddexp(own, shared + log_ndtr(down, 0))
    mixed = shared - down * down / 2 - math.log(spread)
    exponent = w1 * math.expm1(first) + w2 * math.expm1(second)
    return float(np.logaddexp(first + second, mixed) - exponent)


@jit
def extremal_t_slopes(w1: float, w2: float, rho: float, nu: float) -> tuple[float, float]:
    """The derivatives of the extremal-t l in w1 and w2. By homogeneity they also give l."""
    if rho >= 1 or min(w1, w2) == 0:
        return (1.0, 0.0) if w1 >= w2 else (0.0, 1.0)
    scale, ratio = math.sqrt((nu + 1) / ((1 - rho) * (1 + rho))), (w1 / w2) ** (1 / nu)
    return stdtr(nu + 1, scale * (ratio - rho), 0), stdtr(nu + 1, scale * (1 / ratio - rho), 0)
