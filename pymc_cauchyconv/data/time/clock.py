"""Time labels as numbers, and the rows that a year has."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.time.dates import packed_dates, read_dates
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray

YEAR = 365.25
# Whole numbers in this range are taken for years.
_YEARS = (1000, 3000)
# No smaller number spells a date, as 199001 does.
_LEAST_PACKED = 160_001


def as_dates(index: pd.Index) -> Any:
    """The labels as a `DatetimeIndex` or a `CFTimeIndex`, if they are dates in any form."""
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex) or len(index) == 0:
        return index if len(index) else None
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if hasattr(index[0], "calendar"):
        return xr.CFTimeIndex(index)
    if index.inferred_type in ("date", "datetime", "datetime64"):
        return pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    if index.inferred_type == "string" and re.search(r"\d{4}|\d[-./ ]\w+[-./ ]\d\d", index[0]):
        dates = _spelt_dates(tuple(index))
    elif pd.api.types.is_numeric_dtype(index) and index.min() >= _LEAST_PACKED:
        dates = _spelt_dates(tuple(map(str, index)))
    else:
        return None
    return None if dates is None else pd.DatetimeIndex(dates)


@lru_cache(maxsize=8)
def _spelt_dates(texts: tuple[str, ...]) -> np.ndarray | None:
    if all(text.replace(".", "", 1).isdigit() and len(text) > 4 for text in texts):
        return packed_dates(texts)
    dates = read_dates(texts, "the index")
    return None if np.isnat(dates).any() else dates


def clock(index: pd.Index) -> Array:
    """Days since 1970 for dates, the labels themselves for numbers, and else the row number.

    A model's days are stretched, so that its year too is `YEAR` long.
    """
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        raise ValueError("Some rows have no time. Supply it or drop those rows.")
    if isinstance(dates := as_dates(index), xr.CFTimeIndex):
        start = dates[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0)
        year = (start.replace(year=1974) - start).days / 4
        return np.array([(date - start).total_seconds() for date in dates]) / 86400 * YEAR / year
    if dates is not None:
        return np.asarray((dates - pd.Timestamp("1970", tz=dates.tz)) / pd.Timedelta(days=1), float)
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    return np.arange(len(index), dtype=float)


def cycle_length(period: float, index: pd.Index) -> float:
    """A user's period on the `clock`. One that makes a year or a day in rows means that."""
    if (dates := as_dates(index)) is None:
        return period
    step = usual_step(clock(index))
    if isinstance(dates, xr.CFTimeIndex) and 360 <= period <= 366:
        return YEAR
    if step > 1.5 and abs(period * step / YEAR - 1) < 0.03:
        return YEAR
    return (
        period * step
        if period < 2 * step or (step < 1 and abs(period * step - 1) < 0.02)
        else period
    )


def portable(index: pd.Index) -> pd.Index:
    """Labels that samplers and NetCDF files take: no periods, date objects or time zones."""
    if isinstance(index, pd.PeriodIndex) or (
        index.inferred_type in ("date", "datetime") and not hasattr(index[0], "calendar")
    ):
        index = as_dates(index)
    if getattr(index, "tz", None) is not None:
        # The local clock repeats an hour as summer time ends.
        local = index.tz_localize(None)
        return local if local.is_unique else index.tz_convert(None)
    return index


def usual_step(times: Array) -> float:
    """The usual gap between distinct times."""
    gaps = np.diff(np.unique(times))
    return float(np.quantile(gaps, 0.25, method="lower")) if len(gaps) else 1.0


def count_steps(times: Array, step: float) -> IntArray:
    """Number sorted times in steps, so that skipped ones leave a gap."""
    gaps = np.maximum(np.rint(np.diff(times) / step), 1)
    return np.concatenate([[0], np.cumsum(gaps)]).astype(np.int64)


def time_steps(index: pd.Index) -> IntArray:
    """`count_steps` of sorted labels, in their usual step."""
    times = clock(index)
    if (repeated := np.diff(times) == 0).any():
        raise ValueError(
            f"Time {listing(map(str, index[1:][repeated]))} appears more than once. "
            "Keep one row for each time."
        )
    return count_steps(times, usual_step(times))


def rows_per_year(rows: pd.Index, record: pd.Index) -> float | None:
    """The record's steps in the parts of the year that ``rows`` cover; None without a calendar."""
    step, dates = usual_step(clock(record)), as_dates(rows)
    if dates is None:
        are_years = (
            pd.api.types.is_integer_dtype(record)
            and _YEARS[0] < record.min() <= record.max() < _YEARS[1]
        )
        return 1 / step if are_years else None
    if step > 27:
        return float(len(np.unique(dates.month))) if step < 360 else 1 / round(step / YEAR)
    days = np.unique(100 * dates.month + dates.day)
    covered = len(days) - 0.75 * (229 in days and 230 not in days)
    if step <= 1.02:
        return float(covered * max(round(1 / step), 1))
    weeks = np.unique(clock(rows) % YEAR // 7)
    return float(min(7 * len(weeks), covered * step, YEAR) / step)
