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
from pymc_cauchyconv.numerics.runtime.jit import Array

# The values that a tail needs, with a shape of its own and without.
_FEWEST, _FEWEST_SHARED = 10, 3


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
    of them, which is where rounded values begin.
    """

    def __init__(self, body: Ranks, recipe: Recipe, side: str) -> None:
        self.sign, self.kept = SIGNS[side], body._beyond(recipe.level, side)
        self._recipe = recipe
        self._seen = np.isfinite(values := self.sign * body._grouped(body._data))
        self._counts, beyond = self.kept.sum(axis=0), np.where(self.kept, values, np.inf)
        self.first = beyond.min(axis=0)
        second = np.where(beyond > self.first, beyond, np.inf).min(axis=0)
        fewest = _FEWEST_SHARED if recipe.shared or recipe.shape is not None else _FEWEST
        if (few := (self._counts < fewest) | np.isinf(second)).any():
            raise ValueError(
                f"Station {listing(body._stations[few * np.ones(len(body._stations), bool)])} has "
                f"fewer than {fewest} values in its {side} tail, or they are all equal. Lower "
                "threshold, pass shared_shape=True or pooled=True, use longer seasons, or drop it."
            )
        self.threshold = self.first - (second - self.first) / 2
        self.share = (self._counts + 0.5) / (self._seen.sum(axis=0) + 1)
        self._excess = np.where(self.kept, values - self.threshold, 0.0)
        most = self._counts.max()
        largest = np.partition(self._excess, -most, axis=0)[-most:]
        self.law = fit_pareto(largest, recipe.shared, recipe.shape)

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
            effect += np.outer(moves.sum(axis=1) / self._counts.sum(), along.sum(axis=0))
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

    def __init__(self, data: pd.DataFrame, recipe: Recipe) -> None:
        super().__init__(data)
        self._recipe, self._pooled = recipe, recipe.pooled
        self._body = (PooledRanks if recipe.pooled else Ranks)(data)
        sides = SIGNS if recipe.tail == "both" else [recipe.tail]
        self._tails = {side: Tail(self._body, recipe, side) for side in sides}

    @property
    def parameters(self) -> pd.DataFrame:
        """Each tail's threshold, the share of values beyond it, its scale and its shape."""
        columns = {}
        for side, tail in self._tails.items():
            prefix = f"{side}_" if len(self._tails) > 1 else ""
            own = tail.sign * tail.threshold, tail.share, *tail.law
            for name, column in zip(("threshold", "share", "scale", "shape"), own, strict=True):
                columns[prefix + name] = column * np.ones(len(self._stations))
        return pd.DataFrame(columns, self._stations)

    def _scores(self) -> Array:
        scores = self._body._grouped(self._body._scores())
        for tail in self._tails.values():
            scores = np.where(tail.kept, (tail.sign > 0) - tail.sign * tail.depths(), scores)
        return np.asarray(scores.reshape(self._data.shape))

    def _pieces(self, station: int) -> list[_Piece]:
        return [tail.piece(0 if self._pooled else station) for tail in self._tails.values()]

    def _maps(self, station: int) -> StationMaps:
        body, pieces = self._body._maps(station), self._pieces(station)
        return StationMaps(
            partial(_chance, body.at_most, pieces),
            partial(_chance, body.below, pieces),
            partial(_quantile, body.quantile, pieces),
            -np.inf if "lower" in self._tails else body.least,
            np.inf if "upper" in self._tails else body.most,
        )

    def _cdf(self, values: Array) -> Array:
        ends = [self._body._maps(j) for j in range(len(self._stations))]
        low = [maps.least for maps in ends] if "lower" in self._tails else -np.inf
        high = [maps.most for maps in ends] if "upper" in self._tails else np.inf
        scores = self._body._cdf(np.clip(values, low, high))
        for j in range(len(self._stations)):
            scores[..., j] = _with_tails(scores[..., j], self._pieces(j), values[..., j])
        return scores

    def _tail_shares(self, level: float, tail: str) -> Array:
        ranked = self._body._tail_shares(level, tail)
        if tail not in self._tails or level <= self._recipe.level:
            return ranked
        return np.asarray(np.minimum(1 - level, self._tails[tail].share * np.ones(len(ranked))))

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
        note = Note(
            f"The tail's shape is on the edge of its range, {SHAPES[0]:g} to {SHAPES[1]:g}, at "
            f"{listing(self._stations[stuck], 3)}, so levels beyond the record mean little there. "
            "Pass shared_shape=True, or lower threshold."
        )
        return [note] if stuck.any() and self._recipe.shape is None else []


def _with_tails(scores: Array, pieces: list[_Piece], values: Array) -> Array:
    """The scores, with those of the values in a tail replaced."""
    for piece in pieces:
        inside = piece.sign * values >= piece.first
        scores = np.where(inside, (piece.sign > 0) - piece.sign * piece.depth(values), scores)
    return scores


def _chance(body: Any, pieces: list[_Piece], values: Array) -> Array:
    return _with_tails(body(values), pieces, values)


def _quantile(body: Any, pieces: list[_Piece], scores: Array) -> Array:
    values = body(scores)
    for piece in pieces:
        survival = np.minimum(((piece.sign > 0) - piece.sign * scores) / piece.share, 1.0)
        beyond = np.maximum(piece.threshold + piece.law.excess(survival), piece.first)
        values = np.where(survival < 1, piece.sign * beyond, values)
    return np.asarray(values)
