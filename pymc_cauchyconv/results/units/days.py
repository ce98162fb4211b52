"""The days of which a random one is meant, each with a simulated past.

On such a day a value is an offset plus a gain times that day's residual. Where no filter changes
with time, one day stands for all that have the same margins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.exceedances import interpolated
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.units.conversion import Units

# The days that are wanted, and the most rows that they and their pasts may take.
_DAYS, _MOST_ROWS = 6000, 60_000
# Runs of so many days count as independent, so that even two sweeps tell their error.
_RUN = 400
# The fields from which the pasts are put together.
_POOL = 1500
# A day is picked in proportion to this power of a rough chance of the event, or else evenly.
_POWER, _EVEN = 0.8, 0.05
# The nodes of a table of chances, and the chance that counts as none there.
_NODES, _NEVER = 600, 1e-100
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# In order of how extreme they are, days fall into classes that begin at these ranks.
_CLASSES = np.unique(np.geomspace(1, 1e8, 800).astype(int)) - 1


@dataclass(frozen=True, eq=False)
class Period:
    """Times on the calendar's clock, with weights as (time, station) or in one column for all.

    ``share`` is their part of all the days that were asked about.
    """

    times: Array
    months: np.ndarray
    weights: Array
    share: float = 1.0

    @classmethod
    def of(cls, units: Units, labels: pd.Index | None, *, each: bool = False) -> "Period":
        """These times; or else the seasons that the stations cover, or that ``each`` does."""
        calendar, columns = units.calendar, units.columns
        times = calendar.clock(calendar.labels(None, columns) if labels is None else labels)
        weights = (
            calendar.weights(columns, each=each) if labels is None else np.ones((len(times), 1))
        )
        return cls(times, calendar.months(times), weights)

    def split(self, models: Models) -> dict[int, "Period"]:
        """The days of each of the models' seasons that has any, by its position."""
        parts = {}
        for season in np.unique(models.find(self.months[self.weights[:, 0] > 0])).tolist():
            own = models.seasons.find(self.months) == season
            share = float(self.weights[own].sum() / self.weights.sum())
            parts[season] = Period(self.times[own], self.months[own], self.weights[own], share)
        return parts

    def merged(self, units: Units) -> "Period":
        """One day for all that have the same margins, with their share of the weight."""
        alike = units.alike(self.months)
        months = np.unique(alike[self.weights.any(axis=1)])
        weights = (months[:, None] == alike) @ self.weights
        return Period(np.zeros(len(months)), months, weights / weights.sum(axis=0), self.share)

    def days(
        self, units: Units, draw: Callable[[int], Array] | None, rng: np.random.Generator
    ) -> Callable[[Units], "Days"]:
        """Gives the days of any version of the units, with the same pasts.

        ``draw`` gives so many fields, on any margins. Without it the stations share one past,
        which does for questions about each by itself.
        """
        if not units.history.memory:
            return partial(Days, self.merged(units) if units.history.is_steady else self, None)
        fields = rng.random((4 * _POOL, 1)) if draw is None else draw(_POOL)
        # One draw in each equal slice removes most of a small pool's noise.
        size, ranks = len(fields), np.empty(fields.T.shape, int)
        np.put_along_axis(ranks, np.argsort(fields.T.copy()), np.arange(size), 1)
        pool = (np.arange(1, size + 1)[:, None] - rng.random(fields.shape)) / size
        line, where = units.history.timeline(self.times)
        sweeps = max(min(-(-_DAYS // len(self.times)), _MOST_ROWS // len(line)), 2)
        # A Latin hypercube: every time meets fields of each regional level, once each.
        spread = np.linspace(0, size, sweeps * len(line), endpoint=False)
        chosen = (spread + rng.random() * spread[1]).astype(int).clip(max=size - 1)
        by_level = np.argsort(ranks.sum(axis=0))[chosen].reshape(sweeps, -1)
        rows = rng.permuted(rng.permuted(by_level, axis=1), axis=0)
        return partial(Days, self, Pasts(pool, ranks.T, rows, line, where))


class Pasts(NamedTuple):
    """Sorted scores, the fields' ranks, the fields as (sweep, time), and the `History.timeline`."""

    pool: Array
    ranks: np.ndarray
    rows: np.ndarray
    line: Array
    where: np.ndarray


class Days:
    """Some sweeps through a period. There are ``pasts`` unless there is no memory."""

    def __init__(self, period: Period, pasts: Pasts | None, units: Units) -> None:
        history, times = units.history, period.times
        self.units, self.gains, self._sweeps = units, history.gains(times), 1
        if pasts is None or not history.memory:
            self.offsets = history.levels(times)
        else:
            (pool, ranks, drawn, line, where), self._sweeps = pasts, len(pasts.rows)
            months, kinds = np.unique(units.alike(units.calendar.months(line)), return_inverse=True)
            known = units.residuals(pool, months[:, None])
            residuals = np.take_along_axis(known, ranks[None], 1)[kinds, drawn]
            offsets = history.undo(residuals, line)[:, where] - self.gains * residuals[:, where]
            self.offsets, self.gains = np.vstack(offsets), np.tile(self.gains, (self._sweeps, 1))
        self.months, self.share = np.tile(period.months, self._sweeps), period.share
        weights = np.tile(period.weights, (self._sweeps, 1))
        self.weights = weights / weights.sum(axis=0)
        self._shares, self.relative_error = self.weights[:, 0], 0.0
        self._order = np.arange(len(weights))

    def chances(self, thresholds: Array, tail: str) -> Array:
        """Each site's chance of passing its threshold, on each day."""
        residuals = (thresholds - self.offsets) / self.gains
        months, kinds = np.unique(self.units.alike(self.months), return_inverse=True)
        if self._sweeps == 1 or len(residuals) < 4 * _NODES * len(months):
            return self.units.chances(residuals, tail, self.months)
        # Random pasts blur the margins' detail, so a table of each serves.
        low, step = residuals.min(axis=0), np.ptp(residuals, axis=0) / (_NODES - 1) + 1e-300
        known = self.units.chances(low + np.arange(_NODES)[:, None] * step, tail, months[:, None])
        logs = interpolated(np.log(np.maximum(known, _NEVER**2)), kinds, (residuals - low) / step)
        return np.where((chances := np.exp(logs)) > _NEVER, chances, 0.0)

    def levels(self, chances: Array, tail: str) -> Array:
        """The values that have these chances on a random day, both as (level, site)."""
        sign, alike = SIGNS[tail], self.units.alike(self.months)
        classes = [self._classes(alike == month, month, sign) for month in np.unique(alike)]
        months, shares, offsets, gains = map(np.concatenate, zip(*classes, strict=True))
        # The level lies between those that the days have by themselves.
        own = offsets + gains * self.units.residuals((sign > 0) - sign * chances[:, None], months)
        low, high = own.min(axis=1), own.max(axis=1)
        settled = 1e-6 * (high - low) + 1e-12 * np.abs(own).max(axis=1)
        while (high - low > settled).any():
            middle = (low + high) / 2
            residuals = (middle[:, None] - offsets) / gains
            found = (shares * self.units.chances(residuals, tail, months)).sum(axis=1)
            low, high = np.where(sign * found > sign * chances, [middle, high], [low, middle])
        return np.asarray((low + high) / 2)

    def _classes(self, days: np.ndarray, month: int, sign: int) -> tuple[np.ndarray, ...]:
        """Days with the same margins, in classes: their months, weights, offsets and gains."""
        offsets, gains = self.offsets[days], self.gains[days]
        weights = np.broadcast_to(self.weights[days], gains.shape)
        high = offsets + gains * self.units.residuals(np.array([0.5 + 0.49 * sign]), month)
        # The middle day of each class stands for it, and the most extreme for themselves.
        order = np.argsort(np.where(weights > 0, -sign * high, np.inf), axis=0)
        starts, counts = _CLASSES[len(order) > _CLASSES], np.count_nonzero(weights, axis=0)
        shares = np.add.reduceat(np.take_along_axis(weights, order, 0), starts)
        middles = np.minimum((starts + _CLASSES[1 : len(starts) + 1] - 1)[:, None] // 2, counts - 1)
        chosen = np.take_along_axis(order, middles, 0)
        tables = (np.take_along_axis(table, chosen, 0) for table in (offsets, gains))
        return np.full(len(starts), month), shares, *tables

    def bound(self, chances: Array, k: int) -> float:
        """At most the chance that a random day is one of these, and that k sites pass on it."""
        # One must pass even without the k - 1 likeliest.
        rest = np.partition(chances, -k, axis=1)[:, : chances.shape[1] - k + 1].sum(axis=1)
        return float(self.share * self.weights[:, 0] @ np.minimum(rest, 1))

    def favour(self, rough: Array, chances: Array) -> Array:
        """Pick days by a rough chance of an event. Gives the sites' usual chances on those days."""
        weights, rough = self.weights[:, 0], np.maximum(rough, 1e-30)
        liked = weights * rough**_POWER
        self._shares = (1 - _EVEN) * liked / liked.sum() + _EVEN * weights
        # In this order, a field's evenly spaced picks meet easy days and hard ones alike.
        self._order = np.argsort(rough, kind="stable")
        if self._sweeps > 1:
            terms = (weights * rough).reshape(self._sweeps, -1)
            runs = np.add.reduceat(terms / terms.sum(), np.arange(0, terms.shape[1], _RUN), axis=1)
            self.relative_error = float(np.sqrt(self._sweeps * runs.var(axis=0, ddof=1).sum()))
        # Days on which a site is all but sure, one way or the other, must not sway its average.
        low = np.where(chances.any(axis=0), np.minimum(chances.max(axis=0), 1e-10), 1e-10)
        logs = np.log(np.clip(chances, low, np.clip(chances.min(axis=0), 0.4, 0.999)))
        return np.asarray(np.exp(weights * rough @ logs / (weights @ rough)))

    def pick(self, fields: Array, count: int) -> tuple[np.ndarray, Array]:
        """For each field, up to so many days and their weights, which sum to 1 on average.

        A field's own last digits are its random number, so it meets the same days every time.
        """
        if count >= len(self._order):
            days = np.tile(self._order, (len(fields), 1))
            return days, self.weights[days, 0]
        running = np.cumsum(self._shares[self._order])
        digits = fields[:, 0].astype(np.float32).view(np.uint32).astype(np.uint64) * _GOLDEN
        positions = (digits[:, None] / 2.0**64 + np.arange(count)) / count
        days = self._order[np.searchsorted(running, np.maximum(positions * running[-1], 1e-300))]
        return days, self.weights[days, 0] / (count * self._shares[days])

    def values(self, scores: Array, days: np.ndarray) -> Array:
        """The values of each field of scores on its day."""
        residuals = self.units.residuals(scores, self.months[days])
        return np.asarray(self.offsets[days] + self.gains[days] * residuals)
