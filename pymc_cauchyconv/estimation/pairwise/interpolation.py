"""The data of a pairwise likelihood, reduced once to weights on a fixed set of nodes."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from scipy.optimize import brentq
from scipy.special import expit, logit

from pymc_cauchyconv._threads import slices, thread_count, thread_map
from pymc_cauchyconv.estimation.statistics.lags import choose_lags, distance_nodes
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.likelihood import score_grid
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import pack
from pymc_cauchyconv.ops.native import Value, joined, library
from pymc_cauchyconv.ops.process import pointwise
from pymc_cauchyconv.ops.rows import row_sums

# The nodes along and across the diagonal, at a resolution of 1.
_ALONG_NODES, _ACROSS_NODES = 15, 21
# The check against the exact sum is whole if it takes no longer than so many points do.
EXACT_POINTS = 450_000
# Beyond that it takes this share of that time, which is plenty to compare with a standard error.
_SAMPLED_SHARE = 0.1
# The points of a density in closed form that take as long as any other one.
_CLOSED_POINTS = 4
# The (pair, row) points that are handled at a time, by one thread and in the direct sum.
_CHUNK_POINTS, _DIRECT_POINTS = 200_000, 1_000_000
# A pair's typical gap, which only spaces the nodes, is taken from about this many rows.
_GRID_ROWS = 1000


class _Extent(NamedTuple):
    """What the nodes must cover: the largest logit, the widest gap, and the narrowest ridge."""

    top: float
    widest: float
    ridge: float


class InterpolatedLikelihood:
    """The pairwise log-likelihood as a weighted sum of a table of log densities.

    The log density is smooth in the two scores and in distance, so it is interpolated between
    nodes, and the interpolation weights of all the data are added up beforehand. The number of
    nodes depends on ``resolution`` alone, not on the number of rows or pairs. They cover these
    scores or, if ``spanning``, any other table of the same ranks.
    """

    def __init__(
        self,
        scores: Array,
        pairs: Pairs,
        resolution: float = 1.0,
        *,
        symmetric: bool = True,
        directional: bool = False,
        spanning: bool = False,
    ) -> None:
        self.scores, self.pairs = np.array(scores.T, order="C"), pairs
        self._options: dict[str, Any] = {"symmetric": symmetric, "directional": directional}
        self.logits = self._kept(logit(self.scores))
        self.pair_sites = np.column_stack(pairs[:2]).astype(float)
        top = float(np.nanmax(np.abs(self.logits)))
        widest, gap = score_grid.gap_range(self.logits, pairs.first, pairs.second, _GRID_ROWS)
        self._extent = _Extent(top, top if spanning else widest, max(0.5 * gap, 0.002))
        self._choose_nodes(resolution)
        self._keep(self._own_weights())

    def _kept(self, logits: Array) -> Array:
        """Those that the density is taken of."""
        return logits

    def _choose_nodes(self, resolution: float) -> None:
        self.resolution, directional = resolution, self._options["directional"]
        self._lags, self.shares, self._budget = choose_lags(self.pairs, resolution, directional)
        self.grid = _choose_grid(self._extent, resolution, self._options["symmetric"])

    def _own_weights(self) -> Array:
        return self.weigh(self.logits)

    def at(self, resolution: float) -> Self:
        """The same data on other nodes."""
        other = copy.copy(self)
        other._choose_nodes(resolution)
        other._keep(other._own_weights())
        return other

    def like(self, scores: Array, resolution: float, spanning: bool = False) -> Self:
        """One for other scores of the same pairs."""
        return type(self)(scores, self.pairs, resolution, spanning=spanning, **self._options)

    def _keeping(self, chosen: np.ndarray) -> Self:
        """A copy whose sums by row are over some of the pairs."""
        few = copy.copy(self)
        few.pairs = self.pairs.subset(chosen)
        few.pair_sites, few.shares = self.pair_sites[chosen], self.shares[chosen]
        return few

    def _taking(self, rows: np.ndarray) -> Self:
        """A copy whose sums by row are for some of the rows."""
        part = copy.copy(self)
        part.scores, part.logits = self.scores.take(rows, 1), self.logits.take(rows, 1)
        return part

    def weigh(self, logits: Array) -> Array:
        """The weights of a (site, row) table of logits, as (lag, node) on the whole grid."""
        n = logits.shape[1]

        def part(run: slice) -> Array:
            pairs = self.pair_sites[run], self.shares[run]
            return score_grid.node_weights(logits, *pairs, self.grid, np.ones(n))

        return np.sum(thread_map(part, slices(len(self.shares), _CHUNK_POINTS // n)), axis=0)

    def reweighted(self, weights: Array) -> "InterpolatedLikelihood":
        """A copy whose tables and total are for other weights from `weigh`."""
        other = copy.copy(self)
        other._keep(weights)
        return other

    def _keep(self, weights: Array) -> None:
        # Nodes that no data point leans on are never evaluated.
        self.used = self._on_grid = np.flatnonzero(np.abs(weights).sum(axis=0))
        self.weights = weights[:, self.used]
        self._node_scores = _node_scores(self.grid)[:, self.used]

    def table(self, process: Process) -> Value:
        """Log densities as (lag, node), as numbers or as a tensor."""
        distance, shares = process._isotropic(*self._lags.T), None
        if len(self._lags) > self._budget:
            # Anisotropy turns many directions into a range of distances, so interpolate once more.
            apart = self._lags[:, 0] > 0
            distance, shares = distance_nodes(distance[np.flatnonzero(apart)], self._budget)
            shares = np.eye(len(apart))[:, apart] @ shares
            if not apart.all():
                distance = joined([distance, np.zeros(1)])
                shares = library(shares).concatenate([shares, 1.0 * ~apart[:, None]], axis=1)
        if process._estimated() or process._has_closed_density():
            table = self._table_at(process, distance)
        else:
            parts = np.array_split(distance, min(thread_count(), len(distance)))
            table = np.vstack(thread_map(partial(self._table_at, process), parts))
        return table if shares is None else shares @ table

    def _table_at(self, process: Process, distance: Value) -> Value:
        packed = process._pack()._replace(one_sided=bool(process._estimated()))
        points = *((u, "") for u in self._node_scores), (distance[:, None], "magnitude")
        return pointwise(process._rough_logpdf(), packed, *points)

    def loglik(self, process: Process) -> Value:
        """The pairwise log-likelihood."""
        return (self.table(process) * self.weights).sum()

    def row_graph(self, table: Value) -> Value:
        """`by_row` of one table that is a tensor."""
        shape = len(self._lags), int(self.grid[4] * self.grid[5])
        full = pt.set_subtensor(pt.zeros(shape)[:, self._on_grid], table).ravel()
        data = pack(self.logits, self.pair_sites, self.shares, self.grid)
        return row_sums(data, pt.specify_shape(full, math.prod(shape)), self.logits.shape[1])

    def by_row(self, tables: Array) -> Array:
        """Sum tables, given as (table, lag, node), over the pairs, to (row, table)."""
        return np.hstack(self._over_rows(score_grid.row_sums, tables)).T

    def row_slopes(self, tables: Array) -> tuple[Array, Array]:
        """`by_row`, and its derivative in each score's logit as (site, row, table)."""
        sums, slopes = zip(*self._over_rows(score_grid.row_slopes, tables), strict=True)
        return np.vstack(sums), np.concatenate(slopes, axis=1)

    def _over_rows(self, routine: Callable[..., Any], tables: Array) -> list[Any]:
        full = np.zeros((tables.shape[1], len(tables), int(self.grid[4] * self.grid[5])))
        full[:, :, self._on_grid] = np.moveaxis(tables, 0, 1)
        shared = self.pair_sites, self.shares, self.grid, full.reshape(len(full), -1)
        n = self.logits.shape[1]
        # Each run of rows repeats the mixing of the lags, so there is just one per thread.
        runs = slices(n, max(-(-n // thread_count()), 100))
        return thread_map(lambda run: routine(self.logits[:, run].copy(), *shared), runs)

    @property
    def direct_points(self) -> float:
        """About how many densities `exact` takes."""
        return float(len(self.shares) * self.logits.shape[1])

    def constants(self) -> Array:
        """What each row's log-likelihood has besides, whatever the process is."""
        return np.zeros(self.logits.shape[1])

    def scored(self, process: Process, rows: np.ndarray) -> Array:
        """The whole log-likelihood of some rows."""
        return self._taking(rows).exact(process)

    def exact(self, process: Process) -> Array:
        """Each row's log-likelihood, summed directly over its pairs."""
        scores = self.scores
        distance = process._isotropic(self.pairs.distance, self.pairs.direction)
        order, total = np.argsort(distance, kind="stable"), np.zeros(scores.shape[1])
        for run in slices(len(order), _DIRECT_POINTS // scores.shape[1]):
            u1, u2 = (scores[sites[order[run]]] for sites in self.pairs[:2])
            values = process._exact_logpdf(u1, u2, distance[order[run], None])
            total += values.sum(axis=0, where=~np.isnan(u1 + u2))
        return total

    def errors(self, process: Process, most_points: int = EXACT_POINTS) -> tuple[Array, Array]:
        """Each row's interpolated log-likelihood, and what the exact one adds to it.

        For large data both are computed on a sample of rows, and NaN elsewhere. If a new distance
        is costly, some pairs from each distance stand for all.
        """
        table, count, n = self.table(process)[None], len(self.shares), self.logits.shape[1]
        most_points *= _CLOSED_POINTS if process._has_closed_density() else 1
        set_up = count * process._points_per_distance
        budget = most_points * (_SAMPLED_SHARE if self.direct_points + set_up > most_points else 1)
        step = math.ceil(set_up / budget) or 1
        rows = np.arange(0, n, min(math.ceil(self.direct_points / step / budget), max(n // 30, 1)))
        part, order = self._taking(rows), np.argsort(self.pairs.distance, kind="stable")
        few, whole = part._keeping(order[step // 2 % count :: step]), part.by_row(table)[:, 0]
        checked = few.by_row(table)[:, 0] if step > 1 else whole
        misses, found = few.exact(process) - checked, np.full((2, n), np.nan)
        mean, growth = misses.mean(), (whole.std() or 1) / (checked.std() or 1)
        found[:, rows] = whole, count / len(few.shares) * mean + growth * (misses - mean)
        return found[0], found[1]


def _choose_grid(extent: _Extent, resolution: float, symmetric: bool) -> Array:
    top, widest, ridge = extent
    along, across = round(_ALONG_NODES * resolution), round(_ACROSS_NODES * resolution)
    along_step = score_grid.along_coordinate(top) / (along - 1.5)
    across_step = score_grid.across_coordinate(widest, ridge) / (across - 1.5)
    origin = 0 if symmetric else along - 1
    return np.array([along_step, across_step, ridge, origin, origin + along, across])


def _node_scores(grid: Array) -> Array:
    def invert(coordinate: Callable[[float], float], targets: Array) -> list[float]:
        return [brentq(lambda x, y: coordinate(x) - y, -1e6, 1e6, y, 1e-14) for y in targets]

    along_step, across_step, ridge, origin, along, across = grid
    sums = invert(score_grid.along_coordinate, (np.arange(along) - origin) * along_step)
    gaps = invert(lambda x: score_grid.across_coordinate(x, ridge), np.arange(across) * across_step)
    # A folded grid may use either tail, and the lower one keeps more digits.
    centre = np.repeat(sums, len(gaps)) * (1 if origin else -1)
    offset = np.tile(gaps, len(sums))
    return np.clip(expit([centre + offset, centre - offset]), 1e-300, 1 - 2e-16)
