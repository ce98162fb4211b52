"""Time labels as numbers."""

import re
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv.data.time.dates import packed_dates, read_dates
from pymc_cauchyconv.numerics.runtime.jit import Array

YEAR = 365.25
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
        seconds = np.array([(date - start).total_seconds() for date in dates])
        return np.asarray(seconds / 86400 * YEAR / year_length(dates))
    if dates is not None:
        return np.asarray((dates - pd.Timestamp("1970", tz=dates.tz)) / pd.Timedelta(days=1), float)
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    return np.arange(len(index), dtype=float)


def dates_at(times: Array, like: Any) -> Any:
    """The inverse of `clock`, for dates of the same kind and time zone as some others."""
    if isinstance(like, xr.CFTimeIndex):
        start = like[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0)
        seconds = np.rint(times * 86400 * year_length(like) / YEAR)
        return xr.CFTimeIndex([start + timedelta(seconds=x) for x in seconds])
    return pd.Timestamp("1970", tz=like.tz).as_unit("s") + pd.TimedeltaIndex(
        np.rint(times * 86400).astype("timedelta64[s]")
    )


def year_length(dates: Any) -> float:
    """The days that a year has on average."""
    lengths = {"360_day": 360, "noleap": 365, "all_leap": 366}
    return lengths.get(getattr(dates, "calendar", ""), YEAR)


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
