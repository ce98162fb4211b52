"""The density or an orthant's probability of a tilted pair, by a Fourier integral.

The integrand has kinks where t1, t2 or t1 + t2 is zero, which are the ridges of the density. Those
lines cut the half-plane into three sectors, each spanned by two of the axes (1, 0), (0, 1) and
(1, -1). Inside a sector it is smooth in the logarithms of both coordinates, and the integral is a
product of two rules of `half_line`.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.quadrature import ramp
from pymc_cauchyconv.numerics.tempered import half_line
from pymc_cauchyconv.numerics.tempered.cumulants import (
    Axis,
    Law,
    Vector,
    cumulant,
    exponents,
    lay_axis,
)
from pymc_cauchyconv.numerics.tempered.half_line import (
    COARSE_STEP,
    COARSE_TABLE,
    FINE_STEP,
    FINE_TABLE,
)

# The integrand fades to exactly zero between these exponents, so a node more changes nothing.
_FADING, _DEPTH = 14.0, 18.0
_MOST_COARSE, _STENCIL = COARSE_TABLE.shape[2], 8
# The coarse nodes' relative errors between which the fine ones take over, as near a normal law.
_COARSE_ENOUGH, _TOO_COARSE = 5e-5, 1.5e-4
# The relative error that is always allowed for, and the core widths beyond which errors shrink.
_LEAST_ERROR, _CORE = 4e-6, 30.0
# Beyond this frequency, in the nodes' scale, even the first nodes are too far apart.
_BEYOND = 10.0
# Rows of a sector are padded to a multiple of this, for the vector registers.
_LANES = 4


class Rule(NamedTuple):
    """An axis, its nodes, the share that the fine weights have, and the coarse ones' error."""

    axis: Axis
    nodes: Array
    fineness: float
    error: float


class Transform(NamedTuple):
    """A tilt c, K(c), the axes' rules, the sectors as (part, node, node), and a relative error."""

    tilt: Vector
    height: float
    rules: tuple[Rule, Rule, Rule]
    sectors: tuple[Array, Array, Array]
    error: float


@jit_inline_exact
def _kept(exponent: float) -> float:
    share = min(max((exponent + _DEPTH) / (_DEPTH - _FADING), 0.0), 1.0)
    return share * share * (3 - 2 * share)


@jit_inline_exact
def _turn(half_turns: float) -> float:
    """sin(pi x), for any x."""
    nearest = np.floor(half_turns + 0.5)
    sign = 1 - 4 * (nearest / 2 - np.floor(nearest / 2))
    return float(sign * vector_math.sin_pi(half_turns - nearest))


@jit
def _rule(law: Law, c: Vector, e: Vector, pole: float) -> Rule:
    """What the coarse nodes miss shows in the alternating sum of their values."""
    axis = lay_axis(law, c, e, pole, COARSE_STEP, _MOST_COARSE, _DEPTH)
    t, x, y = np.empty((2, axis.count)), -0.5, 0.0
    for j in range(axis.count):
        p = axis.scale * half_line.node(j, COARSE_STEP)
        t[0, j], t[1, j] = p * e[0], p * e[1]
    found = exponents(law, c, t)
    for j in range(axis.count):
        size = (1 - 2 * (j % 2)) * math.exp(found[0, j]) * _kept(found[0, j])
        phase = found[1, j] - axis.centre * axis.scale * half_line.node(j, COARSE_STEP)
        x, y = x + size * math.cos(phase), y + size * math.sin(phase)
    error = math.hypot(x, y)
    fineness = max(ramp(error, _COARSE_ENOUGH, _TOO_COARSE), law.care)
    nodes = np.empty(axis.count * (2 if fineness > 0 else 1))
    for j in range(len(nodes)):
        nodes[j] = axis.scale * half_line.node(j, FINE_STEP if fineness > 0 else COARSE_STEP)
    return Rule(axis, nodes, fineness, error * (1 - fineness))


@jit
def _sector(law: Law, c: Vector, down: Rule, across: Rule, sign: float, cumulative: bool) -> Array:
    """The integrand at p e + sign q f, with the axes' phases taken out."""
    e, f, rows, columns = down.axis, across.axis, len(down.nodes), len(across.nodes)
    # Under a tilt along the diagonal, the sector between the two sites' axes is symmetric.
    folded = c[0] == c[1] and f.direction[0] == 0
    size = rows * (rows + 1) // 2 if folded else rows * columns
    t, drift, i = np.empty((2, size)), np.empty(size), 0
    for j in range(rows):
        for k in range(j + 1 if folded else columns):
            p, q = down.nodes[j], sign * across.nodes[k]
            t[0, i] = p * e.direction[0] + q * f.direction[0]
            t[1, i] = p * e.direction[1] + q * f.direction[1]
            drift[i], i = p * e.centre + q * f.centre, i + 1
    found, factor = exponents(law, c, t), e.scale * f.scale / (2 * math.pi**2)
    real, imaginary = found[0], found[1]
    for i in range(size):
        length = factor * vector_math.exp(real[i]) * _kept(real[i])
        half_turns = (imaginary[i] - drift[i]) / math.pi
        real[i], imaginary[i] = length * _turn(half_turns + 0.5), length * _turn(half_turns)
    for i in range(size if cumulative else 0):
        x, y = c[0] * c[1] - t[0, i] * t[1, i], c[0] * t[1, i] + c[1] * t[0, i]
        x, y = x / (x * x + y * y), y / (x * x + y * y)
        real[i], imaginary[i] = real[i] * x + imaginary[i] * y, imaginary[i] * x - real[i] * y
    table, size = np.zeros((2, rows, -(-columns // _LANES) * _LANES)), 0
    for j in range(rows):
        for k in range(j + 1 if folded else columns):
            table[0, j, k], table[1, j, k] = real[size], imaginary[size]
            if folded:
                table[0, k, j], table[1, k, j] = real[size], imaginary[size]
            size += 1
    return table


@jit
def _ripple(table: Array) -> float:
    """The largest alternating sum along a row, relative to the first entry: a kink's trace."""
    largest = 0.0
    for j in range(table.shape[1]):
        x, y = -table[0, j, 0] / 2, -table[1, j, 0] / 2
        for k in range(0, table.shape[2], 2):
            x += table[0, j, k] - table[0, j, k + 1]
            y += table[1, j, k] - table[1, j, k + 1]
        largest = max(largest, x * x + y * y)
    return math.sqrt(largest) / abs(table[0, 0, 0])


@jit
def prepare(law: Law, c: Vector, cumulative: bool) -> Transform:
    """For the density or, under a tilt along the diagonal, for the orthant that it points to."""
    pole = abs(c[0]) if cumulative else math.inf
    first, third = _rule(law, c, (1.0, 0.0), pole), _rule(law, c, (1.0, -1.0), pole)
    axis, mirrored = first.axis, _sector(law, c, first, third, 1.0, cumulative)
    second = Rule(
        Axis((0.0, 1.0), axis.scale, axis.count, axis.centre),
        first.nodes,
        first.fineness,
        first.error,
    )
    own = mirrored
    if c[0] != c[1]:
        second = _rule(law, c, (0.0, 1.0), pole)
        mirrored = _sector(law, c, second, third, -1.0, cumulative)
    sectors = _sector(law, c, first, second, 1.0, cumulative), own, mirrored
    error = max(first.error, second.error, third.error, _ripple(own), _ripple(mirrored))
    error += _LEAST_ERROR * (1 - 0.9 * min(first.fineness, second.fineness, third.fineness))
    return Transform(c, cumulant(law, c), (first, second, third), sectors, error)


@jit_fast
def _bilinear(table: Array, left: Array, right: Array, sign: float) -> float:
    """The real part of left' table right, with the right weights conjugated if ``sign`` is -1."""
    total = 0.0
    for block in range(table.shape[2] // _LANES):
        k = np.uint64(block * _LANES)
        x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = 0.0
        for j in range(table.shape[1]):
            a, b = left[0, j], left[1, j]
            x0 += a * table[0, j, k] - b * table[1, j, k]
            x1 += a * table[0, j, k + np.uint64(1)] - b * table[1, j, k + np.uint64(1)]
            x2 += a * table[0, j, k + np.uint64(2)] - b * table[1, j, k + np.uint64(2)]
            x3 += a * table[0, j, k + np.uint64(3)] - b * table[1, j, k + np.uint64(3)]
            y0 += a * table[1, j, k] + b * table[0, j, k]
            y1 += a * table[1, j, k + np.uint64(1)] + b * table[0, j, k + np.uint64(1)]
            y2 += a * table[1, j, k + np.uint64(2)] + b * table[0, j, k + np.uint64(2)]
            y3 += a * table[1, j, k + np.uint64(3)] + b * table[0, j, k + np.uint64(3)]
        total += (
            x0 * right[0, k]
            + x1 * right[0, k + np.uint64(1)]
            + x2 * right[0, k + np.uint64(2)]
            + x3 * right[0, k + np.uint64(3)]
        )
        total -= sign * (
            y0 * right[1, k]
            + y1 * right[1, k + np.uint64(1)]
            + y2 * right[1, k + np.uint64(2)]
            + y3 * right[1, k + np.uint64(3)]
        )
    return total


@jit
def workspace() -> Array:
    """Scratch space for `evaluate`."""
    return np.zeros((5, 2, FINE_TABLE.shape[2] + _LANES))


@jit
def evaluate(transform: Transform, z1: float, z2: float, work: Array) -> tuple[float, float]:
    """The result times exp(c z - K(c)), and a bound on its error."""
    values, stencil, coarse, farthest = (z1, z2, z1 - z2), work[3, 0, :_STENCIL], work[4], 0.0
    excess = 1.0
    for k in range(3):
        axis, nodes, fineness, _ = transform.rules[k]
        x, weights = (values[k] - axis.centre) * axis.scale, work[k]
        farthest = max(farthest, abs(values[k] - axis.centre) * nodes[-1] / _DEPTH)
        excess += (x / _BEYOND) ** 4
        if fineness == 0:
            half_line.fill_weights(COARSE_TABLE, x, stencil, axis.count, weights)
            continue
        half_line.fill_weights(FINE_TABLE, x, stencil, len(nodes), weights)
        if fineness < 1:
            half_line.fill_weights(COARSE_TABLE, x, stencil, axis.count, coarse)
            for part in range(2):
                for j in range(len(nodes)):
                    other = 0.0 if j % 2 else coarse[part, j // 2]
                    weights[part, j] = other + fineness * (weights[part, j] - other)
    between = _bilinear(transform.sectors[0], work[0], work[1], 1.0)
    own = _bilinear(transform.sectors[1], work[0], work[2], 1.0)
    mirrored = _bilinear(transform.sectors[2], work[1], work[2], -1.0)
    size = math.sqrt(between**2 + own**2 + mirrored**2)
    return between + own + mirrored, size * excess * (
        transform.error / (1 + farthest / _CORE) + 1e-14
    )
