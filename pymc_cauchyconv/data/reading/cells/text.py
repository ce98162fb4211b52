"""Bytes to rows of text."""

import csv
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE, BOM_UTF32_LE
from collections.abc import Iterable, Iterator
from itertools import islice

from pymc_cauchyconv.data.reading.cells.rows import BLANKS, Row

_MARKS = {"utf-32": (BOM_UTF32_LE, BOM_UTF32_BE), "utf-16": (BOM_UTF16_LE, BOM_UTF16_BE)}
_SAMPLE = 200


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page was guessed."""
    head = content[:2000]
    if encoding is None:
        encoding = next((codec for codec, mark in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except (UnicodeDecodeError, LookupError) as error:
        if encoding is not None:
            raise ValueError(f"{name} is not {encoding} text ({error}). Pass encoding=.") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    if "\0" in text.rstrip("\0"):
        raise ValueError(f"{name} is no table. If it is an archive, unpack it.")
    return text.rstrip("\0").lstrip("\ufeff"), guessed


def text_rows(text: str, name: str, sep: str | None) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    # Excel announces its separator on a line of its own.
    if announced := re.match(r'"?sep=([^"])"?\1*$', lines[0], re.IGNORECASE):
        sep, lines[0] = sep or announced[1], ""
    mark, trailing = sep or _separator(lines), 0

    def trimmed() -> Iterator[str]:
        nonlocal trailing
        for line in lines:
            # The reader cannot see a comment, and would take a stray quote in it seriously.
            line = line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
            kept = line.rstrip(mark + " ")
            trailing = line.count(mark, len(kept)) * (mark != " ")
            yield kept + "\n"

    reader, rows = csv.reader(trimmed(), delimiter=mark, skipinitialspace=True), []
    try:
        for found in reader:
            cells = [cell.strip(BLANKS) for cell in found]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells, len(found) + trailing))
    except csv.Error as error:
        raise ValueError(f"{name}, line {reader.line_num}: {error}. Check its quotes.") from None
    return rows, mark


def is_padded(text: str) -> bool:
    """Whether most lines have runs of spaces, or all have one length, as fixed fields do."""
    lines = [line for line in text[:100_000].splitlines()[:-1] if not line.startswith("#")]
    return 2 * sum("  " in line for line in lines) > len(lines) or len(set(map(len, lines))) == 1


def refuse_gaps(text: str, numbers: Iterable[int], name: str) -> None:
    """Splitting at spaces would move the values after a blank field to other columns."""
    lines = re.split(r"\r\n?|\n", text)
    counts = {number: len(lines[number - 1].split()) for number in numbers}
    fullest = lines[max(counts, key=counts.__getitem__) - 1]
    ends = [cell.end() for cell in re.finditer(r"\S+", fullest)]
    for number, count in counts.items():
        if count < len(ends) and lines[number - 1].rstrip().rfind(" ") >= ends[count - 1]:
            raise ValueError(f"{name}, line {number} has a blank field.")


def _separator(lines: list[str]) -> str:
    """The first candidate that most lines have. A comma comes late, since it may be decimal."""
    used = (line for line in lines if line.strip() and not line.startswith("#"))
    sample = [re.sub(r'"[^"]*"', "q", line[:2000]).strip(" ") for line in islice(used, _SAMPLE)]
    shares = {sep: sum(sep in line.rstrip(sep) for line in sample) for sep in "\t;|,"}
    most = max(shares.values())
    return next(sep for sep, share in shares.items() if share >= 0.7 * most) if most else " "
