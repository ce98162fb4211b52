"""The stable tail dependence function of any number of sites.

It is the sum over sites of w_j times the mass of site j's kernel on the set where
w_j times that kernel is the largest. Those masses are also its derivatives in w.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.overlap import (
    DEPTH,
    MAX_BREAKS,
    TINY_LOG_RATIO,
    dip_radius,
    overlap_breaks,
    sphere_share,
    total_mass,
)
from pymc_cauchyconv.numerics.kernels.profile import core_radius, log_profile, radius_at, reach
from pymc_cauchyconv.numerics.kernels.slots import DIM, NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule
from pymc_cauchyconv.numerics.runtime.vectors import Parts, split, unpack
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows, kernel_matrix
from pymc_cauchyconv.numerics.space.anisotropy import COORDS, LOCAL_MAPS, site_metrics

_FEW_RIVALS_RULE, _MANY_RIVALS_RULE = end_point_rule(192), end_point_rule(24)


@jit
def _uncovered(kernel: Array, level: float, radius: float, rivals: Array, arcs: Array) -> float:
    """The share of a circle, or of two points on a line, where no rival is larger."""
    count = 0
    for k in range(len(rivals)):
        distance, direction = rivals[k, 0], rivals[k, 1]
        other = radius_at(kernel, level - rivals[k, 2])
        half = math.pi * (1 - sphere_share(kernel[DIM], radius, other, distance))
        if half >= math.pi:
            return 0.0
        start = (direction - half) % (2 * math.pi)
        # An arc across the angle zero is entered twice. Insertion keeps the arcs sorted.
        for shift in (0.0, -2 * math.pi):
            if half > 0 and start + shift + 2 * half > 0:
                slot = count
                while slot > 0 and arcs[slot - 1, 0] > start + shift:
                    arcs[slot, 0], arcs[slot, 1] = arcs[slot - 1, 0], arcs[slot - 1, 1]
                    slot -= 1
                arcs[slot, 0], arcs[slot, 1] = start + shift, start + shift + 2 * half
                count += 1
    free, covered_to = 0.0, 0.0
    for k in range(count):
        free += max(arcs[k, 0] - covered_to, 0.0)
        covered_to = max(covered_to, arcs[k, 1])
    return (free + max(2 * math.pi - covered_to, 0.0)) / (2 * math.pi)


@jit
def _winning_mass(kernel: Array, rivals: Array, total: float) -> float:
    """Rows of ``rivals`` hold a distance, a direction and the log ratio needed to beat it."""
    unit, dim = core_radius(kernel), kernel[DIM]
    breaks, end = np.empty((len(rivals), MAX_BREAKS)), reach(kernel, DEPTH) * (1 - 1e-15)
    for k in range(len(rivals)):
        dip = dip_radius(kernel, rivals[k, 0])
        overlap_breaks(kernel, rivals[k, 0], dip, rivals[k, 2], end, breaks[k])
    rule = _FEW_RIVALS_RULE if len(rivals) <= 8 else _MANY_RIVALS_RULE
    arcs = np.empty((2 * len(rivals), 2))
    mass, low = 0.0, 0.0
    while low < end:
        high = min(2 * low + unit, end)
        for value in breaks.ravel():
            high = value if low < value < high else high
        for i in range(rule.shape[1]):
            radius = low + (high - low) * rule[0, i]
            level = log_profile(kernel, radius)
            if level > -math.inf and radius > 0:
                shell = (high - low) * rule[1, i] * math.exp(level) * (radius / unit) ** (dim - 1)
                mass += shell * _uncovered(kernel, level, radius, rivals, arcs)
        low = high
    return mass / (unit * total)


@jit
def _polar_masses(parts: Parts, geometry: Array, distances: Array, w: Array, out: Array) -> None:
    kernel = parts.kernel
    coords, total = unpack(geometry, COORDS), total_mass(kernel)
    metrics = site_metrics(parts.anisotropy, geometry)
    local, rivals = unpack(geometry, LOCAL_MAPS), np.empty((len(w), 3))
    for j in range(len(w)):
        count, hidden = 0, w[j] == 0
        for k in range(len(w)):
            if k == j or w[k] == 0 or hidden:
                continue
            x, y = coords[k, 0] - coords[j, 0], coords[k, 1] - coords[j, 1]
            log_ratio = math.log(w[k] / w[j])
            if abs(log_ratio) < TINY_LOG_RATIO:
                # Of two equal weights the earlier site wins.
                log_ratio = TINY_LOG_RATIO if k < j else -TINY_LOG_RATIO
            if distances[j, k] == 0:
                hidden = log_ratio > 0
                continue
            east = metrics[j, 0] * x + metrics[j, 1] * y
            north = metrics[j, 3] * x + metrics[j, 4] * y
            plain = math.hypot(local[j, 0] * x + local[j, 1] * y, local[j, 3] * x + local[j, 4] * y)
            distance = distances[j, k] * math.hypot(east, north) / plain
            if distance < 2 * reach(kernel, DEPTH):
                rivals[count, 0], rivals[count, 1] = distance, math.atan2(north, east)
                rivals[count, 2] = log_ratio
                count += 1
        out[j] = 0.0 if hidden else _winning_mass(kernel, rivals[:count], total)


@jit
def grid_masses(matrix: SparseRows, w: Array, out: Array) -> None:
    """The same masses from a kernel given on a grid, as sparse rows."""
    starts, sites, weights = matrix
    out[:] = 0.0
    for c in range(len(starts) - 1):
        best = starts[c]
        for k in range(starts[c], starts[c + 1]):
            best = k if w[sites[k]] * weights[k] > w[sites[best]] * weights[best] else best
        if starts[c + 1] > starts[c]:
            out[sites[best]] += weights[best]


@jit
def site_masses(process: Array, geometry: Array, distances: Array, w: Array, out: Array) -> None:
    """The masses, nugget included, for each row of the flattened (rows, d) array ``w``."""
    parts, d = split(process), len(unpack(geometry, COORDS))
    for first in range(0, len(w), d):
        row, masses = w[first : first + d], out[first : first + d]
        if not row.min() >= 0:
            continue
        if parts.kernel[DIM] == 3:
            grid_masses(kernel_matrix(parts, parts, geometry, 1.0), row, masses)
        else:
            _polar_masses(parts, geometry, distances.reshape((d, d)), row, masses)
        for j in range(d):
            masses[j] += parts.own[NUGGET] * (1 - masses[j])
