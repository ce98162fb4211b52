"""Fields given that their mean or their maximum passes a level."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import expit

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv._jobs import run_seeded
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.models import Models, Year
from pymc_cauchyconv.results.risk.importance import Sample, sample_event, sample_seasons
from pymc_cauchyconv.results.risk.labels import Setting, site_coordinates
from pymc_cauchyconv.results.risk.record import (
    contradiction_notes,
    excesses,
    memory_notes,
    season_notes,
)
from pymc_cauchyconv.results.uncertainty import uniform
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.days import Days, Period

# Enough that resampling repeats few fields.
_PROPOSALS_PER_DRAW, _LEAST_PROPOSALS = 50, 20_000
# The chances, from the rarest, among which a site's part in the event is looked up.
_LADDER = expit(np.linspace(-25, 0, 201))


def simulate_extremes(
    model: Any,
    sites: UniformScores | Sites | ArrayLike,
    threshold: float,
    n: int = 200,
    *,
    aggregate: str = "mean",
    tail: str = "upper",
    scale: str | None = None,
    times: Any = None,
    stations: Any = None,
    process: Process | dict[Any, Process] | None = None,
    n_proposals: int | None = None,
    n_parameters: int = 20,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Draw fields given that their regional mean or maximum passes a threshold.

    Fields are proposed with large jumps or shifts in them, weighted, and resampled.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes, or a dict of them by season
        A dict's keys are seasons such as ``"DJF"``, and each day goes by the model of its own.
    sites : UniformScores, Sites or array_like
        With scores, the threshold and the fields are in the units that ``scale`` names. Otherwise
        they are uniform scores.
    threshold : float
    n : int, default 200
    aggregate : {"mean", "max"}, default "mean"
    tail : {"upper", "lower"}, default "upper"
        In the lower tail the mean, or the minimum, is below the threshold.
    scale : {"original", "filtered"}, optional
        Whether values are in the units that the data had before any filter, or are the residuals
        that were given to `to_uniform`. Unset, it is ``"filtered"``, with a warning if they differ;
        or ``"original"`` after ``in_climate``.
    times : list of labels, optional
        The days of which a random one is meant. The default is those of the record. Each has a
        random past.
    stations : list of names, optional
        The sites to use. The default is all.
    process : process or dict of processes by season, optional
        With a posterior, the one that was given to the likelihood.
    n_proposals : int, optional
        The weighted fields to choose from. The default is 50 n, and at least 20,000. Each season
        of a dict gets as many, or fewer if it can add but little.
    n_parameters : int, default 20
        The draws of the parameters, which share the proposals.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True

    Returns
    -------
    xarray.Dataset
        ``draws`` and their uniform ``scores``, by draw and site; the ``effective_sample_size`` of
        the weighted fields; and the event's ``probability`` with its ``mc_error``.

    Warns
    -----
    CauchyConvWarning
        If the effective sample size is below ``n``, so that many draws are repeats; if the record
        has far more such days than ``probability`` allows, or far fewer; or if
        `remove_autocorrelation` has left a memory that the stations share.
    """
    one_of(aggregate, "aggregate", ["mean", "max"])
    one_of(tail, "tail", ["upper", "lower"])
    if np.ndim(threshold) or not np.isfinite(float(threshold)):
        raise ValueError("threshold must be one number. For one at each site use joint_exceedance.")
    setting, generator = Setting.of(sites, stations, scale, times), np.random.default_rng(rng)
    n, units = whole_number(n, "n", 1), setting.units
    models = Models.of(model, process, setting.sites)
    periods = Period.of(units, setting.times).split(models)
    event = _Event(setting.sites, units, periods, float(threshold), aggregate, tail)
    warn(
        *models.site_notes(setting.sites),
        *units.time_notes(setting.labels),
        *season_notes(units, setting.times),
        *(memory_notes(units) if aggregate == "mean" else []),
    )
    draws = models.draws(n_parameters, setting.sites, generator)
    total = max(_PROPOSALS_PER_DRAW * n, _LEAST_PROPOSALS) if n_proposals is None else n_proposals
    each = -(-whole_number(total, "n_proposals", 100) // len(draws))
    job = partial(event.sample, each)
    parts, chances = zip(
        *run_seeded(job, draws, generator, executor, progressbar, "Extremes"), strict=True
    )
    warn(*models.level_notes(chances, tail))
    totals = [part.weights.sum() for part in parts]
    error = np.std(totals, ddof=1) / np.sqrt(len(parts)) if len(parts) > 1 else parts[0].errors[0]
    fields, weights = (
        np.vstack([p.fields for p in parts]),
        np.concatenate([p.weights for p in parts]),
    )
    sample = Sample(fields, weights / len(parts), np.mean(totals, keepdims=True), np.array([error]))
    if not sample.weights.any():
        raise ValueError(
            "No proposal passed the threshold. Raise n_proposals, or ease the threshold."
        )
    if sample.effective_size < n:
        warn(
            Note(
                f"The effective sample size is {sample.effective_size:.0f}, so many of the {n} "
                "draws are repeats. Raise n_proposals."
            )
        )
    # One uniform number spaces all the picks, which repeats as few fields as possible.
    picks = (generator.random() + generator.permutation(n)) / n
    running = np.cumsum(sample.weights)
    rows = sample.fields[np.searchsorted(running, picks * running[-1])]
    (scores, values), chance = np.split(rows[:, 1:], 2, axis=1), min(running[-1], 1.0)
    units.residuals(scores, rows[:, 0].astype(int), quiet=False)
    if units.is_recorded:
        table = excesses(units, tail, np.full(len(setting.sites), threshold), None)
        if aggregate == "mean":
            table = table.mean(axis=1, skipna=False).to_frame()
        what = f"a {aggregate} beyond {threshold:g}"
        warn(*contradiction_notes(setting, table, 1, what, chance, error, chance, chance))
    variables = {
        "draws": (("draw", "site"), units.possible(values)),
        "scores": (("draw", "site"), scores),
        "effective_sample_size": sample.effective_size,
        "probability": chance,
        "mc_error": error,
    }
    attributes = {"aggregate": aggregate, "tail": tail, "threshold": threshold, "scale": units.name}
    return xr.Dataset(variables, site_coordinates(setting.sites), attributes | units.attributes)


@dataclass(frozen=True, eq=False)
class _Event:
    sites: Sites
    units: Units
    periods: dict[int, Period]
    threshold: float
    aggregate: str
    tail: str

    def sample(
        self, n: int, year: Year, rng: np.random.Generator
    ) -> tuple[Sample, dict[int, float]]:
        """Weighted rows of a month, scores and values; and the chance that a typical site needs."""
        days, typical = {}, {}
        for season, period in self.periods.items():
            year[season]._check_sites(self.sites)
            draw = partial(year[season]._draw_for_ranks, self.sites, rng=rng)
            days[season] = period.days(self.units, draw, rng)(self.units)
        chances = {season: self._chances(own) for season, own in days.items()}
        if not any(own.any() for own in chances.values()):
            raise ValueError(
                f"The {self.aggregate} cannot pass {self.threshold:g} on the {self.units.name} "
                'scale. Ranks know nothing beyond the data; margins="gpd_tail" and parametric ones '
                "do."
            )

        def sample(season: int, size: int) -> Sample:
            usual = days[season].favour(chances[season].max(axis=1), chances[season])
            typical[season] = float(np.median(usual))
            return self._sample(year[season], days[season], usual, size, rng)

        bounds = {season: own.bound(chances[season], 1) for season, own in days.items()}
        return sample_seasons(bounds, n, sample), typical

    def _sample(
        self, process: Process, days: Days, usual: Array, n: int, rng: np.random.Generator
    ) -> Sample:
        levels, sign, below = process._tail_levels(usual, self.tail)

        def valued(fields: Array) -> tuple[np.ndarray, ...]:
            scores, (picks, weights) = uniform(process, sign * fields), days.pick(fields, 1)
            values = self.units.rounded(days.values(scores, picks[:, 0]))
            return days.months[picks], scores, values, weights[:, 0]

        def holds(fields: Array) -> np.ndarray:
            *_, values, weights = valued(fields)
            totals = values.mean(axis=1, keepdims=True) if self.aggregate == "mean" else values
            return np.asarray(self._passes(totals).any(axis=1) * weights)

        k = len(self.sites) if self.aggregate == "mean" else 1
        sample = sample_event(process._proposal(self.sites, levels, k, below), holds, n, rng)
        return sample._replace(fields=np.hstack(valued(sample.fields)[:3])).times(days.share)

    def _chances(self, days: Days) -> Array:
        """By day, each site's chance of being as extreme as it must be, alone or with all."""
        d = len(self.sites)
        if self.aggregate == "max":
            chances = days.chances(
                self.units.past_rounding(np.full(d, self.threshold), self.tail), self.tail
            )
        else:
            scores = _LADDER if self.tail == "lower" else 1 - _LADDER
            means, alike = np.empty((len(days.gains), len(scores))), self.units.alike(days.months)
            for month in np.unique(alike):
                residuals = self.units.residuals(scores[:, None], month)
                means[alike == month] = days.gains[alike == month] @ residuals.T / d
            means += days.offsets.mean(axis=1, keepdims=True)
            chances = np.append(0.0, _LADDER)[self._passes(means).sum(axis=1), None] * np.ones(d)
        return np.minimum(chances, 0.5)

    def _passes(self, values: Array) -> np.ndarray:
        return np.asarray(SIGNS[self.tail] * (values - self.threshold) > 0)
