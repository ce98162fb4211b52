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
    """``seeds`` are those of the resampled versions of the units that it takes on."""

    process: Process
    seeds: np.ndarray


class Estimate(NamedTuple):
    """The event under the fitted units and then the others, and the largest site's usual chance."""

    sample: Sample
    usual: float


@dataclass(frozen=True, eq=False)
class JointEvent:
    """If the sites' own chances were asked for, ``stated`` has them, and they hold exactly."""

    sites: Sites
    units: Units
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

    def estimates(
        self, counts: list[int], n: int, job: Job, rng: np.random.Generator
    ) -> list[Estimate]:
        """One for each k, from ``n`` fields."""
        process = job.process
        process._check_sites(self.sites)
        days_of = self.period.days(self.units, lambda m: process.simulate(self.sites, m, rng), rng)
        chances = self.chances(fitted := days_of(self.units))
        # A version holds a whole table, so only its levels are kept.
        versions = (self.units.resampled(np.random.default_rng(seed)) for seed in job.seeds)
        tables = [self._levels(process, chances)]
        tables += [self._levels(process, self.chances(days_of(units))) for units in versions]

        def estimate(k: int) -> Estimate:
            usual = fitted.favour(np.partition(chances, -k, axis=1)[:, -k], chances)
            levels, _, below = process._tail_levels(usual, self.tail)

            def holds(fields: Array) -> Array:
                picks, weights = fitted.pick(fields, _DAYS_PER_FIELD)
                turned = (-fields if below else fields)[:, None]
                passed = ((turned > (x[picks] if len(x) > 1 else x)).sum(axis=2) for x in tables)
                return np.column_stack([((count >= k) * weights).sum(axis=1) for count in passed])

            proposal = process._proposal(self.sites, levels, k, below)
            sample = sample_event(proposal, holds, n, rng, keep=False)
            errors = np.hypot(sample.errors, fitted.relative_error * sample.chances)
            return Estimate(sample._replace(errors=errors), float(usual.max()))

        return [estimate(k) for k in counts]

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
