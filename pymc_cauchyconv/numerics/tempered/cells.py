"""The tempered process on a grid of cells, and the margins that it has there.

A site's margin on the grid is a little off, most of all far in a tail. So values are carried from
that margin to the true one, and the grid's error reaches the dependence only.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.kernels.overlap import total_mass
from pymc_cauchyconv.numerics.kernels.profile import core_radius, gaussian_width, log_profile
from pymc_cauchyconv.numerics.kernels.slots import DIM
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.runtime.quadrature import ramp
from pymc_cauchyconv.numerics.runtime.vectors import Parts, unpack
from pymc_cauchyconv.numerics.sampling.cells import lay_cells
from pymc_cauchyconv.numerics.space.anisotropy import COORDS, site_metrics, squared_offset
from pymc_cauchyconv.numerics.tempered.atoms import FIRST, MASS
from pymc_cauchyconv.numerics.tempered.cumulants import Law
from pymc_cauchyconv.numerics.tempered.margin import (
    Margin,
    position_of,
    quantile,
    quintic,
    read,
    tabulate,
    value_at,
)

# The kernel fades to zero between these heights.
FAINTEST, _FAINT = 1e-3, 3e-3
# A cell's volume over that in a Cauchy process, for a Gaussian kernel and for any other.
_SMOOTH_VOLUME, _OTHER_VOLUME = 18.0, 4.0
# A grid cannot serve a kernel that is wider or narrower than its own by this factor.
_UNLIKE = 1.6


class Cells(NamedTuple):
    """Where each cell's entries start, their sites in order and heights, and the cells' masses."""

    starts: IntArray
    sites: IntArray
    heights: Array
    masses: Array


@jit
def usual_volume(kernel: Array) -> float:
    """The ``coarseness`` of `lay_cells` that suits a kernel."""
    return _SMOOTH_VOLUME if gaussian_width(kernel) > 0 else _OTHER_VOLUME


@jit
def kernel_volume(kernel: Array) -> float:
    """The integral of the profile."""
    dim = kernel[DIM]
    sphere = 2.0 if dim == 1 else 2 * math.pi * (dim - 1)
    return float(sphere * total_mass(kernel) * core_radius(kernel) ** dim)


@jit
def height_at(kernel: Array, squared_distance: float) -> float:
    """The faded kernel."""
    height = math.exp(log_profile(kernel, math.sqrt(squared_distance)))
    return height * ramp(height, FAINTEST, _FAINT)


@jit
def lay(parts: Parts, laid_for: Parts, geometry: Array, coarseness: float) -> Cells:
    """The cells that ``laid_for`` would use. Some may have no entries."""
    if not 1 / _UNLIKE < core_radius(laid_for.kernel) / core_radius(parts.kernel) < _UNLIKE:
        laid_for = parts
    coarseness *= usual_volume(laid_for.kernel)
    places, starts, sites = lay_cells(laid_for, geometry, coarseness)
    coords, metrics = unpack(geometry, COORDS), site_metrics(parts.anisotropy, geometry)
    if len(places) == 0:
        d = len(coords)
        return Cells(np.arange(d + 1), np.arange(d), np.ones(d), np.ones(d))
    kept = np.zeros(len(starts), np.int64)
    heights, masses = np.empty(len(sites)), np.empty(len(places))
    volume, count = kernel_volume(parts.kernel), 0
    for c in range(len(places)):
        x, y, z = places[c, 0], places[c, 1], places[c, 2]
        for k in range(starts[c], starts[c + 1]):
            square = squared_offset(coords, metrics, sites[k], x, y, z)
            sites[count], heights[count] = sites[k], height_at(parts.kernel, square)
            count += heights[count] > 0
        kept[c + 1], masses[c] = count, places[c, 3] ** parts.kernel[DIM] / volume
    return Cells(kept, sites[:count], heights[:count], masses)


@jit
def site_margins(cells: Cells, d: int, tempering: float, skew: float, depth: float) -> list[Margin]:
    """Each site's margin on the grid."""
    counts = np.zeros(d, np.int64)
    for j in cells.sites:
        counts[j] += 1
    atoms = [np.zeros((3, count)) for count in counts]
    for c in range(len(cells.masses)):
        for k in range(cells.starts[c], cells.starts[c + 1]):
            j = cells.sites[k]
            counts[j] -= 1
            atoms[j][FIRST, counts[j]] = cells.heights[k]
            atoms[j][MASS, counts[j]] = cells.masses[c]
    return [tabulate(Law(own, tempering, skew, 0.0, 0.0), depth) for own in atoms]


@jit
def carry(source: Margin, target: Margin, values: Array, j: int) -> None:
    """Move a column from one margin to the same quantiles of another."""
    size, places = len(source.logits), np.empty(len(values))
    # For many values, only the table's own rows are looked up, and the rest is interpolated.
    links = np.empty(size if len(values) > size else 0)
    for k in range(len(links)):
        links[k] = position_of(target, quantile(target, source.logits[k]))
    for i in range(len(values)):
        places[i] = values[i, j]
    for i in range(len(values)):
        places[i] = position_of(source, places[i])
    for i in range(len(values)):
        if 0 <= places[i] <= len(links) - 1:
            places[i] = quintic(links, places[i])[0]
        else:
            moved = quantile(target, read(source, source.logits, values[i, j]))
            places[i] = position_of(target, moved)
    for i in range(len(values)):
        places[i] = value_at(target, places[i])
    for i in range(len(values)):
        values[i, j] = places[i]
