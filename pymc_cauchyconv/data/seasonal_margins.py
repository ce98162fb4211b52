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
_CURE = "Use longer seasons, drop the station, or mark those values as missing."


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
            try:
                margins = fit(data.loc[found == k, counts > 0])
            except ValueError as error:
                raise ValueError(f"In the season {name!r}: {error}") from None
            few = (counts > 0) & ((counts.sum() if margins._pooled else counts) < _FEWEST)
            if few.any():
                raise ValueError(
                    f"In the season {name!r}, station {listing(data.columns[few])} has too few "
                    f"values for a margin, which needs {_FEWEST}. {_CURE}"
                )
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
            gap[:, part.columns] = apart[:, self._seasons.find(months) == part.season].min(1)[
                :, None
            ]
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
        lead = f"In the season(s) {listing(notes, 12)}, and here for the first"
        return [Note(f"{lead}: {note}") for note in next(iter(notes.values()), [])]

    def _tail_shares(self, level: float, tail: str) -> Array:
        # Only the smallest share keeps every season's dry days out of the tail.
        shares = np.ones(len(self._stations))
        for _, columns, margins in self._parts:
            shares[columns] = np.minimum(shares[columns], margins._tail_shares(level, tail))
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
