"""The days of a calendar, each with a simulated past.

On such a day an original value is an offset plus a gain times that day's residual.
"""

import numpy as np
from scipy import stats

from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.numerics.runtime.jit import Array

# The days that are wanted, and the most rows that they and their pasts may take.
_DAYS, _MOST_ROWS = 6000, 60_000
# The fields from which the pasts are put together.
POOL = 1500
# A day is picked in proportion to this power of a rough chance of the event, or else evenly.
_POWER, _EVEN = 0.8, 0.05
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def evened(fields: Array, rng: np.random.Generator) -> Array:
    """Scores with one draw in each equal slice, which removes most of a small pool's noise."""
    return np.asarray(
        (stats.rankdata(fields, "ordinal", axis=0) - rng.random(fields.shape)) / len(fields)
    )


class Days:
    """Some sweeps through the calendar. ``pool`` has rows of scores, unless there is no memory."""

    def __init__(
        self, history: History, margins: StationMargins, times: Array, pool: Array | None, seed: int
    ) -> None:
        self.margins, self.gains, self._sweeps = margins, history.gains(times), 1
        if pool is None:
            self.offsets = history.levels(times)
        else:
            line, where = history.timeline(times)
            self._sweeps = max(min(-(-_DAYS // len(times)), _MOST_ROWS // len(line)), 2)
            rng, count = np.random.default_rng(seed), self._sweeps * len(line)
            picks = rng.permutation(np.arange(count) % len(pool))
            residuals = margins.quantile(pool)[picks]
            kept = (np.arange(self._sweeps)[:, None] * len(line) + where).ravel()
            self.gains = np.tile(self.gains, (self._sweeps, 1))
            self.offsets = (
                history.undo(residuals, np.tile(line, self._sweeps))[kept]
                - self.gains * residuals[kept]
            )
        self._shares = np.full(len(self.gains), 1 / len(self.gains))
        self.relative_error = 0.0

    def chances(self, thresholds: Array, tail: str) -> Array:
        """Each site's chance of passing its threshold, on each day."""
        return self.margins.chances((thresholds - self.offsets) / self.gains, tail)

    def favour(self, rough: Array, chances: Array) -> Array:
        """Pick days by a rough chance of an event. Gives the sites' usual chances on those days."""
        rough = np.maximum(rough, 1e-30)
        self._shares = (1 - _EVEN) * rough**_POWER / (rough**_POWER).sum() + _EVEN / len(rough)
        if self._sweeps > 1:
            self.relative_error = float(
                stats.sem(rough.reshape(self._sweeps, -1).mean(axis=1)) / rough.mean()
            )
        return np.asarray(
            np.exp(np.average(np.log(np.clip(chances, 1e-10, 0.4)), axis=0, weights=rough))
        )

    def pick(self, fields: Array, count: int) -> tuple[np.ndarray, Array]:
        """For each field, some days and their weights, which sum to 1 on average.

        A field's own last digits are its random number, so it meets the same days every time.
        """
        digits = fields[:, 0].astype(np.float32).view(np.uint32).astype(np.uint64) * _GOLDEN
        positions = (digits[:, None] / 2.0**64 + np.arange(count)) / count
        days = np.minimum(
            np.searchsorted(np.cumsum(self._shares), positions), len(self._shares) - 1
        )
        return days, 1 / (count * len(self._shares) * self._shares[days])

    def values(self, scores: Array, days: np.ndarray) -> Array:
        """Original values as (field, day, site)."""
        return self.offsets[days] + self.gains[days] * self.margins.quantile(scores)[:, None]
