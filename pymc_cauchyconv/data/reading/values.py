"""A wide or long table of strings to values by time and station."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.reading.numbers import MissingCodes, parse_numbers
from pymc_cauchyconv.data.reading.station_list import STATION_NAMES, name_key
from pymc_cauchyconv.data.reading.table import Table

_MESONET_COLUMNS = ("year", "month", "day", "stid")
_MESONET_CODES = (-994, -995, -996, -997, -998, -999)


def is_mesonet(table: Table) -> bool:
    """Whether this is a daily export of the Oklahoma Mesonet."""
    return all(table.column(None, [name]) for name in _MESONET_COLUMNS)


def station_column(table: Table, others: Collection[str], known: Collection[str]) -> str | None:
    """The column that names a station in each row, if the table is long.

    ``known`` is every cell of the station list; a wide table has those as column names instead.
    """
    keys = set(map(name_key, known))
    columns = [column for column in table.cells.columns if column not in others]
    named = [c for name in STATION_NAMES if (c := table.column(None, [name])) in columns]
    if not named and any(name_key(column) in keys for column in columns):
        return None
    matching = [c for c in (named or columns) if set(table.cells[c][:200].map(name_key)) <= keys]
    return next(iter(matching or named), None)


def wide_columns(table: Table, others: Collection[str], dropped: Collection[str]) -> list[str]:
    """The stations of a wide table, which a nameless column of row numbers is not."""
    columns = [c for c in table.cells.columns if c not in others and name_key(c) not in dropped]
    if "" in columns and table.cells[""].str.fullmatch(r"\d+").all() and table.cells[""].is_unique:
        columns.remove("")
    return columns


def wide_values(
    table: Table, times: pd.Index, columns: list[str], decimal: str | None, missing: MissingCodes
) -> pd.DataFrame:
    """One column per station."""
    _refuse_duplicates(table, pd.Series(times.astype(str), table.cells.index))
    return pd.DataFrame(parse_numbers(table, columns, decimal, missing), times, columns)


def value_column(table: Table, given: str | None, others: Collection[str]) -> str:
    """The column of a long table that holds the values."""
    column = table.column(given, ["value", "tavg"] if is_mesonet(table) else ["value"])
    rest = [name for name in table.cells.columns if name not in others and name]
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
    names = spelled.map({name: first.setdefault(name_key(name), name) for name in spelled.unique()})
    rows, index = pd.factorize(times)
    columns, labels = pd.factorize(names)
    if pd.Index(rows * len(labels) + columns).has_duplicates:
        _refuse_duplicates(table, names + " at " + times.astype(str).to_numpy())
    if len(index) * len(labels) > max(50 * len(rows), 1e7):
        raise ValueError(
            f"The {len(labels)} stations of {table.name} hardly share any of its "
            f"{len(index)} times. "
            "Round the times to a common step."
        )
    codes = [*missing, *(_MESONET_CODES if is_mesonet(table) else ())]
    values = np.full((len(index), len(labels)), np.nan)
    values[rows, columns] = parse_numbers(table, [value], decimal, codes)[:, 0]
    return pd.DataFrame(values, index, list(labels))


def _refuse_duplicates(table: Table, labels: pd.Series) -> None:
    repeated = labels[labels.duplicated()]
    if len(repeated):
        lines = labels.index[labels == repeated.iloc[0]]
        raise ValueError(
            f"{table.name} has {len(repeated)} duplicate row(s): the first is "
            f"{repeated.iloc[0]}, on "
            f"lines {listing(lines)}. Keep one of each; if this is a long table, pass station=."
        )
