"""The kernels of two sites as a few atoms: rows of the two heights, and a mass.

The masses are positive, so the atoms define a tempered pair of their own. Its copula is what gets
computed, which cancels most of the quadrature's error against that of the margins.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.profile import core_radius, log_profile, reach
from pymc_cauchyconv.numerics.kernels.slots import DIM, RADIUS
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, numbered
from pymc_cauchyconv.numerics.runtime.quadrature import gauss_rule

FIRST, SECOND, MASS = numbered(3)
# The kernel's mass beyond the last atom is about exp(-depth).
_PAIR_DEPTH, _SITE_DEPTH = 7.0, 18.0
_SITE_RULE = gauss_rule(64)
# For the radii inside and outside the bisector, and for the angles.
_QUICK_RULES = gauss_rule(4), gauss_rule(9), gauss_rule(4)
_USUAL_RULES = gauss_rule(8), gauss_rule(13), gauss_rule(8)
_DENSE_RULES = gauss_rule(10), gauss_rule(20), gauss_rule(12)
# A line has no angles, and so can afford more radii.
_LINE_RULES = gauss_rule(24), gauss_rule(24), gauss_rule(1)
# Radii crowd within this many core radii, and angles by up to this share towards the other site.
_KNEE, _CROWDING = 3.0, 0.6


@jit
def _radius(low: float, high: float, foot: float, knee: float, t: float) -> tuple[float, float]:
    """The radius at a share ``t`` of a panel, and its derivative in ``t``.

    The panel is uniform in w / (w + knee), where w^2 = radius^2 - foot^2. That removes the square
    root with which the circles start to cross the sites' bisector, at ``foot``.
    """
    start, end = math.sqrt(max(low * low - foot * foot, 0.0)), math.sqrt(high * high - foot * foot)
    start, end = start / (start + knee), end / (end + knee)
    share = start + (end - start) * t
    w = knee * share / (1 - share)
    radius = math.hypot(w, foot)
    return radius, (end - start) * knee / (1 - share) ** 2 * w / radius


@jit
def _normalised(atoms: Array, count: int) -> Array:
    """The first atoms, with masses under which the first kernel integrates to 1."""
    kept, total = np.empty((3, count)), 0.0
    for a in range(count):
        total += atoms[MASS, a] * atoms[FIRST, a]
    for a in range(count):
        kept[FIRST, a], kept[SECOND, a] = atoms[FIRST, a], atoms[SECOND, a]
        kept[MASS, a] = atoms[MASS, a] / total
    return kept


@jit
def site_atoms(kernel: Array) -> Array:
    """The atoms of one site, to about 1e-7."""
    core, size = core_radius(kernel), _SITE_RULE.shape[1]
    end, atoms = reach(kernel, _SITE_DEPTH) / core, np.zeros((3, size))
    for i in range(size):
        radius, slope = _radius(0.0, end, 0.0, _KNEE, _SITE_RULE[0, i])
        atoms[FIRST, i] = math.exp(log_profile(kernel, radius * core))
        atoms[MASS, i] = _SITE_RULE[1, i] * slope * radius ** (kernel[DIM] - 1)
    return _normalised(atoms, size)


@jit
def _angle_to(other: float, radius: float, distance: float) -> float:
    """The angle at the first site at which a circle is ``other`` away from the second."""
    gap = (radius - other) * (radius + other) + distance * distance
    span = 2 * radius * distance
    return 0.0 if gap >= span else math.pi if gap <= -span else math.acos(gap / span)


@jit
def _add_mirrored(atoms: Array, count: int, near: float, far: float, mass: float) -> int:
    if not (mass > 0 and near > 0):
        return count
    atoms[FIRST, count] = atoms[SECOND, count + 1] = near
    atoms[SECOND, count] = atoms[FIRST, count + 1] = far
    atoms[MASS, count] = atoms[MASS, count + 1] = mass
    return count + 2


@jit
def _circles(kernel: Array, distance: float, rules: tuple[Array, Array, Array]) -> Array:
    """Atoms on circles around the first site, where it is the nearer, and their mirror images."""
    core, dim = core_radius(kernel), kernel[DIM]
    end, edge = reach(kernel, _PAIR_DEPTH) / core, kernel[RADIUS] / core
    distance = min(distance / core, 1e100)
    # Panels end where the circles meet the bisector, and the edge of the second kernel.
    half, touch = min(distance / 2, end), min(abs(edge - distance), end)
    ends = (0.0, min(half, touch), max(half, touch), end)
    inner, outer, angles = rules
    atoms, count = np.empty((3, 6 * outer.shape[1] * (angles.shape[1] + 1))), 0
    for panel in range(3):
        low, high = ends[panel], ends[panel + 1]
        foot = half if low >= half else 0.0
        rule = outer if low >= half else inner
        for i in range(rule.shape[1] if high > low else 0):
            radius, slope = _radius(low, high, foot * (dim > 1), _KNEE, rule[0, i])
            near = math.exp(log_profile(kernel, radius * core))
            mass = rule[1, i] * slope * radius ** (dim - 1)
            if dim == 1:
                for side in (1.0, -1.0):
                    far = math.exp(log_profile(kernel, (distance + side * radius) * core))
                    count = _add_mirrored(atoms, count, near, far, mass * (side > 0 or low < half))
                continue
            start = _angle_to(radius, radius, distance)
            stop = max(_angle_to(edge, radius, distance), start)
            # The farther the second site is, the faster its kernel falls along the circle.
            crowding = _CROWDING * radius * distance / (1 + radius * distance)
            for j in range(angles.shape[1]):
                t, weight = angles[0, j], angles[1, j]
                angle = start + (stop - start) * t * (1 - crowding * (1 - t))
                bend = 4 * radius * distance * math.sin(angle / 2) ** 2
                other = math.sqrt((radius - distance) ** 2 + bend)
                arc = (stop - start) * weight * (1 - crowding * (1 - 2 * t))
                arc *= math.sin(angle) if dim == 3 else 1.0
                far = math.exp(log_profile(kernel, other * core))
                count = _add_mirrored(atoms, count, near, far, mass * arc)
            alone = 1 + math.cos(stop) if dim == 3 else math.pi - stop
            count = _add_mirrored(atoms, count, near, 0.0, mass * alone)
    return _normalised(atoms, count)


@jit
def quick_atoms(kernel: Array, distance: float) -> Array:
    """A third of the usual atoms, which leave an error of up to 0.02 in a far tail."""
    return _circles(kernel, distance, _LINE_RULES if kernel[DIM] == 1 else _QUICK_RULES)


@jit
def pair_atoms(kernel: Array, distance: float, care: float) -> Array:
    """The atoms of two sites. A share ``care`` of the mass is spread over twice as many."""
    if kernel[DIM] == 1:
        return _circles(kernel, distance, _LINE_RULES)
    usual = _circles(kernel, distance, _DENSE_RULES if care == 1 else _USUAL_RULES)
    if not 0 < care < 1:
        return usual
    dense, count = _circles(kernel, distance, _DENSE_RULES), usual.shape[1]
    atoms = np.empty((3, count + dense.shape[1]))
    for a in range(atoms.shape[1]):
        for row in range(3):
            atoms[row, a] = usual[row, a] if a < count else dense[row, a - count]
        atoms[MASS, a] *= 1 - care if a < count else care
    return atoms
