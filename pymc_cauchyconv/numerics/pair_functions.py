"""Every function of two sites, applied to vectors of arguments for one process."""

import math

import numpy as np

from pymc_cauchyconv.numerics import cauchy_normal, layout
from pymc_cauchyconv.numerics.correlation import pair_correlation, stretch
from pymc_cauchyconv.numerics.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.overlap import pair_stdf, separation, total_mass
from pymc_cauchyconv.numerics.pair_density import pair_density, rotate
from pymc_cauchyconv.numerics.pair_probability import copula_excess, spearman
from pymc_cauchyconv.numerics.panels import node_buffer
from pymc_cauchyconv.numerics.profile import log_profile
from pymc_cauchyconv.numerics.psi import build_psi

# Selectors of `evaluate_curve`.
PROFILE, CORRELATION, STRETCH, SEPARATION, STDF = range(5)
# Selectors of `evaluate_probability`.
CDF, SPEARMAN = range(2)


@jit
def _by_distance(distance: Array) -> IntArray:
    """An order that groups equal distances, since psi is costly to build."""
    return np.argsort(distance, kind="mergesort")


@jit
def _margin(u: float, beta: float, memo: Array) -> tuple[float, float]:
    """Quantile and log density at a score. Ranks repeat, so both are remembered."""
    slot = int(u * 2654435761.61803) % len(memo)
    if memo[slot, 0] != u:
        z = cauchy_normal.quantile(u, 1.0, beta)
        memo[slot, 0], memo[slot, 1], memo[slot, 2] = u, z, cauchy_normal.logpdf(z, 1.0, beta)
    return memo[slot, 1], memo[slot, 2]


@jit
def _usable(u: float) -> float:
    """Keep the score as far from 0 as rounding keeps it from 1."""
    return max(u, 1e-16)


@jit
def evaluate_logpdf(_: int, code: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """Log copula density; NaN for an invalid process, distance or score."""
    out[:] = math.nan
    if math.isnan(code[layout.FAMILY]):
        return
    beta, total, nodes = code[layout.BETA], total_mass(code), node_buffer()
    memo = np.zeros((min(4 * len(out) + 1, 16381), 3))
    current, rho, pieces = -1.0, 0.0, np.zeros((1, 1))
    for i in _by_distance(distance):
        if not (0 < u1[i] < 1 and 0 < u2[i] < 1 and distance[i] >= 0):
            continue
        if distance[i] != current:
            current = distance[i]
            rho, pieces = pair_correlation(code, current), build_psi(code, current, total)
        z1, log_f1 = _margin(_usable(u1[i]), beta, memo)
        z2, log_f2 = _margin(_usable(u2[i]), beta, memo)
        out[i] = math.log(pair_density(pieces, rotate(z1, z2, beta, rho), nodes)) - log_f1 - log_f2


@jit
def evaluate_probability(
    which: int, code: Array, u1: Array, u2: Array, distance: Array, out: Array
) -> None:
    """The copula or Spearman's correlation; NaN for invalid arguments."""
    out[:] = math.nan
    if math.isnan(code[layout.FAMILY]):
        return
    beta, total, nodes = code[layout.BETA], total_mass(code), node_buffer()
    current, rho, pieces = -1.0, 0.0, np.zeros((1, 1))
    for i in _by_distance(distance):
        if not (0 <= u1[i] <= 1 and 0 <= u2[i] <= 1 and distance[i] >= 0):
            continue
        if distance[i] != current:
            current = distance[i]
            rho, pieces = pair_correlation(code, current), build_psi(code, current, total)
        if which == SPEARMAN:
            out[i] = spearman(pieces, beta, rho, nodes)
            continue
        excess, upper_bound = 0.0, min(u1[i], u2[i])
        if upper_bound > 0 and max(u1[i], u2[i]) < 1:
            z1 = cauchy_normal.quantile(_usable(u1[i]), 1.0, beta)
            z2 = cauchy_normal.quantile(_usable(u2[i]), 1.0, beta)
            excess = copula_excess(pieces, rotate(z1, z2, beta, rho), nodes)
        out[i] = min(u1[i] * u2[i] + max(excess, 0.0), upper_bound)


@jit
def evaluate_curve(which: int, code: Array, w1: Array, w2: Array, at: Array, out: Array) -> None:
    """A function of distance (of direction, for STRETCH) that needs no psi."""
    out[:] = math.nan
    if math.isnan(code[layout.FAMILY]):
        return
    total = total_mass(code) if which >= SEPARATION else 1.0
    for i in range(len(out)):
        if which == STRETCH:
            out[i] = stretch(code, at[i])
        elif not at[i] >= 0:
            continue
        elif which == PROFILE:
            out[i] = math.exp(log_profile(code, at[i]))
        elif which == CORRELATION:
            out[i] = pair_correlation(code, at[i]) if at[i] > 0 else 1.0
        elif which == SEPARATION:
            nugget = code[layout.NUGGET]
            out[i] = nugget + (1 - nugget) * separation(code, at[i], total)
        elif w1[i] >= 0 and w2[i] >= 0:
            out[i] = pair_stdf(code, w1[i], w2[i], at[i], total)
