"""A tempered process on cells: those around some sites, or those of a large, regular grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._threads import slices
from pymc_cauchyconv.data.sites import FEWER_SITES, Sites
from pymc_cauchyconv.model.family import SEED_LIMIT
from pymc_cauchyconv.model.simulation.embedding import Embedding
from pymc_cauchyconv.model.simulation.lattice import Lattice, extents, metric
from pymc_cauchyconv.model.simulation.matrices import (
    correlation_root,
    require_kernel_room,
    sparse_rows,
)
from pymc_cauchyconv.numerics.families.tempered import SKEW, true_margin, working_tempering
from pymc_cauchyconv.numerics.kernels.profile import radius_at
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.sampling.cells import finest_side
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix
from pymc_cauchyconv.numerics.tempered import cells
from pymc_cauchyconv.numerics.tempered.cells import Cells
from pymc_cauchyconv.numerics.tempered.fields import GridLaw, draw_fields
from pymc_cauchyconv.numerics.tempered.given import Patch
from pymc_cauchyconv.numerics.tempered.margin import DEEPEST, Margin
from pymc_cauchyconv.numerics.tempered.variances import draw_variances
from pymc_cauchyconv.numerics.tempered.windows import add_windows

# Few sites can afford finer cells, which slight overlaps and sharp peaks of their kernels need.
_FINEST = 0.1
# A window of more nodes gets its Gaussian fields from Fourier transforms.
_LARGEST_DENSE = 3000
_BATCH_VALUES, _BYTES_PER_CELL = 2_000_000, 64.0


def require_cell_room(parts: Parts, d: int, coarseness: float = 1.0) -> None:
    """Refuse if the cells around ``d`` sites cannot fit in memory."""
    require_kernel_room(parts, d, coarseness * cells.usual_volume(parts.kernel))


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
        self.heights.sort_indices()
        self.cells = Cells(*sparse_rows(self.heights), laid.masses[used])
        self.correlation = correlation_matrix(parts, geometry)
        self.tempering, self.skew = working_tempering(parts), parts.own[SKEW]
        self.drift = self.skew * self.tempering
        self._by_site = self.heights.tocsc()
        self._true = true_margin(parts)

    @cached_property
    def _margins(self) -> list[Margin]:
        d = self.heights.shape[1]
        return cells.site_margins(self.cells, d, self.tempering, self.skew, DEEPEST)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Fields on the grid's own margins."""
        fields = np.zeros((n, self.heights.shape[1]))
        law = GridLaw(self.cells, self.correlation, self.tempering, self.drift)
        draw_fields(law, float(rng.integers(SEED_LIMIT)), fields)
        return fields

    def patch(self, sites: np.ndarray, given: int) -> tuple[Patch, np.ndarray]:
        """That of some sites, of which so many are given, and the cells that they see."""
        own, d = self._by_site[:, sites], len(sites)
        seen, places = np.unique(own.indices, return_inverse=True)
        what = f"The kernel's {len(seen):,} cells at {d} sites"
        require_memory(32.0 * len(seen) * d, what, FEWER_SITES)
        heights = np.zeros((len(seen), d))
        heights[places, np.repeat(np.arange(d), np.diff(own.indptr))] = own.data
        correlation = self.correlation[np.ix_(sites[:given], sites)]
        return Patch(heights, own.indptr.astype(np.int64), places, correlation), seen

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


def window_shape(parts: Parts, lattice: Lattice) -> tuple[Array, tuple[int, int]]:
    """How far a jump reaches along x and y, in steps, and the nodes that it can cover."""
    radius = radius_at(parts.kernel, np.log(cells.FAINTEST))
    reach = extents(parts.anisotropy, radius) / lattice.steps
    rows, columns = np.minimum(np.ceil(2 * reach), lattice.shape).astype(int).tolist()
    return reach, (rows, columns)


def tempered_fields(parts: Parts, lattice: Lattice, n: int, rng: np.random.Generator) -> Array:
    """Draws as (draw, x, y). Each has its cells in another place, which keeps it stationary."""
    kernel = parts.kernel
    tempering = working_tempering(parts)
    offsets = metric(parts.anisotropy) * lattice.steps
    side = finest_side(kernel, cells.usual_volume(kernel))
    (reach, shape), sides = window_shape(parts, lattice), side / np.linalg.norm(offsets, axis=0)
    counts = np.ceil((np.array(lattice.shape) - 1 + 2 * reach) / sides)
    what = f"A kernel this small, with {counts.prod():.2g} cells on this grid,"
    require_memory(_BYTES_PER_CELL * counts.prod(), what, "Use a wider kernel or a smaller grid.")
    mass = np.array(np.prod(sides * lattice.steps) / cells.kernel_volume(kernel))
    corners = np.indices(counts.astype(int)).reshape(2, -1).T * sides - reach
    windows, fields = _window_sampler(parts, lattice, shape), np.zeros((n, *lattice.shape))
    for field in fields:
        centres = np.array(corners + sides * rng.random(2), order="C")
        for run in slices(len(centres), _BATCH_VALUES // (shape[0] * shape[1])):
            count, drift = run.stop - run.start, parts.own[SKEW] * tempering
            variances = draw_variances(mass, tempering, (count,), rng)
            add_windows(kernel, offsets, centres[run], variances, drift, windows(count, rng), field)
    return fields


def _window_sampler(
    parts: Parts, lattice: Lattice, shape: tuple[int, int]
) -> Callable[[int, np.random.Generator], Array]:
    if shape[0] * shape[1] > _LARGEST_DENSE:
        embedding = Embedding(parts, lattice._replace(shape=shape))
        return lambda count, rng: np.array([embedding.draw(rng) for _ in range(count)])
    root = correlation_root(parts, Sites(np.indices(shape).reshape(2, -1).T * lattice.steps))
    return lambda n, rng: (rng.standard_normal((n, len(root))) @ root.T).reshape(n, *shape)
