"""The owner of units: scores to values and back, and the doubts about doing so."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.margins import SIGNS, GivenScores, StationMaps, warn_if_beyond
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.seasonal_margins import SeasonalMargins
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.ties import Rounding
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.units.resampling import Resampler

Months = np.ndarray | int
# A resample can leave a tail with equal values only.
_ATTEMPTS = 20
# A station's blind spot matters if it holds more than this share of the times.
_BLIND = 0.05
# An interval has run away if it is this many times as wide as the whole record.
_RUNAWAY = 5.0
# Where values cannot be negative, up to this share of them are set to zero without a word.
_STRAY = 1e-3


@dataclass(frozen=True, eq=False)
class Units:
    """The margins and the filters of a whole table, put to use at its stations ``columns``.

    A *residual* is what the margins describe. With no filter, it is the value itself. ``months``
    are those of `Calendar.months`, and are broadcast against all axes but the stations' last one.
    """

    margins: SeasonalMargins
    # Those of the margins' rows, on the calendar's clock.
    times: Array
    whole: History
    calendar: Calendar
    columns: np.ndarray
    # What a result's attribute calls them.
    name: str

    @classmethod
    def of(cls, scores: UniformScores, columns: np.ndarray, *, original: bool) -> "Units":
        """The original units, or those of the table that was given to `to_uniform`."""
        history = scores._history
        if history.steps and not original:
            frame = scores._frame
            history = History.of(pd.DataFrame(scores.margins._data, frame.index, frame.columns))
        name = "original" if original else "data"
        calendar = scores._history.calendar
        return cls(
            scores._seasonal, calendar.clock(scores._frame.index), history, calendar, columns, name
        )

    @classmethod
    def uniform(cls, count: int) -> "Units":
        """Those of sites without margins, where values are scores."""
        history = History.of(pd.DataFrame(np.outer([0.25, 0.75], np.ones(count))))
        margins = SeasonalMargins.of(GivenScores(history.original))
        return cls(margins, np.arange(2.0), history, history.calendar, np.arange(count), "uniform")

    @cached_property
    def history(self) -> History:
        """That of the chosen stations, in the climate that is asked about."""
        return self.whole.subset(self.columns).held()

    @property
    def is_recorded(self) -> bool:
        """Whether the record has values in these units, to check an answer against."""
        return self.name != "uniform" and self.whole.climate is None

    @property
    def attributes(self) -> dict[str, Any]:
        """What a result says of its climate."""
        if self.whole.climate is not None:
            return {"climate": self.whole.climate}
        return {"climate": "the average of the record's years"} if self.whole.trend else {}

    def alike(self, months: Months) -> np.ndarray:
        """For each month, the first that has the same margins."""
        return np.asarray(self._firsts[months])

    @cached_property
    def _firsts(self) -> np.ndarray:
        serving = self.margins.serving[:, self.columns]
        return np.asarray((serving[:, None] == serving).all(axis=2).argmax(axis=1))

    @cached_property
    def _maps(self) -> dict[int, list[StationMaps]]:
        """By the months that `alike` gives, and by station."""
        places = {m: [self.margins.during(m, j) for j in self.columns] for m in set(self._firsts)}
        return {month: [margins._maps(j) for margins, j in row] for month, row in places.items()}

    @cached_property
    def _roundings(self) -> list[Rounding]:
        return [Rounding(column) for column in self.history.original.to_numpy().T]

    def ends(self, months: Months) -> Array:
        """The least and the greatest residual that each margin describes, along a first axis."""
        return self._pairs(lambda maps: (maps.least, maps.most), months)

    def score_ends(self, months: Months) -> Array:
        """The scores of the `ends`."""
        return self._pairs(
            lambda m: (m.below(np.array(m.least)), m.at_most(np.array(m.most))), months
        )

    def _pairs(self, function: Callable[[StationMaps], tuple[Any, Any]], months: Months) -> Array:
        known = {month: [function(maps) for maps in row] for month, row in self._maps.items()}
        return np.moveaxis(np.array([known[month] for month in self._firsts])[months], -1, 0)

    def residuals(self, scores: Array, months: Months, *, quiet: bool = True) -> Array:
        """Those of scores; a last axis of length 1 serves every station."""
        if not quiet:
            low, high = self.score_ends(months)
            warn_if_beyond(int(np.sum((scores < low) | (scores > high))))
        return self._mapped(lambda maps, x: maps.quantile(x), scores, months)

    def chances(self, residuals: Array, tail: str, months: Months) -> Array:
        """The chance of a residual strictly above these, or strictly below."""
        is_upper = tail == "upper"

        def chance(maps: StationMaps, x: Array) -> Array:
            inside = 1 - maps.at_most(x) if is_upper else maps.below(x)
            if np.isinf(maps.least) and np.isinf(maps.most):
                return inside
            return np.where(x > maps.most, not is_upper, np.where(x < maps.least, is_upper, inside))

        return self._mapped(chance, residuals, months)

    def _mapped(
        self, function: Callable[[StationMaps, Array], Array], table: Array, months: Months
    ) -> Array:
        shape = np.broadcast_shapes(table.shape[:-1], np.shape(months))
        table, groups = np.broadcast_to(table, (*shape, len(self.columns))), self.alike(months)
        result = np.empty(table.shape)
        for kind in (present := np.unique(groups)):
            rows = ... if len(present) == 1 else np.broadcast_to(groups == kind, shape)
            columns = np.array(np.moveaxis(table[rows], -1, 0), float, order="C")
            for j, maps in enumerate(self._maps[kind]):
                columns[j] = function(maps, columns[j])
            result[rows] = np.moveaxis(columns, 0, -1)
        return result

    @cached_property
    def record(self) -> pd.DataFrame:
        """That of the chosen stations, `moved`."""
        known = self.history.record
        values = self.moved(known.to_numpy(), self.calendar.clock(known.index))
        return pd.DataFrame(values, known.index, known.columns)

    def moved(self, values: Array, times: Array) -> Array:
        """Recorded values as they would have been in the climate that is asked about."""
        if self.whole.climate is None:
            return values
        then, now = self.whole.subset(self.columns), self.history
        anomalies = (values - then.levels(times)) / then.gains(times)
        return now.levels(times) + now.gains(times) * anomalies

    def rounded(self, values: Array) -> Array:
        """Rows of values as the record would have them. It works in place."""
        for column, rounding in zip(values.T, self._roundings, strict=True):
            column[:] = rounding.nearest(column)
        return values

    def past_rounding(self, thresholds: Array, tail: str) -> Array:
        """What a value must pass, to be recorded as strictly beyond each threshold."""
        pairs = zip(self._roundings, thresholds, strict=True)
        return np.array([rounding.past(threshold, SIGNS[tail]) for rounding, threshold in pairs])

    def resampled(self, seed: int) -> tuple["Units", Array]:
        """The margins and filters refitted to a bootstrap, and how often it drew each row."""
        history, sampler = self.whole, self._resampler
        line, where, rng = sampler.line, sampler.where, np.random.default_rng(seed)
        for _ in range(_ATTEMPTS):
            drawn = sampler.residuals(picks := sampler.picks(rng), rng)
            values = np.where(sampler.wanted, history.undo(drawn, line), np.nan)[where]
            try:
                refitted, left = history.refitted(values, line[where])
                margins = self.margins.refitted(left, sampler.months[where])
                version = replace(self, margins=margins, times=line[where], whole=refitted)
                return version, sampler.counts(picks)
            except (ValueError, IndexError) as error:
                failure = error
        raise ValueError(
            f"The margins could not be refitted to resampled rows ({failure}). Drop the stations "
            "with few values, or pass n_parameters=1 to take the margins as known."
        )

    def row_counts(self, seed: int) -> Array:
        """Those of `resampled`, for far less work."""
        return self._resampler.counts(self._resampler.picks(np.random.default_rng(seed)))

    @property
    def precision(self) -> tuple[float, float]:
        """See `Resampler.precision`."""
        return self._resampler.precision

    @cached_property
    def _resampler(self) -> Resampler:
        return Resampler(self.margins, self.times, self.whole, self.calendar)

    def time_notes(self, labels: pd.Index, asked: np.ndarray | bool = True) -> list[Note]:
        """A sentence on stations that have not seen these times, where those are ``asked``."""
        times, names = self.calendar.clock(labels), self.history.original.columns
        self.history.require_covariate(times, labels)
        off_season = self.calendar.unseen(self.columns, labels) & asked
        far = np.zeros_like(off_season)
        for step in self.history.steps:
            far |= step.unseen(times) & asked & ~off_season
        for unseen, where in (
            (off_season, "in a season that the record does not cover, or at such an hour"),
            (far, "far from the data that the season or the trend was fitted to"),
        ):
            blind = (unseen.mean(axis=0) > _BLIND) | unseen.all(axis=1).any()
            if blind.any():
                rows = unseen[:, blind].any(axis=1)
                return [
                    Note(
                        f"At {listing(names[blind], 3)}, {rows.sum()} of the times, from "
                        f"{labels[rows][0]}, lie {where}. The result there is a guess, with any "
                        "filters borrowed from neighbours that know better. Choose other times or "
                        "stations."
                    )
                ]
        return []

    @cached_property
    def positive(self) -> np.ndarray:
        """Whether a station is never negative; not if most others are, as temperatures can be."""
        never = ~(self.whole.original.to_numpy() < 0).any(axis=0)
        return np.asarray(never[self.columns] & (never.mean() >= 0.5))

    @property
    def floor(self) -> float:
        """The least possible value. A multiplicative filter is the user's word that it is zero."""
        return 0.0 if any(step.multiplicative for step in self.whole.steps) else -np.inf

    def possible(self, values: Array, new: Sites | None = None) -> Array:
        """Answers at the stations or at new sites, with a warning if they cannot be negative."""
        is_bound = self.floor == 0
        positive = self.positive if new is None else self.positive.any()
        share = np.mean((values < 0) & positive) if positive.any() and np.nanmin(values) < 0 else 0
        if share > _STRAY * is_bound:
            warn(negative_note(share, "set to zero" if is_bound else "left as they are"))
        return np.maximum(values, 0.0, out=values) if is_bound else values

    def runaway_notes(self, widths: Array, new: Sites | None = None) -> list[Note]:
        """A sentence on intervals, as (anything, site), that dwarf the record."""
        record = self.history.original
        high, low = record.max(), record.min()
        names = record.columns if new is None else new._labels()
        spans = (high - low).to_numpy() if new is None else high.max() - low.min()
        wide = (widths > _RUNAWAY * spans).any(axis=0)
        note = Note(
            f"The interval has run away at {listing(names[wide], 3)}: it is over {_RUNAWAY:g} "
            "times as wide as all that was recorded, so the data do not settle this. Ask about "
            "something nearer to them, or share or fix the shape of the tail."
        )
        return [note] if wide.any() else []


def each_season(
    scores: UniformScores, months: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, UniformScores]]:
    """For each season of the margins: which of these months it has, its stations, and its scores.

    A month that no station has seen goes with a season near it.
    """
    margins = scores._seasonal
    served = margins.serving[:, 0].copy()
    for k, part in enumerate(margins._parts):
        served[margins._seasons.find(np.arange(13)) == part.season] = k
    for k in np.unique(served[months]):
        _, columns, own = margins._parts[k]
        rows = pd.RangeIndex(len(own._data))
        yield served[months] == k, columns, UniformScores(own, rows, scores.sites[columns])


def negative_note(share: float, fate: str) -> Note:
    """The warning for answers below zero."""
    return Note(
        f"The record is never negative, but {100 * share:.3g}% of the answers are, and were "
        f"{fate}. For such data pass multiplicative=True to remove_season and remove_trend, and "
        "leave out remove_autocorrelation; or, if there are no zeros, work with their logarithms."
    )
