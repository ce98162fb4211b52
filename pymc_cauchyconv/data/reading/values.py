"""A wide, long or transposed table of strings to values by time and station."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading.cells.header import looks_dated
from pymc_cauchyconv.data.reading.cells.table import Table
from pymc_cauchyconv.data.reading.codes import MissingCodes
from pymc_cauchyconv.data.reading.numbers import holds_numbers, parse_numbers
from pymc_cauchyconv.data.reading.times import is_dated
from pymc_cauchyconv.numerics.runtime.jit import Array

_MESONET_COLUMNS = ("year", "month", "day", "stid")
_MESONET_CODES = (-994, -995, -996, -997, -998, -999)
# A column of numbers with no more distinct ones than this may name instruments or levels.
_MOST_KINDS = 6


def is_mesonet(table: Table) -> bool:
    """Whether this is a daily export of the Oklahoma Mesonet."""
    return all(table.column(None, [name]) for name in _MESONET_COLUMNS)


def station_column(table: Table, others: Collection[str], known: Collection[str]) -> str | None:
    """The column that names a station in each row, if the table is long.

    ``known`` holds the names in the station list, which a wide table has as its titles instead.
    """
    keys = set(map(name_key, known))
    columns = [column for column in table.cells.columns if column not in others]
    named = [c for name in names.STATION if (c := table.column(None, [name])) in columns]
    if not named and any(name_key(column) in keys for column in columns):
        return None
    # Most and not all, so that a station that the list lacks gets the message that says so.
    shares = {
        c: pd.Series(table.cells[c].iloc[:5000].unique()).map(name_key).isin(keys).mean()
        for c in (*named, *columns[:30])
        if keys
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best is not None and shares[best] > 0.5 else next(iter(named), None)


def time_headers(table: Table, known: Collection[str]) -> list[str]:
    """The columns that are named after times, if the table has a row for each station."""
    cells, keys = table.cells, set(map(name_key, known))
    dated = [c for c in cells.columns if looks_dated(c) or re.fullmatch(r"X?(1[6-9]|2[01])\d\d", c)]
    others = cells.columns.difference(dated, sort=False)
    has_times = table.column(None, (*names.TIME, *names.YEAR)) is not None or any(
        is_dated(cells[c]) for c in others[:5]
    )
    # A date among the titles settles it, unless the titles are the stations' numbers.
    if any(not column.isdigit() for column in dated) or (dated and not has_times):
        return (
            [] if len(dated) < 2 or len(others) == 0 or keys & set(map(name_key, dated)) else dated
        )
    return []


def transposed_values(
    table: Table,
    times: pd.Index,
    columns: list[str],
    station: str,
    decimal: str | None,
    missing: MissingCodes,
) -> pd.DataFrame:
    """One row per station."""
    if times.hasnans or times.has_duplicates:
        column = columns[int((times.isna() | times.duplicated()).argmax())]
        raise ValueError(
            f"{table.name} has a column {column!r}, which is no date or repeats one. Correct it."
        )
    _refuse_duplicates(table, table.cells[station], [station, *columns])
    return pd.DataFrame(
        parse_numbers(table, columns, decimal, missing).T, times, table.cells[station].tolist()
    )


def wide_columns(table: Table, others: Collection[str], dropped: Collection[str]) -> list[str]:
    """The stations of a wide table, which a nameless column of row numbers is not."""
    columns = [c for c in table.cells.columns if c not in others and name_key(c) not in dropped]
    if "" in columns and table.cells[""].str.fullmatch(r"\d+").all() and table.cells[""].is_unique:
        columns.remove("")
    return columns


def wide_values(
    table: Table,
    times: pd.Index,
    columns: list[str],
    taken: list[str],
    decimal: str | None,
    missing: MissingCodes,
) -> pd.DataFrame:
    """One column per station."""
    if times.has_duplicates:
        measured = [
            column
            for column in columns
            if holds_numbers(table.cells[column]) and table.cells[column].nunique() > _MOST_KINDS
        ]
        _refuse_duplicates(
            table, pd.Series(times.astype(str), table.cells.index), [*taken, *measured]
        )
    return pd.DataFrame(parse_numbers(table, columns, decimal, missing), times, columns)


def value_column(table: Table, given: str | None, others: Collection[str]) -> str:
    """The column of a long table that holds the values."""
    column = table.column(given, [*names.VALUE, *["tavg"] * is_mesonet(table)])
    rest = [name for name in table.cells.columns if name not in others and name]
    if column is None and len(rest) > 1:
        numeric = [name for name in rest if holds_numbers(table.cells[name])]
        rest = [name for name in numeric if not names.is_flag(name)] or numeric or rest
    if column is None and len(rest) != 1:
        raise ValueError(
            f"Which column of {table.name} holds the values? Pass value=, one of "
            f"{listing(rest, 12)}."
        )
    return column or rest[0]


def long_values(
    table: Table,
    times: pd.Index,
    station: str,
    value: str,
    taken: list[str],
    decimal: str | None,
    missing: MissingCodes,
) -> pd.DataFrame:
    """One row per time and station. Names that differ only in case are one station."""
    spelled = table.cells[station]
    if (spelled == "").any():
        raise ValueError(
            f"{table.where(spelled.index[spelled == ''][0], station)} is empty. Name the station."
        )
    first: dict[str, str] = {}
    labels = spelled.map(
        {name: first.setdefault(name_key(name), name) for name in spelled.unique()}
    )
    (rows, index), (columns, stations) = pd.factorize(times), pd.factorize(labels)
    if (element := table.column(None, names.ELEMENT)) not in (None, station, value) and table.cells[
        element
    ].nunique() > 1:
        raise _mixed_rows(table, str(element))
    if pd.Index(rows * len(stations) + columns).has_duplicates:
        _refuse_duplicates(
            table, labels + " at " + times.astype(str).to_numpy(), [*taken, station, value]
        )
    codes = [*missing, *(_MESONET_CODES if is_mesonet(table) else ())]
    return spread(
        parse_numbers(table, [value], decimal, codes)[:, 0],
        rows,
        columns,
        index,
        list(stations),
        table.name,
    )


def spread(
    numbers: Array,
    rows: np.ndarray,
    columns: np.ndarray,
    times: pd.Index,
    stations: list[str],
    source: str,
) -> pd.DataFrame:
    """A table of times by stations, from each number's position in it."""
    if len(times) * len(stations) > max(50 * len(rows), 1e7):
        raise ValueError(
            f"The {len(stations)} stations of {source} hardly share any of its {len(times)} times. "
            "Round the times to a common step."
        )
    values = np.full((len(times), len(stations)), np.nan)
    values[rows, columns] = numbers
    return pd.DataFrame(values, times, stations)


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
    best = min(
        left, key=lambda c: (left[c], names.is_flag(c), table.cells[c].nunique()), default=None
    )
    if (
        best is not None
        and left[best] <= len(repeated) / 2
        and (len(repeated) > 2 or not holds_numbers(others[best]))
    ):
        raise _mixed_rows(table, best)
    summer = " The hour may repeat as summer time ends; if so, give the offsets." * bool(
        re.search(r"-(03|04|09|10|11)-\d\d 0[0-3]:", repeated.iloc[0])
    )
    raise ValueError(
        f"{table.name} has {len(repeated)} duplicate row(s): the first is {repeated.iloc[0]}, on "
        f"lines {listing(labels.index[labels == repeated.iloc[0]])}. Keep one of each; if this is "
        f"a long table, pass station=.{summer}"
    )
