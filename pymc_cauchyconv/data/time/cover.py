"""What the dates of one series say of its year: the season that it covers, and how often."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from pymc_cauchyconv.data.time.clock import YEAR, clock, usual_step, year_length
from pymc_cauchyconv.numerics.runtime.jit import Array

_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_LEAP_PLACE = 58
# Up to this many days, a gap is missing values and no season off; and rows are no blocks.
_SHORT = 21
# Hours or days that are seldom seen are strays, unless they hold this share of the values.
_SELDOM, _STRAYS = 0.25, 0.01
# Regular times have this share of their gaps within this much of a whole number of steps.
_REGULAR, _OFF_STEP = 0.75, 0.15
# Months differ from their mean by this share, which adds up over a long gap.
_DRIFT = 0.03


class Positions(NamedTuple):
    """Dates as days on the local clock, and as places in a year without a leap day."""

    days: Array
    places: np.ndarray
    is_leap: np.ndarray
    year: float

    @classmethod
    def of(cls, dates: Any) -> "Positions":
        """Those of a `DatetimeIndex` or a `CFTimeIndex`."""
        dates = dates.tz_localize(None) if getattr(dates, "tz", None) else dates
        year, month, day = year_length(dates), np.asarray(dates.month), np.asarray(dates.day)
        is_leap = (month == 2) & (day == 29) & (year > 365)
        starts = 30 * (month - 1) if year == 360 else _MONTH_STARTS[month - 1]
        days = np.round(clock(dates) * year / YEAR, 8)
        return cls(days, starts + day - 1 - is_leap, is_leap, year)

    def take(self, rows: np.ndarray) -> "Positions":
        """Those of some rows."""
        return Positions(self.days[rows], self.places[rows], self.is_leap[rows], self.year)


class Cover(NamedTuple):
    """``rows`` are those of a year, or NaN if the dates do not settle them."""

    rows: float
    # The days from one row to the next, which is 1 if there are several a day; and their hours.
    pace: float = 1.0
    hours: Array = np.zeros(1)
    # By place in the year: whether it is covered, and the weight that evens out its rows.
    covered: np.ndarray = np.ones(1, bool)
    weights: Array = np.ones(1)
    # The share of the rows that are there, and of the days that short gaps skip.
    fill: float = 1.0
    skips: float = 0.0
    # How often its best seen season was seen.
    years: float = np.inf

    @classmethod
    def of(cls, at: Positions) -> "Cover":
        """That of the dates on which a series has a value."""
        if len(times := np.unique(at.days)) < 2:
            return cls(np.nan)
        step, hours, length = mean_step(times), np.zeros(1), min(int(at.year), 365)
        if step < 0.75:
            slots = np.bincount(((times - times[0] + step / 2) % 1 / step).astype(int))
            hours = (times[0] + step * np.flatnonzero(_without_strays(slots))) % 1
        days, first = np.unique(np.floor(at.days), return_index=True)
        gaps, pace = np.diff(days), mean_step(days)
        is_bridged, starts = gaps <= max(_SHORT, 1.25 * pace), at.places[first]
        spans = np.minimum(np.rint(np.append(np.where(is_bridged, gaps, pace), pace)), length)
        begun, ended = (
            np.bincount(edges, minlength=2 * length)
            for edges in (starts, starts + spans.astype(int))
        )
        depth = np.cumsum(begun - ended).reshape(2, length).sum(axis=0)
        usual, covered = np.quantile(depth[depth > 0], 0.9), _without_strays(depth)
        leap = (at.year - length) * covered[_LEAP_PLACE] * (pace > 1 or at.is_leap.any())
        rows = float((covered.sum() + leap) * len(hours) / pace)
        # Between blocks, a gap can only be a missing block.
        if pace > _SHORT:
            rows, fill = round(rows) if abs(round(rows) / rows - 1) < 0.01 else rows, 1.0
        else:
            years = (days - days[0]) / at.year
            span = max(years[-1] + 1 - covered.mean(), 1)
            fill = len(times) / rows / min(len(np.unique(years // 1)), span)
        steps = np.rint(gaps / pace)
        on_step = np.abs(gaps / pace - steps) < _OFF_STEP + _DRIFT * (steps - 1) * (pace > _SHORT)
        is_repeated = len(times) < 0.9 * len(at.days)
        if on_step.sum() < _REGULAR * len(gaps) or fill < _SELDOM or is_repeated:
            return cls(np.nan, pace, np.zeros(1), depth > 0, np.ones(length))
        skips = 1 - len(days) / (np.where(is_bridged, steps, 1).sum() + 1)
        weights = covered / np.maximum(depth, 1)
        return cls(rows, pace, hours, covered, weights, fill, skips, usual)

    def reaches(self, at: Positions, steps: float = 1.01) -> np.ndarray:
        """Whether the season and the hour of these dates are covered, or nearly: by ``steps``."""
        width = 2 * round(max(_SHORT / 2, self.pace)) + 1
        near = maximum_filter1d(self.covered, width, mode="wrap")
        if len(self.hours) > 1:
            hours, where = np.unique(at.days % 1, return_inverse=True)
            gaps = np.abs((hours[:, None] - self.hours + 0.5) % 1 - 0.5).min(axis=1)
            return np.asarray(near[at.places] & (gaps < steps * usual_step(self.hours))[where])
        return np.asarray(near.take(at.places, mode="clip"))

    def rows_among(self, at: Positions) -> float:
        """The rows that a year has on these dates."""
        if self.pace > 1:
            # Dates that are closer than rows are, such as a month's days, stand for fewer rows.
            days = np.unique(at.days)
            most = np.bincount(((days - days[0]) / at.year + 0.01).astype(int)).max()
            return float(max(most / max(round(self.pace / usual_step(days)), 1), 1))
        daily = min(len(np.unique(np.round(at.days % 1, 5))), len(self.hours))
        return float((len(np.unique(at.places)) + at.is_leap.any() * (at.year - 365)) * daily)


def _without_strays(counts: np.ndarray) -> np.ndarray:
    usual = counts >= _SELDOM * counts.max()
    return usual if counts[~usual].sum() < _STRAYS * counts.sum() else counts > 0


def mean_step(times: Array) -> float:
    """`usual_step` without the jitter of months or of observers."""
    gaps, step = np.diff(times), usual_step(times)
    return float(gaps[np.rint(gaps / step) == 1].mean()) if len(gaps) else step
