"""Rows to a table: which one is the header, and which are not data."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.reading.cells.rows import Row, check_size, is_missing_word

_SAMPLE_LINES = 200
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d|[NSEW] ?\d+[.,°: ]")
_DATED = re.compile(
    r"X?\d{1,4}[-./] ?\d{1,2}[-./] ?\d|\d{4}-\d\d$"
    r"|\d{1,2}[-./ ]*[^\W\d]{3,}[-./ ]*\d\d|[^\W\d]{3,}\.? \d{1,2},? \d{4}"
    r"|X?(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d(\d\d){0,3})?$"
)
_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*")
# The row of column widths and types that follows a header in the USGS's RDB format.
_RDB_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)
# A cell this many columns past the last name is a stray, if few rows have one.
_STRAY_GAP, _MOST_STRAYS = 2, 5


def looks_dated(text: str) -> bool:
    """Whether a cell begins as a date does."""
    return bool(_DATED.match(text))


def under_header(rows: list[Row], name: str, max_bytes: float) -> tuple[pd.DataFrame, bool]:
    """The cells under their names, indexed by line, and whether the file is in RDB format."""
    if len(rows) < 2:
        raise ValueError(f"{name} needs a header and at least one row of data.")
    start = _header_position(rows, name)
    is_rdb = start + 1 < len(rows) and _is_rdb_format(rows[start + 1])
    read = _rdb_table if is_rdb else _table
    return read(rows[start], rows[start + 1 :], name, max_bytes), is_rdb


def _header_position(rows: list[Row], name: str) -> int:
    """The first row that is as full as most; or, if that one is data, the row that names it."""
    plain = [k for k, row in enumerate(rows) if not row.cells[0].startswith("#")] or [0]
    counts = {k: sum(map(bool, rows[k].cells)) for k in plain[:_SAMPLE_LINES]}
    usual = max(sorted(counts.values())[len(counts) * 3 // 4], 2)
    filled = (k for k, n in counts.items() if n + (n > 1 and not rows[k].cells[0]) >= usual)
    top = rows[full := next(filled, plain[0])]
    if not (top.cells[0] and _is_like(top, rows[full + 1 : full + 4])):
        return full
    # Rows with many gaps can lie between the header and the first full one.
    for k in reversed(range(full)[-_SAMPLE_LINES:]):
        cells, lacks = rows[k].cells, len(top.cells) - len(rows[k].cells)
        if lacks <= 1 < len(cells) and not _is_like(rows[k], [top]):
            return k
        if k in counts and lacks == 1 and not looks_dated(cells[0]):
            return k
    if above := [
        k for k in counts if k < full and len(rows[k].cells) > 2 and not _is_like(rows[k], [top])
    ]:
        raise ValueError(
            f"{name}, line {rows[above[0]].line} has fewer names than the rows below have cells. "
            "Name every column; if the numbers have decimal commas, separate them by semicolons."
        )
    # Years, stations' numbers and a run of dates can be titles, but a lone date or fraction cannot.
    is_data = _kinds(top).count(2) == 1 or any(map(_FRACTION.fullmatch, top.cells))
    if (is_data or re.search(r"^\d|\d{4}", top.cells[0])) and top.length >= rows[-1].length:
        raise ValueError(
            f"{name} has no header: line {top.line} is like the data below it. Add a first line "
            "that names the columns, such as station,date,value."
        )
    return full


def _kinds(row: Row) -> list[int]:
    return [2 if looks_dated(cell) else 1 if _NUMERIC.match(cell) else 0 for cell in row.cells[:50]]


def _is_like(row: Row, others: list[Row]) -> bool:
    """Whether a row has dates and numbers wherever some of the others do, as data would."""
    own = _kinds(row)
    for other in others:
        pairs = zip(own, _kinds(other), row.cells, other.cells, strict=False)
        differing = [(x, y) for a, b, x, y in pairs if a != b]
        if any(own) and all(is_missing_word(x) or is_missing_word(y) for x, y in differing):
            return True
    return not others and 2 in own


def _is_rdb_format(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(_RDB_FORMAT.fullmatch, row.cells))


def _rdb_table(top: Row, rows: list[Row], name: str, max_bytes: float) -> pd.DataFrame:
    """Each site may have a header of its own, whose columns begin with the number of its series."""
    rows = [top, *(row for row in rows if not row.cells[0].startswith("#"))]
    starts = [k for k, row in enumerate(rows[1:]) if _is_rdb_format(row)]
    titles: dict[str, str] = {}
    blocks = []
    for start, stop in pairwise([*starts, len(rows)]):
        body = [row._replace(length=len(rows[start].cells)) for row in rows[start + 2 : stop]]
        if body:
            block = _table(rows[start], body, name, max_bytes)
            keys = block.columns.str.replace(r"^\d+_(?=\d{5})", "", regex=True)
            keys = keys.where(~keys.duplicated(keep=False), block.columns)
            blocks.append(block.set_axis(list(map(titles.setdefault, keys, block)), axis=1))
    check_size(len(rows) * len(titles), f"The table in {name}", max_bytes)
    return pd.concat(blocks).fillna("") if blocks else _table(top, [], name, max_bytes)


def _table(top: Row, rows: list[Row], name: str, max_bytes: float) -> pd.DataFrame:
    header, body = [top.cells[0].lstrip("# "), *top.cells[1:]], _data_rows(top, rows, name)
    if not body:
        raise ValueError(f"{name} has a header but no data.")
    header = ["", *header] if _has_row_names(header, body) else header
    body = _without_strays(len(header), body, name)
    if short := listing(row.line for row in body if row.length < len(header)):
        warn(Note(f"{name}, line {short} has too few cells; the absent ones count as missing."))
    has_first = any(row.cells[0] for row in body)
    used = [k for k, title in enumerate(header) if title or (k == 0 and has_first)]
    titles = pd.Index([str(header[k]) for k in used], dtype=object)
    if repeated := listing(titles[titles.duplicated()]):
        raise ValueError(f"{name} has a duplicate column {repeated}. Keep one.")
    check_size(len(body) * len(used), f"The table in {name}", max_bytes)
    table, named = np.full((len(body), len(used)), "", dtype=object), set(used)
    for target, (line, cells, _) in zip(table, body, strict=True):
        if not len(cells) <= len(used) == len(header):
            if nameless := [k for k, cell in enumerate(cells) if cell and k not in named]:
                raise ValueError(
                    f"{name}, line {line} has a value in column {nameless[0] + 1}, which has no "
                    "name. Name the column, or pass sep= or skip_lines=."
                )
            cells = [cells[k] for k in used if k < len(cells)]
        target[: len(cells)] = cells
    return pd.DataFrame(table, [row.line for row in body], titles, dtype=object)


def _data_rows(top: Row, rows: list[Row], name: str) -> list[Row]:
    """Without comments, a row of units, copies of the header and closing remarks."""
    rows = rows.copy()
    while rows and _is_remark(rows[-1].cells):
        line, (remark,), _ = rows.pop()
        warn(Note(f"{name}, line {line} was skipped as a closing remark: {remark!r}."))
    above_dates = len(rows) > 1 and 2 in _kinds(rows[1])
    has_units = above_dates and not any(_kinds(rows[0])) and sum(map(bool, rows[0].cells)) > 1
    return [r for r in rows[has_units:] if not _is_comment(r.cells) and r.cells != top.cells]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (len(cells) == 1 or cells[0][1:2] in ("", " ", "#"))


def _is_remark(cells: list[str]) -> bool:
    """A sentence alone on its line, which no date or station name looks like."""
    is_sentence = cells[0][:1].isalpha() and (len(cells[0].split()) > 3 or ": " in cells[0])
    return len(cells) == 1 and (is_sentence or _is_comment(cells)) and not looks_dated(cells[0])


def _has_row_names(header: list[str], body: list[Row]) -> bool:
    """Whether the first column has no place in the header, as R writes a table."""
    first, widest = body[0].cells, max(len(row.cells) for row in body)
    if widest != len(header) + 1 or not header[0] or any(row.length < widest for row in body):
        return False
    is_usual = names.simplified(header[0]) in names.TIME + names.DATE + names.YEAR + names.STATION
    counts_rows = first[0] == "1" or (len(first) > 1 and looks_dated(first[1]))
    return len({row.cells[0] for row in body}) == len(body) and (counts_rows or not is_usual)


def _without_strays(width: int, body: list[Row], name: str) -> list[Row]:
    long = (row for row in body if len(row.cells) > width)
    lines = [row.line for row in long if not any(row.cells[width : width + _STRAY_GAP])]
    if not 0 < len(lines) <= _MOST_STRAYS:
        return body
    warn(Note(f"{name}, line {listing(lines)} has a stray cell far to the right; it was left out."))
    cut = (row._replace(cells=row.cells[:width]) if row.line in lines else row for row in body)
    return [row for row in cut if any(row.cells)]
