"""Cells to numbers, and the numbers that stand for a missing value."""

import re

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.reading.cells.excel import UNCALCULATED
from pymc_cauchyconv.data.reading.cells.rows import Number, is_missing_word
from pymc_cauchyconv.data.reading.cells.table import MissingCodes, Table
from pymc_cauchyconv.numerics.runtime.jit import Array

# A spreadsheet's errors, in any language, and what the USGS writes in place of a flow.
_ERROR = re.compile(r"#[^\W\d]+(/[0A])?[!?]|#N/A")
_RDB_WORDS = "ice eqp ssn bkw dis rat mnt fld pr tst dry ***".split()
_RDB_ZERO_FLOW = "zfl"
# Rain too little to measure: T, 0.00T, <0.1, and the German, French and Spanish words.
_TRACE = re.compile(
    r"(0[.,]?0* ?)?(t|tr|trc|tra[cz][ea]s?|spur(en)?|ip)\.?|< ?0?[.,][012]\d*", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_USUAL_CODES = np.array([*_NINES, 888, 996, 997, 998, 8888, 9998, 32767, 32768, 9999999])
# The values that it takes to judge what is far from them, and the most codes on one side.
_FEWEST, _MOST_CODES = 20, 3
# The gap, in ranges of the other values, that is absurd: for a value that repeats exactly, for one
# beyond a light tail, and for one beyond a heavy tail or above data that are never negative.
_REPEATED, _LIGHT, _HEAVY = 2.0, 4.0, 100.0


def parse_numbers(
    table: Table, columns: list[str], missing: MissingCodes, are_values: bool = True
) -> Array:
    """The columns as floats, with NaN for missing values.

    ``decimal=`` is meant for the values, so for other numbers it only settles a doubt.
    """
    cells = table.cells[columns].to_numpy().ravel()
    typed = np.fromiter(map(Number.__instancecheck__, cells), bool, cells.size)
    positions, distinct = pd.factorize(np.where(typed, "", cells))
    words = {code.strip().casefold() for code in missing if isinstance(code, str)}
    words.update(_RDB_WORDS * table.is_rdb)
    texts = ["" if text.casefold() in words else text for text in distinct]
    # In a text file, #N/A is just a word for a missing value.
    unusual = (text for text in texts if not (table.separator and is_missing_word(text)))
    if errors := list(filter(_ERROR.fullmatch, unusual)):
        count, example = np.isin(cells, errors).sum(), errors[0]
        warn(Note(f"{table.name} has {count} error cell(s) such as {example}, taken as missing."))
    texts = ["" if is_missing_word(text) or text in errors else _tidied(text) for text in texts]
    if traces := [text for text in texts if are_values and _TRACE.fullmatch(text)]:
        warn(Note(f"In {table.name}, {listing(traces)} is read as a trace of rain, which is 0."))
        texts = ["0" if text in traces else text for text in texts]
    texts = ["0" if table.is_rdb and text.casefold() == _RDB_ZERO_FLOW else text for text in texts]
    decimal = (are_values and table.options.decimal) or _decimal_mark(texts, table)
    group = "," if decimal == "." else "."
    grouped = re.compile(_GROUPED.format(re.escape(group)) + rf"(?:{re.escape(decimal)}\d*)?")
    numbers = np.full(len(texts), np.nan)
    for k, text in enumerate(texts):
        plain = text.replace(group, "") if grouped.fullmatch(text) else text
        if _NUMBER.fullmatch(plain) and group not in plain:
            numbers[k] = float(plain.replace(decimal, "."))
        elif text:
            row, column = divmod(int(np.argmax(positions == k)), len(columns))
            fault = (
                "a formula has no stored value. Open the workbook in a spreadsheet, and save it"
                if text == UNCALCULATED
                else f"{distinct[k]!r} is not a number with the decimal mark {decimal!r}. Correct "
                f"it, or pass missing=[{distinct[k]!r}], decimal=, drop= or skip_lines="
            )
            raise ValueError(f"{table.where(table.cells.index[row], columns[column])}: {fault}.")
    values = numbers[positions]
    values[typed] = cells[typed].astype(float)
    return without_codes(values, missing).reshape(len(table.cells), len(columns))


def holds_numbers(cells: pd.Series) -> bool:
    """Whether most of a column's cells that are not missing are numbers."""
    sample = [t for t in cells.iloc[:: max(len(cells) // 500, 1)] if not is_missing_word(t)]
    numbers = [t for t in sample if re.fullmatch(r"[-+\d.,eE]*\d[.,]?", _tidied(t[:40]))]
    return 2 * len(numbers) > sum(not _TRACE.fullmatch(text) for text in sample)


def _tidied(text: str) -> str:
    text = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3}(?!\d))", "", text)
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").removesuffix("°")


def _decimal_mark(texts: list[str], table: Table) -> str:
    """The mark that some number cannot be using to group thousands."""
    evidence, doubtful = marks = dict[str, str](), dict[str, str]()
    for text in texts:
        if len(text) < 50 and re.fullmatch(r"[-+\d.,eE]*[.,][-+\deE]*", text):
            mark = "," if text.rfind(",") > text.rfind(".") else "."
            could_group = re.fullmatch(_GROUPED.format(re.escape(mark)), text)
            (doubtful if could_group else evidence).setdefault(mark, text)
    table.facts.setdefault("marks", marks)
    if len(evidence) == 2:
        raise ValueError(
            f"{table.name} mixes decimal points and decimal commas, as in "
            f"{listing(evidence.values())}. Use one of them."
        )
    if settled := next(iter(evidence), table.options.decimal):
        return settled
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


def without_codes(values: Array, missing: MissingCodes) -> Array:
    """NaN for each numeric missing code, even if it was stored in single precision."""
    for code in missing:
        if not isinstance(code, str):
            values = np.where(np.abs(values - code) <= 1e-7 * abs(code), np.nan, values)
    return values


def check_for_codes(values: Array, name: str, missing: MissingCodes | None) -> None:
    """Object to a usual code that lies far from the other values, or any that lies absurdly far."""
    if missing is not None and len(missing) == 0:
        return
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    size = np.minimum(np.abs(distinct), 1e30)
    usual = np.isin(size.astype(np.float32), _USUAL_CODES.astype(np.float32)) | (size >= 1e19)
    suspect = np.zeros(len(distinct), bool)
    suspect[~usual] = _absurd(distinct[~usual], counts[~usual])
    if len(rest := distinct[~usual & ~suspect]) == 0:
        return
    gap = np.maximum(rest[0] - distinct, distinct - rest[-1])
    # Data that are never negative make any negative code stand out, however wide their range.
    suspect |= usual & ((gap > np.ptp(rest) / 2) | ((distinct < 0) & (rest[0] >= 0)))
    kept, times = distinct[~suspect], counts[~suspect]
    # Only rain and its like pile up at their least values.
    if (kept < 0).sum() == 1 and times[:2].sum() > max(times.sum() / 8, _FEWEST):
        fact = f"{name} holds {kept[0]:g}, {times[0]} time(s), as its only negative value."
        warn(Note(f"{fact} If that is a trace of rain, clip the values at 0; else pass missing=."))
    if not suspect.any():
        return
    codes = ", ".join(f"{code:.8g}" for code in distinct[suspect][:10])
    message = Note(
        f"{name} holds {codes}, {counts[suspect].sum()} time(s), far from its other values "
        f"({rest[0]:g} to {rest[-1]:g}): a likely missing code. Pass missing=[{codes}], or "
        "missing=[] if the values are real."
    )
    if missing is None:
        raise ValueError(message)
    warn(message)


def _absurd(distinct: Array, counts: np.ndarray) -> np.ndarray:
    """Which of the sorted values stand apart at either end."""
    found = np.zeros(len(distinct), bool)
    for sign in (-1, 1):
        order = np.flatnonzero(~found)[::sign]
        values, repeats = sign * distinct[order], counts[order]
        for number in range(_MOST_CODES, 0, -1):
            rest, weights = values[:-number], repeats[:-number]
            if len(rest) < 3 or weights.sum() < _FEWEST:
                continue
            low, high = np.quantile(rest, [0.05, 0.95], weights=weights, method="inverted_cdf")
            gap, width = values[-number] - rest[-1], rest[-1] - (rest[0] if sign > 0 else low)
            floods, repeated = sign > 0 and rest[0] >= 0, (repeats[-number:] >= 3).all()
            heavy = floods or rest[-1] - high > 3 * (high - low)
            # A flood rises and falls through other large values, so those must not count as codes.
            factor = _REPEATED if repeated and not heavy else _HEAVY if heavy else _LIGHT
            apart = gap > factor * width and (number == 1 or repeated or not floods)
            if apart or (sign < 0 and rest[-1] <= 0 and values[-number] > -2 * low > 0):
                found[order[-number:]] = True
                break
    return found
