"""Numbers that stand for a missing value."""

import numpy as np

from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.reading.cells.options import MissingCodes
from pymc_cauchyconv.numerics.runtime.jit import Array

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_USUAL_CODES = np.array([*_NINES, 888, 996, 997, 998, 8888, 9998, 32767, 32768, 9999999])
# The values that it takes to judge what is far from them, and the most codes on one side.
_FEWEST, _MOST_CODES = 20, 3
# The gap, in ranges of the other values, that is absurd: for a value that repeats exactly, for one
# beyond a light tail, and for one beyond a heavy tail or above data that are never negative.
_REPEATED, _LIGHT, _HEAVY = 2.0, 4.0, 100.0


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
        warn(
            Note(
                f"{name} holds {kept[0]:g}, {times[0]} time(s), as its only negative value. If it "
                "is a trace of rain, clip the values at 0; if it is a gap, pass "
                f"missing=[{kept[0]:g}]; if it is real, missing=[]."
            )
        )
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
