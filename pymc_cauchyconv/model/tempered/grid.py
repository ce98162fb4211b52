"""A tempered process on the cells around some sites."""

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv.data.sites import FEWER_SITES, Sites
from pymc_cauchyconv.model.simulation.matrices import require_kernel_room, sparse_rows
from pymc_cauchyconv.numerics.families import tempered
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix
from pymc_cauchyconv.numerics.tempered import cells
from pymc_cauchyconv.numerics.tempered.cells import Cells
from pymc_cauchyconv.numerics.tempered.fields import GridLaw
from pymc_cauchyconv.numerics.tempered.margin import DEEPEST

# Few sites can afford finer cells, which slight overlaps and sharp peaks of their kernels need.
_FINEST = 0.1


def require_cell_room(parts: Parts, d: int, coarseness: float = 1.0) -> None:
    """Refuse if the cells around ``d`` sites cannot fit in memory."""
    require_kernel_room(parts, d, coarseness * cells.usual_volume(parts.kernel))


def as_cells(matrix: sparse.csr_array, masses: Array) -> Cells:
    """Cells from heights as (cell, site)."""
    matrix.sort_indices()
    return Cells(*sparse_rows(matrix), masses)


class Grid:
    """The cells that some site sees, made finer until there are about ``wanted`` of them."""

    def __init__(self, parts: Parts, sites: Sites, wanted: int = 0) -> None:
        require_cell_room(parts, len(sites))
        geometry = sites._packed(True)
        laid = cells.lay(parts, parts, geometry, 1.0)
        if (count := np.count_nonzero(np.diff(laid.starts))) < wanted:
            laid = cells.lay(parts, parts, geometry, max(count / wanted, _FINEST))
        used, shape = np.diff(laid.starts) > 0, (len(laid.masses), len(sites))
        self.heights = sparse.csr_array((laid.heights, laid.sites, laid.starts), shape)[used]
        self.cells = as_cells(self.heights, laid.masses[used])
        self.correlation = correlation_matrix(parts, geometry)
        self.tempering, self.skew = tempered.working_tempering(parts), parts.own[tempered.SKEW]
        self.drift = self.skew * self.tempering
        self.law = GridLaw(self.cells, self.correlation, self.tempering, self.drift)
        self._true = tempered.true_margin(parts)
        self._margins = cells.site_margins(
            self.cells, len(sites), self.tempering, self.skew, DEEPEST
        )

    def dense_heights(self) -> Array:
        """The heights as (cell, site)."""
        count, d = self.heights.shape
        require_memory(32.0 * count * d, f"The kernel's {count:,} cells at {d} sites", FEWER_SITES)
        return np.asarray(self.heights.toarray())

    def from_true(self, z: Array) -> Array:
        """Values of the first sites, moved from the true margin to their own."""
        values = np.array([z], dtype=float)
        for j in range(len(z)):
            cells.carry(self._true, self._margins[j], values, j)
        return np.asarray(values[0])

    def to_true(self, fields: Array) -> Array:
        """Rows of the last sites, moved in place from their own margins to the true one."""
        for j, own in enumerate(self._margins[-fields.shape[1] :]):
            cells.carry(own, self._true, fields, j)
        return fields
