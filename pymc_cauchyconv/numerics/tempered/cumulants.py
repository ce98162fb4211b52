"""The cumulant function K of two sites, or of one, and the tilts that follow its tails.

With A(c) = tempering^2 - Q(c) - 2 skew tempering L(c), it is the sum over the atoms of their mass
times tempering - sqrt(A). It exists where every A is positive.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact
from pymc_cauchyconv.numerics.tempered.atoms import FIRST, MASS, SECOND
from pymc_cauchyconv.numerics.tempered.half_line import node

Vector = tuple[float, float]
# A tilt goes this share of the way to the edge of K's domain, at most.
_EDGE_SHARE, _STAGES = 0.8, 3
# The scale of an axis's nodes, over its distance from that edge and over 1 / standard deviation.
_EDGE_SCALE, _NORMAL_SCALE = 0.7, 1.0
# An axis is explored at every so many nodes.
_STRIDE = 3


class Law(NamedTuple):
    """The atoms, the tempering, the skew, 1 minus the correlation, and a share of extra nodes."""

    atoms: Array
    tempering: float
    skew: float
    roughness: float
    care: float


class Axis(NamedTuple):
    """A direction of frequencies: its nodes' scale and number, and the slope of the phase."""

    direction: Vector
    scale: float
    size: int
    centre: float


@jit_inline_exact
def form(law: Law, a: int, c: Vector, e: Vector) -> float:
    """The bilinear form of Q, at one atom."""
    k1, k2 = law.atoms[FIRST, a], law.atoms[SECOND, a]
    mixed = law.roughness * k1 * k2 * (c[0] * e[1] + c[1] * e[0])
    return float((k1 * c[0] + k2 * c[1]) * (k1 * e[0] + k2 * e[1]) - mixed)


@jit_inline_exact
def pull(law: Law, a: int, c: Vector, e: Vector) -> float:
    """Minus half the derivative of A along ``e``."""
    linear = law.atoms[FIRST, a] * e[0] + law.atoms[SECOND, a] * e[1]
    return float(form(law, a, c, e) + law.skew * law.tempering * linear)


@jit_inline_exact
def room(law: Law, a: int, c: Vector) -> float:
    """A, at one atom."""
    linear = law.atoms[FIRST, a] * c[0] + law.atoms[SECOND, a] * c[1]
    return float(law.tempering * (law.tempering - 2 * law.skew * linear) - form(law, a, c, c))


@jit
def cumulant(law: Law, c: Vector) -> float:
    """K(c)."""
    total = 0.0
    for a in range(law.atoms.shape[1]):
        total += law.atoms[MASS, a] * (law.tempering - math.sqrt(room(law, a, c)))
    return total


@jit
def explore(law: Law, c: Vector, e: Vector) -> tuple[float, float, float]:
    """From c along e: 1 over the way to the domain's edge, the same backwards, and K''."""
    ahead = behind = variance = 0.0
    for a in range(law.atoms.shape[1]):
        inverse = 1 / room(law, a, c)
        slope = pull(law, a, c, e) * inverse
        square = slope * slope + max(form(law, a, e, e), 0.0) * inverse
        root = math.sqrt(square)
        ahead, behind = max(ahead, root + slope), max(behind, root - slope)
        variance += law.atoms[MASS, a] * square / math.sqrt(inverse)
    return ahead, behind, variance


@jit
def tilt_length(law: Law, c: Vector, e: Vector, deviations: float) -> float:
    """How far to tilt from c along e, to move the mean by at most so many standard deviations."""
    length, share = 0.0, 1 - (1 - _EDGE_SHARE) ** (1 / _STAGES)
    # In stages, because the variance changes along the way.
    for _ in range(_STAGES):
        ahead, _, variance = explore(law, (c[0] + length * e[0], c[1] + length * e[1]), e)
        length += ((ahead / share) ** 4 + (variance * (_STAGES / deviations) ** 2) ** 2) ** -0.25
    return length


@jit
def tilt_shares(bounds: Array, overlap: float) -> Array:
    """Each tilt's share of each point. It serves where its log bound is near the least."""
    shares = np.zeros(bounds.shape)
    for i in range(bounds.shape[1]):
        least, total = math.inf, 0.0
        for k in range(len(bounds)):
            least = min(least, bounds[k, i])
        for k in range(0 if math.isnan(bounds[0, i]) else len(bounds)):
            shares[k, i] = max(1 - (bounds[k, i] - least) / overlap, 0.0) ** 2
            total += shares[k, i]
        for k in range(len(bounds) if total else 0):
            shares[k, i] /= total
    return shares


@jit
def exponents(law: Law, c: Vector, t: Array) -> tuple[Array, Array]:
    """The real and imaginary part of K(c + i t) - K(c), for frequencies in two rows."""
    size = t.shape[1]
    real, imaginary, first, second = np.zeros(size), np.zeros(size), t[0], t[1]
    for a in range(law.atoms.shape[1]):
        k1, k2, mass = law.atoms[FIRST, a], law.atoms[SECOND, a], law.atoms[MASS, a]
        base, mixed = room(law, a, c), 2 * law.roughness * k1 * k2
        root = math.sqrt(base)
        pull1, pull2 = pull(law, a, c, (1.0, 0.0)), pull(law, a, c, (0.0, 1.0))
        for i in range(size):
            t1, t2 = first[i], second[i]
            x, y = base + (k1 * t1 + k2 * t2) ** 2 - mixed * t1 * t2, pull1 * t1 + pull2 * t2
            part = math.sqrt(0.5 * x + math.sqrt(0.25 * x * x + y * y))
            real[i] += mass * (root - part)
            imaginary[i] += mass * y / part
    return real, imaginary


@jit
def lay_axis(
    law: Law, c: Vector, e: Vector, pole: float, step: float, most: int, depth: float
) -> Axis:
    """Nodes along e until the exponent is below -depth, which also resolve a pole this near."""
    ahead, behind, variance = explore(law, c, e)
    nearest = max(ahead, behind, 1 / pole) / _EDGE_SCALE
    scale = 1 / math.sqrt(nearest * nearest + variance / _NORMAL_SCALE**2)
    probes, last, weight, phase, count = np.empty((2, 8)), 0.0, 0.0, 0.0, 0
    while count < most and last < depth:
        for i in range(8):
            p = scale * node(count + _STRIDE * (i + 1), step)
            probes[0, i], probes[1, i] = p * e[0], p * e[1]
        real, imaginary = exponents(law, c, probes)
        for i in range(8):
            fall, p = -real[i], scale * node(count + _STRIDE, step)
            if fall >= depth:
                count += math.ceil(_STRIDE * math.log(depth / last) / math.log(fall / last))
                last = fall
                break
            # The phase is taken out where the integrand has fallen by a few e-folds.
            share = (fall / depth) ** 2 * (1 - fall / depth) ** 4
            weight, phase = weight + share, phase + share * imaginary[i] / p
            last, count = max(fall, 1e-300), count + _STRIDE
    return Axis(e, scale, min(count, most), phase / weight)
