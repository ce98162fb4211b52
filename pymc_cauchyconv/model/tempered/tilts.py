"""Laws of the tempered process that favour a joint exceedance.

Tilting by exp(c'Z) leaves the cells' variances inverse Gaussian, and shifts the Gaussian field.
That alone makes a large jump likelier, but still rare. So a law is also weighted by the square of
the variance that some of its cells give to c'Z. That adds a chi-squared jump with three degrees of
freedom to one of them, or two jumps with one degree. Both steps have density ratios in closed form.
"""

import numpy as np
from scipy.optimize import nnls

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.rare_events.gaussian_tilts import neighbourhoods
from pymc_cauchyconv.model.tempered.grid import Grid
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.tempered.given import draw_given
from pymc_cauchyconv.numerics.tempered.variances import draw_variances

# The cells that few sites get, and the most sites whose fields each have variances of their own.
_WANTED_CELLS, _FEW_SITES = 600, 12
# These bound the cost of finding the laws. Those that are left out only lose efficiency.
_MOST_CENTRES, _MOST_JUMPS = 30, 6
# Each kind of law: the share of the way to the levels, and whether it adds no jump, one, or one for
# each cluster of sites.
_KINDS = ((0.75, 0), (1.0, 0), (0.75, 1), (1.15, 1), (1.0, _MOST_JUMPS))
# Sites whose kernels overlap by more than this share a jump.
_SHARED = 0.5


class TiltedJumps:
    """Each law lifts k neighbours to their levels on average, or lowers them if ``below``."""

    def __init__(self, parts: Parts, sites: Sites, levels: Array, k: int, below: bool) -> None:
        wanted = _WANTED_CELLS * _FEW_SITES // max(len(sites), _FEW_SITES)
        self._grid = grid = Grid(parts, sites, wanted)
        self._patch = grid.patch(np.arange(len(sites)), len(sites))[0]
        self._heights = self._patch.heights
        self._masses = grid.cells.masses
        self._sign = -1 if below else 1
        self.width = 10 * max(self._heights.shape)
        overlap, levels = self._heights.T * self._masses @ self._heights, grid.from_true(levels)
        covariance = overlap * (grid.correlation + grid.skew**2) / grid.tempering
        self._overlap = overlap / np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
        sets = neighbourhoods(self._overlap * grid.correlation, k, _MOST_CENTRES)
        gaps = np.maximum(self._sign * (levels - self._masses @ self._heights * grid.skew), 0.0)
        ways = np.array([self._direction(covariance, gaps, members) for members in sets])
        self._squares = np.array([self._cell_variances(way) for way in ways])
        laws = [self._laws(ways, np.abs(ways) @ gaps * share, jumps) for share, jumps in _KINDS]
        self._tilts, self._temperings, self._clusters = map(np.vstack, zip(*laws, strict=True))
        self._cumulants = (grid.tempering - self._temperings) @ self._masses
        self.groups = np.repeat(np.arange(len(_KINDS)), len(sets))
        # Within a group, a set is chosen about as often as it would make the event.
        costs = (self._tilts @ levels - self._cumulants).reshape(len(_KINDS), -1)
        self.preferences = np.exp(-0.5 * (costs - costs.min(axis=1, keepdims=True))).ravel()
        self._list_jumps(np.tile(self._squares, (len(_KINDS), 1)))

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        """See `Proposal`. With many sites, a row's repeats share its first law and variances."""
        grid, d = self._grid, self._heights.shape[1]
        laws = chosen[:, 0] if d > _FEW_SITES else chosen.ravel()
        tilted, repeats = laws[:, None] >= 0, chosen.size // len(laws)
        temperings = np.where(tilted, self._temperings[laws], grid.tempering)
        variances = draw_variances(self._masses, temperings, temperings.shape, rng)
        rows, jumps = np.nonzero(laws[:, None] == self._owners)
        single = rng.random(len(jumps)) > 1 / self._mean_squares[jumps]
        for degrees, kept in ((3, single), (1, ~single), (1, ~single)):
            chances = self._chances[degrees][jumps[kept]]
            at = rows[kept], (chances < rng.random((len(chances), 1))).sum(axis=1)
            np.add.at(variances, at, rng.chisquare(degrees, len(chances)) / temperings[at] ** 2)
        fields = rng.standard_normal((len(laws), repeats, d))
        draw_given(self._patch, grid.drift, variances, self._tilts[laws] * tilted, fields)
        logs = np.log((variances @ self._weights.T) ** 2 / self._mean_squares)
        weighting = logs @ (self._owners[:, None] == np.arange(len(self._tilts)))
        ratios = fields @ self._tilts.T + (weighting - self._cumulants)[:, None]
        return grid.to_true(fields.reshape(-1, d)), ratios.reshape(chosen.size, -1)

    def _direction(self, covariance: Array, gaps: Array, members: np.ndarray) -> Array:
        """The tilt that a normal law with this covariance would need, with sizes that sum to 1."""
        block, way = covariance[np.ix_(members, members)], np.zeros(len(gaps))
        factor = np.linalg.cholesky(block + 1e-3 * np.diag(block.diagonal()))
        wanted = np.linalg.solve(factor, gaps[members] / max(gaps.max(), 1e-300))
        way[members] = nnls(factor.T, wanted, maxiter=30 * len(members))[0] + 1e-300
        return self._sign * way / way.sum()

    def _cell_variances(self, way: Array) -> Array:
        """The variance that a unit of each cell's gives to the sum with these weights."""
        members = np.flatnonzero(way)
        scaled = self._heights[:, members] * way[members]
        return (scaled @ self._grid.correlation[np.ix_(members, members)] * scaled).sum(axis=1)

    def _cluster_cells(self, way: Array, most: int) -> np.ndarray:
        """Each cell's cluster of sites, or -1 if it gets no jump."""
        centres: list[int] = []
        for site in np.argsort(-np.abs(way))[: np.sum(np.abs(way) > 0.1 * np.abs(way).max())]:
            if len(centres) < most and (self._overlap[site, centres] < _SHARED).all():
                centres.append(site)
        return self._heights[:, centres].argmax(1) if centres else np.full(len(self._masses), -1)

    def _laws(self, ways: Array, rises: Array, most: int) -> tuple[Array, Array, np.ndarray]:
        """The tilts along ``ways`` that raise the means so far, their temperings and clusters."""
        tempering, drift, squares = self._grid.tempering, self._grid.drift, self._squares
        sums = ways @ self._heights.T
        clusters = np.array([self._cluster_cells(way, most) for way in ways])
        members = 1.0 * (clusters[:, None] == np.arange(clusters.max() + 1)[:, None])
        usual = sums @ self._masses * self._grid.skew

        def by_cluster(values: Array) -> Array:
            return np.matmul(members, values[:, :, None])[:, :, 0]

        inverse = drift * sums + np.sqrt((drift * sums) ** 2 + squares * tempering**2)
        edges = tempering**2 / inverse.max(axis=1, keepdims=True)
        low, high = np.full(edges.shape, -15.0), np.full(edges.shape, 15.0)
        # Bisection in the logit of the share of the way to the edge of the tilts that exist.
        for _ in range(12):
            middle = (low + high) / 2
            lengths = edges / (1 + np.exp(-middle))
            rooms = tempering**2 - lengths * (lengths * squares + 2 * drift * sums)
            means, slopes = self._masses / np.sqrt(rooms), lengths * squares + drift * sums
            rise = (pulls := means * slopes).sum(axis=1) - usual
            if most:
                total, ratios = by_cluster(means * squares), squares / rooms
                growth = 2 * total * by_cluster(pulls * ratios) + 3 * by_cluster(pulls * ratios**2)
                second = by_cluster(means * squares * ratios)
                rise += (growth / np.maximum(total**2 + second, 1e-300)).sum(axis=1)
            low, high = np.where((rise < rises)[:, None], [middle, high], [low, middle])
        return lengths * ways, np.sqrt(rooms), clusters

    def _list_jumps(self, squares: Array) -> None:
        """For each added jump: its law, and its cells' weights, and running chances by degrees."""
        present = (self._clusters[:, :, None] == np.arange(_MOST_JUMPS)).any(axis=1)
        self._owners, numbers = np.nonzero(present)
        weights = squares[self._owners] * (self._clusters[self._owners] == numbers[:, None])
        temperings = self._temperings[self._owners]
        self._weights = weights / (weights * self._masses / temperings).sum(axis=1, keepdims=True)
        means = self._weights * self._masses / temperings
        first, second = np.cumsum([means, means * self._weights / temperings**2], axis=2)
        self._mean_squares = 1 + second[:, -1]
        self._chances = {1: first / first[:, -1:], 3: second / second[:, -1:]}
