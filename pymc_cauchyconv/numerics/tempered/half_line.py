"""Fourier integrals over a half-line, at any frequency, from a few dozen nodes.

The nodes are cosh(j step) - 1, so they crowd at zero and grow geometrically. The integrand is
interpolated between them by a windowed sinc series in j. The integral of that series against
exp(-i x p) is a weighted sum of the nodes' values, and the weights are tabulated in x.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.quadrature import gauss_rule

# The last node is at cosh of this.
_SPAN = 20.0
# The standard deviation of the Gaussian window, in nodes.
_WINDOW = 6.0
# The rows of a table are evenly spaced in asinh(_STRETCH x), and reach _FASTEST.
_STRETCH, _ROW_STEP, _FASTEST = 2 * math.cosh(_SPAN), 0.075, 2000.0
# The rows below zero, which let a stencil stay centred.
_MIRRORED = 6
# Every other fine node is a coarse one.
COARSE_STEP, FINE_STEP = 0.27, 0.135
LONGEST_STENCIL = 12


def _weight_table(step: float) -> Array:
    """Rows of the nodes' weights, as pairs of floats, from a path on which nothing oscillates."""
    edges = np.concatenate([[0], np.geomspace(0.01, 0.3, 6), np.arange(0.5, _SPAN + 11, 0.25)])
    nodes, weights = gauss_rule(14)
    along = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    drop = 2 * step
    path, slope = along + 1j * drop * np.expm1(-along / drop), 1 - 1j * np.exp(-along / drop)
    index = np.arange(round(_SPAN / step))[:, None]
    offsets = np.array([path / step - index, path / step + index])
    cardinal = (np.sinc(offsets) * np.exp(-(offsets**2) / (2 * _WINDOW**2))).sum(axis=0)
    cardinal[0] /= 2
    cardinal *= (np.diff(edges)[:, None] * weights).ravel() * slope * np.sinh(path)
    rows = np.arange(math.asinh(_STRETCH * _FASTEST) / _ROW_STEP + _MIRRORED + 1)
    phases = np.outer(np.sinh(rows * _ROW_STEP) / _STRETCH, -2j * np.sinh(path / 2) ** 2)
    table = np.exp(phases, where=phases.real > -45, out=np.zeros_like(phases)) @ cardinal.T
    return np.vstack([table[_MIRRORED:0:-1].conj(), table]).view(float)


COARSE_TABLE, FINE_TABLE = _weight_table(COARSE_STEP), _weight_table(FINE_STEP)
_RECIPROCALS = np.array([1 / math.factorial(k) for k in range(LONGEST_STENCIL)])


@jit
def node(j: float, step: float) -> float:
    """Where a node lies."""
    return 2 * math.sinh(j * step / 2) ** 2


@jit_inline_exact
def _fill_lagrange(t: float, shares: Array) -> None:
    """The weights of the nodes 0, 1, ... at ``t``."""
    order, product = len(shares), 1.0
    for k in range(order):
        shares[k], product = product, product * (t - k)
    product = 1.0
    for k in range(order - 1, -1, -1):
        shares[k] *= product * _RECIPROCALS[k] * _RECIPROCALS[order - 1 - k]
        product *= k - t


@jit
def weights_at(table: Array, x: Array, count: int, stencil: int) -> np.ndarray:
    """The weights as (frequency, node), from ``stencil`` rows each, which is a multiple of 4."""
    weights, shares = np.zeros((len(x), 2 * count)), np.empty(stencil)
    for i in range(len(x)):
        size = min(abs(x[i]), _FASTEST) * _STRETCH
        position = math.log(size + math.sqrt(1 + size * size)) / _ROW_STEP + _MIRRORED
        first = int(position) - stencil // 2 + 1
        _fill_lagrange(position - first, shares)
        for k in range(0, stencil, 4):
            a, b, c, d = shares[k], shares[k + 1], shares[k + 2], shares[k + 3]
            p, q = np.uint64(first + k), np.uint64(first + k + 1)
            r, s = np.uint64(first + k + 2), np.uint64(first + k + 3)
            for j in range(2 * count):
                weights[i, j] += (
                    a * table[p, j] + b * table[q, j] + c * table[r, j] + d * table[s, j]
                )
        for j in range(count if x[i] < 0 else 0):
            weights[i, 2 * j + 1] *= -1
    return weights.view(np.complex128)
