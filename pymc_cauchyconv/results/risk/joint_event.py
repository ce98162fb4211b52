"""The chance that at least k sites pass their thresholds on a random day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pymc_cauchyconv.data.margins import SMALLEST_SCORE
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.importance import Sample, sample_event
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.days import Days, Period

# The days that each field is tried on.
_DAYS_PER_FIELD = 8
# Up to this many levels are computed exactly, and more are interpolated in a table of this length.
_MOST_EXACT, _TABLE = 5000, 600


class Job(NamedTuple):
    """``versions`` are the fitted units, and then any resampled ones."""

    process: Process
    k: int
    versions: list[Units]


@dataclass(frozen=True, eq=False)
class JointEvent:
    """If the sites' own chances were asked for, ``stated`` has them, and they hold exactly."""

    sites: Sites
    period: Period
    tail: str
    thresholds: Array
    stated: Array | None

    def chances(self, days: Days) -> Array:
        """Each site's, on each day."""
        chances = days.chances(self.thresholds, self.tail)
        if self.stated is None:
            return chances
        chances = np.where((days.weights * chances).any(axis=0), chances, 1.0)
        return np.asarray(np.minimum(chances / (days.weights * chances).sum(0) * self.stated, 1))

    def estimate(self, n: int, job: Job, rng: np.random.Generator) -> tuple[Sample, float]:
        """The event under each version, and the largest of the sites' usual chances."""
        process, k = job.process, job.k
        process._check_sites(self.sites)
        every = self.period.days(job.versions, lambda m: process.simulate(self.sites, m, rng), rng)
        fitted, chances = every[0], self.chances(every[0])
        usual = fitted.favour(np.partition(chances, -k, axis=1)[:, -k], chances)
        levels, _, below = process._tail_levels(usual, self.tail)
        tables = [self._levels(process, x) for x in (chances, *map(self.chances, every[1:]))]

        def holds(fields: Array) -> Array:
            picks, weights = fitted.pick(fields, _DAYS_PER_FIELD)
            turned = (-fields if below else fields)[:, None]
            counts = ((turned > (x[picks] if len(x) > 1 else x)).sum(axis=2) for x in tables)
            return np.column_stack([((count >= k) * weights).sum(axis=1) for count in counts])

        proposal = process._proposal(self.sites, levels, k, below)
        sample = sample_event(proposal, holds, n, rng, keep=False)
        errors = np.hypot(sample.errors, fitted.relative_error * sample.chances)
        return sample._replace(errors=errors), float(usual.max())

    def _levels(self, process: Process, chances: Array) -> Array:
        """What the fields must exceed, once those that are to fall below a level are turned."""
        if chances.size <= _MOST_EXACT:
            inside = np.where(chances > 0, np.minimum(chances, 1 - 1e-15), SMALLEST_SCORE)
            levels, _, below = process._tail_levels(inside, self.tail)
        else:
            logits = logit(np.clip(chances, SMALLEST_SCORE, 1 - SMALLEST_SCORE))
            nodes = np.linspace(logits.min(), logits.max(), _TABLE)
            known, _, below = process._tail_levels(expit(nodes), self.tail)
            levels = np.sinh(np.interp(logits, nodes, np.arcsinh(known)))
        return np.where(chances > 0, -levels if below else levels, np.inf)
