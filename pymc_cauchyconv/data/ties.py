"""Tied values: dry days, and rounding."""

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.numerics.runtime.jit import Array

# A least value that this share of a station's values take is a floor, as zero is for rain.
_FLOOR_SHARE = 0.05
# With more of its values on a floor than this, a series is rain, or like it. No filter suits it,
# and no continuous distribution can stand for so large a point mass.
MOSTLY_DRY = 0.2
# The chance that two of a station's values are equal, above which ties are heavy, and ruinous to an
# estimator that cannot censor. A fifth of zeros gives the first, and two fifths the second.
_HEAVY, _RUINOUS = 0.04, 0.15
# The same among the extreme values that censoring keeps, which span a far shorter range.
_HEAVY_IN_TAIL = 0.3
# The share of the stations that must have such ties for it to matter.
_STATIONS = 0.1
# Rounded values lie within this share of a unit of its multiples.
_OFF_STEP = 0.2


def floor_shares(values: Array) -> Array:
    """For each column, the share of its values that lie on a floor; 0 if it has none."""
    counts = (values == np.fmin.reduce(values, axis=0)).sum(axis=0)
    shares = counts / np.maximum(np.isfinite(values).sum(axis=0), 1)
    return np.where((shares >= _FLOOR_SHARE) & (counts >= 5), shares, 0.0)


class Rounding:
    """The evenly spaced values that a station's record was rounded to, in whatever unit."""

    def __init__(self, column: Array) -> None:
        known, self._unit = np.unique(seen := column[np.isfinite(column)]), 0.0
        if not 2 < len(known) < 0.9 * len(seen):
            return
        # Rounding again after a change of units, as from whole °F to tenths of °C, moves the values
        # a little. So the unit is the mean short gap, or else what the gaps differ by.
        gaps = np.diff(known)
        finer = np.diff(np.unique(gaps), prepend=0)
        for guess in (gaps[gaps < 1.5 * gaps.min()].mean(), finer[finer > gaps.min() / 20].min()):
            steps = np.append(0, np.cumsum(np.rint(gaps / guess)))
            unit = np.ptp(known) / steps[-1]
            if np.abs(known - known[0] - steps * unit).max() < _OFF_STEP * unit:
                self._unit, self._known, self._steps = unit, known, steps
                break

    def nearest(self, values: Array) -> Array:
        """The values as the record would have them."""
        return self._at(np.rint((values - self._known[0]) / self._unit)) if self._unit else values

    def past(self, threshold: float, sign: int) -> float:
        """What a value must pass before rounding, to be strictly beyond a threshold after it."""
        if not self._unit:
            return threshold
        step = np.rint((threshold - self._known[0]) / self._unit)
        is_beyond = sign * (self._at(step) - threshold) > 1e-3 * self._unit
        return float(self._known[0] + self._unit * (step + sign * (0.5 - is_beyond)))

    def _at(self, steps: Array) -> Array:
        last = np.maximum(np.searchsorted(self._steps, steps, "right") - 1, 0)
        filled = self._known[last] + (steps - self._steps[last]) * self._unit
        tidy = np.round(filled, 6 - int(np.floor(np.log10(self._unit))))
        return np.where(steps == self._steps[last], self._known[last], tidy)


def tied_stations(values: Array, names: pd.Index, limit: float = _HEAVY) -> pd.Index:
    """The stations whose values are equal more often than this, if there are enough to matter."""
    chances = np.zeros(len(names))
    for j, column in enumerate(values.T):
        counts = np.unique(column[np.isfinite(column)], return_counts=True)[1]
        chances[j] = (counts * (counts - 1.0)).sum() / max(counts.sum() ** 2.0, 1.0)
    tied = names[chances > limit]
    return tied if len(tied) >= _STATIONS * len(names) else names[:0]


def tie_notes(values: Array, names: pd.Index, *, censored: bool = False) -> list[Note]:
    """A sentence if a fit would take heavy ties for exact values. Censored ones are NaN."""
    tied = tied_stations(values, names, _HEAVY_IN_TAIL if censored else _HEAVY)
    where, advice = (
        ("among the values that censor keeps ", "Lower censor, or take the other tail")
        if censored
        else ("", "Use the pairwise likelihood with censor=, such as 0.9")
    )
    note = Note(
        f"There are heavy ties {where}at {listing(tied, 3)}, as from dry days or coarse rounding. "
        f"Taken as exact values, they distort the dependence. {advice}."
    )
    return [note] if len(tied) else []


def refuse_ties(values: Array, names: pd.Index, estimator: str) -> list[Note]:
    """`tie_notes` for an estimator that cannot censor, unless the ties would ruin it."""
    if len(tied := tied_stations(values, names, _RUINOUS)):
        raise ValueError(
            f"{estimator} cannot honour heavy ties, which {listing(tied, 3)} have, as from dry "
            "days or coarse rounding. Use fit_pairwise or PairwiseLikelihood with censor=, such "
            "as 0.9."
        )
    return tie_notes(values, names)
