"""The joint density of the Cauchy or mixture process at two sites.

The notation is that of docs/theory.md: s and d are half the sum and half the difference
of the two values, and A and B the variances of their Gaussian parts. ``point`` holds
(s, d, A, B), and ``metric`` the two free constants of the integration by parts.
"""

import math

from pymc_cauchyconv.numerics.copulas import cauchy_normal
from pymc_cauchyconv.numerics.copulas.faddeeva import (
    disc_point,
    radial_integrals,
    ratio_terms,
    reciprocal,
    recur_down,
)
from pymc_cauchyconv.numerics.kernels.panels import (
    CAREFUL_RULE,
    KEPT_TERM,
    PSI,
    PSI_CURVATURE,
    PSI_SLOPE,
    QUICK_RULE,
    SCRATCH,
    TERM,
    WEIGHT,
    X,
    constant_piece,
    piece_at,
    place_nodes,
    psi_at,
    slot,
)
from pymc_cauchyconv.numerics.kernels.psi import JUMP, RIGHT, SLOPE, VALUE, evaluate_piece
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast, jit_inline
from pymc_cauchyconv.numerics.runtime.quadrature import ramp

Point = tuple[float, float, float, float]
Metric = tuple[float, float]
# Scratch rows; a complex number takes two.
_SHIFT, _BEND, _NUMERATOR, _DENOMINATOR, _INVERSE = (SCRATCH + row for row in (0, 1, 2, 4, 6))


@jit_inline
def _store(flat: Array, row: int, i: int, value: complex) -> None:
    flat[slot(row, i)], flat[slot(row + 1, i)] = value.real, value.imag


@jit_inline
def _stored(flat: Array, row: int, i: int) -> complex:
    return complex(flat[slot(row, i)], flat[slot(row + 1, i)])


@jit_inline
def _divisor(
    x: float, g: float, slope: float, point: Point, metric: Metric
) -> tuple[float, complex]:
    """The linear factor m and 1 / W of the integration by parts."""
    s, d = point[0], point[1]
    a, b = metric
    m = a * d * x - b * s
    return m, reciprocal(complex(m * slope - a * d * g, b * s * s + a * d * d))


@jit_fast
def _fill_terms(
    nodes: Array, count: int, point: Point, metric: Metric, blend: tuple[float, float]
) -> None:
    """Weighted integrand at each node: a blend of the direct form and the form by parts."""
    s, d, var_s, var_d = point
    a, b = metric
    # Two weights, not w and 1 - w, which fast math would regroup into a cancelling form.
    by_parts, direct = blend
    flat = nodes.reshape(-1)
    if var_s + var_d == 0:
        for i in range(count):
            x, g = flat[slot(X, i)], flat[slot(PSI, i)]
            r0 = reciprocal(complex(g, -(s * x + d)))
            m, inverse = _divisor(x, g, flat[slot(PSI_SLOPE, i)], point, metric)
            parts = -m * m * flat[slot(PSI_CURVATURE, i)] * (r0 * inverse * inverse).real
            blended = by_parts * parts + direct * (r0 * r0).real
            flat[slot(TERM, i)] = flat[slot(WEIGHT, i)] * blended
        return
    # Short loops keep more nodes in flight than one long one would.
    for i in range(count):
        x, g = flat[slot(X, i)], flat[slot(PSI, i)]
        flat[slot(_SHIFT, i)], t = disc_point(complex(g, -(s * x + d)), var_s * x * x + var_d)
        _store(flat, _NUMERATOR, i, t)
    for i in range(count):
        numerator, denominator = ratio_terms(_stored(flat, _NUMERATOR, i))
        _store(flat, _NUMERATOR, i, numerator)
        _store(flat, _DENOMINATOR, i, denominator)
    for i in range(count):
        x, g = flat[slot(X, i)], flat[slot(PSI, i)]
        m, inverse = _divisor(x, g, flat[slot(PSI_SLOPE, i)], point, metric)
        flat[slot(_BEND, i)] = m * m * flat[slot(PSI_CURVATURE, i)]
        _store(flat, _INVERSE, i, inverse)
    for i in range(count):
        x, g, inverse = flat[slot(X, i)], flat[slot(PSI, i)], _stored(flat, _INVERSE, i)
        r0, r1, r2 = recur_down(
            complex(g, -(s * x + d)),
            var_s * x * x + var_d,
            flat[slot(_SHIFT, i)],
            _stored(flat, _NUMERATOR, i),
            _stored(flat, _DENOMINATOR, i),
        )
        gaussian = (a * var_d * d + b * var_s * s * x) * r2
        parts = ((gaussian - flat[slot(_BEND, i)] * r0 * inverse) * inverse).real
        flat[slot(TERM, i)] = flat[slot(WEIGHT, i)] * (by_parts * parts + direct * r1.real)


@jit_fast
def _sum_terms(nodes: Array, count: int, control: float) -> tuple[float, float]:
    """Sum of the terms less ``control`` times their controls, and the size of what cancels."""
    terms, controls = nodes[KEPT_TERM if control > 0 else TERM], nodes[TERM]
    total, size = 0.0, 0.0
    for i in range(count):
        term = terms[i] - control * controls[i]
        total += term
        size += abs(term) + 1e-3 * abs(terms[i]) * (term != 0)
    return total, size


@jit
def _atom(x: float, g: float, slope: float, jump: float, point: Point, metric: Metric) -> float:
    """What a jump of psi' from ``slope`` to ``slope + jump`` adds to the form by parts."""
    s, d, var_s, var_d = point
    r0 = radial_integrals(complex(g, -(s * x + d)), var_s * x * x + var_d)[0]
    m, before = _divisor(x, g, slope, point, metric)
    after = _divisor(x, g, slope + jump, point, metric)[1]
    return -m * m * jump * (r0 * before * after).real


@jit
def _atoms(pieces: Array, point: Point, metric: Metric) -> tuple[float, float]:
    """Sum over the atoms of V, and the size of its terms."""
    centre, slope, _ = evaluate_piece(pieces, piece_at(pieces, 0.0), 0.0)
    total = _atom(0.0, centre, -slope, 2 * slope, point, metric) if slope > 1e-12 else 0.0
    size = abs(total)
    for k in range(len(pieces)):
        x, g, slope, jump = pieces[k, RIGHT], pieces[k, VALUE], pieces[k, SLOPE], pieces[k, JUMP]
        if jump > 0:
            right = _atom(x, g, slope, jump, point, metric)
            left = _atom(-x, g, -slope - jump, jump, point, metric)
            total, size = total + right + left, size + abs(right) + abs(left)
    return total, size


@jit
def peak_of(pieces: Array, point: Point) -> tuple[float, float]:
    """Position and width of the integrand's peak, where s x + d vanishes."""
    s, d, var_s, var_d = point
    if d >= 8 * s:
        return -8.0, 8.0
    x = min(d / s, 1.0)
    return -d / s, (psi_at(pieces, x) + math.sqrt(var_s * x * x + var_d)) / s


@jit
def _fill_control(nodes: Array, count: int, point: Point, metric: Metric) -> float:
    """Set the terms aside, fill in those for psi = |x|, and return their sum over the line.

    Far from the diagonal the Gaussian term cancels almost entirely. It cancels in the same
    way for psi = |x|, whose density is a Cauchy-normal one times a normal one. Subtracting
    that case removes the quadrature error, and with it the integral over |x| > 1.
    """
    s, d, var_s, var_d = point
    for i in range(count):
        nodes[KEPT_TERM, i], nodes[PSI, i] = nodes[TERM, i], abs(nodes[X, i])
        nodes[PSI_SLOPE, i] = math.copysign(1.0, nodes[X, i])
        nodes[PSI_CURVATURE, i] = 0.0
    _fill_terms(nodes, count, point, metric, (1.0, 0.0))
    log_exact = cauchy_normal.logpdf(s, 1.0, math.sqrt(var_s)) - d * d / (2 * var_d)
    exact = 2 * math.pi**2 * math.exp(log_exact) / math.sqrt(2 * math.pi * var_d)
    return exact - _atom(0.0, 0.0, -1.0, 2.0, point, metric)


@jit
def _inversion(pieces: Array, point: Point, rule: Array, nodes: Array) -> tuple[float, float]:
    """4 pi^2 times the density, and the size of the terms that sum to it."""
    s, d, var_s, var_d = point
    spread_s, spread_d = 1 + math.sqrt(var_s), psi_at(pieces, 0.0) + math.sqrt(var_d)
    along, across = s / spread_s, d / spread_d
    radius = math.hypot(along, across)
    # The direct form cancels in the tails; the form by parts is singular at the origin.
    by_parts = ramp(radius, 1.2, 1.8)
    blend = (by_parts, 1 - by_parts)

    # The metric B / A cancels least, but W comes near zero if it strays far from the shape.
    shape = (spread_d / spread_s) ** 2
    ratio = var_d / var_s if var_s > 0 else shape
    ratio = min(max(ratio, shape / (1 + along)), shape * (1 + radius * radius))
    metric = (1.0, ratio)

    # The control helps only off its own ridge, and where it is as smooth as psi itself.
    control = 0.0
    if var_d > 0 and across > 3:
        x = min(d / math.hypot(s, spread_s), 1.0)
        smoothness = (x + math.sqrt(var_s * x * x + var_d)) / psi_at(pieces, x)
        control = ramp(across**2 / 2 - math.log1p(along), 4.5, 6.0) * ramp(smoothness, 0.5, 0.8)

    pace = 0.5 / (1 + 0.1 * math.log1p(radius))
    peak, width = peak_of(pieces, point)
    count = place_nodes(pieces, (peak, width, math.sqrt(min(shape, ratio))), pace, rule, nodes)
    _fill_terms(nodes, count, point, metric, blend)
    closed, closed_size = _atoms(pieces, point, metric) if by_parts > 0 else (0.0, 0.0)
    closed *= by_parts
    if control > 0:
        closed += control * _fill_control(nodes, count, point, metric)
    total, size = _sum_terms(nodes, count, control)
    if control < 1 and (var_s > 0 or by_parts < 1):
        swapped, constant = (d, s, var_d, var_s), constant_piece()
        peak, width = peak_of(constant, swapped)
        count = place_nodes(constant, (peak, width, 1.0), pace, rule, nodes)
        _fill_terms(nodes, count, swapped, (ratio, 1.0), blend)
        outer, outer_size = _sum_terms(nodes, count, 0.0)
        total, size = total + (1 - control) * outer, size + (1 - control) * outer_size
    return total + closed, size + by_parts * closed_size


@jit
def rotate(z1: float, z2: float, beta: float, rho: float) -> Point:
    """(s, d, A, B), using the density's symmetry to make s and d non-negative."""
    # The floor keeps W, which is computed even where it is not used, away from zero.
    s = max(abs(z1 + z2) / 2, 1e-20)
    return s, abs(z1 - z2) / 2, beta * beta * (1 + rho) / 2, beta * beta * (1 - rho) / 2


@jit
def pair_density(pieces: Array, point: Point, nodes: Array) -> float:
    """Joint density of the two values, for a non-negative Gaussian correlation."""
    total, size = _inversion(pieces, point, QUICK_RULE, nodes)
    if total < 4e-3 * size:
        total, size = _inversion(pieces, point, CAREFUL_RULE, nodes)
    if total < 1e-10 * size and point[2] > 0:
        # So little is left only far from every ridge, where the Gaussian part has no effect.
        total, size = _inversion(pieces, (point[0], point[1], 0.0, 0.0), CAREFUL_RULE, nodes)
    return max(total, 1e-15 * size, 1e-300) / (4 * math.pi**2)
