"""Quadrature nodes on [-1, 1] that follow the pieces of psi and crowd around two peaks."""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.psi import (
    COLUMNS,
    LEFT,
    RIGHT,
    VALUE,
    evaluate_piece,
    evaluate_terms,
    piece_terms,
)
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast, jit_inline, numbered
from pymc_cauchyconv.numerics.runtime.quadrature import gauss_rule

# Rows of the node array: position, weight, psi with two derivatives, and two for results.
X, WEIGHT, PSI, PSI_SLOPE, PSI_CURVATURE, TERM, KEPT_TERM, SCRATCH = numbered(8)
# The rows from SCRATCH on are scratch space.
_ROWS = 18
# A plain 0 would have each callee compiled once more.
(_ZERO,) = numbered(1)
QUICK_RULE = gauss_rule(4)
CAREFUL_RULE = gauss_rule(10)
# Room for the panels of the narrowest peaks that doubles can hold. It is not a multiple of a large
# power of two, or the rows would compete for the same cache lines.
_CAPACITY = 24_584


@jit
def constant_piece() -> Array:
    """The function 1, where psi is not needed. As a constant it would be compiled for apart."""
    piece = np.zeros((1, COLUMNS))
    piece[0, RIGHT] = piece[0, VALUE] = 1.0
    return piece


@jit
def node_buffer() -> Array:
    """Scratch space for `place_nodes`."""
    return np.empty((_ROWS, _CAPACITY))


@jit
def piece_at(pieces: Array, x: float) -> int:
    """The piece that holds x in [0, 1]."""
    k = np.int64(0)
    while k < len(pieces) - 1 and pieces[k, RIGHT] < x:
        k += 1
    return int(k)


@jit
def psi_at(pieces: Array, x: float) -> float:
    """psi(x) for x in [0, 1]."""
    return evaluate_piece(pieces, piece_at(pieces, x), x)[0]


@jit_inline
def slot(row: int, i: int) -> np.uint64:
    """A place in the flattened node array. Constant offsets let a loop over rows vectorise."""
    return np.uint64(row * _CAPACITY) + np.uint64(i)


@jit_fast
def _fill_panels(flat: Array, panels: int, rule: Array) -> None:
    """The nodes of all panels, one point of the rule at a time."""
    for j in range(rule.shape[1]):
        at, weight, first = rule[0, j], rule[1, j], j * panels
        for i in range(panels):
            side, step = flat[slot(SCRATCH, i)], flat[slot(SCRATCH + 2, i)]
            position = flat[slot(SCRATCH + 1, i)] + step * at
            terms = (
                flat[slot(SCRATCH + 3, i)],
                flat[slot(SCRATCH + 4, i)],
                flat[slot(SCRATCH + 5, i)],
                flat[slot(SCRATCH + 6, i)],
                flat[slot(SCRATCH + 7, i)],
                flat[slot(SCRATCH + 8, i)],
                flat[slot(SCRATCH + 9, i)],
            )
            value, slope, curvature = evaluate_terms(terms, position)
            flat[slot(X, first + i)], flat[slot(WEIGHT, first + i)] = side * position, step * weight
            flat[slot(PSI, first + i)], flat[slot(PSI_SLOPE, first + i)] = value, side * slope
            flat[slot(PSI_CURVATURE, first + i)] = curvature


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
    count, most, flat = _ZERO, _CAPACITY // rule.shape[1], nodes.reshape(-1)
    for side in (-1.0, 1.0):
        for k in range(len(pieces)):
            x, end, terms = pieces[k, LEFT], pieces[k, RIGHT], piece_terms(pieces, k)
            while x < end and count < most:
                to_peak = (side * x - peak) ** 2 + peak_width**2
                room, step = pace * pace * min(to_peak, x * x + centre_width**2), end - x
                if room < step * step:
                    step = min(max(math.sqrt(room), 1e-15), step)
                flat[slot(SCRATCH, count)], flat[slot(SCRATCH + 1, count)] = side, x
                flat[slot(SCRATCH + 2, count)] = step
                for term in range(len(terms)):
                    flat[slot(SCRATCH + 3 + term, count)] = terms[term]
                count += 1
                x = end if step == end - x else x + step
    _fill_panels(flat, count, rule)
    return count * rule.shape[1]
