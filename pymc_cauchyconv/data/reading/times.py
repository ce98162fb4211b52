"""Cells to times."""

import re
import warnings

import numpy as np
import pandas as pd

from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.reading.cells.header import looks_dated
from pymc_cauchyconv.data.reading.cells.table import Table
from pymc_cauchyconv.data.time.dates import day_of_year, packed_dates, read_dates, zoned_dates

_WHOLE = re.compile(r"\D*\d+([-/]\d+|\.0)?")


def time_columns(table: Table) -> tuple[list[str], list[str]]:
    """The columns that make a time, such as a date and an hour, and others that only repeat it."""
    if (given := table.options.time) is not None:
        return [str(table.column(c)) for c in ([given] if isinstance(given, str) else given)], []
    cells, first = table.cells, table.cells.iloc[0]
    usual = (names.YEAR, names.MONTH, names.DAY, names.DAY_OF_YEAR, names.CLOCK, names.MINUTE)
    year, month, day, ordinal, clock, minute = (table.column(None, each) for each in usual)
    named = [c for each in (names.DATE, names.TIME) if (c := table.column(None, each))]
    # Further in, a run of digits is more likely a station's number.
    unnamed = [c for k, c in enumerate(cells.columns[:20]) if k == 0 or not first[c].isdigit()]
    dated = next((c for c in (*named, *unnamed) if is_dated(cells[c])), None)
    hours = [c for c in (clock, clock and minute) if c and not is_dated(cells[c])]
    water = [c for c in cells.columns if names.is_water_year(c) and _WHOLE.fullmatch(first[c])]
    year = year or next((c for c in water if re.search(r"\d{4}", first[c])), None)
    within = [month, day] if month and day else [ordinal or month or day]
    parts = [column for column in (year, *within) if column]
    parts += [c for c in water if c != year and len(parts) == 1 and len(first[c]) < 4]
    # A date says more than its parts if it has a clock, or if their year is not the calendar's.
    has_clock = dated and ":" in first[dated] and not hours
    if year and len(parts) > 1 and not (has_clock or (dated and _overrules(table, dated, parts))):
        chosen = parts + (hours if day or ordinal else [])
    else:
        main = dated or next(iter(named), year or cells.columns[0])
        chosen = [main, *(hours if main == dated else [])]
    spare = [dated, *([year, month, day, ordinal, *water] if year else [])]
    return chosen, [column for column in dict.fromkeys(spare) if column and column not in chosen]


def _overrules(table: Table, dated: str, parts: list[str]) -> bool:
    """Whether a date shows its parts to be in water years. Any other discord gets a warning."""
    rows = table.cells[[dated, *parts]].drop_duplicates().to_numpy()
    # A date that varies less than they do is that of something else, such as the export.
    if len(set(rows[:, 0])) < len(rows) or any(map(names.is_water_year, parts)):
        return dated not in parts and any(map(names.is_water_year, parts))
    with warnings.catch_warnings(action="ignore"):
        built = read_dates(_assembled(parts, rows[:, 1:].tolist()), "", True)
        readings = [read_dates(rows[:, 0], "", dayfirst) for dayfirst in (True, False)]
    unit = "M8[M]" if (built == built.astype("M8[M]")).all() else "M8[D]"
    days = [abs(dates.astype(unit) - built) / np.timedelta64(1, "D") for dates in readings]
    apart = min(days, key=np.nansum)
    if (wrong := (apart > 0) & (abs(apart - 365) > 1)).any():
        fact = f"In {table.name}, the date {rows[wrong.argmax(), 0]!r} disagrees with its parts."
        warn(Note(f"{fact} Those were used: choose with time={dated!r} or time={parts}."))
    return (apart > 0).any() and not wrong.any()


def _turns_within_a_year(dates: pd.Index) -> bool:
    """Whether rows, in either order, go from December to January while their year stays."""
    turns, steps = np.diff(dates.year), np.diff(12 * dates.year + dates.month)
    return any(
        -11 * way in steps[turns == 0]
        and set(way * steps[turns == way]) <= {12, 13}
        and (way in turns or (dates.is_unique and (way * steps < 0).sum() == 1))
        for way in (1, -1)
    )


def _are_spans(texts: list[str]) -> bool:
    """Whether all name two years in a row, as 2001-02 and 2002/2003 do."""
    found = [re.fullmatch(r"(\d{4})[-/–](?:\d\d)?(\d\d)", text) for text in set(texts)]
    return len(found) > 1 and all(m and (int(m[1]) + 1) % 100 == int(m[2]) for m in found)


def is_dated(cells: pd.Series) -> bool:
    """Whether most of a column's first cells look like dates."""
    return 2 * sum(map(looks_dated, sample := cells.iloc[:20])) > len(sample)


def parse_times(table: Table, columns: list[str]) -> pd.Index:
    """Dates, or whole numbers such as years, one per row."""
    cells = table.cells[columns]
    positions = cells.groupby(columns, sort=False).ngroup().to_numpy()
    distinct = cells.drop_duplicates().to_numpy().tolist()
    date_format, written = table.options.date_format, list(map(" ".join, distinct))
    texts = _assembled(columns, distinct) if date_format is None and len(columns) > 1 else written
    index = labels_of(texts, table.name, table.options.dayfirst, date_format)
    has_year = len(columns) > 1 and re.fullmatch(r"\d{4}(\.0)?", distinct[0][0])
    dates = index[positions].dropna() if has_year and index.dtype.kind == "M" else None
    is_named = any(map(names.is_water_year, columns)) or _are_spans([row[0] for row in distinct])
    if (is_named and len(columns) > 1) or (dates is not None and _turns_within_a_year(dates)):
        raise ValueError(
            f"{table.name} counts in water years under {columns[0]!r}, and agencies differ in how "
            "they begin and number those. Add a column of dates: in the US, October to December "
            "of water year 2001 are in 2000. For one value a year, pass that column as time=."
        )
    # Once the rows are sorted, only the gaps near the record's ends can show it.
    months = np.unique([] if dates is None else 12 * dates.year + dates.month - 1)
    moved = (months - 12 * (months % 12 >= start) for start in range(3, 11))
    if 12 < len(months) <= np.ptp(months) and any(np.ptp(each) < len(months) for each in moved):
        fact = f"{table.name} has gaps that would close if {columns[0]!r} were a water year."
        warn(Note(f"{fact} It was read as a calendar year. If it is none, add a column of dates."))
    if index.hasnans:
        row = index.isna()[positions].argmax()
        raise ValueError(
            f"{table.where(table.cells.index[row], columns[0])}: {written[positions[row]]!r} is "
            "not a date. Correct it, or pass time=, date_format= or skip_lines=."
        )
    return index[positions]


def labels_of(
    texts: list[str], source: str, dayfirst: bool | None, date_format: str | None
) -> pd.Index:
    """Whole numbers if all are, and no dates in disguise; else dates, or NaT."""
    if date_format is None and _are_spans(texts):
        warn(Note(f"In {source}, a time such as {texts[0]!r} spans two years, and has the first."))
        texts = [text[:4] for text in texts]
    whole = [re.fullmatch(r"X?(-?\d{1,7})(\.0)?", text) for text in texts]
    if date_format is not None or not all(whole) or packed_dates(texts) is not None:
        return zoned_dates(texts, source, dayfirst, date_format)
    numbers = pd.Index([int(match[1]) for match in whole if match])
    if numbers.min() > 10_000:
        fact = f"The times in {source}, such as {numbers[0]}, look like a spreadsheet's day numbers"
        advice = 'Format that column as dates, or pass date_format=, such as "%y%m%d".'
        warn(Note(f"{fact} or like packed dates, and were kept as numbers. {advice}"))
    return numbers


def _assembled(columns: list[str], rows: list[list[str]]) -> list[str]:
    """One text from a date and a clock; or a year, its day or its month and day, and a clock."""
    rows = [[cell.removesuffix(".0") for cell in row] for row in rows]
    has_hundreds = any(row[1].isdecimal() and len(row[1]) == 3 for row in rows)
    if not any(re.fullmatch(r"\d{4}", row[0]) for row in rows):
        dates, used = [re.sub(r"T00:00:00$", "", row[0]) for row in rows], 1
    elif names.simplified(columns[1]) in names.DAY_OF_YEAR + names.DAY or has_hundreds:
        dates, used = [day_of_year(*row[:2]) for row in rows], 2
    else:
        used = min(len(columns), 3)
        dates = [
            "{}-{:0>2}-{:0>2}".format(*[*row[:used], "1"][:3])
            if row[1].isdecimal()
            else f"{row[2] if used > 2 else 1} {row[1]} {row[0]}"
            for row in rows
        ]
    if used == len(columns):
        return dates
    # A clock of four digits has its minutes in it.
    packed = len(columns) == used + 1 and any(re.fullmatch(r"\d{3,}", row[used]) for row in rows)

    def clock(hour: str, minute: str = "0", *_: str) -> str:
        if not hour.isdecimal():
            return hour or "?"
        return f"{hour[:-2]:0>2}:{hour[-2:]:0>2}" if packed else f"{hour:0>2}:{minute:0>2}"

    return [date and f"{date} {clock(*row[used:])}" for date, row in zip(dates, rows, strict=True)]
