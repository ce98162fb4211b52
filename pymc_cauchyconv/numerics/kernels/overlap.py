"""How two copies of a radial kernel overlap, by one-dimensional quadrature."""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.profile import (
    closed_leading_mass,
    core_radius,
    edge_level,
    fill_log_profile,
    fill_radius_at,
    log_profile,
    radius_at,
    reach,
)
from pymc_cauchyconv.numerics.kernels.slots import DIM, NUGGET, RADIUS
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.domains import are_weights
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact, jit_template
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule
from pymc_cauchyconv.numerics.runtime.vectors import insert_sorted, split

FINE_RULE = end_point_rule(128)
# Mass beyond this many e-folds is below double precision.
DEPTH = 36.0
# The intervals in which inner tangencies are looked for; a smooth profile has at most a few.
_SCAN = 10
MAX_BREAKS = _SCAN + 4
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
    kernel: Array, low: float, high: float, distance: float, log_ratio: float, rule: Array
) -> float:
    """Mass between two radii where the kernel leads by ``log_ratio``; -inf takes it all."""
    dim, unit = kernel[DIM], core_radius(kernel)
    knee = unit if log_ratio == -math.inf else min(unit, max(distance, 0.03 * unit))
    start = math.log1p(low / knee)
    span = math.log1p(high / knee) - start
    scratch = np.empty((3, rule.shape[1]))
    radii, terms, others = scratch[0], scratch[1], scratch[2]
    for k in range(len(radii)):
        radii[k] = knee * vector_math.expm1(start + span * rule[0, k])
    fill_log_profile(kernel, radii, terms)
    if log_ratio > -math.inf:
        fill_radius_at(kernel, terms, log_ratio, others)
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


@jit_template
def mass_within(kernel: Array, radius: float) -> float:
    """The kernel's mass inside ``radius``, in the units of `total_mass`."""
    return _shell_integral(kernel, 0.0, radius, 0.0, -math.inf, FINE_RULE)


@jit
def total_mass(kernel: Array) -> float:
    """The integral of g(h) h^(dim - 1), with h in units of the core radius."""
    return mass_within(kernel, reach(kernel, DEPTH))


@jit
def _tangency(
    kernel: Array, radius: float, distance: float, log_ratio: float, outer: np.bool_
) -> float:
    """Zero where the two spheres of `sphere_share` touch, from outside or from inside."""
    other = radius_at(kernel, log_profile(kernel, radius) - log_ratio)
    return (radius + other if outer else abs(radius - other)) - distance


@jit
def _touching_radius(
    kernel: Array, low: float, high: float, distance: float, log_ratio: float, outer: np.bool_
) -> float:
    """A root of `_tangency` by the Illinois method, or NaN if the ends do not bracket one."""
    f_low = _tangency(kernel, low, distance, log_ratio, outer)
    f_high = _tangency(kernel, high, distance, log_ratio, outer)
    if (f_low < 0) == (f_high < 0):
        return math.nan
    for _ in range(80):
        guess = (low * f_high - high * f_low) / (f_high - f_low)
        value = _tangency(kernel, guess, distance, log_ratio, outer)
        if abs(value) <= 1e-15 * (guess + distance) or abs(high - low) <= 1e-14 * guess:
            break
        low, f_low = (high, f_high) if (value < 0) != (f_high < 0) else (low, f_low / 2)
        high, f_high = guess, value
    return guess


@jit
def axis_log_ratio(kernel: Array, distance: float, behind: float) -> float:
    """Log ratio of the two kernels on the line through the sites, ``behind`` one of them."""
    far = log_profile(kernel, behind + distance)
    return math.inf if far == -math.inf else log_profile(kernel, abs(behind)) - far


@jit
def dip_radius(kernel: Array, distance: float) -> float:
    """Where `axis_log_ratio` is least, if it falls behind the site and rises again; else 0.

    It does so for a profile with a cusp and a finite support.
    """
    room, at_site = kernel[RADIUS] - distance, axis_log_ratio(kernel, distance, 0.0)
    if not (0 < room < math.inf and axis_log_ratio(kernel, distance, 1e-6 * room) < at_site):
        return 0.0
    # A ternary search in the fourth root of the radius, since the dip can be very near the site.
    low, high = 0.0, 1.0
    for _ in range(40):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rise = axis_log_ratio(kernel, distance, room * right**4)
        rise -= axis_log_ratio(kernel, distance, room * left**4)
        low, high = (left, high) if rise < 0 else (low, right)
    return room * low**4 if high < 1 else 0.0


@jit
def overlap_breaks(
    kernel: Array, distance: float, dip: float, log_ratio: float, end: float, breaks: Array
) -> None:
    """Fill in the radii where `sphere_share` is not smooth, and NaN in the places left over."""
    kink = min(radius_at(kernel, log_ratio + (0.0 if log_ratio < 0 else edge_level(kernel))), end)
    breaks[0] = kink
    breaks[1] = _touching_radius(kernel, 0.0, min(distance, end), distance, log_ratio, np.True_)
    # The two spheres may touch from inside more than once, so scan for sign changes.
    core, scratch = core_radius(kernel), np.empty((3, _SCAN + 3))
    radii, levels, gaps = scratch[0], scratch[1], scratch[2]
    growth = math.log1p(end / core) / _SCAN
    for k in range(_SCAN + 1):
        radii[k] = min(core * vector_math.expm1(k * growth), end)
    insert_sorted(radii, _SCAN + 1, kink)
    # Two tangencies can lie close together, one on each side of the dip.
    insert_sorted(radii, _SCAN + 2, min(dip + distance * (log_ratio < 0), end) if dip > 0 else 0.0)
    fill_log_profile(kernel, radii, levels)
    fill_radius_at(kernel, levels, log_ratio, gaps)
    # At the kink the other radius may jump, so rounding must agree with the root finder's.
    for k in range(len(radii)):
        if radii[k] == kink:
            gaps[k] = radius_at(kernel, log_profile(kernel, kink) - log_ratio)
    for k in range(_SCAN + 2):
        before, after = abs(radii[k] - gaps[k]), abs(radii[k + 1] - gaps[k + 1])
        breaks[k + 2] = math.nan
        if (before < distance) != (after < distance):
            breaks[k + 2] = _touching_radius(
                kernel, radii[k], radii[k + 1], distance, log_ratio, np.False_
            )


@jit
def leading_mass(
    kernel: Array, distance: float, dip: float, log_ratio: float, total: float, rule: Array
) -> float:
    """One site's kernel mass where it exceeds exp(log_ratio) times the other site's kernel."""
    closed = closed_leading_mass(kernel, distance, log_ratio)
    if not math.isnan(closed):
        return closed
    return integrated_leading_mass(kernel, distance, dip, log_ratio, total, rule)


@jit
def integrated_leading_mass(
    kernel: Array, distance: float, dip: float, log_ratio: float, total: float, rule: Array
) -> float:
    """`leading_mass` for any kernel."""
    dim, end, breaks = kernel[DIM], reach(kernel, DEPTH) * (1 - 1e-15), np.empty(MAX_BREAKS)
    overlap_breaks(kernel, distance, dip, log_ratio, end, breaks)
    mass, low = 0.0, 0.0
    while low < end:
        high = end
        for k in range(MAX_BREAKS):
            if low < breaks[k] < high:
                high = breaks[k]
        middle = (low + high) / 2
        other = radius_at(kernel, log_profile(kernel, middle) - log_ratio)
        if middle > 0 and sphere_share(dim, middle, other, distance) > 0:
            mass += _shell_integral(kernel, low, high, distance, log_ratio, rule)
        low = high
    return min(mass / total, 1.0)


@jit
def separation(kernel: Array, distance: float, total: float) -> float:
    """psi(0) of the kernel alone: half the scale of the difference between two sites."""
    if distance == 0:
        return 0.0
    closed = closed_leading_mass(kernel, distance, TINY_LOG_RATIO)
    if not math.isnan(closed):
        return max(closed + closed_leading_mass(kernel, distance, -TINY_LOG_RATIO) - 1, 0.0)
    # The kernel's mass beyond the bisector of the two sites is its tail dependence, halved.
    dim, unit, half = kernel[DIM], core_radius(kernel), distance / 2
    end = reach(kernel, DEPTH)
    if half >= end:
        return 1.0
    inside = mass_within(kernel, half)
    span = math.log(end / half)
    for k in range(FINE_RULE.shape[1]):
        radius = half * math.exp(span * FINE_RULE[0, k])
        share = 2 * sphere_share(dim, radius, radius, distance) - 1
        shell = math.exp(log_profile(kernel, radius)) * (radius / unit) ** int(dim)
        inside += span * FINE_RULE[1, k] * shell * share
    return min(inside / total, 1.0)


@jit
def separations(kernel: Array, distance: Array, out: Array) -> None:
    """`separation` at each distance."""
    total = total_mass(kernel)
    for i in range(len(out)):
        if distance[i] >= 0:
            out[i] = separation(kernel, distance[i], total)


@jit
def pair_separations(process: Array, distance: Array, out: Array) -> None:
    """psi(0) of a process, nugget included."""
    own, _, _, kernel = split(process)
    separations(kernel, distance, out)
    for i in range(len(out)):
        out[i] = own[NUGGET] + (1 - own[NUGGET]) * out[i]


@jit
def short_distance_slope(kernel: Array, _: Array, out: Array) -> None:
    """The density at zero of one coordinate of a point drawn from the kernel."""
    dim, section = kernel[DIM], kernel.copy()
    section[DIM] = dim - 1
    across = 0.5 if dim == 1 else total_mass(section) / (math.pi if dim == 2 else 2.0)
    out[:] = across / (total_mass(kernel) * core_radius(kernel))


@jit
def pair_stdf(process: Array, w1: Array, w2: Array, distance: Array, out: Array) -> None:
    """The stable tail dependence function of two sites, nugget included."""
    own, _, _, kernel = split(process)
    total = total_mass(kernel)
    for i in range(len(out)):
        if not are_weights(w1[i], w2[i], distance[i]):
            continue
        small, large = min(w1[i], w2[i]), max(w1[i], w2[i])
        shared = large
        if small > 0 and distance[i] > 0:
            log_ratio = max(math.log(large / small), TINY_LOG_RATIO)
            dip = dip_radius(kernel, distance[i])
            shared = large * leading_mass(kernel, distance[i], dip, -log_ratio, total, FINE_RULE)
            shared += small * leading_mass(kernel, distance[i], dip, log_ratio, total, FINE_RULE)
            shared = min(max(shared, large), small + large)
        out[i] = shared + own[NUGGET] * (small + large - shared)
