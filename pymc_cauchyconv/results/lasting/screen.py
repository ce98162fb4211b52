"""Which windows of a path of the skeleton are worth simulating.

The path gives a rough field for next to nothing. A window's *rung* says how far that field must be
shifted, in normal scores, for the event to hold. Each year draws a rung, and its windows up to that
one are simulated. A window's chance of being picked is known, so weights leave no bias.
"""

import itertools
from bisect import bisect_left
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, ndtri

from pymc_cauchyconv.data.margins import clipped
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.windows import read_tables
from pymc_cauchyconv.results.lasting.weather import Fields, Rows
from pymc_cauchyconv.results.lasting.windows import Window

# The normal scores at which the margins are tabulated, and the shifts of all rungs but the last,
# which every window is on.
_NODES, _SHIFTS = np.linspace(-7, 7, 225), np.linspace(-4, 8, 255)
_LAST = len(_SHIFTS)
# Bounds and the share of picks need only one rung in so many.
_COARSE = 12
# The pilot looks through so many values, and simulates about so many windows, or rows.
_PILOT_VALUES, _PILOT_WINDOWS, _PILOT_ROWS = 4_000_000, (100, 600), 3000
# The pilot's largest errors, from which those beyond them are extrapolated; and the least chance.
_TAIL, _LEAST_CHANCE = 0.05, 1e-4
# A shift that is always allowed for, since resampled margins and parameters use the same picks.
_SPARE = 0.15


class Screen:
    """``chances`` has each rung's of being picked. ``share`` is roughly that of the windows."""

    def __init__(self, fields: Fields, rows: Rows, window: Window) -> None:
        self._rows, self._window, self._skeleton = rows, window, fields.weather.skeleton
        self.chances, self.share = np.ones(_LAST + 1), 1.0
        units = fields.weather.units
        # A rough field knows nothing of an autoregression's past.
        if units.history.memory or not fields.can_steer:
            return
        tables = units.residuals(clipped(ndtr(_NODES))[:, None, None], np.arange(13))
        self._tables = np.array(tables.transpose(1, 2, 0), order="C")
        self._offsets, self._gains = (
            units.history.levels(rows.times),
            units.history.gains(rows.times),
        )
        self._flat = self._flat_shifts()
        self._tune(fields)

    def pick(self, path: Array, years: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Whether each row's window is picked. ``years`` has the rows at which they start."""
        if self.chances[-1] == 1:
            return np.isin(np.arange(len(path)), np.concatenate(years))
        picked, every = np.zeros(len(path), bool), np.arange(len(path))
        rungs = np.searchsorted(-self.chances, -rng.random(len(years))) - 1
        z = self._rough(path, self._rows.memories)
        least = self._least_shifts(z, every)
        for starts, rung in zip(years, rungs, strict=True):
            if rung < _LAST:
                starts = starts[least[starts] < _SHIFTS[rung]]
                starts = starts[self._hold(z, every, self._rows.steps, starts, _SHIFTS[rung])]
            picked[starts] = True
        return picked

    def weights(self, path: Array, rows: np.ndarray, starts: np.ndarray) -> Array:
        """One over the chances of some picked windows, in stretches of a path at these rows."""
        if self.chances[-1] == 1 or not len(starts):
            return np.ones(len(starts))
        z = self._rough(path, self._rows.memories[rows])
        return np.asarray(1 / self.chances[self._rungs(z, rows, starts)])

    def _rough(self, path: Array, seasons: np.ndarray) -> Array:
        z = np.empty((len(path), len(self._skeleton.patterns)))
        edges = np.flatnonzero(np.diff(seasons, prepend=-2, append=-2))
        for start, stop in itertools.pairwise(edges):
            z[start:stop] = path[start:stop] @ self._skeleton.memories[seasons[start]].loadings
        return z

    def _values(self, z: Array, rows: np.ndarray, shift: Array | float) -> Array:
        places = z + (self._window.sign * shift - _NODES[0])
        places /= _NODES[1] - _NODES[0]
        read_tables(self._tables, self._rows.months, self._offsets, self._gains, rows, places)
        return np.asarray(places)

    def _flat_shifts(self) -> Array:
        """For each window, a shift at which a field of zeros still falls short of the event."""
        every, found = np.arange(len(self._rows.times)), np.full(len(self._rows.times), -np.inf)
        zeros, starts = np.zeros((len(every), len(self._skeleton.patterns))), every
        for shift in _SHIFTS[::_COARSE]:
            starts = starts[~self._hold(zeros, every, self._rows.steps, starts, shift)]
            found[starts] = shift
        return found

    def _least_shifts(self, z: Array, rows: np.ndarray) -> Array:
        """Bounds that spare most windows a look: as if all their scores were their most extreme."""
        extremes = z.max(axis=1) if self._window.sign > 0 else -z.min(axis=1)
        days = self._window.days
        return np.asarray(self._flat[rows] - maximum_filter1d(extremes, days, origin=-(days // 2)))

    def _hold(
        self, z: Array, rows: np.ndarray, steps: np.ndarray, starts: np.ndarray, shift: float
    ) -> np.ndarray:
        """Whether the windows at increasing ``starts`` hold the event, under one shift."""
        lengths = np.minimum(np.diff(starts, append=len(z)), self._window.days)
        firsts = np.cumsum(lengths) - lengths
        cells = np.arange(lengths.sum()) + np.repeat(starts - firsts, lengths)
        return self._window.holds(self._values(z[cells], rows[cells], shift), steps[cells])[firsts]

    def _rungs(self, z: Array, rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Those of some windows, by bisection."""
        days, found = self._window.days, []
        for some in np.array_split(starts, 1 + len(starts) * days * z.shape[1] // 1_000_000):
            cells, low = (some[:, None] + np.arange(days)).ravel(), np.zeros(len(some), int)
            for bit in 2 ** np.arange(7, -1, -1):
                shifts = np.repeat(_SHIFTS[low + bit - 1], days)[:, None]
                values = self._values(z[cells], rows[cells], shifts)
                low += bit * ~self._window.holds(values, np.arange(len(cells)))[::days]
            found.append(low)
        return np.concatenate(found)

    def _tune(self, fields: Fields) -> None:
        """Pick a rung by the root of its chance of the event, as some simulated windows show it."""
        rng, line, days = np.random.default_rng(0), self._rows, self._window.days
        sweeps = -(-_PILOT_VALUES // ((len(self._skeleton.patterns) + 20) * len(line.times)))
        rows, long = np.tile(np.arange(len(line.times)), sweeps), line.repeated(sweeps)
        path = self._skeleton.path(long.steps, long.memories, rng)
        z, count = (
            self._rough(path, long.memories),
            int(np.clip(_PILOT_ROWS / days, *_PILOT_WINDOWS)),
        )

        least = self._least_shifts(z, rows)

        @cache
        def up_to(rung: int) -> np.ndarray:
            found = least < _SHIFTS[rung]
            found[found] = self._hold(z, rows, long.steps, np.flatnonzero(found), _SHIFTS[rung])
            return np.asarray(found)

        # Half of them lie just short of the event, and half well short.
        sure, starts = up_to(int(np.searchsorted(_SHIFTS, -0.25))), []
        for wanted in (count, 20 * count):
            rung = bisect_left(range(_LAST - 1), wanted, key=lambda r: (up_to(r) & ~sure).sum())
            starts.append(rng.permutation(np.flatnonzero(up_to(rung) & ~sure))[: count // 2])
        if len(chosen := np.unique(np.concatenate(starts))) < count // 2:
            # The margins all but rule the event out, or it nearly always holds.
            self.chances = np.where(
                np.arange(_LAST + 1) < _LAST, 1.0, _LEAST_CHANCE ** (not sure.any())
            )
            self.share = 1.0 if sure.any() else _LEAST_CHANCE
            return
        kept = np.unique(chosen[:, None] + np.arange(days))
        true = ndtri(fields.scores(long.take(kept), path[kept], rng))
        shifts = np.append(_SHIFTS, _SHIFTS[-1])
        rough = shifts[self._rungs(z, rows, chosen)]
        needed = shifts[self._rungs(true, rows[kept], np.searchsorted(kept, chosen))]
        slope = np.clip(np.cov(rough, needed)[0, 1] / (rough.var() + 1e-3), 0, 1)
        errors, gaps = np.sort(slope * rough - needed), slope * np.append(_SHIFTS - _SPARE, 100)
        edge = errors[-int(_TAIL * len(errors))]
        scale = max(np.mean(errors[errors >= edge]) - edge, _SPARE / 2)
        seen = np.maximum(1 - np.searchsorted(errors, gaps) / len(errors), _TAIL)
        logs = (np.log(seen) - np.maximum(gaps - edge, 0) / scale) / 2
        best = logs[np.searchsorted(_SHIFTS, rough.min())]
        self.chances = np.exp(np.clip(logs - best, np.log(_LEAST_CHANCE), 0))
        some = list(range(0, _LAST, 2 * _COARSE))
        self.share = float(-np.diff(self.chances[some], append=0) @ [up_to(r).mean() for r in some])
