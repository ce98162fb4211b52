"""How two copies of a radial kernel overlap, by one-dimensional quadrature."""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.closed_forms import closed_leading_mass
from pymc_cauchyconv.numerics.jit import Array, jit
from pymc_cauchyconv.numerics.profile import core_radius, edge_level, log_profile, radius_at, reach
from pymc_cauchyconv.numerics.quadrature import end_point_rule

FINE_RULE = end_point_rule(128)
DEPTH = 36.0
_SCAN = 10
MAX_BREAKS = _SCAN + 3
# Turns the strict inequality at a log ratio of zero into one that flat profiles obey.
TINY_LOG_RATIO = 1e-14


@jit
def sphere_share(dim: float, own: float, other: float, distance: float) -> float:
    """Share of the sphere of radius ``own`` that is farther than ``other`` from the other site."""
    cosine = ((own - other) * (own + other) + distance * distance) / (2 * own * distance)
    if cosine >= 1:
        return 1.0
    if cosine <= -1:
        return 0.0
    if dim == 2:
        return 1 - math.acos(cosine) / math.pi
    return 0.5 if dim == 1 else (1 + cosine) / 2


@jit
def _shell_integral(
    code: Array, low: float, high: float, distance: float, log_ratio: float, rule: Array
) -> float:
    """Mass between two radii where the kernel leads by ``log_ratio``; -inf takes it all."""
    dim, unit = code[layout.DIM], core_radius(code)
    knee = unit if log_ratio == -math.inf else min(unit, max(distance, 0.03 * unit))
    start = math.log1p(low / knee)
    span = math.log1p(high / knee) - start
    total = 0.0
    for k in range(rule.shape[1]):
        radius = knee * math.expm1(start + span * rule[0, k])
        level = log_profile(code, radius)
        if level == -math.inf or radius == 0:
            continue
        weight = rule[1, k] * math.exp(level) * (radius + knee) * (radius / unit) ** int(dim - 1)
        if log_ratio > -math.inf:
            weight *= sphere_share(dim, radius, radius_at(code, level - log_ratio), distance)
        total += weight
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
def overlap_breaks(code: Array, distance: float, log_ratio: float, breaks: Array) -> None:
    """Fill in the radii where `sphere_share` is not smooth, and NaN in the places left over."""
    end = reach(code, DEPTH) * (1 - 1e-15)
    kink = min(radius_at(code, log_ratio + (0.0 if log_ratio < 0 else edge_level(code))), end)
    breaks[0], breaks[-1] = kink, math.nan
    breaks[1] = _touching_radius(code, 0.0, min(distance, end), distance, log_ratio, True)
    # The two spheres may touch from inside more than once, so scan for sign changes.
    low, core = 0.0, core_radius(code)
    growth = math.log1p(end / core) / _SCAN
    for k in range(1, _SCAN + 1):
        high = min(core * math.expm1(k * growth), end)
        if low < kink < high:
            breaks[-1], low = _touching_radius(code, low, kink, distance, log_ratio, False), kink
        breaks[k + 1], low = _touching_radius(code, low, high, distance, log_ratio, False), high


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
    overlap_breaks(code, distance, log_ratio, breaks)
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
