"""Cells to numbers."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.reading.table import Table
from pymc_cauchyconv.numerics.runtime.jit import Array

MissingCodes = Collection[float | str]

_MISSING_WORDS = {
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "m", "nd", "n.d."),
    *(
        "<na>",
        "#n/a",
        "#na",
        "#nv",
        "\\n",
        ".",
        "?",
        "-",
        "--",
        "---",
        "\N{EN DASH}",
        "\N{EM DASH}",
    ),
}
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_USUAL_CODES = np.array([*_NINES, 888, 996, 997, 998, 8888, 9998, 32767, 32768, 9999999])


def parse_numbers(
    table: Table, columns: list[str], decimal: str | None, missing: MissingCodes
) -> Array:
    """The columns as floats, with NaN for missing values."""
    cells = table.cells[columns].to_numpy()
    positions, distinct = pd.factorize(cells.ravel())
    words = _MISSING_WORDS | {code.strip().casefold() for code in missing if isinstance(code, str)}
    texts = ["" if text.casefold() in words else _tidied(text) for text in distinct]
    decimal = decimal or _decimal_mark(texts, table)
    group = "," if decimal == "." else "."
    grouped = re.compile(_GROUPED.format(re.escape(group)) + rf"(?:{re.escape(decimal)}\d*)?")
    numbers = np.full(len(texts), np.nan)
    for k, text in enumerate(texts):
        plain = text.replace(group, "") if grouped.fullmatch(text) else text
        if re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", plain) and group not in plain:
            numbers[k] = float(plain.replace(decimal, "."))
        elif text:
            row, column = divmod(int(np.argmax(positions == k)), len(columns))
            raise ValueError(
                f"{table.where(table.cells.index[row], columns[column])}: {distinct[k]!r} is not a "
                f"number with the decimal mark {decimal!r}. Correct it, or pass "
                f"missing=[{distinct[k]!r}], decimal=, drop= or skip_lines=."
            )
    return without_codes(numbers, missing)[positions].reshape(cells.shape)


def without_codes(values: Array, missing: MissingCodes) -> Array:
    """NaN for each numeric missing code, even if it was stored in single precision."""
    codes = [code for code in missing if not isinstance(code, str)]
    hits = np.isclose(values[..., None], np.array(codes, dtype=float), rtol=1e-7, atol=0).any(
        axis=-1
    )
    return np.where(hits, np.nan, values)


def check_for_codes(values: Array, name: str, missing: MissingCodes | None) -> None:
    """Object to a usual missing code that lies far from all the other values."""
    if missing is not None and len(missing) == 0:
        return
    distinct = np.unique(values[np.isfinite(values)])
    size = np.abs(distinct)
    usual = np.isin(size.astype(np.float32), _USUAL_CODES.astype(np.float32)) | (size >= 1e19)
    rest = distinct[~usual]
    if len(rest) == 0:
        return
    gap = np.maximum(rest[0] - distinct, distinct - rest[-1])
    # Data that are never negative make any negative code stand out, however wide their range.
    suspects = distinct[usual & ((gap > np.ptp(rest) / 2) | ((distinct < 0) & (rest[0] >= 0)))]
    if len(suspects) == 0:
        return
    codes = ", ".join(f"{code:.8g}" for code in suspects)
    message = Note(
        f"{name} holds {codes}, {np.isin(values, suspects).sum()} time(s), far from its "
        "other values "
        f"({rest[0]:g} to {rest[-1]:g}): a likely missing code. Pass missing=[{codes}], or "
        "missing=[] if the values are real."
    )
    if missing is None:
        raise ValueError(message)
    warn(message)


def _tidied(text: str) -> str:
    text = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3}(?!\d))", "", text)
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").removesuffix("°")


def _decimal_mark(texts: list[str], table: Table) -> str:
    """The mark that some number cannot be using to group thousands."""
    evidence: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for text in texts:
        if re.fullmatch(r"[-+\d.,eE]*[.,][-+\deE]*", text):
            mark = "," if text.rfind(",") > text.rfind(".") else "."
            could_group = re.fullmatch(_GROUPED.format(re.escape(mark)), text)
            (doubtful if could_group else evidence).setdefault(mark, text)
    if len(evidence) == 2:
        raise ValueError(
            f"{table.name} mixes decimal points and decimal commas, as in "
            f"{listing(evidence.values())}. Use one of them."
        )
    if evidence:
        return next(iter(evidence))
    # Where a semicolon is the separator, a comma is the decimal mark.
    if table.separator == ";" and "," in doubtful:
        return ","
    example = doubtful.get(",") or (doubtful.get(".") if table.separator == ";" else None)
    if example:
        raise ValueError(
            f"In {table.name}, the mark in {example!r} could be decimal or could group thousands. "
            'Pass decimal="." or decimal=",".'
        )
    return "."
