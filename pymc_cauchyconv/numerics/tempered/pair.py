"""The copula of a tempered pair, from a few tilted transforms."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.domains import are_scores, copula_on_edge
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.quadrature import ramp
from pymc_cauchyconv.numerics.tempered import saddlepoint
from pymc_cauchyconv.numerics.tempered.cumulants import (
    Law,
    Vector,
    cumulant,
    tilt_length,
    tilt_shares,
)
from pymc_cauchyconv.numerics.tempered.margin import DEEPEST, Margin, quantile, read, tabulate
from pymc_cauchyconv.numerics.tempered.transform import evaluate, prepare

_ORIGIN = (0.0, 0.0)
_DEVIATIONS = 2.8
# Transforms whose log bounds on the error are within this of the least share a point.
_OVERLAP = 0.15
# The points that are evaluated at a time, which keeps their weights in the processor's cache.
_BATCH = 128
# The log of a transform's result over its error, between which it comes to be trusted.
_LOST, _TRUSTED = 0.5, 3.0
# Towards an opposite corner, between these gaps of the logits, that range grows by so much. The
# saddlepoint's error then enters too slowly to leave a ripple.
_APART, _OPPOSITE, _SLOWER = 4.0, 10.0, 2.5


@jit
def _diagonal_tilts(law: Law) -> tuple[float, float]:
    """The tilts of each site towards the joint upper tail, and towards the lower."""
    up = tilt_length(law, _ORIGIN, (1.0, 1.0), _DEVIATIONS)
    return up, -tilt_length(law, _ORIGIN, (-1.0, -1.0), _DEVIATIONS)


@jit
def _opposite_tilt(law: Law, up: float, down: float) -> Vector:
    """The tilt towards a high first site and a low second one."""
    apart = tilt_length(law, ((up + down) / 2, (up + down) / 2), (1.0, -1.0), _DEVIATIONS)
    length = tilt_length(law, _ORIGIN, (up + apart, down - apart), _DEVIATIONS)
    return length * (up + apart), length * (down - apart)


@jit
def _values(law: Law, u1: Array, u2: Array) -> tuple[Margin, Array]:
    """The margin, and rows of the higher and the lower value, which are NaN for invalid scores."""
    z, depth = np.full((2, len(u1)), math.nan), 0.0
    for i in range(len(u1)):
        if are_scores(u1[i], u2[i], 0.0):
            high, low = max(u1[i], u2[i]), min(u1[i], u2[i])
            z[0, i], z[1, i] = math.log(high / (1 - high)), math.log(low / (1 - low))
            depth = max(depth, z[0, i], -z[1, i])
    margin = tabulate(law, min(1.5 * depth + 2, DEEPEST))
    for i in range(len(u1)):
        if not math.isnan(z[0, i]):
            z[0, i], z[1, i] = quantile(margin, z[0, i]), quantile(margin, z[1, i])
    return margin, z


@jit
def _blend(law: Law, tilts: list[Vector], z: Array, cumulative: np.bool_) -> tuple[Array, Array]:
    """Each tilt's share of each point, and its results, their errors and their log scales."""
    found = np.zeros((3, len(tilts), z.shape[1]))
    for k, c in enumerate(tilts):
        height = cumulant(law, c)
        for i in range(z.shape[1]):
            found[2, k, i] = height - c[0] * z[0, i] - c[1] * z[1, i]
    shares = tilt_shares(found[2], _OVERLAP)
    for k, c in enumerate(tilts):
        served = np.flatnonzero(shares[k])
        if len(served) == 0:
            continue
        transform = prepare(law, c, cumulative)
        for start in range(0, len(served), _BATCH):
            sums = evaluate(transform, z, served[start : start + _BATCH])
            for j, i in enumerate(served[start : start + _BATCH]):
                found[0, k, i], found[1, k, i] = sums[0, j], sums[1, j]
    return shares, found


@jit
def log_densities(law: Law, u1: Array, u2: Array, out: Array) -> None:
    """The log copula density, wherever both scores are strictly between 0 and 1."""
    (margin, z), (up, down) = _values(law, u1, u2), _diagonal_tilts(law)
    tilts = [(up, up), (down, down), _opposite_tilt(law, up, down)]
    (shares, found), table = _blend(law, tilts, z, np.bool_(False)), saddlepoint.coefficients(law)
    for i in range(len(out)):
        high, low = z[0, i], z[1, i]
        if math.isnan(high):
            continue
        best, value, error = 0, 0.0, 0.0
        for k in range(len(tilts)):
            best = k if shares[k, i] > shares[best, i] else best
        for k in range(len(tilts)):
            if shares[k, i] > 0:
                share = shares[k, i] * math.exp(found[2, k, i] - found[2, best, i])
                value, error = value + share * found[0, k, i], error + share * found[1, k, i]
        gap = abs(math.log(u1[i] * (1 - u2[i]) / (u2[i] * (1 - u1[i]))))
        trusted = _TRUSTED + _SLOWER * ramp(gap, _APART, _OPPOSITE)
        trust = ramp(math.log(value / error), _LOST, trusted) if value > 0 else 0.0
        out[i] = trust * (math.log(value) + found[2, best, i]) if trust > 0 else 0.0
        if trust < 1:
            far = saddlepoint.log_density(table, law.tempering, high, low, tilts[best])
            out[i] += (1 - trust) * far
        out[i] -= read(margin, margin.log_densities, high) + read(margin, margin.log_densities, low)


@jit
def copulas(law: Law, u1: Array, u2: Array, out: Array) -> None:
    """The copula, from the chance of whichever orthant is the farther in a tail."""
    z, (up, down) = _values(law, u1, u2)[1], _diagonal_tilts(law)
    shares, found = _blend(law, [(down, down), (up, up)], z, np.bool_(True))
    for i in range(len(out)):
        out[i], total = copula_on_edge(u1[i], u2[i], 0.0), 0.0
        for k in range(2):
            if shares[k, i] > 0:
                trust = ramp(found[0, k, i] / found[1, k, i], 0.0, 2.0)
                orthant = trust * found[0, k, i] * math.exp(found[2, k, i])
                total += shares[k, i] * (orthant + k * (u1[i] + u2[i] - 1))
        if not math.isnan(z[0, i]):
            # Dependence is never negative, which also holds up a chance that is lost in the error.
            out[i] = min(max(total, u1[i] * u2[i]), out[i])
