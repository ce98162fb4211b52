"""Degrees with minutes and seconds, or with compass letters."""

import re

from pymc_cauchyconv.data.reading.cells.rows import Number

_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"{_PART}(?:[°º˚d:\- ]+{_PART}(?:['′’m:\- ]+{_PART})?)?[°º˚d'′’\"″”ms ]*"
)
_LETTERS = {0: "EW", 1: "NS"}


def decimal_degrees(text: str, axis: int) -> str:
    """A cell as a plain number, if it has one of those forms. Axis 0 is the longitude."""
    found = re.fullmatch(r"([NSEWO]?) *([-+\N{MINUS SIGN}]?) *(\d.{0,30}?) *([NSEWOnewo]?)", text)
    if isinstance(text, Number) or not found or not (match := _SEXAGESIMAL.fullmatch(found[3])):
        return text
    letter, parts = (found[1] + found[4]).upper(), [part for part in match.groups() if part]
    if not letter and len(parts) == 1:
        return text
    if letter and (letter not in tuple(_LETTERS[axis]) or found[2]):
        raise ValueError(
            f"{text!r} is no {('longitude', 'latitude')[axis]}, which takes a sign or one of "
            f"{' and '.join(_LETTERS[axis])}. Check that the columns are not swapped"
        )
    if len(parts) == 1 and (
        packed := re.fullmatch(r"(\d{2,3})(\d\d)(\d\d)|(\d{2,3})(\d\d)", parts[0])
    ):
        parts = [part for part in packed.groups() if part]
    numbers = [float(part.replace(",", ".")) for part in parts]
    if max(numbers[1:], default=0) >= 60:
        raise ValueError(f"{text!r} has 60 or more minutes or seconds. Correct it")
    sign = -1 if letter in ("W", "S") or found[2] not in ("", "+") else 1
    return Number(sign * sum(number / 60**k for k, number in enumerate(numbers)))
