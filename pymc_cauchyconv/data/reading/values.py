"""A wide, long or transposed table of strings to values by time and station."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading.cells.header import looks_dated
from pymc_cauchyconv.data.reading.cells.table import MissingCodes, Table
from pymc_cauchyconv.data.reading.flags import BAD, described_by, holds_flags, is_flag, screened
from pymc_cauchyconv.data.reading.numbers import holds_numbers, parse_numbers
from pymc_cauchyconv.data.reading.station_list import coordinate_columns
from pymc_cauchyconv.data.reading.times import is_dated, labels_of, parse_times, time_columns

_REMARKS = re.compile("remar|comment|not[ea]|bemerk|anmerk|opmerk|observa", re.IGNORECASE)
_DOUBT = re.compile(rf"\b({BAD})|total|\d[- ]days?|weekend|erro|fault", re.IGNORECASE)
_MESONET_COLUMNS = ("year", "month", "day", "stid")
_MESONET_CODES = (-994, -995, -996, -997, -998, -999)
# A column of numbers with no more distinct ones than this may name instruments or levels.
_MOST_KINDS = 6


def table_records(
    table: Table, known: set[str], own: str | None
) -> tuple[pd.DataFrame, str | None]:
    """The values by time and station, and the column that names the stations, if one does.

    ``known`` holds the keys of the names in the station list, and ``own`` is the file's, if any.
    """
    options, layout = table.options, table.options.layout
    station = None if options.station is None else table.column(options.station)
    may_be_in_rows = layout in (None, "transposed") and options.time is None
    headers = _time_headers(table, known) if may_be_in_rows else []
    if headers or layout == "transposed":
        if station is None:
            station = _station_column(table, headers, known) or table.cells.columns[0]
        headers = headers or list(table.cells.columns.drop(station))
        return _transposed(table, headers, station), station
    parts, spare = time_columns(table)
    times, taken = parse_times(table, parts), [*parts, *spare]
    if station is None and layout != "wide":
        station = _station_column(table, taken, known)
    if station is None and layout == "long":
        raise ValueError(f"Which column of {table.name} names the station? Pass station=.")
    chosen = [table.column(name) for name in (*options.where, *options.covariates)]
    if station is not None:
        taken += [station, *coordinate_columns(table)[0]]
    free = [column for column in table.cells.columns if column not in (*taken, *chosen)]
    is_wide = layout == "wide" or known.intersection(map(name_key, free))
    if station is None and (is_wide or own is None):
        return _wide(table, times, free, taken, known), None
    spelled = pd.Series(own, table.cells.index) if station is None else table.names_in(station)
    return _long(table, times, spelled, free, taken), station


def _station_column(table: Table, others: Collection[str], known: set[str]) -> str | None:
    """The column that names a station in each row. A wide table has those as its titles instead."""
    columns = [column for column in table.cells.columns if column not in others]
    named = [c for name in names.STATION if (c := table.column(None, [name])) and c in columns]
    if not named and any(name_key(column) in known for column in columns):
        return None
    # Most and not all, so that a station that the list lacks gets the message that says so.
    shares = {
        c: np.mean([name_key(cell) in known for cell in table.cells[c].iloc[:5000].unique()])
        for c in (*named, *columns[:30])
        if not is_flag(c) or re.search("code|cd", c, re.IGNORECASE)
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best is not None and shares[best] > 0.5 else next(iter(named), None)


def _time_headers(table: Table, known: set[str]) -> list[str]:
    """The columns that are named after times, if the table has a row for each station."""
    cells = table.cells
    dated = [c for c in cells.columns if looks_dated(c) or re.fullmatch(r"X?(1[6-9]|2[01])\d\d", c)]
    others = cells.columns.difference(dated, sort=False)
    if len(dated) < 2 or len(others) == 0 or known.intersection(map(name_key, dated)):
        return []
    # A date among the titles settles it, but digits may be the stations' numbers.
    named = table.column(None, (*names.TIME, *names.YEAR))
    has_times = named or any(is_dated(cells[c]) for c in others[:5])
    return [] if has_times and all(map(str.isdigit, dated)) else dated


def _transposed(table: Table, columns: list[str], station: str) -> pd.DataFrame:
    """One row per station."""
    times = labels_of(columns, table.name, table.options.dayfirst, table.options.date_format)
    if (bad := times.isna() | times.duplicated()).any():
        title = columns[bad.argmax()]
        raise ValueError(f"Correct column {title!r} of {table.name}: it is no date or repeats one.")
    _refuse_duplicates(table, table.cells[station], [station, *columns])
    numbers = parse_numbers(table, columns, table.options.missing or ()).T
    index = pd.MultiIndex.from_product([times, table.cells[station].tolist()])
    return screened(numbers, (), table.name, table.facts).set_axis(index)


def _wide(
    table: Table, times: pd.Index, free: list[str], taken: list[str], known: set[str]
) -> pd.DataFrame:
    """One column per station, which a nameless column of row numbers is not."""
    cells = table.cells
    columns = [column for column in free if name_key(column) not in table.options.drop]
    if "" in columns and cells[""].str.fullmatch(r"\d+").all() and cells[""].is_unique:
        columns.remove("")
    if times.has_duplicates:
        varied = (column for column in columns if cells[column].nunique() > _MOST_KINDS)
        measured = [column for column in varied if holds_numbers(cells[column])]
        _refuse_duplicates(table, pd.Series(times.astype(str), cells.index), [*taken, *measured])
    unlisted = [column for column in columns if name_key(column) not in known]
    flags = [column for column in unlisted if holds_flags(column, cells[column], free)]
    others = (column for column in unlisted if column not in flags)
    remarks = [column for column in others if not holds_numbers(cells[column].drop_duplicates())]
    if written := listing(c for c in remarks if cells[c].any() and not _REMARKS.match(c)):
        warn(Note(f"Column {written} of {table.name} has no numbers, and was left out as remarks."))
    columns = [column for column in columns if column not in flags + remarks]
    records = _screened(table, columns, free, flags, table.options.missing or ())
    return records.set_axis(pd.MultiIndex.from_product([times, columns]))


def _long(
    table: Table, times: pd.Index, spelled: pd.Series, free: list[str], taken: list[str]
) -> pd.DataFrame:
    """One row per time and station. Names that differ only in case are one station."""
    is_mesonet = all(table.column(None, [name]) for name in _MESONET_COLUMNS)
    flags = [column for column in free if holds_flags(column, table.cells[column], free)]
    value = table.column(table.options.value, [*names.VALUE, *["tavg"] * is_mesonet])
    value = value or _value_column(table, free, flags)
    table.facts.update(value=value, row=table.cells.iloc[0].to_dict())
    first: dict[str, str] = {}
    usual = {name: first.setdefault(name_key(name), name) for name in spelled.unique()}
    labels = spelled.map(usual)
    element = table.column(None, names.ELEMENT)
    if element not in (None, spelled.name, value) and table.cells[element].nunique() > 1:
        raise _mixed_rows(table, str(element))
    if (index := pd.MultiIndex.from_arrays([times, labels])).has_duplicates:
        _refuse_duplicates(table, labels + " at " + times.astype(str).to_numpy(), [*taken, value])
    codes = [*(table.options.missing or ()), *_MESONET_CODES * is_mesonet]
    flags = [c for c in free if c != value and (c in flags or c.lower() == f"q{value.lower()}")]
    return _screened(table, [value], free, flags, codes).set_axis(index)


def _screened(
    table: Table, columns: list[str], free: list[str], flags: list[str], codes: MissingCodes
) -> pd.DataFrame:
    """The numbers of ``columns``, as their flags judge them."""
    for c in filter(_REMARKS.match, free):
        if name_key(c) not in table.options.drop and any(map(_DOUBT.search, set(table.cells[c]))):
            warn(Note(f"{table.name} has remarks that doubt some values, under {c!r}. Check them."))
    measured = [column for column in dict.fromkeys([*columns, *free]) if column not in flags]
    owners = {f: described_by(f, measured) for f in flags if name_key(f) not in table.options.drop}
    marks = (
        (flag, table.cells[flag].to_numpy(), [k for k, c in enumerate(columns) if c in own], sure)
        for flag, (own, sure) in owners.items()
    )
    return screened(parse_numbers(table, columns, codes), marks, table.name, table.facts)


def _value_column(table: Table, free: list[str], flags: list[str]) -> str:
    """The one column of a long table that can hold the values."""
    named = [name for name in free if name]
    numeric = [name for name in named if holds_numbers(table.cells[name])]
    rest = [name for name in numeric if name not in flags] or numeric or named
    if len(rest) != 1:
        some = listing(rest, 12)
        raise ValueError(f"Which column of {table.name} holds the values: {some}? Pass value=.")
    return rest[0]


def _mixed_rows(table: Table, column: str) -> ValueError:
    kinds = table.cells[column].unique()
    return ValueError(
        f"{table.name} holds several series for one station, which its column {column!r} tells "
        f"apart: {listing(kinds)}. Choose one with where={{{column!r}: {str(kinds[0])!r}}}. If "
        "that column is part of the time or names the station, pass it as time= or station=."
    )


def _refuse_duplicates(table: Table, labels: pd.Series, used: list[str]) -> None:
    """Name the column that tells rows with one label apart, or else the rows."""
    repeated = labels[labels.duplicated()]
    if not len(repeated):
        return
    involved = labels.duplicated(keep=False)
    others = table.cells.loc[involved, table.cells.columns.difference(used, sort=False)[:50]]
    left = {
        c: pd.DataFrame({0: labels[involved], 1: others[c]}).duplicated().sum()
        for c in others
        if table.cells[c].nunique() < len(labels) > 2
    }
    best = min(left, key=lambda c: (left[c], is_flag(c), table.cells[c].nunique()), default=None)
    explains = best is not None and left[best] <= len(repeated) / 2
    if explains and (len(repeated) > 2 or not holds_numbers(others[best])):
        raise _mixed_rows(table, str(best))
    in_night = re.search(r"-(03|04|09|10|11)-\d\d 0[0-3]:", repeated.iloc[0])
    summer = " The hour may repeat as summer time ends; if so, give the offsets." * bool(in_night)
    raise ValueError(
        f"{table.name} has {len(repeated)} duplicate row(s): the first is {repeated.iloc[0]}, on "
        f"lines {listing(labels.index[labels == repeated.iloc[0]])}. Keep one of each; if this is "
        f"a long table, pass station=.{summer}"
    )
