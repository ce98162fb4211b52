"""A text or Excel file as a table of strings. Nothing is given a type here."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLANKS = " \t\r\n\xa0\u2007\u202f\u200b\ufeff\x1a"
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Table:
    """Cells under their header. The index is the line, or the row, of the file."""

    cells: pd.DataFrame
    name: str
    separator: str | None
    # Set when the text was not Unicode and no encoding was given.
    guessed_encoding: bool

    def column(self, given: str | None, usual: Iterable[str] = ()) -> str | None:
        """The column that the user named, or else the first with one of the usual names."""
        return find_name(self.cells.columns, given, usual, self.name)

    def where(self, line: int, column: str) -> str:
        """A cell's place, for a message."""
        return f"{self.name}, line {line}, column {column!r}"


def find_name(
    names: Collection[str], given: str | None, usual: Iterable[str], source: str
) -> str | None:
    """Match a name whatever its case, punctuation or unit in brackets."""
    if given is not None and given in names:
        return given
    for wanted in usual if given is None else [_simplified(given)]:
        matches = [name for name in names if _simplified(name) == wanted]
        if len(matches) > 1:
            raise ValueError(f"{source} has both {listing(matches)}. Rename or remove one.")
        if matches:
            return matches[0]
    if given is not None:
        raise ValueError(f"{source} has no {given!r}; it has {listing(names, 12)}.")
    return None


def _simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", str(name))).casefold()


def check_size(size: float, name: str, max_bytes: float) -> None:
    """Refuse input that would take too long, or too much memory."""
    if size > max_bytes:
        raise ValueError(
            f"{name} is too large: it holds {size / 1e6:.3g} MB, and the limit is "
            f"{max_bytes / 1e6:.3g} MB. Export fewer stations, days or columns, or raise max_bytes."
        )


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
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows, sep = _excel_rows(content, path.name, sheet, max_bytes), None
    else:
        text, guessed = _decode(content, path.name, encoding)
        rows, sep = _text_rows(text, path.name, sep)
    rows = [(line, cells) for line, cells in rows if any(cells) and line not in skip_lines]
    return Table(_under_header(rows, path.name), path.name, sep, guessed)


Rows = list[tuple[int, list[str]]]


def _decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    head = content[:2000]
    if encoding is None:
        encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(f"{name} is not {encoding} text ({error}). Pass encoding=.") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    if "\0" in text.rstrip("\0"):
        raise ValueError(
            f"{name} is not CSV, TSV, Excel or NetCDF. If it is compressed, unpack it."
        )
    return text.rstrip("\0").lstrip("\ufeff"), guessed


def _text_rows(text: str, name: str, sep: str | None) -> tuple[Rows, str]:
    # Excel announces its separator on a line of its own.
    if announced := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        sep, text = sep or announced[1], text[announced.end() :]
    sep = sep or _separator(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip(_BLANKS) for cell in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(f"{name}, line {reader.line_num}: {error}. Check its quotes.") from None
    return rows, sep


def _separator(text: str) -> str:
    """The first candidate that most lines have. A comma comes late, since it may be decimal."""
    lines = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in text[:200_000].splitlines()]
    lines = [line for line in lines if line.strip() and not line.startswith("#")][:_SAMPLE_LINES]
    shares = {sep: sum(sep in line.rstrip(sep) for line in lines) for sep in "\t;|,"}
    most = max(shares.values())
    return next(sep for sep, share in shares.items() if share >= 0.7 * most) if most else " "


def _excel_rows(content: bytes, name: str, sheet: str | int | None, max_bytes: float) -> Rows:
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                unpacked = sum(item.file_size for item in archive.infolist())
            check_size(unpacked, f"{name}, unpacked,", max_bytes)
        sheets = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False
        )
    except (zipfile.BadZipFile, ImportError, KeyError, pd.errors.OptionError) as error:
        raise ValueError(
            f"{name} cannot be read as a workbook ({error}). Save it as .xlsx."
        ) from None
    filled = [title for title, frame in sheets.items() if not frame.empty]
    if sheet is None and len(filled) > 1:
        raise ValueError(
            f"{name} has the sheets {listing(filled)}. Choose with sheet= or stations_sheet=."
        )
    titles = dict(enumerate(sheets)) | {title: title for title in sheets}
    if sheet is not None and sheet not in titles:
        raise ValueError(f"{name} has no sheet {sheet!r}; it has {listing(sheets)}.")
    frame = sheets[titles[sheet] if sheet is not None else (filled or list(sheets))[0]]
    return [(k + 1, [_cell_text(cell) for cell in row]) for k, row in enumerate(frame.to_numpy())]


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip(_BLANKS)


def _under_header(rows: Rows, name: str) -> pd.DataFrame:
    """The header is the first row that names every column in use; the first may go unnamed."""
    if len(rows) < 2:
        raise ValueError(f"{name} needs a header and at least one row of data.")
    counts = [sum(map(bool, cells)) for _, cells in rows[:_SAMPLE_LINES]]
    usual = sorted(counts)[len(counts) * 3 // 4]

    def is_header(k: int) -> bool:
        cells, below = rows[k][1], rows[min(k + 1, len(rows) - 1)][1]
        is_comment = cells[0].startswith("#") and len(cells) != len(below)
        return not is_comment and counts[k] + (counts[k] > 1 and not cells[0]) >= max(usual, 2)

    start = next((k for k in range(len(counts)) if is_header(k)), 0)
    above = [line for (line, cells), count in zip(rows[:start], counts, strict=False) if count > 2]
    header, body = [rows[start][1][0].lstrip("# "), *rows[start][1][1:]], rows[start + 1 :]
    if above and any(re.fullmatch(r"[-+\d.,/: ]+", cell) for cell in header[1:2]):
        raise ValueError(
            f"{name}, line {above[-1]} has fewer names than the rows below it have cells. Name "
            "every column; if the numbers have decimal commas, separate them by semicolons."
        )
    while body and _is_remark(body[-1][1]):
        warn(
            Note(f"{name}, line {body[-1][0]} was skipped as a closing remark: {body[-1][1][0]!r}.")
        )
        body = body[:-1]
    if not body:
        raise ValueError(f"{name} has a header but no data.")
    named = max(k for k, title in enumerate(header) if title) + 1
    if short := [line for line, cells in body if len(cells) < named]:
        warn(
            Note(
                f"{name}, line {listing(short)} has too few cells; the absent ones count as "
                "missing."
            )
        )
    width = max(len(header), *(len(cells) for _, cells in body))
    header += [""] * (width - len(header))
    padded = [cells + [""] * (width - len(cells)) for _, cells in body]
    frame = pd.DataFrame(padded, [line for line, _ in body], dtype=object)
    used = [k for k, title in enumerate(header) if title or (frame[k] != "").any()]
    for k in used[1:]:
        if not header[k]:
            raise ValueError(
                f"{name}, line {frame.index[frame[k] != ''][0]} has a value in column "
                f"{k + 1}, which "
                "has no name. Name the column, or pass sep= or skip_lines=."
            )
    frame = frame[used].set_axis([header[k] for k in used], axis=1)
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise ValueError(f"{name} has a duplicate column {repeated}. Keep one.")
    return frame


def _is_remark(cells: list[str]) -> bool:
    """A sentence alone on its line, which no date or station name looks like."""
    text = cells[0]
    is_sentence = text[:1].isalpha() and (len(text.split()) > 3 or ": " in text)
    return not any(cells[1:]) and (is_sentence or text.startswith("#"))
