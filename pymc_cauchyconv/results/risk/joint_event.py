"""The chance that at least k sites pass their thresholds on a random day."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pymc_cauchyconv.data.margins import SMALLEST_SCORE
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.exceedances import interpolated, weigh_passing
from pymc_cauchyconv.results.models import Year
from pymc_cauchyconv.results.risk.importance import Sample, sample_event, sample_seasons
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.days import Days, Period

# The days that each field is tried on.
_DAYS_PER_FIELD = 8
# Up to this many levels are computed exactly, and more are interpolated in a table of this length.
_MOST_EXACT, _TABLE = 5000, 600


class Job(NamedTuple):
    """``seeds`` are those of the resampled versions of the units that it takes on."""

    year: Year
    seeds: np.ndarray


class Estimate(NamedTuple):
    """The event under the fitted units and then the others.

    ``usual`` has the largest site's usual chance, for each season that was drawn from.
    """

    sample: Sample
    usual: dict[int, float]


@dataclass(frozen=True, eq=False)
class JointEvent:
    """If the sites' own chances were asked for, ``stated`` has them, and they hold exactly.

    Without ``thresholds`` they hold on every day. ``periods`` are those of the models' seasons.
    """

    sites: Sites
    units: Units
    periods: dict[int, Period]
    tail: str
    thresholds: Array | None
    stated: Array | None

    def chances(self, seasons: dict[int, Days]) -> dict[int, Array]:
        """Each site's, on each day of each season."""
        tables = {
            season: np.ones(days.gains.shape)
            if self.thresholds is None
            else days.chances(self.thresholds, self.tail)
            for season, days in seasons.items()
        }
        if self.stated is None:
            return tables
        means = sum(d.share * (d.weights * tables[s]).sum(axis=0) for s, d in seasons.items())
        ratios = {
            s: np.divide(x, means, np.ones(x.shape), where=means > 0) for s, x in tables.items()
        }
        return {season: np.minimum(x * self.stated, 1) for season, x in ratios.items()}

    def estimates(
        self, counts: list[int], n: int, job: Job, rng: np.random.Generator
    ) -> list[Estimate]:
        """One for each k, from up to ``n`` fields in each season."""
        makers: dict[int, Callable[[Units], Days]] = {}
        for season, period in self.periods.items():
            job.year[season]._check_sites(self.sites)
            draw = partial(job.year[season]._draw_for_ranks, self.sites, rng=rng)
            makers[season] = period.days(self.units, draw, rng)

        def days_of(units: Units) -> dict[int, Days]:
            return {season: make(units) for season, make in makers.items()}

        # A version holds a whole table, so only its chances are kept.
        versions = (self.units.resampled(seed)[0] for seed in job.seeds)
        chances = [self.chances(fitted := days_of(self.units))]
        chances += [self.chances(days_of(units)) for units in versions]
        tables_of = cache(lambda s: [self._levels(job.year[s], each[s]) for each in chances])

        def sample(k: int, usuals: dict[int, float], season: int, size: int) -> Sample:
            process, days, own = job.year[season], fitted[season], chances[0][season]
            usual = days.favour(np.partition(own, -k, axis=1)[:, -k], own)
            levels, _, below = process._tail_levels(usual, self.tail)
            tables, usuals[season] = tables_of(season), float(usual.max())

            def holds(fields: Array) -> Array:
                picks, weights = days.pick(fields, _DAYS_PER_FIELD)
                turned = np.array(-fields if below else fields, order="C")
                return np.column_stack(
                    [weigh_passing(turned, x, picks, weights, k) for x in tables]
                )

            proposal = process._proposal(self.sites, levels, k, below)
            found = sample_event(proposal, holds, size, rng, keep=False)
            errors = np.hypot(found.errors, days.relative_error * found.chances)
            return found._replace(errors=errors).times(days.share)

        def estimate(k: int) -> Estimate:
            bounds = {s: max(d.bound(each[s], k) for each in chances) for s, d in fitted.items()}
            usuals: dict[int, float] = {}
            return Estimate(sample_seasons(bounds, n, partial(sample, k, usuals)), usuals)

        return [estimate(k) for k in counts]

    def _levels(self, process: Process, chances: Array) -> Array:
        """What the fields must exceed, once those that are to fall below a level are turned."""
        if chances.size <= _MOST_EXACT:
            inside = np.where(chances > 0, np.minimum(chances, 1 - 1e-15), SMALLEST_SCORE)
            levels, _, below = process._tail_levels(inside, self.tail)
        else:
            inside = np.clip(chances, SMALLEST_SCORE, 1 - SMALLEST_SCORE)
            logits = np.log(inside / (1 - inside))
            nodes, step = np.linspace(logits.min(), logits.max() + 1e-9, _TABLE, retstep=True)
            known, _, below = process._tail_levels(expit(nodes), self.tail)
            places, table = (
                (logits - nodes[0]).reshape(-1, 1) / step,
                np.arcsinh(known)[None, :, None],
            )
            levels = np.sinh(interpolated(table, np.zeros(len(places), int), places)).reshape(
                chances.shape
            )
        return np.ascontiguousarray(np.where(chances > 0, -levels if below else levels, np.inf))
