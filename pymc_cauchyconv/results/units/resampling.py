"""A bootstrap of the residuals' rows, laid out on the record's own times and gaps.

Whole rows are drawn, so the stations' errors are as alike as in the data. A long record gives whole
years, which keeps all its memory. Any other gives blocks, each within its season.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pymc_cauchyconv.data.seasonal_margins import SeasonalMargins
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.clock import YEAR
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.estimation.blocks import Memory, lag_one_correlations
from pymc_cauchyconv.estimation.bootstrap import circular_blocks
from pymc_cauchyconv.numerics.runtime.jit import Array

# Fewer years would make the variance noisier than blocks make it wrong.
_FEWEST_YEARS = 10


class Resampler:
    """``known`` are the times of the margins' rows."""

    def __init__(
        self, margins: SeasonalMargins, known: Array, history: History, calendar: Calendar
    ) -> None:
        record = history.record.dropna(how="all")
        times = calendar.clock(record.index)
        order = np.argsort(times, kind="stable")
        times, seen = times[order], record.notna().to_numpy()[order]
        plain: tuple[Array, np.ndarray] = times, np.arange(len(times))
        self.line, self.where = history.timeline(times) if history.memory else plain
        self.wanted = np.ones((len(self.line), seen.shape[1]), bool)
        self.wanted[self.where], self.months = seen, calendar.months(self.line)
        filled = np.flatnonzero(np.isfinite(margins._data).any(axis=1))
        self._rows = filled[np.argsort(known[filled], kind="stable")]
        self._values, self._known, self._step = margins._data, known[self._rows], calendar.step
        self._seasons = [margins._seasons.find(x) for x in (margins._months, self.months)]
        lags = lag_one_correlations(ndtri(margins._scores()[self._rows]))
        self._memory = Memory(*lags, len(filled), 1, ())
        # A year begins after the longest gap of the first, so that a season stays whole.
        first = self._known[self._known < self._known[0] + 1.05 * YEAR]
        gaps = np.diff(first, prepend=first[0])
        self._start = (
            first[np.argmax(gaps * (gaps > 30))]
            - max(gaps.max() * (gaps.max() > 30), self._step) / 2
        )
        years = np.unique((self._known - self._start) // YEAR)
        is_long = calendar.is_dated and self._step < 45 and len(years) >= _FEWEST_YEARS
        self._years = years if is_long and np.diff(self._known).all() else None

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Residuals on the line, and how often each of the margins' rows was drawn."""
        (sources, targets), picks = self._seasons, np.full(len(self.line), -1)
        drawn, yearly = np.zeros(self.wanted.shape), self._by_years(rng)
        for season in np.intersect1d(sources[self._rows], targets):
            own, rows = self._rows[sources[self._rows] == season], targets == season
            chosen = replace(self._memory, count=len(own)).blocks(None)[0]
            size, count = max(round(len(own) ** (1 / 3)), chosen), rows.sum()
            runs = [circular_blocks(len(own), size, rng) for _ in range(-(-count // len(own)))]
            is_whole = (yearly[rows] >= 0) & (sources[yearly[rows]] == season)
            picks[rows] = np.where(is_whole, yearly[rows], own[np.concatenate(runs)[:count]])
            drawn[rows] = _filled(
                self._values[picks[rows]], self._values[own], self.wanted[rows], rng
            )
        return drawn, np.bincount(picks[picks >= 0], minlength=len(self._values)).astype(float)

    def _by_years(self, rng: np.random.Generator) -> np.ndarray:
        """For each time, the row at its place in a random year; or -1 if there is none."""
        if self._years is None:
            return np.full(len(self.line), -1)
        years, own = np.unique((self.line - self._start) // YEAR, return_inverse=True)
        # Whole days keep the hour.
        times = self.line + np.rint((rng.choice(self._years, len(years)) - years) * YEAR)[own]
        nearest = np.searchsorted((self._known[1:] + self._known[:-1]) / 2, times)
        return np.where(
            np.abs(self._known[nearest] - times) < self._step / 2, self._rows[nearest], -1
        )


def _filled(drawn: Array, values: Array, wanted: np.ndarray, rng: np.random.Generator) -> Array:
    """With one of the station's values wherever one is wanted, and zeros in the other gaps."""
    holes, shift = np.isnan(drawn) & wanted, int(rng.integers(2**31))
    for j in np.flatnonzero(holes.any(axis=0) & np.isfinite(values).any(axis=0)):
        # First come the station's draws that fell into its gaps, and then any of its values.
        own = values[np.isfinite(values[:, j]), j]
        spare = np.append(drawn[~wanted[:, j] & np.isfinite(drawn[:, j]), j], np.roll(own, shift))
        drawn[holes[:, j], j] = np.resize(spare, holes[:, j].sum())
    return np.nan_to_num(drawn)
