"""Spells in simulated sweeps through a timeline, of which only the picked windows are drawn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.lasting.screen import Screen
from pymc_cauchyconv.results.lasting.weather import Fields, Rows, Weather
from pymc_cauchyconv.results.lasting.windows import Window
from pymc_cauchyconv.results.models import Year

# The values that wait to be simulated together. A row takes so many besides its stations'.
_WAITING, _OVERHEAD = 500_000, 10
# Fewer rows would not pay for the matrix roots of a large network.
_FEWEST_WAITING = 4000
# The values that all versions are tried on, from the least to the most, to hold so many spells.
_TRIED, _SPELLS_TRIED = (300_000, 2_000_000), 30
# Rows that are picked this seldom lie far in a tail, so their pools need more members for each.
_SELDOM, _PER_ROW = 0.05, 8


class Picks(NamedTuple):
    """Rows of the timeline, with the path there. ``years`` is -1 unless a picked window starts."""

    rows: np.ndarray
    steps: np.ndarray
    path: Array
    years: np.ndarray

    @classmethod
    def joined(cls, parts: list["Picks"]) -> "Picks":
        """One after the other."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, picked: np.ndarray, before: int, after: int) -> "Picks":
        """Some of the windows, with so many rows before and after their starts."""
        size = before + after + 1
        kept = maximum_filter1d(picked, size, mode="constant", origin=after - size // 2)
        return Picks(
            self.rows[kept],
            self.steps[kept],
            self.path[kept],
            np.where(picked, self.years, -1)[kept],
        )


class Tally(NamedTuple):
    """Sums over the simulated years. The record's gaps leave ``seen`` of the spells."""

    years: float = 0
    spells: float = 0
    squares: float = 0
    days: float = 0
    struck: float = 0
    seen: float = 0
    # The rows that were simulated in full.
    drawn: float = 0

    def plus(self, other: "Tally") -> "Tally":
        """Both together."""
        return Tally(*np.add(self, other))

    @property
    def relative_error(self) -> float:
        """That of the number of spells. Few years cannot show that it is smaller than Poisson's."""
        if not self.spells:
            return np.inf
        variance = max(self.squares - self.spells**2 / self.years, self.spells / self.years**0.5)
        return float(np.sqrt(variance) / self.spells)


@dataclass(frozen=True, eq=False)
class Sweeps:
    """``years`` has the rows of each year, and ``seen`` the record's values as (row, station)."""

    weather: Weather
    rows: Rows
    years: list[np.ndarray]
    seen: np.ndarray
    window: Window
    screen: Screen

    def run(self, job: tuple[Year, int], rng: np.random.Generator) -> tuple[Tally, Picks]:
        """The tally of so many sweeps, and their first picks."""
        (year, count), line, d = job, self.rows, len(self.weather.sites)
        options = {"per_row": _PER_ROW} if self.screen.share < _SELDOM else {}
        fields, total = Fields(self.weather, year, **options), Tally(count * len(self.years))
        numbers, sample, waiting, size = np.full(len(line.times), -1), None, [], 0
        for number, rows in enumerate(self.years):
            numbers[rows] = number
        for sweep in range(count):
            path = self.weather.skeleton.path(line.steps, line.memories, rng)
            steps, years = line.steps + sweep * line.period, numbers + sweep * len(self.years)
            whole = Picks(np.arange(len(path)), steps, path, years)
            waiting.append(self._only(whole, self.screen.pick(path, self.years, rng)))
            size += len(waiting[-1].rows)
            if size > max(_WAITING / (d + _OVERHEAD), _FEWEST_WAITING) or (
                size and sweep == count - 1
            ):
                picks, waiting, size = Picks.joined(waiting), [], 0
                total = total.plus(self._tally(picks, self._values(fields, picks, picks.path, rng)))
                sample = sample or picks
        return total, sample or waiting[0]

    def sample(self, parts: list[Picks], tally: Tally, rng: np.random.Generator) -> Picks:
        """Some whole years of several jobs' picks, as many as each version can afford."""
        spans = [
            (p.steps.max(initial=0) + self.rows.period, p.years.max(initial=0) + 1) for p in parts
        ]
        ends = np.cumsum(spans, axis=0)
        picks = Picks.joined(
            [
                p._replace(steps=p.steps + step, years=np.where(p.years < 0, -1, p.years + year))
                for p, (step, year) in zip(parts, [(0, 0), *ends], strict=False)
            ]
        )
        years = rng.permutation(np.unique(picks.years[picks.years >= 0]))
        width = len(self.weather.sites) + _OVERHEAD
        needed = _SPELLS_TRIED * min(tally.relative_error, 1) ** 2 * tally.drawn * width
        share = np.clip(needed, *_TRIED) / max(len(picks.rows) * width, 1)
        return self._only(picks, np.isin(picks.years, years[: max(int(share * len(years)), 2)]))

    def version(self, picks: Picks, job: tuple[Year, int], rng: np.random.Generator) -> Array:
        """The spells in two halves of the picks' years, with resampled margins and memory."""
        year, other = job[0], self.weather.resampled(job[1])
        seasons = self.rows.memories[picks.rows]
        path = other.skeleton.adopted(self.weather.skeleton, picks.path, picks.steps, seasons)
        values = self._values(Fields(other, year), picks, path, rng)
        years, weights, starts, _ = self._hits(picks, values)
        # Early and late years draw on different pools of variances, so that noise shows too.
        halves = years > np.median(np.unique(picks.years[picks.years >= 0]))
        return np.bincount(halves, weights * starts, 2).astype(float)

    def _only(self, picks: Picks, picked: np.ndarray) -> Picks:
        """A window's start shows only beside the windows that could touch it."""
        days = self.window.days
        return picks.only(picked, days + self.weather.units.history.memory, days - 1)

    def _values(self, fields: Fields, picks: Picks, path: Array, rng: np.random.Generator) -> Array:
        rows, units = self.rows.take(picks.rows)._replace(steps=picks.steps), fields.weather.units
        is_steered = self.weather.skeleton.order or self.screen.chances[-1] < 1
        scores = fields.scores(rows, path if is_steered else None, rng)
        residuals = units.residuals(scores, rows.months)
        # A version has no other record, and so the same rounding.
        return self.weather.units.rounded(units.history.undo(residuals, rows.times))

    def _hits(self, picks: Picks, values: Array) -> tuple[np.ndarray, ...]:
        """For each picked window that counts: its year, its weight, and its `Window.spells`."""
        rows, starts, days = self.window.spells(values, picks.steps)
        own = picks.years[rows] >= 0
        weights = self.screen.weights(picks.path, picks.rows, rows[own])
        return picks.years[rows[own]], weights, starts[own], days[own]

    def _tally(self, picks: Picks, values: Array) -> Tally:
        years, weights, starts, days = self._hits(picks, values)
        _, seen_weights, seen, _ = self._hits(
            picks, np.where(self.seen[picks.rows], values, np.nan)
        )
        years = np.unique(years[starts], return_inverse=True)[1]
        spells, least = np.bincount(years, weights[starts]), np.full(len(years), np.inf)
        # A year shows a spell if its likeliest one is picked.
        np.minimum.at(least, years, weights[starts])
        struck = least[: len(spells)].sum()
        return Tally(
            0,
            spells.sum(),
            np.sum(spells**2),
            np.sum(weights * days),
            struck,
            seen_weights[seen].sum(),
            len(values),
        )
