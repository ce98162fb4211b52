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
from pymc_cauchyconv.data.margins import SMALLEST_SCORE
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.importance import Sample, sample_event
from pymc_cauchyconv.results.risk.labels import Places, site_coordinates
from pymc_cauchyconv.results.risk.uncertainty import process_draws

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
        With scores, the threshold and the fields are on the scale of the data that were given to
        `to_uniform`. Otherwise they are uniform scores.
    threshold : float
    n : int, default 200
    aggregate : {"mean", "max"}, default "mean"
    tail : {"upper", "lower"}, default "upper"
        In the lower tail the mean, or the minimum, is below the threshold.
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
    places, generator, n = (
        Places(sites, stations),
        np.random.default_rng(rng),
        whole_number(n, "n", 1),
    )
    margins = StationMargins(places.margins, places.columns)
    event = _Event(margins, float(places.per_site(threshold, "threshold")[0]), aggregate, tail)
    if np.ndim(threshold):
        raise ValueError("threshold must be one number. For one at each site use joint_exceedance.")
    draws = process_draws(model, process, n_parameters, places.sites, generator)
    total = max(_PROPOSALS_PER_DRAW * n, _LEAST_PROPOSALS) if n_proposals is None else n_proposals
    each = -(-whole_number(total, "n_proposals", 100) // len(draws))
    job = partial(event.sample, places.sites, event.chances(), each)
    parts = run_seeded(job, draws, generator, executor, progressbar, "Extremes")
    totals = [part.weights.sum() for part in parts]
    error = np.std(totals, ddof=1) / np.sqrt(len(parts)) if len(parts) > 1 else parts[0].error
    fields, weights = (np.concatenate([part[k] for part in parts]) for k in range(2))
    sample = Sample(fields, weights / len(parts), float(error))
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
    scores = sample.fields[np.searchsorted(running, picks * running[-1])]
    variables = {
        "draws": (("draw", "site"), margins.quantile(scores, quiet=False)),
        "scores": (("draw", "site"), scores),
        "effective_sample_size": sample.effective_size,
        "probability": min(running[-1], 1.0),
        "mc_error": sample.error,
    }
    attributes = {
        "aggregate": aggregate,
        "tail": tail,
        "threshold": threshold,
        "scale": margins.scale,
    }
    return xr.Dataset(variables, site_coordinates(places.sites), attributes)


class _Event:
    def __init__(
        self, margins: StationMargins, threshold: float, aggregate: str, tail: str
    ) -> None:
        self.margins, self.threshold, self.aggregate, self.tail = (
            margins,
            threshold,
            aggregate,
            tail,
        )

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
                "nothing beyond the data; parametric margins do."
            )
        reached = np.clip(passed.sum(axis=0) - 1, 0, len(_SCORES) // 2)
        chances: Array = _SCORES[reached] * np.ones(values.shape[1])
        return chances

    def sample(self, sites: Sites, chances: Array, n: int, job: tuple[Process, int]) -> Sample:
        """Weighted fields of uniform scores."""
        process, seed = job
        levels, sign, below = process._tail_levels(chances, self.tail)

        def uniform(fields: Array) -> Array:
            return np.clip(process.margin_cdf(sign * fields), SMALLEST_SCORE, 1 - SMALLEST_SCORE)

        def holds(fields: Array) -> np.ndarray:
            values = self.margins.quantile(uniform(fields))
            if self.aggregate == "mean":
                return self._passes(values.mean(axis=1))
            return np.asarray(self._passes(values).any(axis=1))

        k = len(sites) if self.aggregate == "mean" else 1
        process._check_sites(sites)
        proposal = process._proposal(sites, levels, k, below)
        sample = sample_event(proposal, holds, n, np.random.default_rng(seed))
        return sample._replace(fields=uniform(sample.fields))

    def _passes(self, values: Array) -> np.ndarray:
        return values > self.threshold if self.tail == "upper" else values < self.threshold
