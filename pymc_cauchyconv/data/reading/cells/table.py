"""A text or Excel file as a table of strings. Nothing is given a type here."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.names import find_name, name_key
from pymc_cauchyconv.data.reading.cells.excel import excel_rows, is_workbook
from pymc_cauchyconv.data.reading.cells.header import under_header
from pymc_cauchyconv.data.reading.cells.rows import check_size
from pymc_cauchyconv.data.reading.cells.text import decode, text_rows


@dataclass(frozen=True)
class Table:
    """Cells under their header. The index is the line, or the row, of the file."""

    cells: pd.DataFrame
    name: str
    # None for a workbook.
    separator: str | None
    # Set when the text was not Unicode and no encoding was given.
    guessed_encoding: bool
    is_rdb: bool = False

    def column(self, given: str | None, usual: Iterable[str] = ()) -> str | None:
        """The column that the user named, or else the first with one of the usual names."""
        return find_name(self.cells.columns, given, usual, self.name)

    def where(self, line: int, column: str) -> str:
        """A cell's place, for a message."""
        return f"{self.name}, line {line}, column {column!r}"

    def matching(self, wanted: Mapping[str, Any]) -> "Table":
        """The rows whose cells have these values, or one of these lists of them."""
        cells = self.cells
        for given, values in wanted.items():
            column = cells[self.column(given)]
            choices = list(values) if np.ndim(values) else [values]
            keys = {name_key(str(value)) for value in choices}
            numbers = pd.to_numeric(distinct := pd.Series(column.unique()), errors="coerce")
            found = distinct[
                distinct.map(name_key).isin(keys)
                | numbers.isin([v for v in choices if not isinstance(v, str)])
            ]
            if found.empty:
                raise ValueError(
                    f"No row of {self.name} has {values!r} under {given!r}; there are "
                    f"{listing(distinct, 12)}."
                )
            cells = cells[column.isin(found)]
        return replace(self, cells=cells)


def read_table(
    path: Path,
    sep: str | None,
    encoding: str | None,
    sheet: str | int | None,
    skip_lines: Collection[int],
    max_bytes: float,
) -> Table:
    """Read a file, skipping empty rows and any title above the header."""
    check_size(path.stat().st_size, path.name, max_bytes)
    content, guessed = path.read_bytes(), False
    if is_workbook(content):
        rows, sep = excel_rows(content, path.name, sheet, max_bytes), None
    else:
        text, guessed = decode(content, path.name, encoding)
        rows, sep = text_rows(text, path.name, sep)
    cells, is_rdb = under_header(
        [row for row in rows if row.line not in skip_lines], path.name, max_bytes
    )
    return Table(cells, path.name, sep, guessed, is_rdb)
