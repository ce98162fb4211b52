"""Every function of two sites, applied to vectors of arguments for one process."""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.copulas import cauchy_normal
from pymc_cauchyconv.numerics.copulas.extreme_value import (
    extreme_logpdf,
    extreme_spearman,
    husler_reiss_logpdf,
)
from pymc_cauchyconv.numerics.copulas.pair_density import pair_density, rotate
from pymc_cauchyconv.numerics.copulas.pair_probability import copula_excess, spearman
from pymc_cauchyconv.numerics.families import elliptical
from pymc_cauchyconv.numerics.kernels.closed_forms import is_gaussian
from pymc_cauchyconv.numerics.kernels.overlap import (
    pair_stdf,
    separation,
    short_distance_slope,
    total_mass,
)
from pymc_cauchyconv.numerics.kernels.panels import node_buffer
from pymc_cauchyconv.numerics.kernels.profile import log_profile
from pymc_cauchyconv.numerics.kernels.psi import build_psi
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.sampling.simulation import margin_cdf
from pymc_cauchyconv.numerics.space.correlation import pair_correlation, stretch

# Selectors of `evaluate_curve`.
MARGIN, STRETCH, PROFILE, CORRELATION, SLOPE, SEPARATION, STDF = range(7)
# Selectors of `evaluate_probability`. The quick copula is good to about 1e-4.
CDF, SPEARMAN, QUICK_CDF = range(3)


@jit
def _by_distance(distance: Array) -> IntArray:
    """An order that groups equal distances, since psi is costly to build."""
    return np.argsort(distance, kind="mergesort")


@jit
def _margin(u: float, code: Array, memo: Array) -> tuple[float, float]:
    """Quantile and log density at a score. Ranks repeat, so both are remembered."""
    slot = int(u * 2654435761.61803) % len(memo)
    if memo[slot, 0] != u:
        if code[layout.FAMILY] == layout.ELLIPTICAL:
            z = elliptical.margin_quantile(u, code[layout.DEGREES])
            log_density = elliptical.margin_logpdf(z, code[layout.DEGREES])
        else:
            # Keep the score as far from 0 as rounding keeps it from 1.
            z = cauchy_normal.quantile(max(u, 1e-16), 1.0, code[layout.BETA])
            log_density = cauchy_normal.logpdf(z, 1.0, code[layout.BETA])
        memo[slot, 0], memo[slot, 1], memo[slot, 2] = u, z, log_density
    return memo[slot, 1], memo[slot, 2]


@jit
def evaluate_logpdf(
    _: int | np.int64, code: Array, u1: Array, u2: Array, distance: Array, out: Array
) -> None:
    """Log copula density; NaN for an invalid process, distance or score."""
    out[:] = math.nan
    family = code[layout.FAMILY]
    if math.isnan(family):
        return
    husler_reiss = family == layout.MAX_STABLE and is_gaussian(code)
    needs_psi = family != layout.ELLIPTICAL and not husler_reiss
    total, nodes = total_mass(code) if needs_psi else 1.0, node_buffer()
    memo = np.zeros((min(4 * len(out) + 1, 16381), 3))
    current, rho, pieces = -1.0, 0.0, np.zeros((1, 1))
    for i in _by_distance(distance):
        if not (0 < u1[i] < 1 and 0 < u2[i] < 1 and distance[i] >= 0):
            continue
        if distance[i] != current:
            current, rho = distance[i], pair_correlation(code, distance[i])
            pieces = build_psi(code, current, total) if needs_psi else pieces
        if husler_reiss:
            out[i] = husler_reiss_logpdf(code, -math.log(u1[i]), -math.log(u2[i]), current)
        elif family == layout.MAX_STABLE:
            out[i] = extreme_logpdf(pieces, -math.log(u1[i]), -math.log(u2[i]))
        else:
            (z1, log_f1), (z2, log_f2) = _margin(u1[i], code, memo), _margin(u2[i], code, memo)
            if family == layout.ELLIPTICAL:
                joint = elliptical.joint_logpdf(z1, z2, rho, code[layout.DEGREES])
            else:
                joint = math.log(
                    pair_density(pieces, rotate(z1, z2, code[layout.BETA], rho), nodes)
                )
            out[i] = joint - log_f1 - log_f2


@jit
def evaluate_probability(
    which: int, code: Array, u1: Array, u2: Array, distance: Array, out: Array
) -> None:
    """The copula or Spearman's correlation; NaN for invalid arguments."""
    out[:] = math.nan
    family, beta, nu = code[layout.FAMILY], code[layout.BETA], code[layout.DEGREES]
    if math.isnan(family):
        return
    has_kernel = family != layout.ELLIPTICAL
    total, nodes, memo = total_mass(code) if has_kernel else 1.0, node_buffer(), np.zeros((61, 3))
    current, rho, pieces = -1.0, 0.0, np.zeros((1, 1))
    for i in _by_distance(distance):
        if not (0 <= u1[i] <= 1 and 0 <= u2[i] <= 1 and distance[i] >= 0):
            continue
        if distance[i] != current:
            current, rho = distance[i], pair_correlation(code, distance[i])
            pieces = build_psi(code, current, total) if has_kernel else pieces
        if which == SPEARMAN:
            if family == layout.CONVOLUTION:
                out[i] = spearman(pieces, beta, rho, nodes)
            else:
                out[i] = (
                    extreme_spearman(pieces, nodes) if has_kernel else elliptical.spearman(rho, nu)
                )
            continue
        value = upper_bound = min(u1[i], u2[i])
        if upper_bound > 0 and max(u1[i], u2[i]) < 1:
            if family == layout.ELLIPTICAL:
                value = elliptical.copula(u1[i], u2[i], rho, nu)
            elif family == layout.MAX_STABLE:
                value = math.exp(
                    -pair_stdf(code, -math.log(u1[i]), -math.log(u2[i]), current, total)
                )
            else:
                point = rotate(
                    _margin(u1[i], code, memo)[0], _margin(u2[i], code, memo)[0], beta, rho
                )
                excess = copula_excess(pieces, point, which == QUICK_CDF, nodes)
                value = u1[i] * u2[i] + max(excess, 0.0)
        out[i] = min(max(value, 0.0), upper_bound)


@jit
def evaluate_curve(which: int, code: Array, w1: Array, w2: Array, at: Array, out: Array) -> None:
    """A function that needs no psi: of a value, of a direction, or else of a distance."""
    out[:] = math.nan
    if math.isnan(code[layout.FAMILY]):
        return
    has_kernel = code[layout.FAMILY] != layout.ELLIPTICAL
    total = total_mass(code) if has_kernel and which >= SLOPE else 1.0
    for i in range(len(out)):
        if which == MARGIN:
            out[i] = margin_cdf(code, at[i])
        elif which == STRETCH:
            out[i] = stretch(code, at[i])
        elif not at[i] >= 0 or (which == STDF and not (w1[i] >= 0 and w2[i] >= 0)):
            continue
        elif which == PROFILE:
            out[i] = math.exp(log_profile(code, at[i]))
        elif which == CORRELATION:
            out[i] = pair_correlation(code, at[i]) if at[i] > 0 else 1.0
        elif which == SLOPE:
            out[i] = short_distance_slope(code, total)
        elif not has_kernel:
            rho, nu = pair_correlation(code, at[i]), code[layout.DEGREES]
            a, b = (w1[i], w2[i]) if which == STDF else (1.0, 1.0)
            out[i] = elliptical.pair_stdf(a, b, rho, nu) - (which == SEPARATION)
        elif which == SEPARATION:
            nugget = code[layout.NUGGET]
            out[i] = nugget + (1 - nugget) * separation(code, at[i], total)
        else:
            out[i] = pair_stdf(code, w1[i], w2[i], at[i], total)
