"""The chance that several sites pass their levels together."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv import _checks
from pymc_cauchyconv._checks import RandomState, listing, one_of, whole_number
from pymc_cauchyconv._jobs import run_seeded
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.importance import sample_event
from pymc_cauchyconv.results.risk.labels import Places
from pymc_cauchyconv.results.risk.uncertainty import process_draws

# These give a Monte Carlo error of about 1% for an event that one jump can make.
_DRAWS, _DRAWS_PER_PROCESS = 100_000, 10_000
# Above this relative error, the estimate of the error is itself unreliable.
_ROUGH = 0.2


def joint_exceedance(
    model: Any,
    sites: UniformScores | Sites | ArrayLike,
    probability: ArrayLike | None = None,
    *,
    thresholds: Any = None,
    at_least: str | int | Sequence[int] = "all",
    tail: str = "upper",
    stations: Any = None,
    process: Process | None = None,
    level: float = 0.9,
    n: int | None = None,
    n_parameters: int = 40,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """The chance that all, any or at least k sites are extreme in one replicate.

    It is found by importance sampling, so its relative error hardly grows as the event gets rarer.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes
        A fit's uncertainty comes from its bootstrap, or else from its standard errors.
    sites : UniformScores, Sites or array_like
    probability : float, array_like or mapping, optional
        Each site's own chance of being extreme, such as 0.01 for one day in a hundred.
    thresholds : float, array_like or mapping, optional
        Instead, each site's level on the scale of the data that were given to `to_uniform`.
        ``sites`` must then be the scores.
    at_least : {"all", "any"}, int or sequence of int, default "all"
    tail : {"upper", "lower"}, default "upper"
    stations : list of names, optional
        The sites to use. The default is all.
    process : process, optional
        With a posterior, the one that was given to the likelihood.
    level : float, default 0.9
        The probability of the interval.
    n : int, optional
        The fields to simulate for each process: by default 100,000 for one, and 10,000 for each
        of several.
    n_parameters : int, default 40
        The draws of the parameters. With 1, a fit's estimate is taken as known.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True

    Returns
    -------
    xarray.Dataset
        ``probability``, averaged over the parameters, with its Monte Carlo error ``mc_error`` and
        the interval from ``lower`` to ``upper`` that the parameters' uncertainty gives it; and
        ``return_period``, its reciprocal in rows of the data, with ``return_period_mc_error``,
        ``return_period_lower`` and ``return_period_upper``. The coordinate ``at_least`` is a
        dimension if it was given as a sequence. The margins are taken as known.

    Warns
    -----
    CauchyConvWarning
        If the Monte Carlo error is above a fifth of the probability.
    """
    one_of(tail, "tail", ["upper", "lower"])
    _checks.probability(level, "level")
    places, generator = Places(sites, stations), np.random.default_rng(rng)
    chances, counts = (
        _chances(places, probability, thresholds, tail),
        _counts(at_least, len(places.sites)),
    )
    draws = process_draws(model, process, n_parameters, places.sites, generator)
    n = whole_number(
        (_DRAWS if len(draws) == 1 else _DRAWS_PER_PROCESS) if n is None else n, "n", 100
    )
    jobs = [(draw, k) for k in counts for draw in draws]
    job = partial(_estimate, places.sites, chances, tail, n)
    results = run_seeded(job, jobs, generator, executor, progressbar, "Exceedance")
    table = np.reshape(results, (len(counts), len(draws), 2))
    rows = [_pooled(row[:, 0], row[:, 1], level) for row in table]
    value, error, lower, upper = np.transpose(rows)
    if (rough := ~(error < _ROUGH * value)).any():
        warn(
            Note(
                f"For at_least={listing(np.array(counts)[rough])} the Monte Carlo error is above "
                f"{_ROUGH:.0%} of the probability, or the event was never drawn, so the error is "
                "itself unreliable. Raise n, or n_parameters."
            )
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {"probability": value, "mc_error": error, "lower": lower, "upper": upper}
        columns |= {"return_period": 1 / value, "return_period_mc_error": error / value / value}
        columns |= {"return_period_lower": 1 / upper, "return_period_upper": 1 / lower}
    attributes = {"tail": tail, "n_sites": len(chances), "level": level, "n_parameters": len(draws)}
    variables = {name: ("at_least", column) for name, column in columns.items()}
    result = xr.Dataset(variables, {"at_least": counts}, attributes)
    return result if np.ndim(at_least) else result.isel(at_least=0)


def _estimate(
    sites: Sites, chances: Array, tail: str, n: int, job: tuple[tuple[Process, int], int]
) -> tuple[float, float]:
    (process, k), seed = job
    process._check_sites(sites)
    levels, _, below = process._tail_levels(chances, tail)

    def event(fields: Array) -> np.ndarray:
        return np.asarray((fields < levels if below else fields > levels).sum(axis=1) >= k)

    proposal = process._proposal(sites, levels, k, below)
    sample = sample_event(proposal, event, n, np.random.default_rng(seed), keep=False)
    return min(float(sample.weights.sum()), 1.0), sample.error


def _pooled(values: Array, errors: Array, level: float) -> tuple[float, ...]:
    """The mean over the parameters, its error, and their interval."""
    if len(values) == 1:
        return values[0], errors[0], values[0], values[0]
    mean, variance = values.mean(), values.var(ddof=1)
    # The estimates' own noise would widen the interval, so they are drawn in by its share.
    kept = np.sqrt(max(1 - np.mean(errors**2) / variance, 0.0)) if variance > 0 else 0.0
    tails = [(1 - level) / 2, (1 + level) / 2]
    ends = mean + kept * (np.quantile(values, tails, method="median_unbiased") - mean)
    return mean, np.sqrt(max(variance, np.mean(errors**2)) / len(values)), *ends


def _counts(at_least: Any, m: int) -> list[int]:
    if isinstance(at_least, str):
        one_of(at_least, "at_least, unless it is a number of sites,", ["all", "any"])
        return [m if at_least == "all" else 1]
    counts = [
        whole_number(k, "at_least", 1) for k in (at_least if np.ndim(at_least) else [at_least])
    ]
    if not counts or max(counts) > m:
        raise ValueError(f"at_least must be from 1 to the number of sites, {m}; got {at_least!r}.")
    return counts


def _chances(places: Places, probability: Any, thresholds: Any, tail: str) -> Array:
    if (probability is None) == (thresholds is None):
        raise TypeError("Give either probability, such as 0.01, or thresholds on the data's scale.")
    if probability is not None:
        chances = places.per_site(probability, "probability")
        for chance in chances:
            _checks.probability(float(chance), "probability")
        return chances
    if places.margins is None:
        raise TypeError("Thresholds need margins. Pass the result of to_uniform as the sites.")
    values, margins = (
        places.per_site(thresholds, "thresholds"),
        StationMargins(places.margins, places.columns),
    )
    scores = margins.cdf(values)
    if (bad := margins.beyond(values) | (scores <= 0) | (scores >= 1)).any():
        raise ValueError(
            f"At station {listing(places.sites._labels()[bad])} the threshold is beyond what the "
            "margins describe; ranks know nothing beyond the data. Use parametric margins, or "
            "give probability instead."
        )
    return scores if tail == "lower" else 1 - scores
