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
from pymc_cauchyconv.numerics.tempered.cumulants import Axis, Law, Vector, exponents, lay_axis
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
# Beyond this frequency, in the nodes' scale, even the first nodes are too far apart.
_BEYOND = 10.0
# The relative error of a sector's integral that its tabulated weights leave.
_ROUNDING = 1e-12
# A node is near an edge if the integrand has moved 1 / sqrt(this) as far across it as along.
_EDGE = 16.0
# The taps of a filter that keeps only what alternates from node to node, and so is not resolved.
_HALF_FILTER = 12
_FILTER = np.array(
    [
        (-1) ** k * math.comb(2 * _HALF_FILTER, k) / 4**_HALF_FILTER
        for k in range(2 * _HALF_FILTER + 1)
    ]
)


class Rule(NamedTuple):
    """An axis, its nodes, and the share that the fine weights have."""

    axis: Axis
    nodes: Array
    fineness: float


class Transform(NamedTuple):
    """The axes' rules, and each sector's integrand and the squares of its errors."""

    rules: tuple[Rule, Rule, Rule]
    sectors: tuple[np.ndarray, np.ndarray, np.ndarray]
    doubts: tuple[Array, Array, Array]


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
    t, x, y = np.empty((2, axis.size)), -0.5, 0.0
    for j in range(axis.size):
        p = axis.scale * half_line.node(j, COARSE_STEP)
        t[0, j], t[1, j] = p * e[0], p * e[1]
    real, imaginary = exponents(law, c, t)
    for j in range(axis.size):
        size = (1 - 2 * (j % 2)) * math.exp(real[j]) * _kept(real[j])
        phase = imaginary[j] - axis.centre * axis.scale * half_line.node(j, COARSE_STEP)
        x, y = x + size * math.cos(phase), y + size * math.sin(phase)
    error = math.hypot(x, y)
    fineness = max(ramp(error, _COARSE_ENOUGH, _TOO_COARSE), law.care)
    nodes = np.empty(axis.size * (2 if fineness > 0 else 1))
    for j in range(len(nodes)):
        nodes[j] = axis.scale * half_line.node(j, FINE_STEP if fineness > 0 else COARSE_STEP)
    return Rule(axis, nodes, fineness)


@jit
def _sector(
    law: Law, c: Vector, down: Rule, across: Rule, sign: float, cumulative: np.bool_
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
    (real, imaginary), factor = exponents(law, c, t), e.scale * f.scale / (2 * math.pi**2)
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
def _high_pass(rule: Rule) -> np.ndarray:
    """The filter as a matrix, for values that are even about the first node and 0 past the last."""
    size, stride = len(rule.nodes), len(rule.nodes) // rule.axis.size
    matrix = np.zeros((size, size), np.complex128)
    for j in range(size):
        for k in range(len(_FILTER)):
            fine, coarse = abs(j + k - _HALF_FILTER), abs(j + stride * (k - _HALF_FILTER))
            if fine < size:
                matrix[j, fine] += rule.fineness * _FILTER[k]
            if coarse < size:
                matrix[j, coarse] += (1 - rule.fineness) * _FILTER[k]
    return matrix


@jit
def _doubts(table: np.ndarray, rows: Rule, columns: Rule) -> Array:
    """Along an edge that two sectors share, their errors cancel."""
    down, across = _squares(_high_pass(rows) @ table), _squares(table @ _high_pass(columns).T)
    moves = _squares(table - table[0, 0])
    for j in range(len(table)):
        for k in range(table.shape[1]):
            balance = (moves[0, k] + 1e-300) / (moves[j, 0] + 1e-300)
            down[j, k] *= min(_EDGE * balance, 1.0)
            down[j, k] += across[j, k] * min(_EDGE / balance, 1.0)
    return down


@jit
def _squares(values: np.ndarray) -> Array:
    squares = np.empty(values.shape)
    for j in range(len(values)):
        for k in range(values.shape[1]):
            squares[j, k] = values[j, k].real ** 2 + values[j, k].imag ** 2
    return squares


@jit
def prepare(law: Law, c: Vector, cumulative: np.bool_) -> Transform:
    """For the density or, under a tilt along the diagonal, for the orthant that it points to."""
    pole = abs(c[0]) if cumulative else math.inf
    first, third = _rule(law, c, (1.0, 0.0), pole), _rule(law, c, (1.0, -1.0), pole)
    axis, mirrored = first.axis, _sector(law, c, first, third, 1.0, cumulative)
    second = Rule(Axis((0.0, 1.0), axis.scale, axis.size, axis.centre), first.nodes, first.fineness)
    own = mirrored
    if c[0] != c[1]:
        second = _rule(law, c, (0.0, 1.0), pole)
        mirrored = _sector(law, c, second, third, -1.0, cumulative)
    both = _sector(law, c, first, second, 1.0, cumulative)
    doubts = (
        _doubts(both, first, second),
        _doubts(own, first, third),
        _doubts(mirrored, second, third),
    )
    return Transform((first, second, third), (both, own, mirrored), doubts)


@jit
def _weights(rule: Rule, values: Array, excess: Array) -> np.ndarray:
    """The weights as (point, node). ``excess`` gathers how far beyond the nodes the points are."""
    axis, nodes, fineness = rule
    x = np.empty(len(values))
    for i in range(len(x)):
        x[i] = (values[i] - axis.centre) * axis.scale
        excess[i] += (x[i] / _BEYOND) ** 4
    if fineness == 0:
        return half_line.weights_at(COARSE_TABLE, x, axis.size, _STENCIL)
    weights = half_line.weights_at(FINE_TABLE, x, len(nodes), _STENCIL)
    if fineness < 1:
        coarse = half_line.weights_at(COARSE_TABLE, x, axis.size, _STENCIL)
        for i in range(len(x)):
            for j in range(len(nodes)):
                weights[i, j] *= fineness
                weights[i, j] += (1 - fineness) * (1 - j % 2) * coarse[i, j // 2]
    return weights


@jit
def _add_sector(
    left: np.ndarray, transform: Transform, sector: int, right: np.ndarray, sums: Array
) -> None:
    """Add each point's integral and its squared error. The last sector runs backwards across."""
    product, doubts = left @ transform.sectors[sector], _squares(left) @ transform.doubts[sector]
    sign = -1.0 if sector == 2 else 1.0
    for i in range(len(product)):
        total = doubt = 0.0
        for k in range(product.shape[1]):
            x, y = right[i, k].real, right[i, k].imag
            total += product[i, k].real * x - sign * product[i, k].imag * y
            doubt += doubts[i, k] * (x * x + y * y)
        sums[0, i] += total
        sums[1, i] += doubt + (_ROUNDING * total) ** 2


@jit
def evaluate(transform: Transform, z: Array, chosen: IntArray) -> Array:
    """Rows for some columns of z: the result times exp(c z - K(c)), and the size of its error."""
    size, rules = len(chosen), transform.rules
    values, excess, sums = np.empty((3, size)), np.ones(size), np.zeros((2, size))
    for k, i in enumerate(chosen):
        values[0, k], values[1, k], values[2, k] = z[0, i], z[1, i], z[0, i] - z[1, i]
    weights = [_weights(rules[k], values[k], excess) for k in range(3)]
    for sector in range(3):
        _add_sector(weights[sector // 2], transform, sector, weights[min(sector + 1, 2)], sums)
    for i in range(size):
        sums[1, i] = math.sqrt(sums[1, i]) * excess[i]
    return sums
