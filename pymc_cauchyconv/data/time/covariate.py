"""A quantity that a trend follows, such as the global mean temperature, at any time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.clock import as_dates, clock, usual_step
from pymc_cauchyconv.numerics.runtime.jit import Array

# A time this near to an edge, on the clock, is on it.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Covariate:
    """Each value holds from its start up to its end, on a record's clock."""

    starts: Array
    ends: Array
    values: Array

    @classmethod
    def of(cls, given: Any, calendar: Calendar) -> "Covariate":
        """From a user's Series by year or by date."""
        series, labels = _series(given), calendar.labels()
        dates, like = as_dates(series.index), as_dates(labels)
        is_yearly = dates is not None and 359 < usual_step(clock(dates)) < 367
        if is_yearly and not np.isin(dates.month, (1, 6, 7, 12)).all():
            raise ValueError(
                f"The covariate has a value a year, dated {dates[0]}, which leaves open the months "
                "that it stands for. Give it whole years as its index, or a value for each month."
            )
        if dates is not None and like is None:
            if not np.isfinite(calendar.rows_per_year(np.zeros(1, int))).all():
                raise ValueError(
                    "The covariate has dates, but the data's times are neither dates nor years. "
                    "Give both the same kind of index."
                )
            series, dates = _yearly_means(series, dates), None
        if dates is None:
            numbers = _whole_numbers(series.index)
            ends = [numbers, numbers + 1]
            starts, stops = ends if like is None else (_month_starts(12 * x, like) for x in ends)
        else:
            starts, stops = _periods(dates, like)
        order = np.argsort(starts)
        if not np.diff(starts[order]).all():
            repeated = series.index[order][1:][np.diff(starts[order]) == 0]
            raise ValueError(
                f"The covariate has more than one value for {listing(map(str, repeated), 3)}. "
                "Keep one for each time."
            )
        order = order[series.notna().to_numpy()[order]]
        return cls(starts[order], stops[order], series.to_numpy(float)[order])

    def __call__(self, times: Array) -> Array:
        """The values. A time that it lacks gets the one before, or else the first."""
        return np.asarray(self.values[self._entries(times)])

    def require(self, times: Array, labels: pd.Index, cure: str) -> None:
        """Refuse times, with these labels, for which it has no value."""
        entries, times = self._entries(times), times + _ROUNDING
        if (lacking := (times < self.starts[entries]) | (times >= self.ends[entries])).any():
            dates = as_dates(labels)
            years = np.unique(np.asarray(labels if dates is None else dates.year)[lacking])
            raise ValueError(
                f"The covariate has no value for {lacking.sum()} of the times, in "
                f"{listing(years.tolist())}. Extend it, with the years or dates as its index, "
                f"{cure}."
            )

    def _entries(self, times: Array) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts, times + _ROUNDING) - 1, 0)


def _series(given: Any) -> pd.Series:
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not isinstance(given, pd.Series | dict):
        raise TypeError(
            f"covariate must be a pandas Series by year or by date, got {type(given).__name__}. "
            'From a table, take one column, as in table.set_index("year")["anomaly"].'
        )
    series = pd.to_numeric(pd.Series(given), errors="coerce").astype(float)
    if not (finite := np.isfinite(series)).any() or series.index.hasnans:
        raise ValueError("The covariate needs numbers as its values, and a time for each.")
    return series.where(finite)


def _whole_numbers(index: pd.Index) -> Array:
    numbers = np.asarray(pd.to_numeric(index.to_flat_index(), errors="coerce"), float)
    if not (numbers == np.rint(numbers)).all():
        raise ValueError(
            f"The covariate's index must hold whole years or dates; it has {listing(index, 2)}."
        )
    return numbers


def _yearly_means(series: pd.Series, dates: Any) -> pd.Series:
    """A year that lacks a part would pass its season off as a climate, so it is missing."""
    years = series.groupby(np.asarray(dates.year))
    return years.mean().where(years.count() >= 0.95 * years.size().max())


def _periods(dates: Any, like: Any) -> tuple[Array, Array]:
    """A year's or a month's value holds throughout it, whichever of its days it is dated."""
    months = 12 * np.asarray(dates.year) + np.asarray(dates.month) - 1
    step = usual_step(clock(dates))
    if 27 < step < 32 or 359 < step < 367:
        length = 1 if step < 32 else 12
        months -= months % length
        return _month_starts(months, like), _month_starts(months + length, like)
    if step > 27 and (dates.day >= 28).all():
        # Such as quarters, which are then named for their last day.
        return _month_starts(months + 1 - round(step / 30.4), like), _month_starts(months + 1, like)
    if isinstance(dates, pd.DatetimeIndex) and isinstance(like, pd.DatetimeIndex):
        dates = dates if dates.tz and like.tz else _in_zone(dates.tz_localize(None), like.tz)
    starts = clock(dates)
    # A day's value too, whatever its hour.
    starts -= np.asarray(dates.hour + dates.minute / 60) / 24 * (0.9 < step < 1.1)
    following = np.append(np.unique(starts), np.inf)
    gaps = following[np.searchsorted(following, starts, "right")] - starts
    return starts, starts + np.where(gaps < 1.5 * step, gaps, step)


def _month_starts(months: np.ndarray, like: Any) -> Array:
    """On the clock of some dates, for months that are counted from the year 0."""
    years, rest = np.divmod(months.astype(int), 12)
    if isinstance(like, xr.CFTimeIndex):
        first = like[0].replace(day=1, hour=0, minute=0, second=0)
        pairs = zip(np.maximum(years, 1), rest + 1, strict=True)
        return clock(xr.CFTimeIndex([first.replace(year=y, month=m) for y, m in pairs]))
    dates = pd.DatetimeIndex((12 * (years - 1970) + rest).astype("M8[M]").astype("M8[s]"))
    origin = pd.Timestamp("1970", tz=like.tz).as_unit("s")
    return np.asarray((_in_zone(dates, like.tz) - origin) / np.timedelta64(1, "D"), float)


def _in_zone(dates: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    return dates.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
