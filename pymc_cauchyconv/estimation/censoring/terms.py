"""The terms of pairs in which one value is censored, or both.

Each is divided by its value under independence. An *edge* is the mean of the copula density over
one censored score, and a *corner* its mean over two. They are interpolated in the kept score and in
the stations' levels, so all censored values of a station share one set of weights.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, logit, logsumexp

from pymc_cauchyconv.estimation.censoring.levels import Limits
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.quadrature import gauss_rule
from pymc_cauchyconv.ops.native import Value, library

# The logit at which an integral towards 0 or 1 stops, and the narrowest ridge that it follows.
_FARTHEST, _NARROWEST = 10.0, 0.02
# At a resolution of 1: the nodes of a kept score, and those of an integral.
_SCORE_NODES, _INTEGRAL_NODES = 9, 15
_MOST_LEVELS = 11
# The nodes of an integral in the direct sum.
EXACT_NODES = 24
# Each site, its partners, and their weights on every (lag, level).
Stars = Iterator[tuple[int, np.ndarray, Array]]


def _stretch_rule(start: Value, end: Value, width: float, count: int) -> tuple[Array, Array]:
    """Logits from ``start`` to ``end`` that crowd at the start, and their weights as scores."""
    (nodes, weights), length = gauss_rule(count), np.asarray(end - start)[..., None]
    span = np.arcsinh(np.abs(length) / width)
    logits = np.asarray(start)[..., None] + np.sign(length) * width * np.sinh(span * nodes)
    return logits, weights * span * width * np.cosh(span * nodes) * expit(logits) * expit(-logits)


def log_corners(cdf: Value, limits: Limits, first: np.ndarray, second: np.ndarray) -> Value:
    """The corners of the stations at these positions, from a copula of two vectors."""
    ends, total = limits.ends(), 0.0
    for j, k in np.ndindex(2, 2):
        u1, u2 = ends[j, first], ends[k, second]
        on_edge = np.isin([u1[0], u2[0]], (0, 1)).any()
        total = total + (-1) ** (j + k) * (u1 * u2 if on_edge else cdf(u1, u2))
    widths, xp = ends[1] - ends[0], library(total)
    return xp.log(xp.maximum(total, 1e-300) / (widths[first] * widths[second]))


class _Polynomial:
    """Interpolation between Chebyshev's points, which include both ends of a range."""

    def __init__(self, low: float, high: float, count: int) -> None:
        self._middle, self._half = (low + high) / 2, max((high - low) / 2, 1e-12)
        points = chebyshev.chebpts2(count) if count > 1 else np.zeros(1)
        self.nodes = self._middle + self._half * points
        self._cardinal = np.linalg.inv(chebyshev.chebvander(points, count - 1))

    def weights(self, x: Array, derivative: int = 0) -> Array:
        series = chebyshev.chebder(self._cardinal, derivative, 1 / self._half)
        return chebyshev.chebvander((x - self._middle) / self._half, len(series) - 1) @ series


class CensoredTerms:
    """Nodes as (first, second). The second is a level; the first a kept score, or a level too.

    ``top`` is the largest size of a logit, and ``ridge`` the width of the density's ridge.
    """

    def __init__(self, limits: Limits, top: float, ridge: float, resolution: float) -> None:
        self.limits, self.ridge, self._depths = limits, max(2 * ridge, _NARROWEST), limits.depths
        self._low, spread = self._depths.min(), float(np.ptp(self._depths))
        count = 2 + int(2 * resolution * math.sqrt(spread / self.ridge)) if spread > 1e-9 else 1
        self._levels = _Polynomial(self._low, self._low + spread, min(count, _MOST_LEVELS))
        self._level_weights, self._width = self._levels.weights(self._depths), self.ridge + spread
        count = round((_SCORE_NODES + 3 * min(spread, 2)) * (0.3 + 0.7 * resolution))
        self._scores = _Polynomial(0.0, np.arcsinh(max(top - self._low, 1.0) / self._width), count)
        self._edges = len(limits.sides) * count
        self.shape = self._edges + len(self._levels.nodes), len(self._levels.nodes)
        self._lay_integrals(round(_INTEGRAL_NODES * (0.4 + 0.6 * resolution)))

    def _lay_integrals(self, count: int) -> None:
        """One long integral reaches the first level, and short ones go on to each further level."""
        levels, both = self._levels.nodes, len(self.limits.sides) > 1
        far = -levels[0] if both else min(levels[0], 0.0) - _FARTHEST
        logits, weights = _stretch_rule(levels[0], far, self.ridge, count)
        short = 2 if np.ptp(levels) < self.ridge else 4
        steps, step_weights = _stretch_rule(levels[:-1], levels[1:], 1e3, short)
        reached = np.tri(len(levels), len(levels) - 1, -1).repeat(short, 1) * step_weights.ravel()
        logits = np.concatenate([logits, steps.ravel(), -steps.ravel() if both else []])
        matrix = np.hstack([np.tile(weights, (len(levels), 1)), *[reached] * (1 + both)])
        self._integrals = (matrix / matrix.sum(axis=1, keepdims=True)).T
        kept = self._low + self._width * np.sinh(self._scores.nodes)
        grid = np.reshape(np.meshgrid(kept, logits, indexing="ij"), (2, -1))
        self.points = expit(np.hstack([side * grid for side in self.limits.sides]))

    def table(self, process: Process, log_densities: Value, distance: Value) -> Value:
        """The terms as (distance, node), given the log densities at ``points``."""
        xp, (_, m) = library(log_densities), self.shape
        logs = log_densities.reshape((-1, self._edges, len(self._integrals)))
        top = logs.max(axis=-1, keepdims=True)
        edges = xp.log(xp.maximum(xp.exp(logs - top) @ self._integrals, 1e-300)) + top

        def cdf(u1: Array, u2: Array) -> Value:
            return process._rough_pair_cdf((u1, ""), (u2, ""), (distance[:, None], "magnitude"))

        first, second = np.triu_indices(m)
        limits, place = Limits(self.limits.tail, expit(-self._levels.nodes)), np.zeros((m, m), int)
        place[first, second] = place[second, first] = np.arange(len(first))
        corners = log_corners(cdf, limits, first, second)[:, place.ravel()]
        return xp.concatenate([edges.reshape((-1, self._edges * m)), corners], axis=1)

    def weigh(self, logits: Array, hidden: Array, pairs: Array, shares: Array) -> Array:
        """Weights as (lag, node), for (site, row) tables of kept logits and of 1 where censored."""
        total = np.zeros((shares.shape[1] * self.shape[1], self.shape[0]))
        for j, others, mixing in self.stars(pairs, shares):
            rows, near = np.flatnonzero(np.isfinite(logits[j])), hidden[others]
            # Each corner is met from both of its sites.
            corners = np.outer(near @ hidden[j] / 2, self._level_weights[j])
            edges = near[:, rows] @ self._basis(logits[j, rows], 0)
            total += mixing.T @ np.hstack([edges, corners])
        return total.reshape(-1, *self.shape[::-1]).swapaxes(1, 2).reshape(shares.shape[1], -1)

    def by_row(
        self, logits: Array, hidden: Array, stars: Stars, tables: Array, slopes: Array | None
    ) -> Array:
        """Sum (table, lag, node) tables to (row, table), and add to any ``slopes`` by site."""
        count, edges = len(tables), self._edges
        by_lag = tables.reshape(count, -1, *self.shape).transpose(1, 3, 2, 0)
        flat, sums = by_lag.reshape(-1, self.shape[0] * count), np.zeros((logits.shape[1], count))
        for j, others, mixing in stars:
            own, near = (mixing @ flat).reshape(len(others), -1, count), hidden[others].T
            sums += hidden[j, :, None] * (near @ (self._level_weights[j] @ own[:, edges:] / 2))
            rows = np.flatnonzero(np.isfinite(logits[j]))
            at_nodes, kept = np.tensordot(near[rows], own[:, :edges], 1), logits[j, rows]
            sums[rows] += np.einsum("ie,iet->it", self._basis(kept, 0), at_nodes)
            if slopes is not None:
                slopes[j, rows] += np.einsum("ie,iet->it", self._basis(kept, 1), at_nodes)
        return sums

    def crossing(
        self,
        j: int,
        level: float,
        others: np.ndarray,
        shares: Array,
        logits: Array,
        hidden: Array,
        tables: Array,
    ) -> Array:
        """As (row, table): the terms of a site that is kept at its level, less those if it is not.

        ``shares``, ``logits`` and ``hidden`` have a row for each of its partners.
        """
        by_pair = np.tensordot(shares, tables.reshape(len(tables), -1, *self.shape), (1, 1))
        change = np.append(self._basis(np.array([level]), 0), -self._level_weights[j])
        sums = hidden.T @ np.einsum("ptm,pm->pt", change @ by_pair, self._level_weights[others])
        pair, row = np.nonzero(np.isfinite(logits))
        edges = (by_pair[:, :, : self._edges] @ self._level_weights[j])[pair]
        np.subtract.at(sums, row, np.einsum("ite,ie->it", edges, self._basis(logits[pair, row], 0)))
        return np.asarray(sums)

    def stars(self, pairs: Array, shares: Array) -> Stars:
        """The pairs, grouped by each of their sites."""
        own, other = np.vstack([pairs, pairs[:, ::-1]]).astype(int).T
        order = np.argsort(own, kind="stable")
        for run in np.split(order, np.flatnonzero(np.diff(own[order])) + 1):
            mixing = shares[run % len(pairs), :, None] * self._level_weights[other[run], None]
            yield own[run[0]], other[run], mixing.reshape(len(run), -1)

    def exact(
        self, process: Process, kept: Array, others: Array, sites: np.ndarray, distance: Array
    ) -> Array:
        """The log density, or its mean over the other site's range if its logit is NaN."""
        low, high = logit(self.limits.ends()[:, sites])
        ends = np.clip([low, high], np.minimum(high, 0) - _FARTHEST, np.maximum(low, 0) + _FARTHEST)
        ridge, is_edge = np.clip(kept, *ends), np.isnan(others)
        logits, weights = _stretch_rule(ridge[:, None], ends.T, self.ridge, EXACT_NODES)
        logits = logits.reshape(len(kept), 2 * EXACT_NODES)
        weights = weights.reshape(len(kept), 2 * EXACT_NODES) * is_edge[:, None]
        logits[~is_edge, 0], weights[~is_edge, 0] = others[~is_edge], 1.0
        point, node = np.nonzero(weights)
        scores = expit(kept[point]), expit(logits[point, node])
        logs = np.full(weights.shape, -np.inf)
        logs[point, node] = process._exact_logpdf(*scores, distance[point])
        return np.asarray(logsumexp(logs, axis=1, b=weights) - np.log(weights.sum(axis=1)))

    def _basis(self, logits: Array, derivative: int) -> Array:
        """The weights of kept logits on the edges' nodes, or their derivatives."""
        sides = self.limits.sides
        side = np.sign(logits) if len(sides) > 1 else np.full(len(logits), sides[0])
        beyond = (side * logits - self._low) / self._width
        weights = self._scores.weights(np.arcsinh(beyond), derivative)
        if derivative:
            weights *= (side / self._width / np.hypot(1, beyond))[:, None]
        return np.hstack([weights * (side == each)[:, None] for each in sides])
