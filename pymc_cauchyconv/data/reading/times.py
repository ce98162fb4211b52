"""Cells to times."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.reading.table import Table

TIME_NAMES = ("time", "date", "datetime", "timestamp", "datum", "fecha", "obsdate", "day", "year")
_PART_NAMES = (
    ("year", "yr", "yyyy"),
    ("month", "mon", "mo", "mm"),
    ("day", "dy", "dd"),
    ("hour", "hr"),
)
_YEAR_LAST = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})((?:[ T].*)?)")


def time_columns(table: Table, given: str | Sequence[str] | None) -> list[str]:
    """One column; a date and a clock time; or the year, month, day and hour."""
    if given is not None:
        return [str(table.column(name)) for name in ([given] if isinstance(given, str) else given)]
    date, clock = table.column(None, ["date"]), table.column(None, ["time"])
    if date is not None and clock is not None:
        return [date, clock]
    parts = []
    for names in _PART_NAMES:
        if (column := table.column(None, names)) is None:
            break
        parts.append(column)
    if len(parts) > 1:
        return parts
    named = table.column(None, TIME_NAMES)
    return [table.cells.columns[0] if named is None else named]


def parse_times(
    table: Table, columns: list[str], dayfirst: bool | None, date_format: str | None
) -> pd.Index:
    """Dates, or whole numbers such as years, one per row."""
    cells = table.cells[columns]
    texts = cells.iloc[:, 0]
    if len(columns) > 1 and date_format is None and texts.str.fullmatch(r"\d{4}(\.0)?").any():
        parts = [cells[c].str.removesuffix(".0").str.zfill(2) for c in columns] + ["01"]
        texts = parts[0] + "-" + parts[1] + "-" + parts[2]
        texts = texts + " " + parts[3] + ":00" if len(columns) > 3 else texts
    else:
        for column in columns[1:]:
            texts = texts + " " + cells[column]
    positions, distinct = pd.factorize(texts.to_numpy())
    if date_format is None:
        whole = [re.fullmatch(r"(-?\d{1,7})(\.0)?", text) for text in distinct]
        if all(whole):
            numbers = pd.Index([int(match[1]) for match in whole if match])
            if numbers.min() > 10_000 and numbers.max() < 75_000:
                warn(
                    Note(
                        f"The times in {table.name}, such as {numbers[0]}, look like a "
                        "spreadsheet's day numbers, and were kept as numbers. For dates, format "
                        "that column as dates."
                    )
                )
            return numbers[positions]
        spelled = _year_first(list(distinct), dayfirst, table.name)
    else:
        spelled = list(distinct)
    times = [_timestamp(text, date_format) for text in spelled]
    for k, time in enumerate(times):
        if time is None:
            raise ValueError(
                f"{table.where(texts.index[np.argmax(positions == k)], columns[0])}: "
                f"{distinct[k]!r} is not a date. Correct it, or pass time=, date_format= "
                "or skip_lines=."
            )
    # One offset throughout is local time. Several, as with summer time, need a common clock.
    mixed = len({time.utcoffset() for time in times if time is not None}) > 1
    index = pd.to_datetime(times, utc=mixed).tz_localize(None).as_unit("us")
    return index[positions]


def _timestamp(text: str, date_format: str | None) -> pd.Timestamp | None:
    # Without a year, the parser would silently supply one.
    if date_format is None and not re.search(r"\d{4}|\d\W+[^\W\d]{3,}\W+\d\d", text):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            time = pd.to_datetime(text, format=date_format) if date_format else pd.Timestamp(text)
    except (ValueError, OverflowError):
        return None
    return None if pd.isna(time) else time


def _year_first(texts: list[str], dayfirst: bool | None, name: str) -> list[str]:
    """Rewrite dates such as 03/04/2025 as 2025-04-03 or 2025-03-04, all in the same way."""
    matches = [_YEAR_LAST.fullmatch(text) for text in texts]
    found = [match for match in matches if match]
    if dayfirst is None:
        by_day = next((match[0] for match in found if int(match[1]) > 12), None)
        by_month = next((match[0] for match in found if int(match[2]) > 12), None)
        unclear = next((match[0] for match in found if int(match[1]) != int(match[2])), None)
        if by_day and by_month:
            raise ValueError(
                f"{name} has the day first in {by_day!r} but the month first in {by_month!r}. "
                "Write all dates in one way."
            )
        if unclear and not (by_day or by_month):
            raise ValueError(
                f"In {name}, {unclear!r} could have the day or the month first. "
                "Pass dayfirst=True or dayfirst=False."
            )
        dayfirst = bool(by_day)
    if any(len(match[3]) == 2 for match in found):
        warn(
            Note(
                f"{name} has two-digit years, read as 1969 to 2068. Pass date_format= if that is "
                "wrong."
            )
        )

    def rewritten(match: re.Match[str]) -> str:
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        year = int(match[3])
        year += 0 if year > 99 else 1900 if year >= 69 else 2000
        return f"{year}-{int(month):02}-{int(day):02}{match[4]}"

    return [rewritten(match) if match else text for match, text in zip(matches, texts, strict=True)]


def with_skipped_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Sorted, with an empty row for each time that a regular series skips.

    A record that is mostly gaps, such as summers only, keeps just its own rows.
    """
    frame = frame.sort_index()
    if len(frame) < 3 or not (
        isinstance(frame.index, pd.DatetimeIndex) or frame.index.dtype.kind == "i"
    ):
        return frame
    times = frame.index.to_numpy()
    gaps = np.diff(times)
    step = gaps.min()
    # Months and years are not of one length, so steps of more than a week are left alone.
    is_long = times.dtype.kind == "M" and step > np.timedelta64(7, "D")
    if is_long or (gaps % step).any() or (times[-1] - times[0]) // step >= 2 * len(times):
        return frame
    return frame.reindex(np.arange(times[0], times[-1] + step, step))
