"""How long the scores remember, and the blocks of rows that can then count as independent."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.numerics.runtime.jit import Array

# In standard errors. Independent rows pass it about once in a thousand records.
_SIGNIFICANT = 3.0
# Fewer blocks would add more noise to a variance than they take from its bias.
_FEWEST_BLOCKS = 8
# Blocks of fewer spans than this cut off over a quarter of a variance.
_FEWEST_SPANS = 4
# Below this, the variance of a measure of dependence grows by less than a fifth.
_STRONG = 0.3
_UNSORTED = Note(
    "The rows are not in time order, which hides how alike consecutive times are, so the intervals "
    "are too narrow. Sort the table by time."
)


@dataclass(frozen=True)
class Memory:
    """Correlations between consecutive observations, or 0 where chance could explain them.

    They are those of a typical ``station`` and of the ``region``'s mean, which often remembers
    longer. The ``count`` observations are usually ``step`` rows apart.
    """

    station: float
    region: float
    count: int
    step: int
    notes: tuple[Note, ...]

    @classmethod
    def of(cls, scores: UniformScores) -> "Memory":
        """The memory of the rows, in the order in which they stand."""
        frame = scores._frame
        filled = np.flatnonzero(frame.notna().any(axis=1))
        normal, times = ndtri(frame.to_numpy()[filled]), frame.index[filled]
        found, notes = lag_one_correlations(normal), []
        if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) and not any(found):
            is_hidden = (
                times.is_unique and max(lag_one_correlations(normal[times.argsort()])) > _STRONG
            )
            notes = [_UNSORTED] * is_hidden
        step = int(np.median(np.diff(filled))) if len(filled) > 1 else 1
        return cls(*found, min(len(filled), len(frame) // step), step, tuple(notes))

    def blocks(self, block_size: int | None, fewest: int = 0) -> tuple[int, list[Note]]:
        """The size that was given, or else a choice that leaves ``fewest`` blocks if any does."""
        if block_size is not None:
            return whole_number(block_size, "block_size", 1), []
        wanted = best_block(max(self.station, self.region), self.count)
        longest = max(self.count // max(fewest, _FEWEST_BLOCKS), 1)
        size = min(wanted, longest)
        note = Note(
            "The record is short for how slowly the values change (consecutive rows correlate at "
            f"{self.station:.2f}), so the intervals may be too narrow. Use a longer record."
        )
        is_short = longest < _FEWEST_SPANS * _span(self.station)
        return size * self.step if size > 1 else 1, [*self.notes, *[note] * is_short]

    def independence_notes(self) -> list[Note]:
        """A sentence for a method that has no blocks, if it needs them."""
        note = Note(
            f"Consecutive rows are alike (they correlate at {self.station:.2f}), but the "
            "simulations take them as independent, so the intervals are too narrow. Use "
            "PairwiseLikelihood or SummaryLikelihood, which allow for that, or keep every few rows."
        )
        return [note] if self.station > _STRONG else list(self.notes)


def best_block(correlation: float, count: int) -> int:
    """Andrews (1991): the Bartlett window with the least squared error, for an autoregression."""
    return max(round((1.5 * _span(correlation) ** 2 * count) ** (1 / 3)), 1)


def _span(correlation: float) -> float:
    """Blocks of b rows miss this over b of the variance of an autoregression's mean."""
    return 2 * correlation / max(1 - correlation**2, 1e-9)


def lag_one_correlations(normal: Array) -> tuple[float, float]:
    """At lag 1: pooled over the stations, and of their mean."""
    centred = normal - np.nansum(normal, axis=0) / np.maximum(np.isfinite(normal).sum(axis=0), 1)
    return _significant(centred), _significant(np.nanmean(centred, axis=1, keepdims=True))


def _significant(centred: Array) -> float:
    before, after = centred[:-1], centred[1:]
    products = np.nansum(before * after, axis=1)
    # Their own spread gives the error, whatever the gaps, the ties and the spatial dependence.
    if products.sum() <= _SIGNIFICANT * np.linalg.norm(products):
        return 0.0
    return float(2 * products.sum() / np.nansum(before**2 + after**2))
