"""How two copies of a radial kernel overlap, by one-dimensional quadrature."""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.kernels.closed_forms import closed_leading_mass
from pymc_cauchyconv.numerics.kernels.profile import (
    core_radius,
    edge_level,
    fill_log_profile,
    fill_radius_at,
    log_profile,
    radius_at,
    reach,
)
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule

FINE_RULE = end_point_rule(128)
DEPTH = 36.0
_SCAN = 10
MAX_BREAKS = _SCAN + 3
# Turns the strict inequality at a log ratio of zero into one that flat profiles obey.
TINY_LOG_RATIO = 1e-14


@jit_inline_exact
def sphere_share(dim: float, own: float, other: float, distance: float) -> float:
    """Share of the sphere of radius ``own`` that is farther than ``other`` from the other site."""
    cosine = ((own - other) * (own + other) + distance * distance) / (2 * own * distance)
    cosine = 1.0 if cosine >= 1 else -1.0 if cosine <= -1 else cosine
    on_circle = 1 - vector_math.acos_share(cosine)
    on_line = 0.5 if abs(cosine) < 1 else on_circle
    return on_circle if dim == 2 else on_line if dim == 1 else (1 + cosine) / 2


@jit
def _shell_integral(
    code: Array, low: float, high: float, distance: float, log_ratio: float, rule: Array
) -> float:
    """Mass between two radii where the kernel leads by ``log_ratio``; -inf takes it all."""
    dim, unit = code[layout.DIM], core_radius(code)
    knee = unit if log_ratio == -math.inf else min(unit, max(distance, 0.03 * unit))
    start = math.log1p(low / knee)
    span = math.log1p(high / knee) - start
    scratch = np.empty((3, rule.shape[1]))
    radii, terms, others = scratch[0], scratch[1], scratch[2]
    for k in range(len(radii)):
        radii[k] = knee * vector_math.expm1(start + span * rule[0, k])
    fill_log_profile(code, radii, terms)
    if log_ratio > -math.inf:
        fill_radius_at(code, terms, log_ratio, others)
    for k in range(len(radii)):
        scaled = radii[k] / unit
        shell = (radii[k] + knee) * (1.0 if dim == 1 else scaled if dim == 2 else scaled * scaled)
        terms[k] = rule[1, k] * vector_math.exp(terms[k]) * shell
    for k in range(len(radii) if log_ratio > -math.inf else 0):
        terms[k] *= sphere_share(dim, radii[k], others[k], distance)
    total = 0.0
    for k in range(len(radii)):
        total += terms[k] if radii[k] > 0 and terms[k] > 0 else 0.0
    return total * span / unit


@jit
def mass_within(code: Array, radius: float) -> float:
    """The kernel's mass inside ``radius``, in the units of `total_mass`."""
    return _shell_integral(code, 0.0, radius, 0.0, -math.inf, FINE_RULE)


@jit
def total_mass(code: Array) -> float:
    """The integral of g(h) h^(dim - 1), with h in units of the core radius."""
    return mass_within(code, reach(code, DEPTH))


@jit
def _tangency(code: Array, radius: float, distance: float, log_ratio: float, outer: bool) -> float:
    """Zero where the two spheres of `sphere_share` touch, from outside or from inside."""
    other = radius_at(code, log_profile(code, radius) - log_ratio)
    return (radius + other if outer else abs(radius - other)) - distance


@jit
def _touching_radius(
    code: Array, low: float, high: float, distance: float, log_ratio: float, outer: bool
) -> float:
    """A root of `_tangency` by the Illinois method, or NaN if the ends do not bracket one."""
    f_low = _tangency(code, low, distance, log_ratio, outer)
    f_high = _tangency(code, high, distance, log_ratio, outer)
    if (f_low < 0) == (f_high < 0):
        return math.nan
    for _ in range(80):
        guess = (low * f_high - high * f_low) / (f_high - f_low)
        value = _tangency(code, guess, distance, log_ratio, outer)
        if abs(value) <= 1e-15 * (guess + distance) or abs(high - low) <= 1e-14 * guess:
            break
        low, f_low = (high, f_high) if (value < 0) != (f_high < 0) else (low, f_low / 2)
        high, f_high = guess, value
    return guess


@jit
def overlap_breaks(
    code: Array, distance: float, log_ratio: float, end: float, breaks: Array
) -> None:
    """Fill in the radii where `sphere_share` is not smooth, and NaN in the places left over."""
    kink = min(radius_at(code, log_ratio + (0.0 if log_ratio < 0 else edge_level(code))), end)
    breaks[0] = kink
    breaks[1] = _touching_radius(code, 0.0, min(distance, end), distance, log_ratio, True)
    # The two spheres may touch from inside more than once, so scan for sign changes.
    core, scratch = core_radius(code), np.empty((3, _SCAN + 2))
    radii, levels, gaps = scratch[0], scratch[1], scratch[2]
    growth = math.log1p(end / core) / _SCAN
    for k in range(_SCAN + 1):
        radii[k] = min(core * vector_math.expm1(k * growth), end)
    slot = _SCAN + 1
    while slot > 0 and radii[slot - 1] > kink:
        radii[slot], slot = radii[slot - 1], slot - 1
    radii[slot] = kink
    fill_log_profile(code, radii, levels)
    fill_radius_at(code, levels, log_ratio, gaps)
    # At the kink the other radius may jump, so rounding must agree with the root finder's.
    gaps[slot] = radius_at(code, log_profile(code, kink) - log_ratio)
    for k in range(_SCAN + 1):
        before, after = abs(radii[k] - gaps[k]), abs(radii[k + 1] - gaps[k + 1])
        breaks[k + 2] = math.nan
        if (before < distance) != (after < distance):
            breaks[k + 2] = _touching_radius(
                code, radii[k], radii[k + 1], distance, log_ratio, False
            )


@jit
def leading_mass(
    code: Array, distance: float, log_ratio: float, total: float, rule: Array
) -> float:
    """One site's kernel mass where it exceeds exp(log_ratio) times the other site's kernel."""
    closed = closed_leading_mass(code, distance, log_ratio)
    if not math.isnan(closed):
        return closed
    return integrated_leading_mass(code, distance, log_ratio, total, rule)


@jit
def integrated_leading_mass(
    code: Array, distance: float, log_ratio: float, total: float, rule: Array
) -> float:
    """`leading_mass` for any kernel."""
    dim, end, breaks = code[layout.DIM], reach(code, DEPTH) * (1 - 1e-15), np.empty(MAX_BREAKS)
    overlap_breaks(code, distance, log_ratio, end, breaks)
    mass, low = 0.0, 0.0
    while low < end:
        high = end
        for k in range(MAX_BREAKS):
            if low < breaks[k] < high:
                high = breaks[k]
        middle = (low + high) / 2
        other = radius_at(code, log_profile(code, middle) - log_ratio)
        if middle > 0 and sphere_share(dim, middle, other, distance) > 0:
            mass += _shell_integral(code, low, high, distance, log_ratio, rule)
        low = high
    return min(mass / total, 1.0)


@jit
def separation(code: Array, distance: float, total: float) -> float:
    """psi(0) of the kernel alone: half the scale of the difference between two sites."""
    if distance == 0:
        return 0.0
    closed = closed_leading_mass(code, distance, TINY_LOG_RATIO)
    if not math.isnan(closed):
        return closed if code[layout.KERNEL] == layout.FLAT else max(2 * closed - 1, 0.0)
    # The kernel's mass beyond the bisector of the two sites is its tail dependence, halved.
    dim, unit, half = code[layout.DIM], core_radius(code), distance / 2
    end = reach(code, DEPTH)
    if half >= end:
        return 1.0
    inside = mass_within(code, half)
    span = math.log(end / half)
    for k in range(FINE_RULE.shape[1]):
        radius = half * math.exp(span * FINE_RULE[0, k])
        share = 2 * sphere_share(dim, radius, radius, distance) - 1
        shell = math.exp(log_profile(code, radius)) * (radius / unit) ** int(dim)
        inside += span * FINE_RULE[1, k] * shell * share
    return min(inside / total, 1.0)


@jit
def short_distance_slope(code: Array, total: float) -> float:
    """The density at zero of one coordinate of a point drawn from the kernel."""
    dim, unit = code[layout.DIM], core_radius(code)
    if dim == 1:
        return 1 / (2 * total * unit)
    section = code.copy()
    section[layout.DIM] = dim - 1
    return total_mass(section) / (total * unit) / (math.pi if dim == 2 else 2.0)


@jit
def pair_stdf(code: Array, w1: float, w2: float, distance: float, total: float) -> float:
    """The stable tail dependence function of two sites, nugget included."""
    small, large = min(w1, w2), max(w1, w2)
    shared = large
    if small > 0 and distance > 0:
        log_ratio = max(math.log(large / small), TINY_LOG_RATIO)
        shared = large * leading_mass(code, distance, -log_ratio, total, FINE_RULE)
        shared += small * leading_mass(code, distance, log_ratio, total, FINE_RULE)
        shared = min(max(shared, large), small + large)
    return shared + code[layout.NUGGET] * (small + large - shared)
