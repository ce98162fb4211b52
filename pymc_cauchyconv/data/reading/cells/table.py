"""A text, Excel or Parquet file as a table of strings. Nothing is given a type here."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.names import find_name, name_key
from pymc_cauchyconv.data.reading.cells.excel import WORKBOOK_STARTS, excel_rows
from pymc_cauchyconv.data.reading.cells.header import under_header
from pymc_cauchyconv.data.reading.cells.packed import is_parquet, parquet_cells, unpacked
from pymc_cauchyconv.data.reading.cells.rows import check_size
from pymc_cauchyconv.data.reading.cells.text import decode, is_padded, refuse_gaps, text_rows

MissingCodes = Collection[float | str]


class Options(NamedTuple):
    """The keywords of `read_stations`, with a list wherever one item is allowed too."""

    layout: str | None
    time: str | Sequence[str] | None
    station: str | None
    value: str | None
    where: Mapping[str, Any]
    coords: Sequence[str] | None
    lonlat: bool | None
    covariates: Sequence[str]
    missing: MissingCodes | None
    drop: Collection[str]
    dayfirst: bool | None
    date_format: str | None
    sep: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    skip_lines: Collection[int]
    max_bytes: float


@dataclass(frozen=True)
class Table:
    """Cells under their header. The index is the line, or the row, of the file."""

    cells: pd.DataFrame
    name: str
    options: Options
    # None unless the file is text.
    separator: str | None
    is_rdb: bool
    # What reading it has shown: see `Contents`.
    facts: dict[str, Any]

    def column(self, given: str | None, usual: Iterable[str] = ()) -> str | None:
        """The column that the user named, or else the first with one of the usual names."""
        return find_name(self.cells.columns, given, usual, self.name)

    def where(self, line: int, column: str) -> str:
        """A cell's place, for a message."""
        return f"{self.name}, line {line}, column {column!r}"

    def names_in(self, column: str) -> pd.Series:
        """A column of station names, of which none may be empty."""
        if (empty := self.cells[column] == "").any():
            raise ValueError(f"{self.where(empty.idxmax(), column)} is empty. Name the station.")
        return self.cells[column]

    def matching(self) -> "Table":
        """The rows whose cells have the values in ``where``, or one of its lists of them."""
        cells = self.cells
        for given, values in self.options.where.items():
            column = cells[self.column(given)]
            choices = list(values) if np.ndim(values) else [values]
            keys = {name_key(str(value)) for value in choices}
            distinct = pd.Series(column.unique())
            equal = pd.to_numeric(distinct, errors="coerce").isin(choices)
            found = distinct[equal | distinct.map(name_key).isin(keys)]
            if found.empty:
                raise ValueError(
                    f"No row of {self.name} has {values!r} under {given!r}; there are "
                    f"{listing(distinct, 12)}."
                )
            cells = cells[column.isin(found)]
        return replace(self, cells=cells)


def read_table(path: Path, options: Options) -> Table:
    """Read a file, skipping empty rows and any title above the header."""
    name, max_bytes = path.name, options.max_bytes
    check_size(path.stat().st_size, name, max_bytes)
    content, guessed = unpacked(path.read_bytes(), name, max_bytes), False
    if is_parquet(content):
        return Table(parquet_cells(content, name, max_bytes), name, options, None, False, {})
    if content.startswith(WORKBOOK_STARTS):
        rows, sep = excel_rows(content, name, options.sheet, max_bytes), None
    else:
        text, guessed = decode(content, name, options.encoding)
        rows, sep = text_rows(text, name, options.sep)
    rows = [row for row in rows if row.line not in options.skip_lines]
    is_fixed = sep == " " and is_padded(text)
    try:
        cells, is_rdb = under_header(rows, name, max_bytes)
        if is_fixed and options.sep is None:
            refuse_gaps(text, cells.index, name)
    except ValueError as error:
        if not is_fixed:
            raise
        raise ValueError(
            f"{name} looks like a fixed-width file, which does not say where its fields end. Get "
            f"it as CSV, or convert it with pandas.read_fwf. Split at its spaces, {error}"
        ) from None
    return Table(cells, name, options, sep, is_rdb, {"guessed encoding": True} if guessed else {})
