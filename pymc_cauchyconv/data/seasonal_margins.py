"""Margins that differ by season. Those that do not are the case of one season."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.margins import Margins, StationMaps
from pymc_cauchyconv.data.time.seasons import WHOLE_YEAR, Seasons
from pymc_cauchyconv.numerics.runtime.jit import Array

# Fewer values than this make no distribution.
_FEWEST = 10


class Part(NamedTuple):
    """A season's position among the seasons, and the margins of the stations that have seen it."""

    season: int
    columns: np.ndarray
    margins: Margins


class SeasonalMargins(Margins):
    """Marginal distributions fitted to each season of a table.

    Attributes
    ----------
    seasons : dict
        Each season's own margins, which have ``cdf`` and ``quantile``.
    """

    def __init__(
        self, data: pd.DataFrame, months: np.ndarray, seasons: Seasons, parts: list[Part]
    ) -> None:
        super().__init__(data)
        self._months, self._seasons, self._parts = months, seasons, parts
        first = parts[0].margins
        self.method, self._pooled = first.method, first._pooled
        self._rank_based, self._mostly_ranks = first._rank_based, first._mostly_ranks

    @classmethod
    def fitted(
        cls,
        data: pd.DataFrame,
        months: np.ndarray,
        seasons: Seasons,
        fit: Callable[[pd.DataFrame], Margins],
    ) -> "SeasonalMargins":
        """With ``fit`` applied to each season that has values."""
        parts, found = [], seasons.find(months)
        for k, name in enumerate(seasons.names):
            counts = data[found == k].count().to_numpy()
            if not counts.any():
                continue
            few = (counts > 0) & (counts < _FEWEST)
            shortage = (
                f"Station {listing(data.columns[few])} has too few values for a margin, which "
                f"needs {_FEWEST}. Use longer seasons, drop it, or mark those values as missing."
            )
            try:
                margins = fit(data.loc[found == k, counts > 0])
            except ValueError as error:
                fault = shortage if few.any() else error
                raise ValueError(f"In the season {name!r}: {fault}") from None
            if few.any() and (not margins._pooled or counts.sum() < _FEWEST):
                raise ValueError(f"In the season {name!r}: {shortage}")
            parts.append(Part(k, np.flatnonzero(counts), margins))
        return cls(data, months, seasons, parts)

    @classmethod
    def of(cls, margins: Margins) -> "SeasonalMargins":
        """Any margins as seasonal ones."""
        if isinstance(margins, SeasonalMargins):
            return margins
        frame = pd.DataFrame(margins._data, columns=margins._stations, copy=False)
        part = Part(0, np.arange(frame.shape[1]), margins)
        return cls(frame, np.zeros(len(frame), int), WHOLE_YEAR, [part])

    def __repr__(self) -> str:
        return f"<Margins: {self.method}, in {len(self._parts)} season(s)>"

    @property
    def seasons(self) -> dict[Hashable, Margins]:
        """Each season's own margins."""
        return {self._seasons.names[part.season]: part.margins for part in self._parts}

    @property
    def parameters(self) -> pd.DataFrame:
        """The fitted parameters, one row per season and station."""
        tables = {name: margins.parameters for name, margins in self.seasons.items()}
        return pd.concat(tables, names=["season"])

    @cached_property
    def serving(self) -> np.ndarray:
        """As (month, station): its part; or, if it lacks that season, its nearest in the year."""
        months = np.arange(13)
        apart = np.abs((months[:, None] - months + 6) % 12 - 6)
        gaps = np.full((len(self._parts), 13, len(self._stations)), np.inf)
        for gap, part in zip(gaps, self._parts, strict=True):
            own = self._seasons.find(months) == part.season
            gap[:, part.columns] = apart[:, own].min(axis=1, keepdims=True)
        return np.asarray(gaps.argmin(axis=0))

    def during(self, month: int, station: int) -> tuple[Margins, int]:
        """The margins that serve a station in a month, and its position among their stations."""
        part = self._parts[self.serving[month, station]]
        return part.margins, int(np.searchsorted(part.columns, station))

    def refitted(self, values: Array, months: np.ndarray) -> "SeasonalMargins":
        """The same method applied to other values of the same stations, in these months."""
        parts = [
            part._replace(margins=part.margins._refitted(values[self._block(part, months)]))
            for part in self._parts
        ]
        frame = pd.DataFrame(values, columns=self._stations)
        return SeasonalMargins(frame, months, self._seasons, parts)

    def repeated(self, scores: Array, months: np.ndarray) -> Array:
        """`_repeated`, for rows in these months."""
        table = np.full(scores.shape, np.nan)
        for part in self._parts:
            if (own := scores[block := self._block(part, months)]).size:
                table[block] = part.margins._repeated(own)
        return table

    def _block(self, part: Part, months: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.ix_(self._seasons.find(months) == part.season, part.columns)

    def _cdf(self, values: Array) -> Array:
        raise self._which_season()

    def _maps(self, station: int) -> StationMaps:
        raise self._which_season()

    def _which_season(self) -> ValueError:
        return ValueError(
            "These margins differ by season, so pick one: "
            f"margins.seasons[{next(iter(self.seasons))!r}]."
        )

    def _notes(self) -> list[Note]:
        notes = {name: own for name, each in self.seasons.items() if (own := each._notes())}
        names, first = listing(notes, 12), next(iter(notes), None)
        doubts = " ".join(notes.get(first, []))
        note = Note(f"There are doubts about the season(s) {names}. In {first!r}: {doubts}")
        return [note] if notes else []

    def too_dry(self, level: float, tail: str) -> np.ndarray:
        """As (row, station): whether that season's dry days reach into the station's tail."""
        shares, table = self._shares(level, tail), np.zeros(self._data.shape, bool)
        for part, is_short in zip(
            self._parts, shares < self._tail_shares(level, tail), strict=True
        ):
            table[self._block(part, self._months)] = is_short[part.columns]
        return table

    def _tail_shares(self, level: float, tail: str) -> Array:
        # A station has one level, and loses its drier seasons. This one keeps the most values.
        shares = self._shares(level, tail)
        counts = np.zeros(shares.shape)
        for row, (_, columns, margins) in zip(counts, self._parts, strict=True):
            row[columns] = np.isfinite(margins._data).sum(axis=0)
        kept = shares * ((shares >= shares[:, None]) * counts).sum(axis=1)
        return np.take_along_axis(shares, kept.argmax(axis=0)[None], 0)[0]

    def _shares(self, level: float, tail: str) -> Array:
        """As (part, station): the share beyond a level, or 0 if it lacks that season."""
        shares = np.zeros((len(self._parts), len(self._stations)))
        for row, (_, columns, margins) in zip(shares, self._parts, strict=True):
            row[columns] = margins._tail_shares(level, tail)
        return shares

    def _refitted(self, values: Array) -> Margins:
        return self.refitted(values, self._months)

    def _repeated(self, scores: Array) -> Array:
        return self.repeated(scores, self._months)

    def _scores(self) -> Array:
        table = np.full(self._data.shape, np.nan)
        for part in self._parts:
            table[self._block(part, self._months)] = part.margins._scores()
        return table

    def _influence(self, slopes: Array) -> Array:
        total = np.zeros(slopes.shape[1:])
        for part in self._parts:
            rows = self._seasons.find(self._months) == part.season
            total[rows] = part.margins._influence(slopes[np.ix_(part.columns, rows)])
        return total
