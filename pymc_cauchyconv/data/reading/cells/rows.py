"""The rows of a file, which hold only as many cells as have something in them."""

from typing import NamedTuple

BLANKS = " \t\r\n\xa0\u2007\u202f\u200b\ufeff\x1a"
_MISSING_WORDS = {
    "",
    "\N{EN DASH}",
    "\N{EM DASH}",
    *"na n/a n.a. nan -nan null none nil missing m nd n.d.".split(),
    *r"<na> #n/a #na #nv \n . ? - -- ---".split(),
}


class Row(NamedTuple):
    """A line's number, its cells up to the last that is not empty, and how many it had in all."""

    line: int
    cells: list[str]
    length: int


class Number(str):
    """A spreadsheet's numeric cell, which has no decimal mark to guess."""

    __slots__ = ()


def check_size(size: float, name: str, max_bytes: float) -> None:
    """Refuse input that would take too long, or too much memory."""
    if size > max_bytes:
        raise ValueError(
            f"{name} is too large: it holds {size / 1e6:.3g} MB, and the limit is "
            f"{max_bytes / 1e6:.3g} MB. Export fewer stations, days or columns, or raise max_bytes."
        )


def is_missing_word(text: str) -> bool:
    """Whether a cell is empty, or holds one of the usual words for that."""
    return text.casefold() in _MISSING_WORDS
