"""The owner of a table's times."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.time.clock import YEAR, as_dates, clock, dates_at, usual_step, year_length
from pymc_cauchyconv.data.time.cover import Cover, Positions, mean_step
from pymc_cauchyconv.numerics.runtime.jit import Array

# Whole numbers in this range are taken for years.
_YEARS = (1001, 3000)
# The rows of a year are in doubt if a station's fill is outside this range, or if short gaps skip
# this share of its days, or of the network's.
_FILLS, _SKIPS, _NETWORK_SKIPS = (0.5, 1.4), 1 / 3, 0.15
_ASK = (
    "Pass rows_per_year= to to_uniform: for a sample of days, those of the year or the season; for "
    "a list of events, their yearly number. For annual peaks, use block_maxima."
)


class Calendar:
    """A table's times: their step, and what part of a year each station covers.

    ``seen`` says by row and station where there is a value. ``stated`` is the user's word on the
    rows per year. Methods take stations by position.
    """

    def __init__(self, seen: pd.DataFrame, stated: float | None = None) -> None:
        self._index, self._names, self._seen = seen.index, seen.columns, seen.to_numpy(bool)
        self._stated, self._covers = stated, dict[bytes, Cover]()
        self.fault: ValueError | None = None
        try:
            self._times, self._dates = clock(self._index), as_dates(self._index)
        except ValueError as error:
            # Labels that cannot be read matter only to what needs a time.
            self._times, self._dates, self.fault = np.arange(len(seen), dtype=float), None, error
        self.is_dated = self._dates is not None
        self._positions = Positions.of(self._dates) if self.is_dated else None
        are_years = seen.index.dtype.kind in "iuf" and seen.index.is_unique
        are_years &= bool(np.isin(self._times, np.arange(*_YEARS)).all())
        self._undated = Cover(1 / usual_step(self._times) if are_years else np.nan)

    @cached_property
    def step(self) -> float:
        """The usual gap on the `clock` between a station's values."""
        steps = [usual_step(self._times[seen]) for seen in self._seen.T]
        return float(np.quantile(steps, 0.5, method="lower"))

    def labels(self, times: Any = None, columns: Any = slice(None)) -> pd.Index:
        """A user's times as labels like the record's. The default is those with a value."""
        if times is None:
            return self._index[self._seen[:, columns].any(axis=1)]
        given, known = pd.Index(times if np.ndim(times) else [times]), self._index
        if len(given) == 0:
            raise ValueError("times is empty. Give at least one, or leave it out.")
        is_number = pd.api.types.is_numeric_dtype
        if not isinstance(known, pd.DatetimeIndex) and given.isin(known).all():
            return given
        if self.is_dated and self.step < 100 and all(map(_is_period, given)):
            day = int(np.median(self._dates.day)) if self.step > 27 else 1
            step = (
                ("ME" if day > 28 else "MS") if self.step > 27 else f"{max(round(self.step), 1)}D"
            )
            periods = map(pd.Period, given)
            spans = [pd.date_range(p.start_time, p.end_time, freq=step) for p in periods]
            days = pd.DatetimeIndex(np.concatenate(spans)) + pd.Timedelta(
                days=(day - 1) * (day <= 28)
            )
            given = self.whole_days(days)
        if self.is_dated and (asked := as_dates(given)) is not None:
            given, zone = asked, getattr(self._dates, "tz", None)
            if isinstance(given, pd.DatetimeIndex):
                given = given.tz_localize(zone) if given.tz is None else given.tz_convert(zone)
        elif self.is_dated or not (is_number(given) and is_number(known)):
            raise ValueError(
                f"times must be labels like the record's, {listing(map(str, known), 2)}; got "
                f"{listing(given, 2)}."
            )
        return given

    def clock(self, labels: pd.Index) -> Array:
        """`clock`, with a few of the record's own labels read as all of them are."""
        if (rows := self._rows(labels)) is not None:
            return self._times[rows]
        return np.arange(len(labels), dtype=float) if self.fault else clock(labels)

    def months(self, times: Array) -> np.ndarray:
        """The month of each time on the `clock`, or 0 if the record has no dates."""
        if not self.is_dated:
            return np.zeros(len(times), int)
        return np.asarray(dates_at(times, self._dates).month, int)

    def cycle(self, period: float) -> float:
        """A user's period on the `clock`. In rows, one that makes a day, week or year is that."""
        if not self.is_dated:
            return period
        if year_length(self._dates) != YEAR and 360 <= period <= 366:
            return YEAR
        cover, length = self._network, period * self.step
        for cycle, rows in ((YEAR, cover.rows), (1, len(cover.hours)), (7, 7 * len(cover.hours))):
            # Where rows are days the period means the same either way, and stays as it is.
            for count in (rows, cycle / self.step):
                if abs(period / count - 1) < 0.02 and abs(count / cycle - 1) > 0.02:
                    return cycle
        return length if period < 2 * self.step else period

    def whole_days(self, labels: pd.Index) -> pd.Index:
        """With the record's hours, if the labels name none."""
        if len(hours := np.rint(86400 * self._network.hours)) == 1 and self._positions:
            hours = np.rint(86400 * np.quantile(self._positions.days % 1, [0.5], method="lower"))
        if not hours.any() or (self.positions(labels).days % 1).any():
            return labels
        offsets = pd.to_timedelta(np.tile(hours, len(labels)), "s")
        return as_dates(labels.repeat(len(hours))) + offsets

    def whole_years(self, columns: np.ndarray, spare: int) -> tuple[Array, slice]:
        """The stations' times on the `clock`, and all that they lack of their seasons' whole years.

        The slice is those years. Where the season allows, ``spare`` rows lie on either side.
        """
        known = np.unique(self.clock(self.labels(None, columns)))
        covers = [cover for cover in self._covers_of(columns) if np.isfinite(cover.rows)]
        if self.is_dated and not covers:
            return known, slice(None)
        step = mean_step(known)
        year = YEAR if self.is_dated else max(np.nanmax(self.rows_per_year(columns)), 1) * step
        rows = round(np.ceil((np.ptp(known) + step) / year - 0.005) * year / step)
        end = known[-1] + step * max(rows - round(np.ptp(known) / step), 1)
        anchors = np.array([known[0] - spare * step, *known, end + spare * step])
        places = np.cumsum(np.maximum(np.rint(np.diff(anchors, prepend=anchors[0]) / step), 1)) - 1
        times = np.interp(np.arange(places[-1]), places, anchors)
        if self.is_dated:
            times = np.union1d(known, self._in_season(np.setdiff1d(times, known), known, covers))
        return times, slice(*np.searchsorted(times, [known[0], end - step / 2]))

    def is_sampled(self, columns: np.ndarray) -> bool:
        """Whether the user has said that a year has other rows than the dates show."""
        if self._stated is None or not self.is_dated:
            return False
        rows = np.array([cover.rows for cover in self._covers_of(columns)])
        return not (np.abs(rows / self.rows_per_year(columns) - 1) < 0.1).any()

    def _in_season(self, times: Array, known: Array, covers: list[Cover]) -> Array:
        """Those of some made-up times on which the stations could have had a row."""
        at = Positions.of(dates_at(times, self._dates))
        if self.step < 27:
            kept = np.any([each.covered[at.places] & each.reaches(at, 0.5) for each in covers], 0)
            return times[kept & np.isin(self.months(times), self.months(known))]
        # Months differ in length, so a time moves to the nearest day that the record has.
        places = np.unique(Positions.of(dates_at(known, self._dates)).places)
        moves = (places - at.places[:, None] + 182) % 365 - 182
        nearest = np.take_along_axis(moves, np.abs(moves).argmin(axis=1)[:, None], 1)[:, 0]
        return np.asarray(np.floor(times) + known[0] % 1 + nearest)[np.abs(nearest) < self.step / 4]

    def weights(self, columns: np.ndarray, *, each: bool) -> Array:
        """For the default `labels`, weights under which every covered season counts alike.

        They are those of ``each`` station by itself, or else one column for all together.
        """
        seen = self._seen[:, columns]
        filled = seen.any(axis=1)
        places = self._positions.places[filled] if self._positions else 0
        series = seen.T if each else [filled]
        return np.column_stack(
            [own[filled] * self._cover(own).weights.take(places, mode="clip") for own in series]
        )

    def share(self, months: np.ndarray) -> float:
        """The share of a year's rows that lie in the months that a mask by month's number picks."""
        weights = self.weights(np.arange(len(self._names)), each=False)[:, 0]
        picked = months[self.months(self._times[self._seen.any(axis=1)])]
        return float(weights @ picked / weights.sum())

    def rows_per_year(self, columns: np.ndarray) -> Array:
        """Each station's, in the part of the year that it covers; NaN if they are unknown."""
        covers = self._covers_of(columns)
        rows = np.array([cover.rows for cover in covers], float)
        if self._stated is None:
            return rows
        # The user speaks of the network, in which a station can still have a shorter season.
        shares = np.array([cover.covered.sum() / self._network.covered.sum() for cover in covers])
        is_seasonal = (shares < 0.9) & (rows > 1.5) & ~self.unproven(columns)
        return self._stated * np.where(is_seasonal, shares, 1)

    def joint_rows_per_year(self, columns: np.ndarray, labels: pd.Index | None) -> float:
        """Those of some stations together: on these dates, or on all that any of them covers."""
        if np.isnan(rows := self.rows_per_year(columns)).all():
            return np.nan
        covers, best = self._covers_of(columns), int(np.nanargmax(rows))
        cover, at = covers[best], self._positions
        if at is None or (labels is None and rows[best] == self._stated):
            return float(rows[best])
        if labels is None:
            season = np.any([c.covered for c in covers if np.isfinite(c.rows)], axis=0)
            return float(rows[best] * season.sum() / cover.covered.sum())
        if np.isnan(cover.rows):
            places = at.places[self._seen[:, columns].any(axis=1)]
            return float(rows[best] * np.isin(places, self.positions(labels).places).mean())
        return float(rows[best] / cover.rows * cover.rows_among(self.positions(labels)))

    def year_notes(self, columns: np.ndarray, *, joint: bool) -> list[Note]:
        """Doubts about the rows of a year, at each station or at all of them together."""
        if self._stated is not None or not self.is_dated:
            return []
        covers, names = self._covers_of(columns), self._names[columns]
        if any(unknown := [np.isnan(cover.rows) for cover in covers]):
            return [
                Note(
                    f"The times at {listing(names[unknown], 3)} are too irregular to tell how "
                    f"many rows make a year, so they give no answer in years. {_ASK}"
                )
            ]
        doubtful = self.unproven(columns)
        doubtful |= self._network.skips > _NETWORK_SKIPS
        steps = np.array([cover.pace / len(cover.hours) for cover in covers])
        doubtful |= joint & (steps > 1.5 * steps.min())
        doubtful |= [
            not _FILLS[0] < c.fill < _FILLS[1]
            or c.skips > _SKIPS
            or 1 < c.pace < 6.5
            or c.rows < 0.9
            for c in covers
        ]
        if not any(doubtful):
            return []
        return [
            Note(
                f"The times at {listing(names[doubtful], 3)} skip many rows. "
                f"They were taken as a fair sample of {covers[doubtful.argmax()].rows:.4g} rows "
                f"a year. {_ASK}"
            )
        ]

    def unproven(self, columns: np.ndarray) -> np.ndarray:
        """Whether a station lacks part of the network's year, and is too short to have a season."""
        whole, covers = self._network.covered.sum(), self._covers_of(columns)
        return np.array([c.years < 2 and c.covered.sum() < 0.9 * whole for c in covers])

    def unseen(self, columns: np.ndarray, labels: pd.Index) -> np.ndarray:
        """As (time, station): whether the station lacks that season, or that hour."""
        if not self.is_dated:
            return np.zeros((len(labels), len(columns)), bool)
        at = self.positions(labels)
        return ~np.column_stack([cover.reaches(at) for cover in self._covers_of(columns)])

    def splits(self, month: int) -> np.ndarray:
        """Whether each station covers only a season, which runs across a month's start."""
        covers = self._covers_of(np.arange(len(self._names)))
        edges = [np.roll(c.covered, -round((month - 1) * len(c.covered) / 12)) for c in covers]
        return np.array([x.mean() < 0.8 and x[:10].all() and x[-10:].all() for x in edges])

    def positions(self, labels: pd.Index) -> Positions:
        """Where dates lie in the year."""
        if self._positions and (rows := self._rows(labels)) is not None:
            return self._positions.take(rows)
        return Positions.of(as_dates(labels))

    def _rows(self, labels: pd.Index) -> np.ndarray | None:
        if labels.dtype != self._index.dtype or not self._index.is_unique:
            return None
        rows = self._index.get_indexer(labels)
        return rows if rows.min() >= 0 else None

    @cached_property
    def _network(self) -> Cover:
        return self._cover(self._seen.any(axis=1))

    def _covers_of(self, columns: np.ndarray) -> list[Cover]:
        return [self._cover(self._seen[:, j]) for j in columns]

    def _cover(self, seen: np.ndarray) -> Cover:
        if self._positions is None:
            return self._undated
        if (key := np.packbits(seen).tobytes()) not in self._covers:
            self._covers[key] = Cover.of(self._positions.take(seen))
        return self._covers[key]


def _is_period(label: object) -> bool:
    """Whether it names a whole month, quarter or year."""
    is_text = isinstance(label, str | pd.Period)
    return is_text and bool(re.fullmatch(r"\d{4}(-\d\d|Q\d)?", str(label)))
