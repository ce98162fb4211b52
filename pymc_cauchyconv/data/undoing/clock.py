"""Time labels as numbers, and the rows that a year has."""

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray

YEAR = 365.25
# Whole numbers in this range are taken for years.
_YEARS = (1000, 3000)


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The labels on the local clock, if they are dates."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) or index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    return None


def clock(index: pd.Index) -> Array:
    """Days since 1970 for dates, the labels themselves for numbers, and else the row number."""
    if index.hasnans:
        raise ValueError("Some rows have no time. Supply it or drop those rows.")
    if (dates := as_dates(index)) is not None:
        return np.asarray((dates - pd.Timestamp("1970", tz=dates.tz)) / pd.Timedelta(days=1), float)
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    return np.arange(len(index), dtype=float)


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
        return float(dates.month.nunique()) if step < 360 else 1 / round(step / YEAR)
    days = np.unique(100 * dates.month + dates.day)
    covered = len(days) - 0.75 * (229 in days)
    if step <= 1.01:
        return float(covered * max(round(1 / step), 1))
    return float(min(dates.isocalendar().week.nunique() * 7, covered * step, YEAR) / step)
