"""The adjusted pairwise log-likelihood as a sampler sees it.

Inside an ellipsoid of working coordinates it is read from a polyharmonic spline; outside,
it is computed from a node table, with a narrow blend in between.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.likelihood.node_table import POSITIONS, node_table, table_loglik
from pymc_cauchyconv.numerics.likelihood.score_grid import replicate_sums
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast
from pymc_cauchyconv.numerics.runtime.vectors import unpack

# The matrices of a packed surface. ADJUSTMENT has the rows: the maximum, the slope, a tilt
# that makes the node table agree with the likelihood there, and then the curvature.
# SCALING holds (power, offset, trusted radius); a radius of zero switches the spline off.
ADJUSTMENT, SCALING, ORIGIN, WHITENING, CENTRES, EXPONENTS, COEFFICIENTS = range(7)
# The matrices of packed replicates. BY_REPLICATE holds their spline coefficients, if any.
LOGITS, PAIRS, SHARES, GRID, REDUCTION, REPLICATE_OFFSETS, BY_REPLICATE = range(7)
_BLEND = 0.05


@jit_fast
def spline_basis(point: Array, centres: Array, exponents: Array) -> Array:
    """r^5 from each centre, then the monomials; ``centres`` is (coordinate, centre)."""
    count = centres.shape[1]
    basis = np.zeros(count + len(exponents))
    for j in range(len(point)):
        for c in range(count):
            basis[c] += (point[j] - centres[j, c]) ** 2
    for c in range(count):
        basis[c] = basis[c] * basis[c] * math.sqrt(basis[c])
    for m in range(len(exponents)):
        term = 1.0
        for j in range(len(point)):
            for _ in range(int(exponents[m, j])):
                term *= point[j]
        basis[count + m] = term
    return basis


@jit
def spline_design(points: Array, centres: Array, exponents: Array) -> Array:
    """`spline_basis` for each row of ``points``."""
    design = np.empty((len(points), centres.shape[1] + len(exponents)))
    for i in range(len(points)):
        basis = spline_basis(points[i], centres, exponents)
        for c in range(len(basis)):
            design[i, c] = basis[c]
    return design


@jit_fast
def _spline_with_gradient(point: Array, surface: Array, gradient: Array) -> float:
    centres, exponents = unpack(surface, CENTRES), unpack(surface, EXPONENTS)
    coefficients, count = unpack(surface, COEFFICIENTS)[0], centres.shape[1]
    pull, value = np.zeros(count), 0.0
    for j in range(len(point)):
        for c in range(count):
            pull[c] += (point[j] - centres[j, c]) ** 2
    for c in range(count):
        cubed = coefficients[c] * pull[c] * math.sqrt(pull[c])
        value += cubed * pull[c]
        pull[c] = 5 * cubed
    for j in range(len(point)):
        slope = 0.0
        for c in range(count):
            slope += pull[c] * (point[j] - centres[j, c])
        gradient[j] = slope
    for m in range(len(exponents)):
        # Factor -1 is the monomial itself; the others are its derivatives.
        for factor in range(-1, len(point)):
            if factor >= 0 and exponents[m, factor] == 0:
                continue
            term = coefficients[count + m] * (exponents[m, factor] if factor >= 0 else 1.0)
            for j in range(len(point)):
                for _ in range(int(exponents[m, j]) - (j == factor)):
                    term *= point[j]
            if factor < 0:
                value += term
            else:
                gradient[factor] += term
    return value


@jit
def _whiten(coordinates: Array, surface: Array) -> tuple[Array, float, float]:
    """The whitened point, the spline's share there, and the share's slope over the radius."""
    origin, whitening = unpack(surface, ORIGIN)[0], unpack(surface, WHITENING)
    point, radius, trusted = np.zeros(len(origin)), 0.0, unpack(surface, SCALING)[0, 2]
    for j in range(len(point)):
        for k in range(len(point)):
            point[j] += whitening[j, k] * (coordinates[k] - origin[k])
        radius = math.hypot(radius, point[j])
    if not radius < trusted * (1 + _BLEND):
        return point, 0.0, 0.0
    if radius <= trusted:
        return point, 1.0, 0.0
    t = (radius / trusted - 1) / _BLEND
    return point, 1 - t * t * (3 - 2 * t), -6 * t * (1 - t) / (_BLEND * trusted * radius)


@jit
def _shifted(codes: Array, size: int, parameter: int, step: float) -> Array:
    code = codes[:size].copy()
    for k in range(size):
        code[k] += step * codes[(parameter + 1) * size + k]
    return code


@jit
def evaluate_total(
    _: int, codes: Array, state: Array, surface: Array, reduction: Array, out: Array
) -> None:
    """The adjusted log-likelihood, then its derivatives in the coordinates and the parameters.

    ``codes`` holds the code and its tangents, and ``state`` the working coordinates and the
    steps up and down for each parameter. The two sets of derivatives add up by the chain rule.
    """
    p = len(state) // 3
    size = len(codes) // (p + 1)
    out[:] = 0.0
    if math.isnan(codes[layout.FAMILY]):
        out[0] = -math.inf
        return
    adjustment, scaling = unpack(surface, ADJUSTMENT), unpack(surface, SCALING)[0]
    point, share, share_slope = _whiten(state[:p], surface)
    gradient, emulated, computed = np.zeros(p), 0.0, 0.0
    if share > 0:
        emulated = _spline_with_gradient(point, surface, gradient)
    if share < 1:
        here = table_loglik(codes[:size], reduction)
        computed = here + scaling[1]
        for j in range(p):
            computed += adjustment[2, j] * (state[j] - adjustment[0, j])
            out[1 + j] = scaling[0] * (1 - share) * adjustment[2, j]
            # A one-sided difference costs half as much, and needs a shorter step.
            up, down = state[p + j], state[2 * p + j]
            step = 0.03 * (up if up >= down else -down)
            rise = table_loglik(_shifted(codes, size, j, step), reduction) - here
            out[1 + p + j] = scaling[0] * (1 - share) * rise / step
    out[0] = scaling[0] * (share * emulated + (1 - share) * computed)
    whitening = unpack(surface, WHITENING)
    for j in range(p):
        pull = 0.0
        for k in range(p):
            pull += adjustment[3 + j, k] * (state[k] - adjustment[0, k])
            if share > 0:
                along = share * gradient[k] + (emulated - computed) * share_slope * point[k]
                out[1 + j] += scaling[0] * whitening[k, j] * along
        out[0] += (adjustment[1, j] - pull / 2) * (state[j] - adjustment[0, j])
        out[1 + j] += adjustment[1, j] - pull
    if not math.isfinite(out[0]):
        out[:] = 0.0
        out[0] = -math.inf


@jit
def evaluate_replicates(
    _: int, code: Array, state: Array, surface: Array, replicates: Array, out: Array
) -> None:
    """Share a total among the replicates, so that they differ as their own terms do.

    ``state`` holds the working coordinates and then the total.
    """
    n, total = len(out), state[-1]
    out[:] = total / n
    if not math.isfinite(total):
        return
    reduction, by_replicate = unpack(replicates, REDUCTION)[0], unpack(replicates, BY_REPLICATE)
    point, share, _slope = _whiten(state[:-1], surface)
    share = share if by_replicate.size else 0.0
    own = np.zeros(n)
    if share > 0:
        basis = spline_basis(point, unpack(surface, CENTRES), unpack(surface, EXPONENTS))
        for i in range(n):
            own[i] = share * np.dot(by_replicate[i], basis)
    if share < 1:
        logits, pairs = unpack(replicates, LOGITS), unpack(replicates, PAIRS)
        shares, grid = unpack(replicates, SHARES), unpack(replicates, GRID)[0]
        table, positions = node_table(code, reduction), unpack(reduction, POSITIONS)[0]
        full = np.zeros((len(table), int(grid[4] * grid[5])))
        for lag in range(len(table)):
            for node in range(len(positions)):
                full[lag, int(positions[node])] = table[lag, node]
        sums = replicate_sums(logits, pairs, shares, grid, full)[0]
        for i in range(n):
            own[i] += (1 - share) * (sums[i] + unpack(replicates, REPLICATE_OFFSETS)[0, i])
    power, mean = unpack(surface, SCALING)[0, 0], own.sum() / n
    for i in range(n):
        out[i] += power * (own[i] - mean)
