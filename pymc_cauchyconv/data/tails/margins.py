"""Ranks, and a generalised Pareto distribution beyond a threshold."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.margins import (
    SIGNS,
    SMALLEST_SCORE,
    Margins,
    PooledRanks,
    Ranks,
    StationMaps,
    clipped,
)
from pymc_cauchyconv.data.tails.pareto import SHAPES, Pareto, fit_pareto
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.numerics.runtime.jit import Array

# The values that a tail needs, with a shape of its own and without.
_FEWEST, _FEWEST_SHARED = 10, 3
# Short of this level, a normal tail passes for a Pareto one with a shape below this, which ends.
_HIGH, _LIGHT = 0.95, -0.1


class Recipe(NamedTuple):
    """The arguments of `to_uniform`. ``shape`` is a fixed one."""

    level: float
    tail: str
    pooled: bool
    shared: bool
    shape: float | None


class Tail:
    """One tail of each distribution. Its numbers are for the values times the tail's sign.

    It depends on the values beyond the level alone. Its threshold is half a gap short of the first
    of them, which is where rounded values begin. A distribution that is too dry for a tail has a
    ``share`` of zero. ``earlier`` is the tail of the data that these are a resample of.
    """

    def __init__(self, body: Ranks, recipe: Recipe, side: str, earlier: "Tail | None") -> None:
        self.sign, self._recipe, kept = SIGNS[side], recipe, body._beyond(recipe.level, side)
        self._seen = np.isfinite(values := self.sign * body._grouped(body._data))
        counts, beyond = kept.sum(axis=0), np.where(kept, values, np.inf)
        first = beyond.min(axis=0)
        second = np.where(beyond > first, beyond, np.inf).min(axis=0)
        has_own_shape = not recipe.shared and recipe.shape is None
        fewest = _FEWEST if has_own_shape and earlier is None else _FEWEST_SHARED
        few = (counts < fewest) | np.isinf(second)
        if earlier is not None:
            # Among many stations and seasons, nearly every resample leaves some tail short.
            few |= earlier.share == 0
        elif (short := few & ~((side == "upper") & (floor_shares(values) > recipe.level))).any():
            raise ValueError(
                f"Station {listing(body._stations[short * np.ones(len(body._stations), bool)])} "
                f"has fewer than {fewest} values in its {side} tail, or they are all equal. Lower "
                f"threshold, pass {'shared_shape=True or ' * has_own_shape}pooled=True, use "
                "longer seasons, or drop it."
                + ' If dry days fill that tail, use tail="upper".'
                * (side == "lower")
            )
        self.kept, self._counts = kept & ~few, np.where(few, 1, counts)
        self.first, second = np.where(few, 0.0, [first, second])
        self.threshold = self.first - (second - self.first) / 2
        self.share: Array = ~few * (counts + 0.5) / (self._seen.sum(axis=0) + 1)
        self._excess = np.where(self.kept, values - self.threshold, 0.0)
        self.law, most = Pareto(*np.ones((2, len(few)))), self._counts.max()
        if not few.all():
            largest = np.sort(self._excess[:, ~few], axis=0)[-most:]
            law = fit_pareto(largest, recipe.shared, recipe.shape)
            self.law.scale[~few], self.law.shape[~few] = law

    def depths(self) -> Array:
        """The chance of a value beyond each one in the tail."""
        return np.maximum(self.share * self.law.survival(self._excess), SMALLEST_SCORE)

    def piece(self, k: int) -> "_Piece":
        """That of one distribution."""
        law = Pareto(self.law.scale[k], self.law.shape[k])
        return _Piece(self.sign, self.first[k], self.threshold[k], self.share[k], law)

    def influence(self, slopes: Array, rows: int) -> Array:
        """See `Margins._influence`. ``slopes`` is (value, distribution, k)."""
        shape, kept = self.law.shape, self.kept
        by_scale, by_shape = self.law.slopes(self._excess)
        factor = -self.sign * kept / np.maximum(1 - self.depths(), 1e-3)
        pulls = [np.einsum("ig,igk->gk", factor * x, slopes) for x in (1.0, by_scale, by_shape)]
        scale_score = kept * ((1 + shape) * by_scale - 1)
        # The score of the shape less its regression on that of the scale.
        moves = (by_shape - by_scale - scale_score / (1 + shape)) * (1 + shape) ** 2
        along = pulls[2] - pulls[1] / (1 + shape[:, None])
        effect = (kept - self.share * self._seen) / self._counts @ pulls[0]
        effect += scale_score * (1 + 2 * shape) / self._counts @ pulls[1]
        if self._recipe.shape is None and self._recipe.shared:
            effect += np.outer(moves.sum(axis=1) / max(kept.sum(), 1), along.sum(axis=0))
        elif self._recipe.shape is None:
            effect += moves / self._counts @ along
        return np.asarray(effect.reshape(rows, -1, slopes.shape[2]).sum(axis=1))


class _Piece(NamedTuple):
    """One distribution's tail."""

    sign: int
    first: float
    threshold: float
    share: float
    law: Pareto

    def depth(self, values: Array) -> Array:
        return self.share * self.law.survival(self.sign * values - self.threshold)


class TailMargins(Margins):
    """Ties below the tail keep their point masses, so dry days stay dry."""

    method = "gpd_tail"
    _mostly_ranks = True

    def __init__(
        self, data: pd.DataFrame, recipe: Recipe, earlier: dict[str, Tail] | None = None
    ) -> None:
        super().__init__(data)
        self._recipe, self._pooled = recipe, recipe.pooled
        self._body = (PooledRanks if recipe.pooled else Ranks)(data)
        sides = SIGNS if recipe.tail == "both" else [recipe.tail]
        self._tails = {
            side: Tail(self._body, recipe, side, (earlier or {}).get(side)) for side in sides
        }

    @property
    def parameters(self) -> pd.DataFrame:
        """Each tail's threshold, the share of values beyond it, its scale and its shape.

        They are missing where the data are too dry for a tail.
        """
        columns, ones = {}, np.ones(len(self._stations))
        for side, tail in self._tails.items():
            prefix = f"{side}_" if len(self._tails) > 1 else ""
            own = tail.sign * tail.threshold, tail.share, *tail.law
            for name, column in zip(("threshold", "share", "scale", "shape"), own, strict=True):
                columns[prefix + name] = np.where(tail.share > 0, column, np.nan) * ones
        return pd.DataFrame(columns, self._stations)

    def _scores(self) -> Array:
        scores = self._body._grouped(self._body._scores())
        for tail in self._tails.values():
            scores = np.where(tail.kept, (tail.sign > 0) - tail.sign * tail.depths(), scores)
        return np.asarray(scores.reshape(self._data.shape))

    def _pieces(self, station: int) -> list[_Piece]:
        k = 0 if self._pooled else station
        return [tail.piece(k) for tail in self._tails.values() if tail.share[k]]

    def _maps(self, station: int) -> StationMaps:
        body, pieces = self._body._maps(station), self._pieces(station)
        signs = [piece.sign for piece in pieces]
        return StationMaps(
            partial(_chance, body.at_most, pieces),
            partial(_chance, body.below, pieces),
            partial(_quantile, body.quantile, pieces),
            -np.inf if -1 in signs else body.least,
            np.inf if 1 in signs else body.most,
        )

    def _cdf(self, values: Array) -> Array:
        # What a tail describes is not beyond the data, so the ranks need not warn of it.
        every = [(self._body._maps(j), self._maps(j)) for j in range(len(self._stations))]
        low = [body.least if own.least == -np.inf else -np.inf for body, own in every]
        high = [body.most if own.most == np.inf else np.inf for body, own in every]
        scores = self._body._cdf(np.clip(values, low, high))
        for j in range(len(self._stations)):
            scores[..., j] = _with_tails(scores[..., j], self._pieces(j), values[..., j])
        return scores

    def _tail_shares(self, level: float, tail: str) -> Array:
        ranked = self._body._tail_shares(level, tail)
        if tail not in self._tails or level <= self._recipe.level:
            return ranked
        share = self._tails[tail].share
        return np.where(share > 0, np.minimum(1 - level, share), ranked)

    def _light_tail_size(self, tail: str) -> float:
        if tail not in self._tails or self._recipe.level >= _HIGH:
            return 0.0
        own = self._tails[tail]
        return float(own.kept.sum() / len(self._stations) * (np.median(own.law.shape) < _LIGHT))

    def _refitted(self, values: Array) -> Margins:
        return TailMargins(pd.DataFrame(values, columns=self._stations), self._recipe, self._tails)

    def _applied(self, data: pd.DataFrame) -> Margins:
        return TailMargins(data, self._recipe)

    def _repeated(self, scores: Array) -> Array:
        return self._refitted(self._quantile(clipped(scores), quiet=True))._scores()

    def _influence(self, slopes: Array) -> Array:
        rows, in_tail = len(self._data), np.any([t.kept for t in self._tails.values()], axis=0)
        total = self._body._influence(slopes * ~in_tail.reshape(self._data.shape).T[:, :, None])
        for tail in self._tails.values():
            total += tail.influence(self._body._grouped(slopes.swapaxes(0, 1)), rows)
        return total

    def _notes(self) -> list[Note]:
        shapes = self.parameters.filter(like="shape").to_numpy()
        stuck = (np.abs(shapes[:, :, None] - SHAPES) < 1e-4).any(axis=(1, 2))
        cure = 'a shape, as in fixed={"shape": 0}' if self._recipe.shared else "shared_shape=True"
        note = Note(
            f"The tail's shape is on the edge of its range, {SHAPES[0]:g} to {SHAPES[1]:g}, at "
            f"{listing(self._stations[stuck], 3)}, so levels beyond the record mean little there. "
            f"Pass {cure}, or lower threshold."
        )
        dry = np.isnan(shapes).any(axis=1)
        no_tail = Note(
            f"Station {listing(self._stations[dry], 3)} has too few wet values for a tail, so it "
            "keeps its ranks, and never passes its largest value. Longer seasons can give it one."
        )
        return [note] * bool(stuck.any() and self._recipe.shape is None) + [no_tail] * bool(
            dry.any()
        )


def _with_tails(scores: Array, pieces: list[_Piece], values: Array) -> Array:
    """The scores, with those of the values in a tail replaced."""
    scores = np.asarray(scores)
    for piece in pieces:
        if (inside := piece.sign * values >= piece.first).any():
            scores[inside] = (piece.sign > 0) - piece.sign * piece.depth(np.asarray(values)[inside])
    return scores


def _chance(body: Any, pieces: list[_Piece], values: Array) -> Array:
    return _with_tails(body(values), pieces, values)


def _quantile(body: Any, pieces: list[_Piece], scores: Array) -> Array:
    values = np.asarray(body(scores))
    for piece in pieces:
        survival = np.asarray(((piece.sign > 0) - piece.sign * scores) / piece.share)
        if (inside := survival < 1).any():
            beyond = piece.threshold + piece.law.excess(survival[inside])
            values[inside] = piece.sign * np.maximum(beyond, piece.first)
    return values
