"""The data of a pairwise likelihood, reduced once to weights on a fixed set of nodes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from pymc_cauchyconv._threads import slices, thread_count, thread_map
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.likelihood import node_table, score_grid
from pymc_cauchyconv.numerics.pair_functions import STRETCH
from pymc_cauchyconv.numerics.runtime import routines
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import pack
from pymc_cauchyconv.ops.process import Encoding, pointwise

_ALONG_NODES, _ACROSS_NODES, _DIRECTIONS = 15, 21, 11
# The check against the exact sum uses at most about this many points.
EXACT_POINTS = 1_500_000
_CHUNK_POINTS = 200_000
# A pair's typical gap, which only spaces the nodes, is taken from about this many rows.
_GRID_ROWS = 1000


class Reduction:
    """The pairwise log-likelihood as a weighted sum of a table of log densities.

    The log density is smooth in the two scores and in distance, so it is interpolated between
    nodes, and the interpolation weights of all the data are added up beforehand. The number of
    nodes depends on ``resolution`` alone, not on the number of replicates or pairs.
    """

    def __init__(
        self,
        scores: Array,
        pairs: Pairs,
        resolution: float = 1.0,
        *,
        symmetric: bool = True,
        directional: bool = False,
    ) -> None:
        self.scores, self.pairs = np.array(scores.T, order="C"), pairs
        self.resolution = resolution
        self.logits = logit(self.scores)
        self.pair_sites = np.column_stack(pairs[:2]).astype(float)
        self.grid = _choose_grid(self.logits, pairs, resolution, symmetric)
        lags, self.shares, budget = choose_lags(pairs, resolution, directional)
        weights = np.sum(
            thread_map(
                lambda run: score_grid.node_weights(
                    self.logits, self.pair_sites[run], self.shares[run], self.grid
                ),
                slices(len(self.shares), _CHUNK_POINTS // len(scores)),
            ),
            axis=0,
        )
        # Nodes that no data point leans on are never evaluated.
        self._used = np.flatnonzero(np.abs(weights).sum(axis=0))
        self.weights = weights[:, self._used]
        self.packed = pack(
            _node_scores(self.grid)[:, self._used], lags, self.weights, [budget], self._used
        )

    @classmethod
    def for_process(
        cls, process: Process, scores: Array, pairs: Pairs, resolution: float
    ) -> "Reduction":
        """A reduction that uses the symmetries that this kind of process has."""
        directional = process.anisotropy is not None
        return cls(
            scores, pairs, resolution, symmetric=process._tail_symmetric, directional=directional
        )

    def table(self, code: Array) -> Array:
        """Log densities of a process, as (lag, node)."""
        return node_table.node_table(code, self.packed)

    def loglik(self, code: Array) -> float:
        """The pairwise log-likelihood."""
        return node_table.table_loglik(code, self.packed)

    def by_replicate(self, tables: Array) -> Array:
        """Sum tables, given as (table, lag, node), over the pairs, to (replicate, table)."""
        return np.hstack(self._over_rows(score_grid.replicate_sums, tables)).T

    def replicate_slopes(self, tables: Array) -> tuple[Array, Array]:
        """`by_replicate`, and its derivative in each score's logit as (site, replicate, table)."""
        sums, slopes = zip(*self._over_rows(score_grid.replicate_slopes, tables), strict=True)
        return np.vstack(sums), np.concatenate(slopes, axis=1)

    def _over_rows(self, routine: Callable[..., Any], tables: Array) -> list[Any]:
        full = np.zeros((tables.shape[1], len(tables), int(self.grid[4] * self.grid[5])))
        full[:, :, self._used] = np.moveaxis(tables, 0, 1)
        shared = self.pair_sites, self.shares, self.grid, full.reshape(len(full), -1)
        n = self.logits.shape[1]
        # Each run of rows repeats the mixing of the lags, so there is just one per thread.
        runs = slices(n, max(-(-n // thread_count()), 100))
        return thread_map(lambda run: routine(self.logits[:, run].copy(), *shared), runs)

    def exact(self, code: Array, rows: np.ndarray | slice = slice(None)) -> Array:
        """Each replicate's log-likelihood, summed directly over its pairs."""
        scores = self.scores[:, rows]
        factor = pointwise("curve", STRETCH, Encoding(code), (self.pairs.direction, ""))
        distance = self.pairs.distance * factor
        order = np.argsort(distance, kind="stable")
        size = max(1, min(100_000 // scores.shape[1], math.ceil(len(order) / 4)))

        def chunk_sum(start: int) -> Array:
            chunk = order[start : start + size]
            u1, u2 = scores[self.pairs.first[chunk]], scores[self.pairs.second[chunk]]
            points = u1.ravel(), u2.ravel(), np.repeat(distance[chunk], u1.shape[1])
            values = routines.call("logpdf", 0, code, *points, size=u1.size).reshape(u1.shape)
            total: Array = np.where(np.isnan(u1 + u2), 0.0, values).sum(axis=0)
            return total

        total: Array = np.sum(thread_map(chunk_sum, range(0, len(order), size)), axis=0)
        return total

    def errors(self, code: Array, most_points: int = EXACT_POINTS) -> tuple[Array, Array]:
        """Each replicate's interpolated log-likelihood, and what the exact one adds to it.

        For very large data the second is computed on a sample of replicates, and NaN elsewhere.
        """
        interpolated = self.by_replicate(self.table(code)[None])[:, 0]
        stride = min(
            math.ceil(len(interpolated) * len(self.shares) / most_points),
            max(len(interpolated) // 30, 1),
        )
        errors = np.full(len(interpolated), np.nan)
        errors[::stride] = self.exact(code, slice(None, None, stride)) - interpolated[::stride]
        return interpolated, errors


def _choose_grid(logits: Array, pairs: Pairs, resolution: float, symmetric: bool) -> Array:
    widest, ridge = score_grid.gap_range(logits, pairs.first, pairs.second, _GRID_ROWS)
    ridge = max(0.5 * ridge, 0.002)
    along, across = round(_ALONG_NODES * resolution), round(_ACROSS_NODES * resolution)
    along_step = score_grid.along_coordinate(np.nanmax(np.abs(logits))) / (along - 1.5)
    across_step = score_grid.across_coordinate(widest, ridge) / (across - 1.5)
    origin = 0 if symmetric else along - 1
    return np.array([along_step, across_step, ridge, origin, origin + along, across])


def _node_scores(grid: Array) -> Array:
    def invert(coordinate: Callable[..., float], target: float, *arguments: float) -> float:
        root: float = brentq(lambda x: coordinate(x, *arguments) - target, -1e6, 1e6, xtol=1e-14)
        return root

    along_step, across_step, ridge, origin, along, across = grid
    sums = [
        invert(score_grid.along_coordinate, (k - origin) * along_step) for k in range(int(along))
    ]
    gaps = [
        invert(score_grid.across_coordinate, k * across_step, ridge) for k in range(int(across))
    ]
    # A folded grid may use either tail, and the lower one keeps more digits.
    centre = np.repeat(sums, len(gaps)) * (1 if origin else -1)
    offset = np.tile(gaps, len(sums))
    scores: Array = np.clip(expit([centre + offset, centre - offset]), 1e-300, 1 - 2e-16)
    return scores


def choose_lags(pairs: Pairs, resolution: float, directional: bool) -> tuple[Array, Array, int]:
    """Lags as rows of (distance, direction), each pair's shares of them, and a distance budget."""
    distance = pairs.distance
    direction = pairs.direction * directional
    apart = distance > 0
    low, high = (distance[apart].min(), distance[apart].max()) if apart.any() else (1.0, 1.0)
    count = math.ceil(min(3.5 + 1.5 * math.log(high / low), 20) * min(resolution, resolution**0.3))
    turns = 2 * round(_DIRECTIONS * min(resolution, 1.2) / 2) + 1 if directional else 1
    budget = count + (3 if directional else 1)

    # Sites on a grid have few distinct lags, which are then used as they are.
    keys = np.round(np.column_stack([distance / high, direction % (np.pi - 1e-10)]), 9)
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(first) <= (count + 1) * turns:
        lags = np.column_stack([distance[first], direction[first]])
        return lags, np.eye(len(first))[group.ravel()], budget

    nodes = node_table.chebyshev_distances(low, high * (1 + 1e-3), count)
    angles = np.pi * np.arange(turns) / turns
    radial = np.array(
        [node_table.distance_shares(h, nodes) for h in np.where(apart, distance, low)]
    )
    harmonics = np.arange(-(turns // 2), turns // 2 + 1)
    angular = np.cos(2 * np.subtract.outer(direction, angles)[..., None] * harmonics).mean(axis=-1)
    shares = (radial[:, :, None] * angular[:, None, :]).reshape(len(distance), -1) * apart[:, None]
    lags = np.column_stack([np.repeat(nodes, turns), np.tile(angles, count)])
    if not apart.all():
        lags, shares = np.vstack([lags, [0.0, 0.0]]), np.column_stack([shares, ~apart])
    return lags, np.ascontiguousarray(shares), budget
