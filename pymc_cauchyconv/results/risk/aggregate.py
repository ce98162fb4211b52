"""Fields given that their mean or their maximum passes a level."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import expit

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv._jobs import run_seeded
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.origin import Origin
from pymc_cauchyconv.results.risk.importance import Sample, sample_event
from pymc_cauchyconv.results.risk.labels import Places, site_coordinates
from pymc_cauchyconv.results.risk.uncertainty import process_draws
from pymc_cauchyconv.results.units.days import Days
from pymc_cauchyconv.results.units.exceedance import Calendar, uniform
from pymc_cauchyconv.results.units.scale import Units, check_times, is_original

# Enough that resampling repeats few fields.
_PROPOSALS_PER_DRAW, _LEAST_PROPOSALS = 50, 20_000
_SCORES = expit(np.linspace(-25, 25, 1001))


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
    places = Places(sites, stations)
    generator = np.random.default_rng(rng)
    n = whole_number(n, "n", 1)
    margins = StationMargins(places.margins, places.columns)
    event = _Event(margins, float(places.per_site(threshold, "threshold")[0]), aggregate, tail)
    if np.ndim(threshold):
        raise ValueError("threshold must be one number. For one at each site use joint_exceedance.")
    original, origin = is_original(scale, places.scores), Origin.of(model, process)
    check_times(times, original)
    warn(*origin.site_notes(places.sites))
    draws = process_draws(model, process, n_parameters, places.sites, generator)
    total = max(_PROPOSALS_PER_DRAW * n, _LEAST_PROPOSALS) if n_proposals is None else n_proposals
    each = -(-whole_number(total, "n_proposals", 100) // len(draws))
    if original and places.scores is not None and places.scores._filtered_from is not None:
        history = places.scores._history
        warn(*history.season_notes(labels := history.labels(times)))
        calendar = Calendar(places.sites, places.columns, history.clock(labels))
        job = partial(event.sample_days, calendar, Units(places.scores.margins, history), each)
    else:
        job = partial(event.sample, places.sites, event.chances(), each)
    parts, chances = zip(
        *run_seeded(job, draws, generator, executor, progressbar, "Extremes"), strict=True
    )
    warn(*origin.level_notes(np.median(chances), tail))
    totals = [part.weights.sum() for part in parts]
    error = np.std(totals, ddof=1) / np.sqrt(len(parts)) if len(parts) > 1 else parts[0].errors[0]
    fields, weights = (np.concatenate([part[k] for part in parts]) for k in range(2))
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
    margins.quantile(scores, quiet=False)
    variables = {
        "draws": (("draw", "site"), values),
        "scores": (("draw", "site"), scores),
        "effective_sample_size": sample.effective_size,
        "probability": min(running[-1], 1.0),
        "mc_error": error,
    }
    attributes = {
        "aggregate": aggregate,
        "tail": tail,
        "threshold": threshold,
        "scale": "original" if original else margins.scale,
    }
    return xr.Dataset(variables, site_coordinates(places.sites), attributes)


class _Event:
    def __init__(
        self, margins: StationMargins, threshold: float, aggregate: str, tail: str
    ) -> None:
        self.margins = margins
        self.threshold = threshold
        self.aggregate = aggregate
        self.tail = tail

    def chances(self) -> Array:
        """Each site's chance of being as extreme as it would have to be, alone or with all."""
        scores = _SCORES if self.tail == "lower" else 1 - _SCORES
        values = self.margins.quantile(scores[:, None])
        passed = self._passes(
            values if self.aggregate == "max" else values.mean(axis=1, keepdims=True)
        )
        if not passed.any():
            raise ValueError(
                f"The {self.aggregate} cannot pass {self.threshold:g} on the {self.margins.scale} "
                f"scale, which runs from {values.min():.4g} to {values.max():.4g} here. Ranks know "
                'nothing beyond the data; margins="gpd_tail" and parametric ones do.'
            )
        reached = np.clip(passed.sum(axis=0) - 1, 0, len(_SCORES) // 2)
        chances: Array = _SCORES[reached] * np.ones(values.shape[1])
        return chances

    def sample(
        self, sites: Sites, chances: Array, n: int, job: tuple[Process, int]
    ) -> tuple[Sample, float]:
        """Weighted rows of scores and then values, and the chance that a typical site needs."""
        return self._sample(job[0], sites, chances, n, np.random.default_rng(job[1]), None)

    def sample_days(
        self, calendar: Calendar, units: Units, n: int, job: tuple[Process, int]
    ) -> tuple[Sample, float]:
        """The same in the original units, on a random day."""
        process, rng = job[0], np.random.default_rng(job[1])
        (days,), d = calendar.days(process, [units], rng), len(calendar.sites)
        if self.aggregate == "max":
            chances = days.chances(np.full(d, self.threshold), self.tail)
        else:
            ladder = _SCORES[: len(_SCORES) // 2 : 5]
            residuals = self.margins.quantile(
                (ladder if self.tail == "lower" else 1 - ladder)[:, None]
            )
            means = days.offsets.mean(axis=1, keepdims=True) + days.gains @ residuals.T / d
            chances = np.append(0.0, ladder)[self._passes(means).sum(axis=1), None] * np.ones(d)
        return self._sample(
            process, calendar.sites, days.favour(chances.max(axis=1), chances), n, rng, days
        )

    def _sample(
        self,
        process: Process,
        sites: Sites,
        chances: Array,
        n: int,
        rng: np.random.Generator,
        days: Days | None,
    ) -> tuple[Sample, float]:
        levels, sign, below = process._tail_levels(chances, self.tail)

        def valued(fields: Array) -> tuple[Array, Array, Array | float]:
            scores = uniform(process, sign * fields)
            if days is None:
                return scores, self.margins.quantile(scores), 1.0
            picks, weights = days.pick(fields, 1)
            return scores, days.values(scores, picks)[:, 0], weights[:, 0]

        def holds(fields: Array) -> np.ndarray:
            _, values, weights = valued(fields)
            totals = values.mean(axis=1, keepdims=True) if self.aggregate == "mean" else values
            return np.asarray(self._passes(totals).any(axis=1) * weights)

        k = len(sites) if self.aggregate == "mean" else 1
        process._check_sites(sites)
        sample = sample_event(process._proposal(sites, levels, k, below), holds, n, rng)
        return sample._replace(fields=np.hstack(valued(sample.fields)[:2])), float(
            np.median(chances)
        )

    def _passes(self, values: Array) -> np.ndarray:
        return values > self.threshold if self.tail == "upper" else values < self.threshold
