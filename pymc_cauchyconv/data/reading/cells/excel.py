"""A workbook's sheet to rows of text."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.reading.cells.rows import BLANKS, Number, Row, check_size

# What a formula with no stored value reads as.
UNCALCULATED = "=(no stored value)"
# A sheet has no short rows.
_ANY_LENGTH = 2**31
WORKBOOK_STARTS = _XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def excel_rows(content: bytes, name: str, sheet: str | int | None, max_bytes: float) -> list[Row]:
    """The rows that are not empty, of the one visible sheet that has any or of the one named."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(content, name, max_bytes)
            rows, size = [], 0
            for line, cells in sheets[_chosen(sheets, name, sheet)][1]():
                size += 2 * max(cells)
                check_size(size, f"{name}, with the gaps between its cells,", max_bytes)
                texts = [cells.get(k, "") for k in range(max(cells) + 1)]
                rows.append(Row(line, texts, _ANY_LENGTH))
            return rows
    except Exception as error:
        # A damaged archive fails inside the library in many ways.
        if isinstance(error, ValueError) and name in str(error):
            raise
        raise ValueError(
            f"{name} cannot be read as a workbook ({error}). Save it as .xlsx."
        ) from None


def _sheets(content: bytes, name: str, max_bytes: float) -> dict[str, tuple[bool, Any]]:
    """By title: whether a sheet is visible, and a function that gives its lines and their cells."""
    file = io.BytesIO(content)
    members = zipfile.ZipFile(file).infolist() if content.startswith(_XLSX) else []
    check_size(sum(item.file_size for item in members), f"{name}, unpacked,", max_bytes)
    if not any(item.filename.endswith("workbook.xml") for item in members):
        frames = pd.read_excel(file, None, header=None, dtype=object, na_filter=False)
        return {title: (True, partial(_frame_lines, frame)) for title, frame in frames.items()}
    from openpyxl import load_workbook

    stored, written = (load_workbook(file, True, data_only=only) for only in (True, False))
    return {
        s.title: (s.sheet_state == "visible", partial(_lines, s, written[s.title]))
        for s in stored.worksheets
    }


def _chosen(sheets: dict[str, tuple[bool, Any]], name: str, sheet: str | int | None) -> str:
    if sheet is not None:
        titles = dict(enumerate(sheets)) | {title: title for title in sheets}
        if sheet not in titles:
            raise ValueError(f"{name} has no sheet {sheet!r}; it has {listing(sheets)}.")
        return titles[sheet]
    filled = [title for title, (_, lines) in sheets.items() if next(lines(), None)]
    visible = [title for title in filled if sheets[title][0]]
    if len(visible) != 1 and filled:
        raise ValueError(
            f"{name} has the {'' if visible else 'hidden '}sheets {listing(visible or filled)}. "
            "Choose with sheet= or stations_sheet=."
        )
    return (visible or list(sheets))[0]


def _lines(stored: Any, written: Any) -> Iterator[tuple[int, dict[int, str]]]:
    from openpyxl.cell.read_only import EMPTY_CELL

    # A sheet's declared size may be wrong, or vast.
    stored.reset_dimensions()
    written.reset_dimensions()
    formulas, reached, formula_row = written.iter_rows(values_only=True), 0, ()
    for line, row in enumerate(stored.iter_rows(), start=1):
        cells = {}
        for cell in (cell for cell in row if cell is not EMPTY_CELL):
            if cell.value is None and cell.data_type == "n":
                # Only the other reading of the sheet tells an empty cell from such a formula.
                while reached < line:
                    reached, formula_row = reached + 1, next(formulas, ())
                if any(formula_row[cell.column - 1 : cell.column]):
                    cells[cell.column - 1] = UNCALCULATED
            elif text := cell_text(cell.value):
                cells[cell.column - 1] = text
        if cells:
            yield line, cells


def _frame_lines(frame: pd.DataFrame) -> Iterator[tuple[int, dict[int, str]]]:
    for line, row in enumerate(frame.to_numpy(), start=1):
        if cells := {k: text for k, value in enumerate(row) if (text := cell_text(value))}:
            yield line, cells


def cell_text(value: object) -> str:
    """A typed cell as text."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):
        return Number(int(value) if value.is_integer() else value)
    return "" if value is None else str(value).strip(BLANKS)
