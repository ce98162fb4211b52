"""Which windows of consecutive rows hold an event."""

from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.windows import count_passing

# A share or a mean of the stations needs this share of them.
_PRESENT = 0.4


def joined(steps: np.ndarray, days: int) -> np.ndarray:
    """Whether each row begins so many consecutive ones."""
    lasts = np.minimum(np.arange(len(steps)) + days - 1, len(steps) - 1)
    return np.asarray(
        (steps[lasts] - steps == days - 1) & (lasts - np.arange(len(steps)) == days - 1)
    )


class Window(NamedTuple):
    """``levels`` are each station's for one day, or for the days' mean, in the tail of ``sign``.

    ``at_least`` is a number of stations, a share below 1 of those present, or 0 for their mean.
    """

    levels: Array
    sign: int
    days: int
    each: bool
    at_least: float

    def holds(self, values: Array, steps: np.ndarray) -> np.ndarray:
        """For the window that starts at each row."""
        passing, present = count_passing(self.excesses(values), self.days, self.each)
        is_joined = joined(steps, self.days)
        if 0 < self.at_least < 1:
            is_joined &= present >= _PRESENT * len(self.levels)
            return np.asarray(is_joined & (passing >= self.at_least * present))
        return np.asarray(is_joined & (passing >= max(self.at_least, 1)))

    def excesses(self, values: Array) -> Array:
        """How far each station is beyond its level, or the stations' mean beyond theirs."""
        excesses = np.ascontiguousarray(
            values - self.levels if self.sign > 0 else self.levels - values
        )
        if self.at_least:
            return excesses
        means = excesses.mean(axis=1, keepdims=True)
        if (ragged := np.isnan(means[:, 0])).any():
            present = np.isfinite(own := excesses[ragged]).sum(axis=1)
            enough = np.where(present >= _PRESENT * len(self.levels), present, np.nan)
            means[ragged, 0] = np.nansum(own, axis=1) / enough
        return np.asarray(means)

    def spells(self, values: Array, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows whose windows count; whether each starts a spell; and the days that it adds."""
        rows = np.flatnonzero(self.holds(values, steps))
        gaps = np.diff(steps[rows], prepend=steps[0] - self.days - 1)
        return rows, gaps > self.days, np.minimum(gaps, self.days)
