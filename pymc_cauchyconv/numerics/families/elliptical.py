"""The Gaussian and Student-t copulas of two sites. Infinite degrees of freedom mean Gaussian."""

import math

from pymc_cauchyconv.numerics.runtime.jit import jit
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule
from pymc_cauchyconv.numerics.runtime.special import ndtri, normal_cdf, stdtr, stdtrit

_RULE = end_point_rule(128)
_SPEARMAN_RULE = end_point_rule(40)


@jit
def margin_cdf(z: float, nu: float) -> float:
    """The distribution function at one site."""
    return normal_cdf(z) if nu == math.inf else float(stdtr(nu, z, 0))


@jit
def margin_quantile(u: float, nu: float) -> float:
    """The quantile function at one site."""
    return float(ndtri(u, 0) if nu == math.inf else stdtrit(nu, u, 0))


@jit
def margin_logpdf(z: float, nu: float) -> float:
    """The log density at one site."""
    if nu == math.inf:
        return -(z * z + math.log(2 * math.pi)) / 2
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
    return constant - (nu + 1) / 2 * math.log1p(z * z / nu)


@jit
def _squared_radius(z1: float, z2: float, rho: float, complement: float) -> float:
    """The quadratic form, given 1 - rho^2, without cancellation near rho = 1."""
    return (z1 - z2) ** 2 / complement + 2 * z1 * z2 / (1 + rho)


@jit
def joint_logpdf(z1: float, z2: float, rho: float, nu: float) -> float:
    """The log density of two sites."""
    complement = max((1 - rho) * (1 + rho), 1e-300)
    radius = _squared_radius(z1, z2, rho, complement)
    decay = radius / 2 if nu == math.inf else (nu + 2) / 2 * math.log1p(radius / nu)
    return -decay - math.log(2 * math.pi) - math.log(complement) / 2


@jit
def copula(u1: float, u2: float, rho: float, nu: float) -> float:
    """Plackett's integral of the derivative in rho: from 0 if Gaussian, else back from 1."""
    z1, z2 = margin_quantile(u1, nu), margin_quantile(u2, nu)
    start, end = 0.0 if nu == math.inf else math.pi / 2, math.asin(rho)
    total = 0.0
    for k in range(_RULE.shape[1]):
        angle = start + (end - start) * _RULE[0, k]
        radius = _squared_radius(z1, z2, math.sin(angle), math.cos(angle) ** 2)
        decay = radius / 2 if nu == math.inf else nu / 2 * math.log1p(radius / nu)
        total += _RULE[1, k] * math.exp(-decay)
    return (u1 * u2 if nu == math.inf else min(u1, u2)) + (end - start) * total / (2 * math.pi)


@jit
def spearman(rho: float, nu: float) -> float:
    """Spearman's rank correlation; for Student's t, by quadrature over the conditional law."""
    if nu == math.inf:
        return 6 / math.pi * math.asin(rho / 2)
    total, size = 0.0, _SPEARMAN_RULE.shape[1]
    for j in range(size):
        innovation = stdtrit(nu + 1, _SPEARMAN_RULE[0, j], 0)
        for k in range(size // 2):
            u = _SPEARMAN_RULE[0, k]
            z = stdtrit(nu, u, 0)
            other = rho * z + math.sqrt((1 - rho * rho) * (nu + z * z) / (nu + 1)) * innovation
            weight = _SPEARMAN_RULE[1, j] * _SPEARMAN_RULE[1, k]
            total += weight * (u - 0.5) * (stdtr(nu, other, 0) - 0.5)
    return 24 * total


@jit
def pair_stdf(w1: float, w2: float, rho: float, nu: float) -> float:
    """The stable tail dependence function: independence if Gaussian, else the extremal t."""
    if rho >= 1 or min(w1, w2) == 0:
        return max(w1, w2)
    if nu == math.inf:
        return w1 + w2
    scale, ratio = math.sqrt((nu + 1) / (1 - rho * rho)), (w1 / w2) ** (1 / nu)
    first = w1 * stdtr(nu + 1, scale * (ratio - rho), 0)
    return float(first + w2 * stdtr(nu + 1, scale * (1 / ratio - rho), 0))
