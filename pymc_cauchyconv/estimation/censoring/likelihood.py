"""The interpolated pairwise likelihood, with censoring."""

from functools import partial
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from pymc_cauchyconv._threads import slices
from pymc_cauchyconv.estimation.censoring.levels import Limits
from pymc_cauchyconv.estimation.censoring.terms import EXACT_NODES, CensoredTerms, log_corners
from pymc_cauchyconv.estimation.pairwise.interpolation import EXACT_POINTS, InterpolatedLikelihood
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, library

# The (pair, row) points that the direct sum takes at a time.
_DIRECT_POINTS = 200_000
# The share of a station's kept values that count as being at its level, and their least number.
_NEAR_SHARE, _FEWEST_NEAR = 0.12, 4


class CensoredLikelihood(InterpolatedLikelihood):
    """Its table has the terms of `CensoredTerms` after the log densities of two kept values.

    ``logits`` are NaN where a value is censored, and ``scores`` hold one stand-in for those.
    """

    def __init__(
        self, scores: Array, pairs: Pairs, resolution: float, limits: Limits, **options: bool
    ) -> None:
        self.limits = limits
        super().__init__(limits.collapsed(scores), pairs, resolution, **options)
        self._options["limits"] = limits

    def _kept(self, logits: Array) -> Array:
        kept, self._hidden = self._split(logits)
        return kept

    def _choose_nodes(self, resolution: float) -> None:
        super()._choose_nodes(resolution)
        self._terms = CensoredTerms(self.limits, self._extent.top, self._extent.ridge, resolution)

    def _split(self, logits: Array) -> tuple[Array, Array]:
        hidden = self.limits.hidden(expit(logits.T)).T
        return np.where(hidden, np.nan, logits).copy(), np.array(hidden, float, order="C")

    def _taking(self, rows: np.ndarray) -> Self:
        part = super()._taking(rows)
        part._hidden = self._hidden.take(rows, 1)
        return part

    def weigh(self, logits: Array) -> Array:
        return self._weigh_parts(*self._split(logits))

    def _own_weights(self) -> Array:
        return self._weigh_parts(self.logits, self._hidden)

    def _weigh_parts(self, kept: Array, hidden: Array) -> Array:
        terms = self._terms.weigh(kept, hidden, self.pair_sites, self.shares)
        return np.hstack([super().weigh(kept), terms])

    def _keep(self, weights: Array) -> None:
        size = int(self.grid[4] * self.grid[5])
        super()._keep(weights[:, :size])
        self._joint = len(self._on_grid)
        self.used = np.append(self.used, np.arange(size, weights.shape[1]))
        self.weights = weights[:, self.used]
        self._node_scores = np.hstack([self._node_scores, self._terms.points])

    def _table_at(self, process: Process, distance: Value) -> Value:
        logs = super()._table_at(process, distance)
        terms = self._terms.table(process, logs[:, self._joint :], distance)
        return library(logs).concatenate([logs[:, : self._joint], terms], axis=1)

    def row_graph(self, table: Value) -> Value:
        count = self.weights[:, self._joint :].size
        design = self._term_rows(np.eye(count).reshape(count, len(self.weights), -1))
        return super().row_graph(table[:, : self._joint]) + design @ table[:, self._joint :].ravel()

    def _term_rows(self, tables: Array, slopes: Array | None = None) -> Array:
        stars = self._terms.stars(self.pair_sites, self.shares)
        return self._terms.by_row(self.logits, self._hidden, stars, tables, slopes)

    def by_row(self, tables: Array) -> Array:
        joint, terms = np.split(tables, [self._joint], axis=-1)
        return super().by_row(joint) + self._term_rows(terms)

    def row_slopes(self, tables: Array) -> tuple[Array, Array]:
        """The slopes include what values add by crossing their level."""
        sums, slopes = super().row_slopes(tables[..., : self._joint])
        sums += self._term_rows(tables[..., self._joint :], slopes)
        for j in np.unique(self.pair_sites).astype(int):
            star = self._keeping(np.flatnonzero((self.pair_sites == j).any(axis=1)))
            for side in self.limits.sides:
                rows, jumps = star._crossings(j, side, tables)
                slopes[j, rows] += jumps
        return sums, slopes

    def _crossings(self, j: int, side: int, tables: Array) -> tuple[np.ndarray, Array]:
        """The rows nearest to a site's level, and their shares of the jump in the sum there."""
        depths, share = side * self.logits[j], self.limits.shares[j]
        kept = np.flatnonzero(depths >= self.limits.depths[j])
        count = max(round(_NEAR_SHARE * len(kept)), _FEWEST_NEAR)
        rows = kept[np.argsort(depths[kept], kind="stable")[:count]]
        if not len(rows):
            return rows, np.zeros((0, len(tables)))
        near, level = self._taking(rows), side * self.limits.depths[j]
        near.logits[j], others = level, self.pairs.first + self.pairs.second - j
        joint, terms = np.split(tables, [self._joint], axis=-1)
        partners = others, self.shares, near.logits[others], near._hidden[others]
        jumps = InterpolatedLikelihood.by_row(near, joint)
        jumps += self._terms.crossing(j, level, *partners, terms)
        crossing = (np.isfinite(depths).sum() + self._hidden[j].sum()) * share * (1 - share)
        return rows, side * crossing / len(rows) * jumps

    @property
    def direct_points(self) -> float:
        kept = len(self.limits.sides) * self.limits.shares.mean()
        return float(super().direct_points * (1 + 2 * kept * EXACT_NODES))

    def constants(self) -> Array:
        """A censored value adds its own log chance, once for each partner."""
        (low, high), (first, second) = self.limits.ends(), self.pairs[:2]
        seen, logs = np.isfinite(self.scores), self._hidden * np.log(high - low)[:, None]
        partners = sparse.csr_array((np.ones(len(first)), (first, second)), (len(seen),) * 2)
        return (logs * ((partners + partners.T) @ seen)).sum(axis=0)

    def scored(self, process: Process, rows: np.ndarray) -> Array:
        """Integrals are costly, so a sample corrects the interpolation."""
        part = self._taking(rows)
        errors = part.errors(process, 2 * EXACT_POINTS)[1]
        errors[np.isnan(errors)] = np.nanmean(errors)
        return part.by_row(self.table(process)[None])[:, 0] + errors + part.constants()

    def exact(self, process: Process) -> Array:
        logits, hidden = self.logits, self._hidden > 0
        distance = process._isotropic(self.pairs.distance, self.pairs.direction)
        seen, total = np.isfinite(logits) | hidden, np.zeros(logits.shape[1])
        for run in slices(len(distance), _DIRECT_POINTS // logits.shape[1]):
            first, second, apart = self.pairs.first[run], self.pairs.second[run], distance[run]
            cdf = partial(process.pair_cdf, distance=apart)
            total += log_corners(cdf, self.limits, first, second) @ (hidden[first] & hidden[second])
            pair, row = np.nonzero(seen[first] & seen[second] & ~(hidden[first] & hidden[second]))
            ends = np.array([first[pair], second[pair]])
            kept, other = np.where(hidden[ends[0], row], ends[::-1], ends)
            both = logits[kept, row], logits[other, row]
            terms = self._terms.exact(process, *both, other, apart[pair])
            total += np.bincount(row, terms, len(total))
        return total


def interpolated_likelihood(
    process: Process, scores: Array, pairs: Pairs, resolution: float, limits: Limits | None
) -> InterpolatedLikelihood:
    """The likelihood of a (row, site) table, which uses the symmetries that this process has."""
    options = {"symmetric": process._tail_symmetric, "directional": process.anisotropy is not None}
    if limits is None:
        return InterpolatedLikelihood(scores, pairs, resolution, **options)
    return CensoredLikelihood(scores, pairs, resolution, limits, **options)
