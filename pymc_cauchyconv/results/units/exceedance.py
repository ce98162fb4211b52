"""Joint exceedances of thresholds in the original units, on a random day of a calendar."""

from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.data.margins import SMALLEST_SCORE
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.importance import Sample, sample_event
from pymc_cauchyconv.results.units.days import POOL, Days, evened
from pymc_cauchyconv.results.units.scale import Units

# The days that each field is tried on.
_DAYS_PER_FIELD = 8


def uniform(process: Process, fields: Array) -> Array:
    """Scores that every margin can take."""
    return np.asarray(np.clip(process.margin_cdf(fields), SMALLEST_SCORE, 1 - SMALLEST_SCORE))


@dataclass(frozen=True)
class Calendar:
    """Some stations, by position, at some times of `History.clock`."""

    sites: Sites
    columns: np.ndarray
    times: Array

    def days(self, process: Process, every: list[Units], rng: np.random.Generator) -> list[Days]:
        """The same simulated pasts, under each version of the margins and filters."""
        pool = (
            evened(process.simulate(self.sites, POOL, rng), rng)
            if every[0].history.memory
            else None
        )
        seed = int(rng.integers(2**63))
        return [
            Days(
                units.history.subset(self.columns),
                StationMargins(units.margins, self.columns),
                self.times,
                pool,
                seed,
            )
            for units in every
        ]

    def exceedance(
        self,
        thresholds: Array,
        tail: str,
        n: int,
        job: tuple[tuple[Process, int, list[Units]], int],
    ) -> tuple[Sample, float]:
        """The event under the fitted units and under the others, and a typical site's chance."""
        (process, k, every), rng = job[0], np.random.default_rng(job[1])
        fitted, *others = self.days(process, every, rng)
        chances = fitted.chances(thresholds, tail)
        usual = fitted.favour(np.partition(chances, -k, axis=1)[:, -k], chances)
        levels, sign, below = process._tail_levels(usual, tail)

        def event(fields: Array) -> Array:
            scores = uniform(process, sign * fields)
            picks, weights = fitted.pick(fields, _DAYS_PER_FIELD)
            values = (days.values(scores, picks) for days in (fitted, *others))
            passed = (x > thresholds if tail == "upper" else x < thresholds for x in values)
            return np.column_stack(
                [((each.sum(axis=2) >= k) * weights).sum(axis=1) for each in passed]
            )

        sample = sample_event(
            process._proposal(self.sites, levels, k, below), event, n, rng, keep=False
        )
        errors = np.hypot(sample.errors, fitted.relative_error * sample.chances)
        return sample._replace(errors=errors), float(np.partition(usual, -k)[-k])
