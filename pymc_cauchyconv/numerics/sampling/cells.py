"""A grid for the white noise: fine near the sites, coarse in the kernel's tail, absent beyond.

The grid depends on the kernel through rounded summaries only, so it stays put under small
changes of a parameter.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.overlap import total_mass
from pymc_cauchyconv.numerics.kernels.profile import core_radius, edge_level, radius_at, reach
from pymc_cauchyconv.numerics.kernels.slots import DIM
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.runtime.vectors import Parts, unpack
from pymc_cauchyconv.numerics.space.anisotropy import (
    ANGLE,
    COORDS,
    RATIO,
    site_metrics,
    squared_offset,
)

# The kernel's mass outside the grid is about exp(-DEPTH).
DEPTH = 9.0
# A tree with more levels would have cells below the rounding of the coordinates.
_LEVELS = 48


@jit
def _round_up(length: float, unit: float) -> float:
    """Round up to a ladder of 5% steps that is tied to the sites, and so to no unit."""
    unit = unit if unit > 0 else 1.0
    return unit * math.exp((math.ceil(20 * math.log(length / unit) - 0.37) + 0.37) / 20)


@jit
def _rounded(anisotropy: Array) -> Array:
    """The ratio on a ladder of 5% steps, and the angle on one that no usual angle falls between."""
    rounded = anisotropy.copy()
    rounded[RATIO] = math.exp(round(20 * math.log(anisotropy[RATIO])) / 20)
    rounded[ANGLE] = round(anisotropy[ANGLE] * 97.3) / 97.3
    return rounded


@jit
def _cell_mass(kernel: Array) -> float:
    """The share of the kernel's mass in a finest cell; a sharp edge needs finer cells."""
    flatness = (radius_at(kernel, -0.7) / radius_at(kernel, -2.0)) ** 16
    smooth, sharp = (3e-3, 1e-3) if kernel[DIM] == 1 else (4e-3, 6e-5)
    flatness = max(flatness, math.exp(edge_level(kernel)))
    return 1 / (1 / smooth + flatness / sharp) * (0.4 if kernel[DIM] == 3 else 1.0)


@jit
def finest_side(kernel: Array, coarseness: float) -> float:
    """The side of the smallest cells, at ``coarseness`` times their usual volume."""
    dim = kernel[DIM]
    sphere = 2.0 if dim == 1 else 2 * math.pi * (dim - 1)
    volume = coarseness * _cell_mass(kernel) * sphere * total_mass(kernel)
    return float(core_radius(kernel) * volume ** (1 / dim))


@jit
def _doubled(vector: np.ndarray) -> np.ndarray:
    longer = np.empty(2 * len(vector), vector.dtype)
    for k in range(len(vector)):
        longer[k] = vector[k]
    return longer


@jit
def lay_cells(parts: Parts, geometry: Array, coarseness: float) -> tuple[Array, IntArray, IntArray]:
    """The cells of a tree over sites padded to three coordinates, and the sites that see each.

    Cells are rows of (x, y, z, side), with ``coarseness`` times the usual volume. Their sites
    come as the start of each cell's run, and the runs. A branch hands on only the sites that
    can reach it, so the cost follows the number of entries.
    """
    kernel, coords = parts.kernel, unpack(geometry, COORDS)
    size = 0.0
    for coordinate in coords.flat:
        size = max(size, abs(coordinate))
    dim, stretched = int(kernel[DIM]), parts.anisotropy[RATIO] != 1
    # No site uses a cell farther away than this.
    end = _round_up(reach(kernel, DEPTH), size) * (1.05 if stretched else 1.0)
    metrics = site_metrics(_rounded(parts.anisotropy), geometry)
    finest = _round_up(finest_side(kernel, coarseness), size)
    # A cell may double in size each time the profile has fallen by this many e-folds.
    folds = 0.9 * dim + 0.3
    allowed = np.empty(_LEVELS)
    for level in range(_LEVELS):
        allowed[level] = _round_up(min(radius_at(kernel, -folds * (level + 1)), end), size)
    slack = 0.0
    for j in range(len(coords)):
        for k in (0, 1):
            slack = max(slack, math.hypot(metrics[j, k], metrics[j, 3 + k]))
    slack *= math.sqrt(2.0) if stretched else 1.0
    extent = size * 1.5 + 2 * end * slack
    if not 2 * extent < finest * 2.0**_LEVELS:
        # The kernel is below the rounding of the coordinates, so no two sites share noise.
        return np.empty((0, 4)), np.zeros(1, np.int64), np.empty(0, np.int64)
    top = math.ceil(math.log2(2 * extent / finest))

    # Turn the lattice in the plane, so that it lines up with no row of gridded sites.
    cosine, sine = (1.0, 0.0) if dim == 1 else (math.cos(0.5536), math.sin(0.5536))
    d = len(coords)
    stack = [(0.31 * finest, 0.17 * finest * (dim > 1), 0.23 * finest * (dim > 2), top, 0, d)]
    # The sites of the branches on the way down, one run after another.
    candidates = np.arange(d * (top + 2))
    cells, starts, sites = np.empty(4096), np.zeros(1025, np.int64), np.empty(16 * d, np.int64)
    count = 0
    while stack:
        x, y, z, level, begin, middle = stack.pop()
        side = finest * (1 << level)
        margin, nearest, stop = slack * side * math.sqrt(dim) / 2, math.inf, middle
        if 4 * count + 4 > len(cells):
            cells, starts = _doubled(cells), _doubled(starts)
        if starts[count] + d > len(sites):
            sites = _doubled(sites)
        filled = starts[count]
        for k in range(begin, middle):
            j = candidates[k]
            offset = squared_offset(coords, metrics, j, x, y, z)
            nearest, candidates[stop], sites[filled] = min(nearest, offset), j, j
            stop += offset < (end + margin) ** 2
            filled += offset < end * end
        if level > 0 and math.sqrt(nearest) - margin < allowed[level - 1]:
            for child in range(1 << dim):
                dx, dy = (child & 1) - 0.5, ((child >> 1 & 1) - 0.5) * (dim > 1)
                dz, half = ((child >> 2) - 0.5) * (dim > 2), side / 2
                dx, dy = cosine * dx - sine * dy, sine * dx + cosine * dy
                stack.append((x + dx * half, y + dy * half, z + dz * half, level - 1, middle, stop))
        elif filled > starts[count]:
            cells[4 * count], cells[4 * count + 1] = x, y
            cells[4 * count + 2], cells[4 * count + 3] = z, side
            count += 1
            starts[count] = filled
    return cells[: 4 * count].reshape((count, 4)), starts[: count + 1], sites[: starts[count]]
