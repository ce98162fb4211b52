"""Cells to numbers."""

import re

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.reading.cells.excel import UNCALCULATED
from pymc_cauchyconv.data.reading.cells.options import MissingCodes
from pymc_cauchyconv.data.reading.cells.rows import Number, is_missing_word
from pymc_cauchyconv.data.reading.cells.table import Table
from pymc_cauchyconv.data.reading.codes import without_codes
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
    if table.is_rdb:
        texts = ["0" if text.casefold() == _RDB_ZERO_FLOW else text for text in texts]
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
    evidence: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for text in texts:
        if len(text) < 50 and re.fullmatch(r"[-+\d.,eE]*[.,][-+\deE]*", text):
            mark = "," if text.rfind(",") > text.rfind(".") else "."
            could_group = re.fullmatch(_GROUPED.format(re.escape(mark)), text)
            (doubtful if could_group else evidence).setdefault(mark, text)
    table.facts.setdefault("marks", (evidence, doubtful))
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
