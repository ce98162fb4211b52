"""Draws of the tempered process at new sites, given its values at observed ones."""

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.family import Shape
from pymc_cauchyconv.model.simulation.conditioners import disagreement_notes
from pymc_cauchyconv.model.simulation.matrices import sparse_rows
from pymc_cauchyconv.model.tempered.grid import Grid, as_cells
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.tempered import chain
from pymc_cauchyconv.numerics.tempered.fields import add_means, lower_root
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
        require_memory(200.0 * d * d, f"Conditioning on {d} sites", "Keep the nearest ones.")
        self._grid, self._d = Grid(parts, sites), d
        heights, correlation = self._grid.heights[:, :d], self._grid.correlation
        self._seen = np.diff(heights.indptr) > 0
        seen = as_cells(heights[self._seen], self._grid.cells.masses[self._seen])
        self._law = self._grid.law._replace(cells=seen, correlation=correlation[:d, :d].copy())
        self._partners = _partners(heights[self._seen])
        self._across = correlation[:, :d].copy()
        self._root = lower_root(correlation)

    def draw(
        self, z: Array, ranges: Array, shape: Shape, warm_up: int, rng: np.random.Generator
    ) -> Array:
        """Draws as (chain, draw, new site)."""
        grid, count = self._grid, len(self._seen)
        size = min(max(count, _FIELDS_PER_DRAW * shape[0] * shape[1]), _LARGEST_POOL)
        pool, z = rng.standard_normal((size, len(self._root))) @ self._root.T, grid.from_true(z)
        ranges = np.array([grid.from_true(ends) for ends in ranges])

        def run(generator: np.random.Generator) -> Array:
            rows = shape[1], count
            variances = draw_variances(grid.cells.masses, grid.tempering, rows, generator)
            followed = np.array(variances[:, self._seen], order="C")
            values = np.tile(z, (shape[1], 1))
            chain.run_chain(self._law, values, ranges, self._partners, warm_up, followed, generator)
            variances[:, self._seen] = followed
            draws = zip(variances, values, strict=True)
            return np.array([self._field(pool, generator, *row) for row in draws])

        draws = np.concatenate(thread_map(run, rng.spawn(shape[0])))
        return grid.to_true(draws).reshape(*shape, -1)

    def notes(self, draws: Array) -> list[Note]:
        """A sentence if the chains disagree."""
        return disagreement_notes(draws)

    def _field(self, pool: Array, rng: np.random.Generator, variances: Array, z: Array) -> Array:
        """A free draw, corrected by kriging."""
        cells, field = self._grid.cells, np.zeros(pool.shape[1])
        deviations = np.sqrt(variances) * (2.0 * rng.integers(2, size=len(variances)) - 1)
        picks = np.resize(rng.permutation(len(pool)), len(variances))
        add_means(cells, variances, self._grid.drift, field)
        chain.add_rough_jumps(cells, deviations, pool, picks, field)
        precision = chain.precision_given(self._law, variances[self._seen])[0]
        chain.add_kriging(cells, variances, self._across, precision @ (z - field[: self._d]), field)
        return field[self._d :]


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
