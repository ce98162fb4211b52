"""Rows to a table: which one is the header, and which are not data."""

import re
from bisect import bisect
from collections.abc import Iterator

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
    if start + 1 < len(rows) and _is_rdb_format(rows[start + 1]):
        return _rdb_table(rows[start:], name, max_bytes), True
    return _table(rows[start], rows[start + 1 :], name, max_bytes), False


def _header_position(rows: list[Row], name: str) -> int:
    """The first row that is as full as most; or, if that one is data, the row that names it."""
    plain = [k for k, row in enumerate(rows) if not row.cells[0].startswith("#")][
        :_SAMPLE_LINES
    ] or [0]
    counts = [sum(map(bool, rows[k].cells)) for k in plain]
    usual = max(sorted(counts)[len(counts) * 3 // 4], 2)
    full = next(
        (
            k
            for k, count in zip(plain, counts, strict=True)
            if count + (count > 1 and not rows[k].cells[0]) >= usual
        ),
        plain[0],
    )
    if not (rows[full].cells[0] and _is_like(rows[full], rows[full + 1 : full + 4])):
        return full
    # Rows with many gaps can lie between the header and the first full one.
    width = len(rows[full].cells)
    for k in range(full - 1, max(full - _SAMPLE_LINES, 0) - 1, -1):
        if (
            len(rows[k].cells) >= width - 1
            and len(rows[k].cells) > 1
            and not _is_like(rows[k], [rows[full]])
        ):
            return k
        if k in plain and len(rows[k].cells) == width - 1 > 0 and not looks_dated(rows[k].cells[0]):
            return k
    if above := [rows[k].line for k in plain if k < full and len(rows[k].cells) > 2]:
        raise ValueError(
            f"{name}, line {above[0]} has fewer names than the rows below it have cells. Name "
            "every column; if the numbers have decimal commas, separate them by semicolons."
        )
    return full


def _kinds(row: Row) -> list[int]:
    return [2 if looks_dated(cell) else 1 if _NUMERIC.match(cell) else 0 for cell in row.cells[:50]]


def _is_like(row: Row, others: list[Row]) -> bool:
    """Whether a row has dates and numbers wherever some of the others do, as data would."""
    own = _kinds(row)
    for other in others:
        pairs = zip(own, _kinds(other), row.cells, other.cells, strict=False)
        gaps = [
            a != b and bool(x) and bool(y) and not (is_missing_word(x) or is_missing_word(y))
            for a, b, x, y in pairs
        ]
        if any(own) and not any(gaps):
            return True
    return any(own) and not others and 2 in own


def _is_rdb_format(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(_RDB_FORMAT.fullmatch, row.cells))


def _rdb_table(rows: list[Row], name: str, max_bytes: float) -> pd.DataFrame:
    """Each site may have a header of its own, whose columns begin with the number of its series."""
    rows = [rows[0], *(row for row in rows[1:] if not row.cells[0].startswith("#"))]
    starts = [k - 1 for k, row in enumerate(rows) if k and _is_rdb_format(row)]
    titles: dict[str, str] = {}
    blocks = []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        if body := [row._replace(length=len(rows[start].cells)) for row in rows[start + 2 : stop]]:
            block = _table(rows[start], body, name, max_bytes)
            keys = block.columns.map(lambda title: re.sub(r"^\d+_(?=\d{5})", "", title))
            keys = keys.where(~keys.duplicated(keep=False), block.columns)
            blocks.append(
                block.set_axis(
                    [titles.setdefault(*pair) for pair in zip(keys, block, strict=True)], axis=1
                )
            )
    if not blocks:
        raise ValueError(f"{name} has a header but no data.")
    check_size(len(rows) * len(titles), f"The table in {name}", max_bytes)
    return pd.concat(blocks).fillna("")


def _table(top: Row, rows: list[Row], name: str, max_bytes: float) -> pd.DataFrame:
    header = [top.cells[0].lstrip("# "), *top.cells[1:]]
    body = list(_data_rows(top, rows, name))
    if not body:
        raise ValueError(f"{name} has a header but no data.")
    if _has_row_names(header, body):
        header = ["", *header]
    body = _without_strays(len(header), body, name)
    if short := [row.line for row in body if row.length < len(header)]:
        warn(
            Note(
                f"{name}, line {listing(short)} has too few cells; the absent ones count as "
                "missing."
            )
        )
    unnamed = [k for k, title in enumerate(header) if k and not title]
    for line, cells, _ in body:
        filled = [k for k in unnamed[: bisect(unnamed, len(cells) - 1)] if cells[k]]
        if filled or len(cells) > len(header):
            raise ValueError(
                f"{name}, line {line} has a value in column {min([*filled, len(cells) - 1]) + 1}, "
                "which has no name. Name the column, or pass sep= or skip_lines=."
            )
    used = [
        k
        for k, title in enumerate(header)
        if title or (k == 0 and any(row.cells[0] for row in body))
    ]
    check_size(len(body) * len(used), f"The table in {name}", max_bytes)
    table = np.full((len(body), len(used)), "", dtype=object)
    for target, (_, cells, _) in zip(table, body, strict=True):
        kept = cells if len(used) == len(header) else [cells[k] for k in used if k < len(cells)]
        target[: len(kept)] = kept
    frame = pd.DataFrame(
        table,
        [row.line for row in body],
        pd.Index([str(header[k]) for k in used], dtype=object),
        dtype=object,
    )
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise ValueError(f"{name} has a duplicate column {repeated}. Keep one.")
    return frame


def _data_rows(top: Row, rows: list[Row], name: str) -> Iterator[Row]:
    """Without comments, a row of units, copies of the header and closing remarks."""
    stop = len(rows)
    while stop and _is_remark(rows[stop - 1].cells):
        stop -= 1
        warn(
            Note(
                f"{name}, line {rows[stop].line} was skipped as a closing remark: "
                f"{rows[stop].cells[0]!r}."
            )
        )
    has_units = (
        stop > 1
        and not any(_kinds(rows[0]))
        and 2 in _kinds(rows[1])
        and sum(map(bool, rows[0].cells)) > 1
    )
    for row in rows[has_units:stop]:
        is_comment = row.cells[0].startswith("#") and (
            len(row.cells) == 1 or row.cells[0][1:2] in ("", " ", "#")
        )
        if not is_comment and row.cells != top.cells:
            yield row


def _is_remark(cells: list[str]) -> bool:
    """A sentence alone on its line, which no date or station name looks like."""
    is_sentence = cells[0][:1].isalpha() and (len(cells[0].split()) > 3 or ": " in cells[0])
    return (
        len(cells) == 1 and (is_sentence or cells[0].startswith("#")) and not looks_dated(cells[0])
    )


def _has_row_names(header: list[str], body: list[Row]) -> bool:
    """Whether the first column has no place in the header, as R writes a table."""
    first, widest = body[0].cells, max(len(row.cells) for row in body)
    if widest != len(header) + 1 or not header[0] or any(row.length < widest for row in body):
        return False
    names_time = names.simplified(header[0]) in (*names.TIME, *names.DATE, *names.YEAR)
    counts_rows = first[0] == "1" or (len(first) > 1 and looks_dated(first[1]))
    names_station = names.simplified(header[0]) in names.STATION
    unique = len({row.cells[0] for row in body}) == len(body)
    return unique and (counts_rows or not (names_time or names_station))


def _without_strays(width: int, body: list[Row], name: str) -> list[Row]:
    lines = [
        row.line
        for row in body
        if len(row.cells) > width and not any(row.cells[width : width + _STRAY_GAP])
    ]
    if not 0 < len(lines) <= _MOST_STRAYS:
        return body
    warn(
        Note(
            f"{name}, line {listing(lines)} has a stray cell far to the right of the table, which "
            "was left out."
        )
    )
    cut = (row._replace(cells=row.cells[:width]) if row.line in lines else row for row in body)
    return [row for row in cut if any(row.cells)]
