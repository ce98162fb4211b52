"""A bootstrap of the residuals' rows, laid out on the record's own times and gaps.

Whole rows are drawn, so the stations' errors are as alike as in the data. A long record gives whole
years, in runs if they are alike. Any other gives blocks, each within its season.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pymc_cauchyconv.data.seasonal_margins import SeasonalMargins
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.clock import YEAR
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.estimation.blocks import Memory, best_block, lag_one_correlations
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
        normal = ndtri(margins._scores()[self._rows])
        self._memory = Memory(*lag_one_correlations(normal), len(filled), 1, ())
        # A year begins after the longest gap of the first, so that a season stays whole.
        first = self._known[self._known < self._known[0] + 1.05 * YEAR]
        gaps = np.diff(first, prepend=first[0])
        self._start = (
            first[np.argmax(gaps * (gaps > 30))]
            - max(gaps.max() * (gaps.max() > 30), self._step) / 2
        )
        years, own = np.unique((self._known - self._start) // YEAR, return_inverse=True)
        is_long = calendar.is_dated and self._step < 45 and len(years) >= _FEWEST_YEARS
        self._years = years if is_long and np.diff(self._known).all() else None
        self._is_yearly = bool(calendar.rows_per_year(np.zeros(1, int))[0] < 1.5)
        # The constant, and the terms of a trend, are fitted to the years' means.
        self._fitted = 1 + (history.trend[1].degree if history.trend else 0)
        own = np.arange(len(own)) if self._is_yearly else own
        means = np.bincount(own, np.nanmean(normal, axis=1)) / np.bincount(own)
        self._run = _years_in_a_run(means, self._fitted)

    @property
    def precision(self) -> tuple[float, float]:
        """The degrees of freedom of a variance among resamples, and the share that it falls to."""
        count = len(self._rows) / self._block_size(len(self._rows))
        count = max(
            count if self._years is None else len(self._years) / self._run, 2 * self._fitted + 1
        )
        return count - self._fitted, 1 - self._fitted / count

    def picks(self, rng: np.random.Generator) -> np.ndarray:
        """For each time of the line, a row of the margins; or -1 in a season that they lack."""
        sources, picks = self._seasons[0], np.full(len(self.line), -1)
        yearly = self._by_years(rng)
        for season, own, rows in self._parts():
            size, count = self._block_size(len(own)), rows.sum()
            runs = [circular_blocks(len(own), size, rng) for _ in range(-(-count // len(own)))]
            is_whole = (yearly[rows] >= 0) & (sources[yearly[rows]] == season)
            picks[rows] = np.where(is_whole, yearly[rows], own[np.concatenate(runs)[:count]])
        return picks

    def counts(self, picks: np.ndarray) -> Array:
        """How often each of the margins' rows was picked."""
        return np.bincount(picks[picks >= 0], minlength=len(self._values)).astype(float)

    def residuals(self, picks: np.ndarray, rng: np.random.Generator) -> Array:
        """Those on the line."""
        drawn = np.zeros(self.wanted.shape)
        for _, own, rows in self._parts():
            drawn[rows] = _filled(
                self._values[picks[rows]], self._values[own], self.wanted[rows], rng
            )
        return drawn

    def _parts(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each season, its rows of the margins, and its part of the line."""
        sources, targets = self._seasons
        for season in np.intersect1d(sources[self._rows], targets):
            yield season, self._rows[sources[self._rows] == season], targets == season

    def _block_size(self, count: int) -> int:
        if self._is_yearly:
            return self._run
        return max(round(count ** (1 / 3)), replace(self._memory, count=count).blocks(None)[0])

    def _by_years(self, rng: np.random.Generator) -> np.ndarray:
        """For each time, the row at its place in a random year; or -1 if there is none."""
        if self._years is None:
            return np.full(len(self.line), -1)
        years, own = np.unique((self.line - self._start) // YEAR, return_inverse=True)
        starts = rng.integers(len(self._years), size=len(years))
        runs, within = np.divmod(np.arange(len(years)) + rng.integers(self._run), self._run)
        sources = self._years.take(starts[runs] + within, mode="wrap")
        # Whole days keep the hour.
        times = self.line + np.rint((sources - years) * YEAR)[own]
        nearest = np.searchsorted((self._known[1:] + self._known[:-1]) / 2, times)
        return np.where(
            np.abs(self._known[nearest] - times) < self._step / 2, self._rows[nearest], -1
        )


def _years_in_a_run(means: Array, fitted: int) -> int:
    """Years are too few to prove a memory, so their correlation is taken as it comes."""
    centred = means - means.mean()
    # Each term that was fitted to them has taken about 1 / n from it.
    correlation = centred[1:] @ centred[:-1] / (centred @ centred + 1e-300) + fitted / len(means)
    longest = max(len(means) // _FEWEST_YEARS, 1)
    return min(best_block(float(np.clip(correlation, 0, 0.9)), len(means)), longest)


def _filled(drawn: Array, values: Array, wanted: np.ndarray, rng: np.random.Generator) -> Array:
    """With one of the station's values wherever one is wanted, and zeros in the other gaps."""
    holes, shift = np.isnan(drawn) & wanted, int(rng.integers(2**31))
    for j in np.flatnonzero(holes.any(axis=0) & np.isfinite(values).any(axis=0)):
        # First come the station's draws that fell into its gaps, and then any of its values.
        own = values[np.isfinite(values[:, j]), j]
        spare = np.append(drawn[~wanted[:, j] & np.isfinite(drawn[:, j]), j], np.roll(own, shift))
        drawn[holes[:, j], j] = np.resize(spare, holes[:, j].sum())
    return np.nan_to_num(drawn)
