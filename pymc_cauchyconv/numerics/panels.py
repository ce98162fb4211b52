"""Quadrature nodes on [-1, 1] that follow the pieces of psi and crowd around two peaks."""

import math

import numpy as np

from pymc_cauchyconv.numerics.jit import Array, jit, jit_fast
from pymc_cauchyconv.numerics.psi import COLUMNS, LEFT, RIGHT, VALUE, evaluate_piece
from pymc_cauchyconv.numerics.quadrature import gauss_rule

# Rows of the node array: position, weight, psi with two derivatives, and two for results.
X, WEIGHT, PSI, PSI_SLOPE, PSI_CURVATURE, TERM, CONTROL_TERM = range(7)
QUICK_RULE = gauss_rule(4)
CAREFUL_RULE = gauss_rule(10)
# Not a power of two, or the rows would compete for the same cache lines.
_CAPACITY = 8200

# The function 1 as a single piece, for the half of the plane where psi is not needed.
CONSTANT_PIECE = np.zeros((1, COLUMNS))
CONSTANT_PIECE[0, [RIGHT, VALUE]] = 1.0


@jit
def node_buffer() -> Array:
    """Scratch space for `place_nodes`."""
    return np.empty((7, _CAPACITY))


@jit
def piece_at(pieces: Array, x: float) -> int:
    """The piece that holds x in [0, 1]."""
    k = 0
    while k < len(pieces) - 1 and pieces[k, RIGHT] < x:
        k += 1
    return k


@jit
def psi_at(pieces: Array, x: float) -> float:
    """psi(x) for x in [0, 1]."""
    return evaluate_piece(pieces, piece_at(pieces, x), x)[0]


@jit_fast
def place_nodes(
    pieces: Array, features: tuple[float, float, float], pace: float, rule: Array, nodes: Array
) -> int:
    """Fill ``nodes`` and return their number.

    A panel is ``pace`` times as wide as its distance from the nearer of two ``features``: a
    peak, given by position and width, and one at zero, given by width. Panels are cut short
    at knots, never rebalanced, so the integral is continuous in every argument.
    """
    peak, peak_width, centre_width = features
    count, order = 0, rule.shape[1]
    for side in (-1.0, 1.0):
        for k in range(len(pieces)):
            x, end = pieces[k, LEFT], pieces[k, RIGHT]
            while x < end and count + order <= _CAPACITY:
                to_peak = (side * x - peak) ** 2 + peak_width**2
                step = pace * math.sqrt(min(to_peak, x * x + centre_width**2))
                step = min(max(step, 1e-15), end - x)
                for j in range(order):
                    position = x + step * rule[0, j]
                    value, slope, curvature = evaluate_piece(pieces, k, position)
                    nodes[X, count + j] = side * position
                    nodes[WEIGHT, count + j] = step * rule[1, j]
                    nodes[PSI, count + j] = value
                    nodes[PSI_SLOPE, count + j] = side * slope
                    nodes[PSI_CURVATURE, count + j] = curvature
                count += order
                x = end if step == end - x else x + step
    return count
