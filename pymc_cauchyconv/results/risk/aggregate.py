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
from pymc_cauchyconv.results.origin import Origin
from pymc_cauchyconv.results.risk.importance import Sample, sample_event
from pymc_cauchyconv.results.risk.labels import Setting, site_coordinates
from pymc_cauchyconv.results.risk.record import season_notes
from pymc_cauchyconv.results.uncertainty import process_draws, uniform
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
    process: Process | None = None,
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
    model : Fit, posterior, process or list of processes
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
        that were given to `to_uniform`. Unset, it is ``"filtered"``, with a warning if they differ.
    times : list of labels, optional
        On the original scale, the days of which a random one is meant. The default is those of the
        record. Each has a random past.
    stations : list of names, optional
        The sites to use. The default is all.
    process : process, optional
        With a posterior, the one that was given to the likelihood.
    n_proposals : int, optional
        The weighted fields to choose from. The default is 50 n, and at least 20,000.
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
        If the effective sample size is below ``n``, so that many draws are repeats.
    """
    one_of(aggregate, "aggregate", ["mean", "max"])
    one_of(tail, "tail", ["upper", "lower"])
    if np.ndim(threshold) or not np.isfinite(float(threshold)):
        raise ValueError("threshold must be one number. For one at each site use joint_exceedance.")
    setting, generator = Setting.of(sites, stations, scale, times), np.random.default_rng(rng)
    n, units, origin = (
        whole_number(n, "n", 1),
        setting.units,
        Origin.of(model, process, setting.sites),
    )
    period = Period.of(units, setting.times)
    event = _Event(setting.sites, units, period, float(threshold), aggregate, tail)
    warn(
        *origin.site_notes(setting.sites),
        *units.time_notes(setting.labels),
        *season_notes(units, setting.times),
    )
    draws = process_draws(model, process, n_parameters, setting.sites, generator)
    total = max(_PROPOSALS_PER_DRAW * n, _LEAST_PROPOSALS) if n_proposals is None else n_proposals
    each = -(-whole_number(total, "n_proposals", 100) // len(draws))
    job = partial(event.sample, each)
    parts, chances = zip(
        *run_seeded(job, draws, generator, executor, progressbar, "Extremes"), strict=True
    )
    warn(*origin.level_notes(np.median(chances), tail))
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
    scores, values = np.split(
        sample.fields[np.searchsorted(running, picks * running[-1])], 2, axis=1
    )
    units.residuals(scores, quiet=False)
    variables = {
        "draws": (("draw", "site"), units.possible(values)),
        "scores": (("draw", "site"), scores),
        "effective_sample_size": sample.effective_size,
        "probability": min(running[-1], 1.0),
        "mc_error": error,
    }
    attributes = {"aggregate": aggregate, "tail": tail, "threshold": threshold, "scale": units.name}
    return xr.Dataset(variables, site_coordinates(setting.sites), attributes)


@dataclass(frozen=True, eq=False)
class _Event:
    sites: Sites
    units: Units
    period: Period
    threshold: float
    aggregate: str
    tail: str

    def sample(self, n: int, process: Process, rng: np.random.Generator) -> tuple[Sample, float]:
        """Weighted rows of scores and then values, and the chance that a typical site needs."""
        process._check_sites(self.sites)
        days_of = self.period.days(self.units, lambda m: process.simulate(self.sites, m, rng), rng)
        days = days_of(self.units)
        chances = self._chances(days)
        usual = days.favour(chances.max(axis=1), chances)
        levels, sign, below = process._tail_levels(usual, self.tail)

        def valued(fields: Array) -> tuple[Array, Array, Array]:
            scores, (picks, weights) = uniform(process, sign * fields), days.pick(fields, 1)
            return scores, self.units.rounded(days.values(scores, picks[:, 0])), weights[:, 0]

        def holds(fields: Array) -> np.ndarray:
            _, values, weights = valued(fields)
            totals = values.mean(axis=1, keepdims=True) if self.aggregate == "mean" else values
            return np.asarray(self._passes(totals).any(axis=1) * weights)

        k = len(self.sites) if self.aggregate == "mean" else 1
        sample = sample_event(process._proposal(self.sites, levels, k, below), holds, n, rng)
        return sample._replace(fields=np.hstack(valued(sample.fields)[:2])), float(np.median(usual))

    def _chances(self, days: Days) -> Array:
        """By day, each site's chance of being as extreme as it must be, alone or with all."""
        d = len(self.sites)
        if self.aggregate == "max":
            chances = days.chances(
                self.units.past_rounding(np.full(d, self.threshold), self.tail), self.tail
            )
        else:
            scores = _LADDER if self.tail == "lower" else 1 - _LADDER
            means = (
                days.offsets.mean(axis=1, keepdims=True)
                + days.gains @ self.units.residuals(scores[:, None]).T / d
            )
            chances = np.append(0.0, _LADDER)[self._passes(means).sum(axis=1), None] * np.ones(d)
        if not chances.any():
            raise ValueError(
                f"The {self.aggregate} cannot pass {self.threshold:g} on the {self.units.name} "
                'scale. Ranks know nothing beyond the data; margins="gpd_tail" and parametric ones '
                "do."
            )
        return np.minimum(chances, 0.5)

    def _passes(self, values: Array) -> np.ndarray:
        return np.asarray(SIGNS[self.tail] * (values - self.threshold) > 0)
