"""psi(x) = E|x + V|, the one convex function that describes a pair of sites.

It is held on [0, 1] as polynomial pieces. The second derivative, twice the density of V,
is a non-negative cubic on each piece, so psi belongs to a true distribution and the pair
density built from it is positive.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.overlap import (
    TINY_LOG_RATIO,
    axis_log_ratio,
    dip_radius,
    leading_mass,
    separation,
)
from pymc_cauchyconv.numerics.kernels.profile import core_radius, edge_level
from pymc_cauchyconv.numerics.kernels.slots import RADIUS
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline, jit_template
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule, gauss_rule

# Columns of a piece. VALUE and SLOPE hold at its right end, just before the JUMP in slope
# there; the four CURVATURE coefficients multiply powers of (RIGHT - x).
LEFT, RIGHT, VALUE, SLOPE, JUMP, CURVATURE = range(6)
COLUMNS = CURVATURE + 4
Terms = tuple[float, float, float, float, float, float, float]

# About twice what the sharpest kernels take.
_MAX_PIECES = 160
# Knots are placed in the log ratio t = 2 artanh(x). Mass beyond this joins the atom at x = 1.
_LAST_KNOT = 13.0
# The first piece beside a dip, as a share of its log ratio. The density of V is infinite there.
_DIP_WIDTH = 1e-3
_NEGLIGIBLE_MASS = 1e-15
_RULE = end_point_rule(32)
_LOBATTO = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_GAUSS = gauss_rule(4)[0]
_POWERS_AT_GAUSS = np.vander(_GAUSS, 4, increasing=True)
_GAUSS_TO_POWERS = np.linalg.inv(_POWERS_AT_GAUSS)
_LOBATTO_TO_SLOPES = (_POWERS_AT_GAUSS * np.arange(1, 5)) @ np.linalg.inv(
    np.vander(_LOBATTO, increasing=True)
)[1:]


@jit_inline
def piece_terms(pieces: Array, k: int) -> Terms:
    """The right end of piece ``k``, the value and slope there, and its curvature's terms."""
    c0, c1 = pieces[k, CURVATURE], pieces[k, CURVATURE + 1]
    c2, c3 = pieces[k, CURVATURE + 2], pieces[k, CURVATURE + 3]
    return pieces[k, RIGHT], pieces[k, VALUE], pieces[k, SLOPE], c0, c1, c2, c3


@jit_inline
def evaluate_terms(terms: Terms, x: float) -> tuple[float, float, float]:
    """psi and its first two derivatives at x >= 0, inside one piece."""
    right, value, slope, c0, c1, c2, c3 = terms
    y = right - x
    return (
        value - y * (slope - y * (c0 / 2 + y * (c1 / 6 + y * (c2 / 12 + y * (c3 / 20))))),
        slope - y * (c0 + y * (c1 / 2 + y * (c2 / 3 + y * (c3 / 4)))),
        c0 + y * (c1 + y * (c2 + y * c3)),
    )


@jit_inline
def evaluate_piece(pieces: Array, k: int, x: float) -> tuple[float, float, float]:
    """`evaluate_terms` of piece ``k``."""
    return evaluate_terms(piece_terms(pieces, k), x)


@jit
def _knot_plan(kernel: Array, distance: float, total: float) -> tuple[float, float, float]:
    """The log ratio's typical size, the value where its law is singular, and how sharply."""
    room = kernel[RADIUS] - distance
    probe = min(core_radius(kernel), (room - distance / 2) / 2)
    typical = axis_log_ratio(kernel, distance, probe)
    if typical == 0:
        return 1.0, _LAST_KNOT, _LAST_KNOT
    if edge_level(kernel) > -math.inf and room > -distance / 2:
        singular = axis_log_ratio(kernel, distance, room - 1e-12 * kernel[RADIUS])
        width = 0.03 * singular
    else:
        singular = axis_log_ratio(kernel, distance, 0.0)
        # The ratio is sharply capped if it hardly changes behind the site, as for exp(-h).
        behind = min(core_radius(kernel), room / 2)
        near = abs(axis_log_ratio(kernel, distance, behind / 3) - singular)
        far = abs(axis_log_ratio(kernel, distance, behind) - singular)
        width = 0.3 * max(near, far) + 3e-5 * singular
    if not 0 < singular < _LAST_KNOT:
        singular, width = _LAST_KNOT, _LAST_KNOT
    typical = min(typical, 2.5 * separation(kernel, distance, total), 1.5)
    return typical, singular, width if width < _LAST_KNOT else _LAST_KNOT


@jit
def _knots(typical: float, singular: float, width: float, dip: float) -> Array:
    """Log ratios from 0 to the last knot, marching outwards from the singular one.

    Steps vary continuously with the kernel and only the last is cut short, so psi is
    continuous in the parameters although the number of knots is not. ``dip`` is a second singular
    value below the first, or equal to it if there is none; it is sharper the deeper it is.
    """
    dip_width = max(width - (singular - dip), min(width, _DIP_WIDTH * dip))
    knots = np.empty(_MAX_PIECES)
    count = 0
    for direction in (-1.0, 1.0):
        t = singular
        while count < _MAX_PIECES - 2:
            knots[count] = t
            count += 1
            if t == (_LAST_KNOT if direction > 0 else 0.0):
                break
            bulk = min(0.4 * math.hypot(typical, 0.7 * t), 0.55 + 0.17 * t)
            step = min(bulk, 1.1 * abs(t - singular) + width)
            if direction < 0:
                step = min(step, (0.7 if t > dip else 1.1) * abs(t - dip) + dip_width)
            t = min(max(t + direction * step, dip if t > dip else 0.0), _LAST_KNOT)
        if direction < 0:
            for k in range(count // 2):
                knots[k], knots[count - 1 - k] = knots[count - 1 - k], knots[k]
            count -= 1
    return knots[:count]


@jit
def _cubic_minimum(c: Array) -> float:
    lowest = min(c[0], c[0] + c[1] + c[2] + c[3])
    discriminant = c[2] * c[2] - 3 * c[1] * c[3]
    if discriminant > 0:
        root = math.sqrt(discriminant)
        y = c[1] / (-c[2] - root) if c[2] > 0 else (root - c[2]) / (3 * c[3])
        if 0 < y < 1:
            lowest = min(lowest, c[0] + y * (c[1] + y * (c[2] + y * c[3])))
    return lowest


@jit
def _fit_curvature(piece: Array, survival: Array) -> None:
    """Fit psi'' = -2 S'(x) / (1 + x) to values of S at the Lobatto points, right to left."""
    width = max(piece[RIGHT] - piece[LEFT], 1e-30)
    c = piece[CURVATURE:]
    for i in range(4):
        slope = 0.0
        for j in range(1, 5):
            slope += _LOBATTO_TO_SLOPES[i, j] * (survival[j] - survival[0])
        for power in range(4):
            c[power] += (
                _GAUSS_TO_POWERS[power, i] * 2 * slope / (1 + piece[RIGHT] - width * _GAUSS[i])
            )
    mean = c[0] + c[1] / 2 + c[2] / 3 + c[3] / 4
    lowest = _cubic_minimum(c)
    # Shrink towards the mean, which keeps the mass, until the cubic is non-negative.
    keep = 0.0 if mean <= 0 else 1.0 if lowest >= 0 else mean / (mean - lowest)
    for power in range(4):
        c[power] = (keep * c[power] + (1 - keep) * max(mean, 0.0) * (power == 0)) / width ** (
            power + 1
        )


@jit_template
def _spectral_pieces(kernel: Array, distance: float, total: float) -> Array:
    """Pieces with their curvatures and jumps, from the survival function of the log ratio."""
    pieces = np.zeros((_MAX_PIECES, COLUMNS))
    typical, singular, width = _knot_plan(kernel, distance, total)
    dip = dip_radius(kernel, distance)
    lowest = min(axis_log_ratio(kernel, distance, dip), singular) if dip > 0 else singular
    knots = _knots(typical, singular, width, lowest)
    last = leading_mass(kernel, distance, dip, _LAST_KNOT, total, _RULE)
    survival = np.empty(5)
    survival[0] = leading_mass(kernel, distance, dip, TINY_LOG_RATIO, total, _RULE)
    count, left, t, k, limit = 0, 0.0, 0.0, 1, math.inf
    while k < len(knots) and count < _MAX_PIECES - 1 and survival[0] - last > _NEGLIGIBLE_MASS:
        t = min(t + max(limit, (knots[k] - knots[k - 1]) / 4), knots[k])
        k += t == knots[k]
        right = math.tanh(t / 2)
        if right - left <= 1e-9 * right * (1 - right) and t != singular:
            continue
        survival[4] = survival[0]
        # Stay clear of the singular value: the kernel may put an atom there.
        gap = 1e-9 * t if t == singular else 0.0
        survival[0] = leading_mass(kernel, distance, dip, t - gap, total, _RULE)
        for j in range(1, 4):
            inner = 2 * math.atanh(right - (right - left) * _LOBATTO[j])
            survival[j] = leading_mass(kernel, distance, dip, inner, total, _RULE)
        pieces[count, LEFT], pieces[count, RIGHT] = left, right
        _fit_curvature(pieces[count], survival)
        if gap > 0:
            beyond = leading_mass(kernel, distance, dip, t + gap, total, _RULE)
            pieces[count, JUMP] = 2 * max(survival[0] - beyond, 0.0) / (1 + right)
            survival[0] = beyond
        # A cubic cannot follow a light tail far, so the decay rate limits the next step.
        remaining = max(survival[0] - last, _NEGLIGIBLE_MASS)
        density = pieces[count, CURVATURE] * (1 + right) * (1 - right * right) / 4
        limit = (1.0 - 0.08 * math.log(remaining)) * remaining / density
        count, left = count + 1, right
    pieces[count, LEFT], pieces[count, RIGHT], pieces[count, JUMP] = left, 1.0, last
    return pieces[: count + 1]


@jit
def _integrate_inwards(pieces: Array, factor: float, nugget: float) -> float:
    """Scale the masses, add the nugget, fill in values and slopes, and return psi'(0+)."""
    for k in range(len(pieces)):
        for column in range(JUMP, COLUMNS):
            pieces[k, column] *= factor
    pieces[-1, JUMP] += nugget
    value, slope = 1.0, 1.0
    for k in range(len(pieces) - 1, -1, -1):
        pieces[k, VALUE], pieces[k, SLOPE] = value, slope - pieces[k, JUMP]
        value, slope, _ = evaluate_piece(pieces, k, pieces[k, LEFT])
    return slope


@jit
def build_psi(kernel: Array, nugget: float, distance: float, total: float) -> Array:
    """The pieces of psi for two distinct sites, nugget included."""
    if 1e-9 * core_radius(kernel) < distance < 2 * kernel[RADIUS]:
        pieces = _spectral_pieces(kernel, distance, total)
    else:
        pieces = np.zeros((1, COLUMNS))
        pieces[0, RIGHT] = 1.0
        pieces[0, JUMP] = 1.0 if distance >= 2 * kernel[RADIUS] else 1e-9
    central_atom = _integrate_inwards(pieces, 1.0, 0.0)
    # Only a profile with a flat part has an atom at zero; otherwise this is quadrature error.
    factor = 1 / (1 - central_atom) if central_atom < 1e-4 else 1.0
    _integrate_inwards(pieces, factor * (1 - nugget), nugget)
    return pieces
