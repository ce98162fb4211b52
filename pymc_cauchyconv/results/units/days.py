"""The days of which a random one is meant, each with a simulated past.

On such a day a value is an offset plus a gain times that day's residual. Where nothing changes with
time, one day stands for all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.units.conversion import Units

# The days that are wanted, and the most rows that they and their pasts may take.
_DAYS, _MOST_ROWS = 6000, 60_000
# The fields from which the pasts are put together.
_POOL = 1500
# A day is picked in proportion to this power of a rough chance of the event, or else evenly.
_POWER, _EVEN = 0.8, 0.05
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# In order of how extreme they are, days fall into classes that begin at these ranks.
_CLASSES = np.unique(np.geomspace(1, 1e8, 800).astype(int)) - 1


@dataclass(frozen=True, eq=False)
class Period:
    """Times on the calendar's clock, with weights as (time, station) or in one column for all."""

    times: Array
    weights: Array

    @classmethod
    def of(cls, units: Units, labels: pd.Index | None, *, each: bool = False) -> "Period":
        """These times; or else the seasons that the stations cover, or that ``each`` does."""
        calendar = units.calendar
        if units.history.is_steady:
            return cls(np.zeros(1), np.ones((1, 1)))
        if labels is not None:
            return cls(calendar.clock(labels), np.ones((len(labels), 1)))
        times = calendar.clock(calendar.labels(None, units.columns))
        return cls(times, calendar.weights(units.columns, each=each))

    def days(
        self, units: Units, draw: Callable[[int], Array] | None, rng: np.random.Generator
    ) -> Callable[[Units], "Days"]:
        """Gives the days of any version of the units, with the same pasts.

        ``draw`` gives so many fields. Without it the stations share one past, which does for
        questions about each by itself.
        """
        if not units.history.memory:
            return partial(Days, self, None, 0)
        fields = rng.random((4 * _POOL, 1)) if draw is None else draw(_POOL)
        # One draw in each equal slice removes most of a small pool's noise.
        pool = (stats.rankdata(fields, "ordinal", axis=0) - rng.random(fields.shape)) / len(fields)
        return partial(Days, self, pool, int(rng.integers(2**63)))


class Days:
    """Some sweeps through a period. ``pool`` has rows of scores, unless there is no memory."""

    def __init__(self, period: Period, pool: Array | None, seed: int, units: Units) -> None:
        history, times = units.history, period.times
        self.units, self.gains, self._sweeps = units, history.gains(times), 1
        if pool is None:
            self.offsets = history.levels(times)
        else:
            line, where = history.timeline(times)
            self._sweeps = max(min(-(-_DAYS // len(times)), _MOST_ROWS // len(line)), 2)
            rng, count = np.random.default_rng(seed), self._sweeps * len(line)
            residuals = units.residuals(pool)[rng.permutation(np.arange(count) % len(pool))]
            kept = (np.arange(self._sweeps)[:, None] * len(line) + where).ravel()
            self.gains = np.tile(self.gains, (self._sweeps, 1))
            self.offsets = (
                history.undo(residuals, np.tile(line, self._sweeps))[kept]
                - self.gains * residuals[kept]
            )
        weights = np.tile(period.weights, (self._sweeps, 1))
        self.weights = weights / weights.sum(axis=0)
        self._shares, self.relative_error = self.weights[:, 0], 0.0

    def chances(self, thresholds: Array, tail: str) -> Array:
        """Each site's chance of passing its threshold, on each day."""
        return self.units.chances((thresholds - self.offsets) / self.gains, tail)

    def levels(self, chances: Array, tail: str) -> Array:
        """The values that have these chances on a random day, both as (level, site)."""
        sign, weights = SIGNS[tail], np.broadcast_to(self.weights, self.gains.shape)
        high = self.offsets + self.gains * self.units.residuals(np.array([0.5 + 0.49 * sign]))
        # The middle day of each class stands for it, and the most extreme for themselves.
        order = np.argsort(np.where(weights > 0, -sign * high, np.inf), axis=0)
        starts, counts = _CLASSES[len(order) > _CLASSES], np.count_nonzero(weights, axis=0)
        shares = np.add.reduceat(np.take_along_axis(weights, order, 0), starts)
        middles = np.minimum((starts + _CLASSES[1 : len(starts) + 1] - 1)[:, None] // 2, counts - 1)
        offsets, gains = (
            np.take_along_axis(table, np.take_along_axis(order, middles, 0), 0)
            for table in (self.offsets, self.gains)
        )
        # The level lies between those that the days have by themselves.
        own = offsets + gains * self.units.residuals((sign > 0) - sign * chances)[:, None]
        low, high = own.min(axis=1), own.max(axis=1)
        settled = 1e-6 * (high - low) + 1e-12 * np.abs(own).max(axis=1)
        while (high - low > settled).any():
            middle = (low + high) / 2
            found = (shares * self.units.chances((middle[:, None] - offsets) / gains, tail)).sum(1)
            low, high = np.where(sign * found > sign * chances, [middle, high], [low, middle])
        return np.asarray((low + high) / 2)

    def favour(self, rough: Array, chances: Array) -> Array:
        """Pick days by a rough chance of an event. Gives the sites' usual chances on those days."""
        weights, rough = self.weights[:, 0], np.maximum(rough, 1e-30)
        liked = weights * rough**_POWER
        self._shares = (1 - _EVEN) * liked / liked.sum() + _EVEN * weights
        if self._sweeps > 1:
            sweeps = (weights * rough).reshape(self._sweeps, -1).sum(axis=1)
            self.relative_error = float(stats.sem(sweeps) / sweeps.mean())
        # Days on which a site is all but sure, one way or the other, must not sway its average.
        low = np.where(chances.any(axis=0), np.minimum(chances.max(axis=0), 1e-10), 1e-10)
        logs = np.log(np.clip(chances, low, np.clip(chances.min(axis=0), 0.4, 0.999)))
        return np.asarray(np.exp(np.average(logs, axis=0, weights=weights * rough)))

    def pick(self, fields: Array, count: int) -> tuple[np.ndarray, Array]:
        """For each field, up to so many days and their weights, which sum to 1 on average.

        A field's own last digits are its random number, so it meets the same days every time.
        """
        count, running = min(count, len(self._shares)), np.cumsum(self._shares)
        digits = fields[:, 0].astype(np.float32).view(np.uint32).astype(np.uint64) * _GOLDEN
        positions = (digits[:, None] / 2.0**64 + np.arange(count)) / count
        days = np.searchsorted(running, np.maximum(positions * running[-1], 1e-300))
        return days, self.weights[days, 0] / (count * self._shares[days])

    def values(self, scores: Array, days: np.ndarray) -> Array:
        """The values of each field of scores on its day."""
        return self.offsets[days] + self.gains[days] * self.units.residuals(scores)
