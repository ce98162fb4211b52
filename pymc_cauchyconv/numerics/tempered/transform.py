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
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.quadrature import ramp
from pymc_cauchyconv.numerics.tempered import half_line
from pymc_cauchyconv.numerics.tempered.cumulants import (
    Axis,
    Law,
    Vector,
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
_MOST_COARSE, _STENCIL = COARSE_TABLE.shape[1] // 2, 8
# The coarse nodes' relative errors between which the fine ones take over, as near a normal law.
_COARSE_ENOUGH, _TOO_COARSE = 5e-5, 1.5e-4
# The relative error that is always allowed for, and the core widths beyond which errors shrink.
_LEAST_ERROR, _CORE = 4e-6, 30.0
# Beyond this frequency, in the nodes' scale, even the first nodes are too far apart.
_BEYOND = 10.0


class Rule(NamedTuple):
    """An axis, its nodes, the share that the fine weights have, and the coarse ones' error."""

    axis: Axis
    nodes: Array
    fineness: float
    error: float


class Transform(NamedTuple):
    """The axes' rules, the sectors' integrands, and a relative error."""

    rules: tuple[Rule, Rule, Rule]
    sectors: tuple[np.ndarray, np.ndarray, np.ndarray]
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
def _sector(
    law: Law, c: Vector, down: Rule, across: Rule, sign: float, cumulative: bool
) -> np.ndarray:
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
    table, i = np.empty((rows, columns), np.complex128), 0
    for j in range(rows):
        for k in range(j + 1 if folded else columns):
            table[j, k], i = complex(real[i], imaginary[i]), i + 1
            if folded:
                table[k, j] = table[j, k]
    return table


@jit
def _ripple(table: np.ndarray) -> float:
    """The largest alternating sum along a row, relative to the first entry: a kink's trace."""
    largest = 0.0
    for j in range(len(table)):
        total = -table[j, 0] / 2
        for k in range(table.shape[1]):
            total += table[j, k] * (1 - 2 * (k % 2))
        largest = max(largest, total.real**2 + total.imag**2)
    return float(math.sqrt(largest) / abs(table[0, 0].real))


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
    return Transform((first, second, third), sectors, error)


@jit
def _weights(rule: Rule, values: Array, errors: Array) -> np.ndarray:
    """The weights as (point, node). The rows of ``errors`` gather how far out the points are."""
    axis, nodes, fineness, _ = rule
    x = np.empty(len(values))
    for i in range(len(x)):
        x[i] = (values[i] - axis.centre) * axis.scale
        errors[0, i] = max(errors[0, i], abs(values[i] - axis.centre) * nodes[-1] / _DEPTH)
        errors[1, i] += (x[i] / _BEYOND) ** 4
    if fineness == 0:
        return half_line.weights_at(COARSE_TABLE, x, axis.count, _STENCIL)
    weights = half_line.weights_at(FINE_TABLE, x, len(nodes), _STENCIL)
    if fineness < 1:
        coarse = half_line.weights_at(COARSE_TABLE, x, axis.count, _STENCIL)
        for i in range(len(x)):
            for j in range(len(nodes)):
                weights[i, j] = (
                    fineness * weights[i, j] + (1 - fineness) * (1 - j % 2) * coarse[i, j // 2]
                )
    return weights


@jit
def _add_sector(
    left: np.ndarray, table: np.ndarray, right: np.ndarray, sign: float, sums: Array
) -> None:
    """Add each point's real part of left' table right, and its square. -1 conjugates the right."""
    product = left @ table
    for i in range(len(product)):
        total = 0.0
        for k in range(product.shape[1]):
            total += (
                product[i, k].real * right[i, k].real - sign * product[i, k].imag * right[i, k].imag
            )
        sums[0, i] += total
        sums[1, i] += total * total


@jit
def evaluate(transform: Transform, z: Array, chosen: IntArray) -> Array:
    """Rows for some columns of z: the result times exp(c z - K(c)), and a bound on its error."""
    size, rules, sectors = len(chosen), transform.rules, transform.sectors
    values, errors, sums = np.empty((3, size)), np.zeros((2, size)), np.zeros((2, size))
    for k, i in enumerate(chosen):
        values[0, k], values[1, k], values[2, k] = z[0, i], z[1, i], z[0, i] - z[1, i]
    first, second, third = (
        _weights(rules[0], values[0], errors),
        _weights(rules[1], values[1], errors),
        _weights(rules[2], values[2], errors),
    )
    _add_sector(first, sectors[0], second, 1.0, sums)
    _add_sector(first, sectors[1], third, 1.0, sums)
    _add_sector(second, sectors[2], third, -1.0, sums)
    for i in range(size):
        relative = transform.error / (1 + errors[0, i] / _CORE) + 1e-14
        sums[1, i] = math.sqrt(sums[1, i]) * (1 + errors[1, i]) * relative
    return sums
