"""The record's memory: an autoregression of the leading patterns of its normal scores.

Each row of its path is white noise, whatever the season, so it can steer any process exactly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling.lasting import filter_rows
from pymc_cauchyconv.numerics.sampling.noise import fill_normal_pairs

_PATTERNS = 16
# A lag takes this many rows, and so many for each pattern that drives the others.
_ROWS_PER_LAG, _ROWS_PER_TERM = 30, 10
# A season with fewer rows takes the memory of the whole record.
_FEWEST_ROWS = 200
# Rows have memory if a correlation at lag 1 is this many standard errors.
_SIGNIFICANT = 3.5
# The classes of distance, and the rows that a class's correlation counts for in each of its pairs.
_CLASSES, _PRIOR_ROWS = 10, 5
# The rows that the correlation of all pairs counts for in each class.
_CLASS_ROWS = 50
# The least variance of any combination of rows, and the rounds that may be taken to reach it.
_LEAST_VARIANCE, _ROUNDS = 1e-3, 10
# Rows that are this many times the order apart are independent.
_HORIZON = 6


class Dynamics(NamedTuple):
    """One season's. The first two matrices have a row of blocks for each order."""

    # From consecutive rows of a path to their innovations.
    whitener: Array
    # From the rows before and a row's innovations to that row.
    predictor: Array
    # What a row of the path says of the stations' normal scores, as (pattern, station).
    loadings: Array
    # At lag 1, the correlation of the regional mean, and that of what the patterns leave.
    region: float
    rest: float


@dataclass(frozen=True, eq=False)
class Skeleton:
    """``patterns`` is (station, pattern), and the first is the regional mean."""

    patterns: Array
    memories: list[Dynamics]
    order: int

    def path(self, steps: np.ndarray, seasons: np.ndarray, rng: np.random.Generator) -> Array:
        """Draws as (row, pattern), for rows at increasing ``steps``."""
        gaps = np.diff(steps, prepend=steps[0] - 1)
        counts = np.where(gaps > _HORIZON * self.order, 1, gaps)
        ends, seasons = np.cumsum(counts) - 1, np.repeat(seasons, counts)
        follows = np.repeat(counts == gaps, counts)
        path = np.empty((len(seasons), self.patterns.shape[1]))
        fill_normal_pairs(np.uint64(rng.integers(2**63)), path.ravel())
        filter_rows(self._predictors, seasons, self._orders(follows, seasons), path, path)
        return path if len(path) == len(ends) else path[ends]

    def adopted(
        self, other: "Skeleton", path: Array, steps: np.ndarray, seasons: np.ndarray
    ) -> Array:
        """Stretches of another skeleton's path, with their innovations and this one's memory."""
        orders, own = self._orders(np.diff(steps, prepend=steps[0]) == 1, seasons), path.copy()
        filter_rows(np.array([m.whitener for m in other.memories]), seasons, orders, path, own)
        filter_rows(self._predictors, seasons, orders, own, own)
        return own

    @cached_property
    def _predictors(self) -> Array:
        return np.array([memory.predictor for memory in self.memories])

    def _orders(self, follows: np.ndarray, seasons: np.ndarray) -> np.ndarray:
        """A new season looks back one row only, since that alone has the same law in both."""
        rows, is_new = np.arange(len(seasons)), np.diff(seasons, prepend=seasons[0]) != 0
        origins = np.maximum.accumulate(np.where(follows, (rows - 1) * is_new, rows))
        return np.minimum(rows - origins, self.order)


class LaggedRecord:
    """Normal scores as (row, station) at increasing ``steps``, ready to give skeletons.

    ``seasons`` numbers each row's, below ``count``. A tie holds the mean of its normal scores.
    """

    def __init__(
        self,
        z: Array,
        distances: Array,
        steps: np.ndarray,
        seasons: np.ndarray,
        count: int,
        longest: int,
    ) -> None:
        self._rows = [np.flatnonzero(seasons == k) for k in range(count)]
        self._steps, self._seen = steps, np.isfinite(z)
        self._z = np.zeros(z.shape, np.float32)
        for rows in filter(len, self._rows):
            own, counts = np.nan_to_num(z[rows]), np.maximum(self._seen[rows].sum(axis=0), 1)
            own = (own - own.sum(axis=0) / counts) * self._seen[rows]
            self._z[rows] = own / np.maximum(np.sqrt((own**2).sum(axis=0) / counts), 1e-6)
        edges = np.quantile(distances, np.linspace(0, 1, _CLASSES + 1)[1:-1])
        self._classes = (1 + np.searchsorted(edges, distances)) * ~np.eye(
            len(distances), dtype=bool
        )
        self._everything, d = np.arange(len(z)), z.shape[1]
        now, lagged = self._correlations(self._everything, 1, np.ones(len(z)))
        self._patterns, pairs = _leading_patterns(now), np.sum(np.diff(steps) == 1)
        # A typical station's correlation and the regional mean's, over their errors without memory.
        sizes = np.trace(lagged) / np.linalg.norm(now), lagged.sum() / max(now.sum(), d / 100)
        has_memory = bool(np.abs(sizes).max() * np.sqrt(pairs) > _SIGNIFICANT)
        shortest = min(len(rows) if len(rows) >= _FEWEST_ROWS else len(z) for rows in self._rows)
        self._order = int(np.clip(shortest // _ROWS_PER_LAG, 1, longest)) * has_memory

    def skeleton(self, weights: Array | None = None) -> Skeleton:
        """The estimate, in which each row can count so many times."""
        weights = np.ones(len(self._steps)) if weights is None else weights
        is_short = [len(rows) < _FEWEST_ROWS for rows in self._rows]
        whole = self._memory(self._everything, weights) if any(is_short) else None
        memories = [
            whole if whole and short else self._memory(rows, weights)
            for rows, short in zip(self._rows, is_short, strict=True)
        ]
        return Skeleton(self._patterns, memories, self._order)

    def _memory(self, rows: np.ndarray, weights: Array) -> Dynamics:
        patterns, order = self._patterns, self._order
        lagged, width = self._correlations(rows, order, weights), patterns.shape[1]
        blocks = _possible(patterns.T @ lagged @ patterns)
        inverse = np.linalg.inv(np.linalg.cholesky(blocks[0]))
        # Patterns drive each other only as far as the rows can tell.
        is_linked = np.arange(width) < len(rows) / (_ROWS_PER_TERM * max(order, 1))
        blocks = (
            inverse @ blocks @ inverse.T * np.maximum(np.outer(is_linked, is_linked), np.eye(width))
        )
        factor, reading = np.linalg.cholesky(_toeplitz(blocks)), inverse @ patterns.T
        identity = np.eye(len(factor))
        whitener = np.ascontiguousarray(linalg.solve_triangular(factor, identity, lower=True))
        shocks = factor * np.kron(np.eye(order + 1), np.ones((width, width)))
        predictor, loadings = identity + shocks - shocks @ whitener, reading @ lagged[0]
        if not order:
            return Dynamics(whitener, predictor, loadings, 0.0, 0.0)
        left = np.eye(len(patterns)) - loadings.T @ reading
        variance, covariance = (np.sum(left @ each * left) for each in lagged[:2])
        lasting = blocks[1, 0, 0], covariance / max(variance, _LEAST_VARIANCE)
        return Dynamics(whitener, predictor, loadings, *np.clip(lasting, 0, 0.999))

    def _correlations(self, rows: np.ndarray, order: int, weights: Array) -> Array:
        """As (lag, station, earlier station), each from the rows that its two stations share."""
        d, tables = self._z.shape[1], []
        roots = np.sqrt(weights[rows, None], dtype=np.float32)
        late, late_seen = self._z[rows] * roots, self._seen[rows] * roots
        for lag in range(order + 1):
            before = np.searchsorted(self._steps, self._steps[rows] - lag)
            scale = roots * (self._steps[before] == self._steps[rows] - lag)[:, None]
            early, early_seen = self._z[before] * scale, self._seen[before] * scale
            squares = ((late**2).T @ (early_seen > 0)) * ((late_seen > 0).T @ early**2)
            products, sizes = late.T @ early, np.sqrt(squares)
            # A pair that shares few rows, or none, takes after those at its distance.
            sums, counts = (
                np.bincount(self._classes.ravel(), x.ravel()) for x in (products, sizes)
            )
            overall = sums[1:].sum() / (counts[1:].sum() + _PRIOR_ROWS)
            extra = _CLASS_ROWS * (np.arange(len(sums)) > 0) + 1e-9
            usual = (sums + extra * overall) / (counts + extra)
            tables.append((products + _PRIOR_ROWS * usual[self._classes]) / (sizes + _PRIOR_ROWS))
        tables[0][np.diag_indices(d)] = 1
        return np.interp(tables, *self._untied)

    @cached_property
    def _untied(self) -> tuple[Array, Array]:
        """The correlations that the record's ties make of some others, by Mehler's formula."""
        true, u = np.linspace(-1, 1, 201), (np.arange(4000) + 0.5) / 4000
        values = np.sort(self._z[self._seen][:: 1 + self._seen.sum() // 200_000])
        values, x = values[(u * len(values)).astype(int)], ndtri(u)
        before, wave, powers = 0 * u, np.ones(len(u)), [0.0]
        for k in range(12):
            before, wave = wave, (x * wave - np.sqrt(k) * before) / np.sqrt(k + 1)
            powers.append(np.mean(wave * values) ** 2)
        tied = np.polynomial.polynomial.polyval(true, powers) / max(sum(powers), 1e-300)
        return np.maximum.accumulate(tied), true


def _toeplitz(blocks: Array) -> Array:
    """The covariance of consecutive rows, from that at each lag."""
    lags = np.subtract.outer(*[np.arange(len(blocks))] * 2)
    table = np.where((lags > 0)[..., None, None], blocks[lags], blocks[-lags].swapaxes(2, 3))
    return np.asarray(table.swapaxes(1, 2).reshape(len(blocks) * blocks.shape[1], -1))


def _possible(blocks: Array) -> Array:
    """Gaps and ties can give covariances that no series has. These are near, and possible."""
    count, width, _ = blocks.shape
    for rounds in range(_ROUNDS + 1):
        sizes, axes = np.linalg.eigh(_toeplitz(blocks))
        if sizes[0] > -_LEAST_VARIANCE or rounds == _ROUNDS:
            break
        # Twice the step to the nearest covariance, since the mean over equal lags undoes much.
        table = (axes * np.abs(sizes) @ axes.T).reshape(count, width, count, width)
        blocks = np.array([np.diagonal(table, -lag, 0, 2).mean(axis=2) for lag in range(count)])
    blocks[0] += max(_LEAST_VARIANCE - sizes[0], 0) * np.eye(width)
    return blocks


def _leading_patterns(correlation: Array) -> Array:
    """The regional mean, and the largest of what it leaves."""
    d = len(correlation)
    others = linalg.helmert(d).T
    axes = np.linalg.eigh(others.T @ correlation @ others)[1]
    return np.column_stack([np.full(d, d**-0.5), others @ axes[:, ::-1][:, : _PATTERNS - 1]])
