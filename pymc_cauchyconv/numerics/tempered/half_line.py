"""Fourier integrals over a half-line, at any frequency, from a few dozen nodes.

The nodes are cosh(j step) - 1, so they crowd at zero and grow geometrically. The integrand is
interpolated between them by a windowed sinc series in j. The integral of that series against
exp(-i x p) is a weighted sum of the nodes' values, and the weights are tabulated in x.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit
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
    """The real and imaginary weights as (row, part, node), on a path where nothing oscillates."""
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
    table = np.vstack([table[_MIRRORED:0:-1].conj(), table])
    return np.stack([table.real, table.imag], axis=1)


COARSE_TABLE, FINE_TABLE = _weight_table(COARSE_STEP), _weight_table(FINE_STEP)
_FACTORIALS = np.array([float(math.factorial(k)) for k in range(LONGEST_STENCIL)])


@jit
def node(j: float, step: float) -> float:
    """Where a node lies."""
    return 2 * math.sinh(j * step / 2) ** 2


@jit
def fill_lagrange(t: float, shares: Array) -> None:
    """The weights of the nodes 0, 1, ... at ``t``."""
    order, product = len(shares), 1.0
    for k in range(order):
        shares[k], product = product, product * (t - k)
    product = 1.0
    for k in range(order - 1, -1, -1):
        shares[k] *= product / (_FACTORIALS[k] * _FACTORIALS[order - 1 - k])
        product *= k - t


@jit
def fill_weights(table: Array, x: float, shares: Array, count: int, out: Array) -> None:
    """The real and imaginary weights of the first nodes. ``shares`` sets the stencil's size."""
    size = min(abs(x), _FASTEST) * _STRETCH
    position = math.log(size + math.sqrt(1 + size * size)) / _ROW_STEP + _MIRRORED
    first = int(position) - len(shares) // 2 + 1
    fill_lagrange(position - first, shares)
    for part in range(2):
        sign = -1.0 if part and x < 0 else 1.0
        for j in range(count):
            out[part, j] = 0.0
        for k in range(len(shares)):
            share, row = sign * shares[k], np.uint64(first + k)
            for j in range(count):
                out[part, j] += share * table[row, part, j]
