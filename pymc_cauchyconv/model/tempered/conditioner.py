"""Draws of the tempered process at new sites, given its values at observed ones."""

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.simulation.conditioners import disagreement_notes
from pymc_cauchyconv.model.simulation.lattice import metric
from pymc_cauchyconv.model.simulation.matrices import sparse_rows
from pymc_cauchyconv.model.tempered.grid import Grid
from pymc_cauchyconv.model.tempered.patches import neighbourhoods, station_blocks
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.sampling.gaussian_field import lower_root
from pymc_cauchyconv.numerics.tempered import chain
from pymc_cauchyconv.numerics.tempered.given import krige
from pymc_cauchyconv.numerics.tempered.variances import draw_variances

# The Gaussian fields that the draws of a day share: at least so many for each draw, and at most.
_FIELDS_PER_DRAW, _LARGEST_POOL = 4, 2000
# The cells that each swaps with, and the most cells among which those are looked for.
_PARTNERS, _MOST_SWAPPED = 24, 3000


class VarianceConditioner:
    """A chain draws the cells' variances, and given those the field is kriged.

    The first ``d`` sites are the observed ones. Every cell needs a Gaussian field of its own, so
    each draw deals them from one pool, with random signs.
    """

    smallest_tail = 1e-12

    def __init__(self, parts: Parts, sites: Sites, d: int) -> None:
        what = f"Conditioning {len(sites) - d} sites on {d}"
        require_memory(
            32.0 * len(sites) ** 2, what, "Use fewer at a time, or the nearest stations."
        )
        self._grid, self._d, points = Grid(parts, sites), d, sites._flat_map()[0].copy()
        points[:, :2] = points[:, :2] @ metric(parts.anisotropy).T
        grid, heights = self._grid, self._grid.heights[:, :d]
        self._seen = np.flatnonzero(np.diff(heights.indptr))
        blocks = station_blocks(grid, points[:d], self._seen)
        self._model = chain.Model(blocks, grid.cells.masses[self._seen], grid.tempering)
        self._partners = _partners(heights[self._seen])
        self._neighbourhoods = list(neighbourhoods(points[:d], points[d:]))
        self._root = lower_root(grid.correlation)

    def draw(
        self, z: Array, ranges: Array, shared: Array, warm_up: int, rng: np.random.Generator
    ) -> Array:
        """See `Conditioner`."""
        grid, count, (chains, n) = self._grid, len(self._grid.cells.masses), shared.shape[1:]
        size = min(max(count, _FIELDS_PER_DRAW * chains * n), _LARGEST_POOL)
        pool, z = rng.standard_normal((size, len(self._root))) @ self._root.T, grid.from_true(z)
        ranges = np.array([grid.from_true(ends) for ends in ranges])

        def run(generator: np.random.Generator) -> tuple[Array, ...]:
            variances = draw_variances(grid.cells.masses, grid.tempering, (n, count), generator)
            followed, values = np.array(variances[:, self._seen], order="C"), np.tile(z, (n, 1))
            chain.run_chain(
                self._model, values, ranges, self._partners, warm_up, followed, generator
            )
            variances[:, self._seen], free = followed, np.zeros((n, len(self._root)))
            for own, field in zip(variances, free, strict=True):
                deviations = np.sqrt(own) * (2.0 * generator.integers(2, size=count) - 1)
                picks = np.resize(generator.permutation(size), count)
                chain.add_rough_jumps(grid.cells, deviations, pool, picks, field)
            return variances, values, free

        states = map(np.vstack, zip(*thread_map(run, rng.spawn(chains)), strict=True))
        draws, means, deviations = self._kriged(*states).reshape(3, chains, n, -1)
        fields = np.concatenate([draws[None], means + deviations * shared[..., None]])
        return grid.to_true(fields.reshape(-1, fields.shape[-1])).reshape(fields.shape)

    def notes(self, draws: Array) -> list[Note]:
        """A sentence if the chains disagree."""
        return disagreement_notes(draws)

    def _kriged(self, variances: Array, z: Array, free: Array) -> Array:
        """What `krige` gives, blended over the neighbourhoods."""

        def part(stations: np.ndarray, new: np.ndarray, weights: Array) -> Array:
            sites = np.append(stations, self._d + new)
            patch, cells = self._grid.patch(sites, len(stations))
            own = variances.take(cells, 1), z.take(stations, 1), free.take(sites, 1)
            return weights * krige(patch, self._grid.drift, *own)

        total = np.zeros((3, len(z), free.shape[1] - self._d))
        parts = thread_map(part, *zip(*self._neighbourhoods, strict=True))
        for (_, new, _), found in zip(self._neighbourhoods, parts, strict=True):
            total[..., new] += found
        return total


def _partners(heights: sparse.csr_array) -> chain.Partners:
    """The cells that the observed sites can least tell from each."""
    count = heights.shape[0]
    linked = np.zeros((count, count) if 1 < count <= _MOST_SWAPPED else (0, 0), bool)
    if len(linked):
        products = (heights @ heights.T).toarray()
        gaps = products.diagonal() - 2 * products + np.diag(np.full(count, np.inf))
        nearest = np.argsort(gaps, axis=1)[:, : min(_PARTNERS, count - 1)]
        np.put_along_axis(linked, nearest, True, axis=1)
    return sparse_rows(sparse.csr_array(linked | linked.T))[:2]
