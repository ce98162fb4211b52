"""The Gaussian and Student-t processes. Infinite degrees of freedom mean Gaussian."""

import math

from pymc_cauchyconv.numerics.copulas.extreme_value import extremal_t_slopes
from pymc_cauchyconv.numerics.copulas.remembered import empty_memo, remembered
from pymc_cauchyconv.numerics.runtime.domains import are_scores, are_weights, copula_on_edge
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule
from pymc_cauchyconv.numerics.runtime.special import (
    gammaincinv,
    ndtri,
    normal_cdf,
    stdtr,
    stdtrit,
    student_logpdf,
)
from pymc_cauchyconv.numerics.runtime.vectors import rows_of, split, unpack
from pymc_cauchyconv.numerics.sampling.gaussian_field import add_gaussian_fields
from pymc_cauchyconv.numerics.sampling.noise import OWN_STREAM, stream_key, uniform
from pymc_cauchyconv.numerics.space.anisotropy import COORDS
from pymc_cauchyconv.numerics.space.correlation import pair_correlation

DEGREES = 0
_RULE = end_point_rule(128)
_SPEARMAN_RULE = end_point_rule(40)


@jit
def _quantile(u: float, nu: float) -> float:
    return float(ndtri(u, 0) if nu == math.inf else stdtrit(nu, u, 0))


@jit
def _margin(u: float, nu: float) -> tuple[float, float]:
    z = _quantile(u, nu)
    return z, -(z * z + math.log(2 * math.pi)) / 2 if nu == math.inf else student_logpdf(z, nu)


@jit
def _squared_radius(z1: float, z2: float, rho: float, complement: float) -> float:
    """The quadratic form, given 1 - rho^2, without cancellation near rho = 1."""
    return (z1 - z2) ** 2 / complement + 2 * z1 * z2 / (1 + rho)


@jit
def _joint_logpdf(z1: float, z2: float, rho: float, nu: float) -> float:
    complement = max((1 - rho) * (1 + rho), 1e-300)
    radius = _squared_radius(z1, z2, rho, complement)
    decay = radius / 2 if nu == math.inf else (nu + 2) / 2 * math.log1p(radius / nu)
    return -decay - math.log(2 * math.pi) - math.log(complement) / 2


@jit
def _copula(u1: float, u2: float, rho: float, nu: float) -> float:
    """Plackett's integral of the derivative in rho: from 0 if Gaussian, else back from 1."""
    z1, z2 = _quantile(u1, nu), _quantile(u2, nu)
    start, end = 0.0 if nu == math.inf else math.pi / 2, math.asin(rho)
    total = 0.0
    for k in range(_RULE.shape[1]):
        angle = start + (end - start) * _RULE[0, k]
        radius = _squared_radius(z1, z2, math.sin(angle), math.cos(angle) ** 2)
        decay = radius / 2 if nu == math.inf else nu / 2 * math.log1p(radius / nu)
        total += _RULE[1, k] * math.exp(-decay)
    return (u1 * u2 if nu == math.inf else min(u1, u2)) + (end - start) * total / (2 * math.pi)


@jit
def _spearman(rho: float, nu: float) -> float:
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
def margin_cdf(process: Array, z: Array, out: Array) -> None:
    """The distribution function at one site."""
    nu = split(process).own[DEGREES]
    for i in range(len(out)):
        out[i] = normal_cdf(z[i]) if nu == math.inf else stdtr(nu, z[i], 0)


@jit
def pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The log copula density."""
    parts, memo, current, rho = split(process), empty_memo(len(out)), -1.0, 0.0
    nu = parts.own[DEGREES]
    for i in range(len(out)):
        if are_scores(u1[i], u2[i], distance[i]):
            if distance[i] != current:
                current, rho = distance[i], pair_correlation(parts.correlation, distance[i])
            z1, log_f1 = remembered(_margin, u1[i], nu, memo)
            z2, log_f2 = remembered(_margin, u2[i], nu, memo)
            out[i] = _joint_logpdf(z1, z2, rho, nu) - log_f1 - log_f2


@jit
def pair_cdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The copula."""
    own, _, correlation, _ = split(process)
    for i in range(len(out)):
        out[i] = copula_on_edge(u1[i], u2[i], distance[i])
        if are_scores(u1[i], u2[i], distance[i]):
            value = _copula(u1[i], u2[i], pair_correlation(correlation, distance[i]), own[DEGREES])
            out[i] = min(max(value, 0.0), out[i])


@jit
def spearman(process: Array, distance: Array, out: Array) -> None:
    """Spearman's rank correlation."""
    own, _, correlation, _ = split(process)
    for i in range(len(out)):
        if distance[i] >= 0:
            out[i] = _spearman(pair_correlation(correlation, distance[i]), own[DEGREES])


@jit
def pair_stdf(process: Array, w1: Array, w2: Array, distance: Array, out: Array) -> None:
    """The stable tail dependence function: independence if Gaussian, else the extremal t's."""
    own, _, correlation, _ = split(process)
    for i in range(len(out)):
        if are_weights(w1[i], w2[i], distance[i]):
            rho, first, second = pair_correlation(correlation, distance[i]), 1.0, 1.0
            if own[DEGREES] < math.inf or rho >= 1:
                first, second = extremal_t_slopes(w1[i], w2[i], rho, own[DEGREES])
            out[i] = w1[i] * first + w2[i] * second


@jit
def simulate(process: Array, geometry: Array, seed: Array, out: Array) -> None:
    """Flattened rows of draws."""
    parts, fields = split(process), rows_of(out, len(unpack(geometry, COORDS)), 0.0)
    add_gaussian_fields(parts, geometry, seed[0], 1.0, fields)
    half, key = parts.own[DEGREES] / 2, stream_key(seed[0], OWN_STREAM)
    for i in range(len(fields) if half < math.inf else 0):
        scale = math.sqrt(half / gammaincinv(half, uniform(key, i), 0))
        for j in range(fields.shape[1]):
            fields[i, j] *= scale
