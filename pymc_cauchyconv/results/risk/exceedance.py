"""The chance that several sites pass their levels together."""

from collections.abc import Sequence
from concurrent.futures import Executor
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv import _checks
from pymc_cauchyconv._checks import RandomState, listing, one_of, whole_number
from pymc_cauchyconv._jobs import run_seeded
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.data.ties import past_rounding
from pymc_cauchyconv.data.time.clock import rows_per_year
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.origin import Origin
from pymc_cauchyconv.results.risk.importance import Sample, sample_event
from pymc_cauchyconv.results.risk.labels import Places
from pymc_cauchyconv.results.risk.uncertainty import process_draws
from pymc_cauchyconv.results.units.exceedance import Calendar
from pymc_cauchyconv.results.units.record import contradiction_notes
from pymc_cauchyconv.results.units.return_levels import original_levels
from pymc_cauchyconv.results.units.scale import (
    Units,
    check_times,
    is_original,
    record_notes,
    resampled_units,
)

# These give a Monte Carlo error of about 1% for an event that one jump can make.
_DRAWS, _DRAWS_PER_PROCESS, _DRAWS_UNDONE = 100_000, 10_000, 3000
# Stands in for a chance of 0, beyond the end of a fitted tail, where a level is needed.
_LEAST_CHANCE = 1e-12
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
    scale: str | None = None,
    times: Any = None,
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
        Instead, each site's level in the units that ``scale`` names; ``sites`` must then be the
        scores. A value exceeds it if it is strictly above, or strictly below in the lower tail.
    at_least : {"all", "any"}, int or sequence of int, default "all"
    tail : {"upper", "lower"}, default "upper"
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
    level : float, default 0.9
        The probability of the interval.
    n : int, optional
        The fields to simulate for each process: by default 100,000 for one, and 10,000 for each
        of several; or 3000 if filters are undone.
    n_parameters : int, default 40
        The draws of the parameters and, for ``thresholds``, of the margins and filters. With 1,
        their estimates are taken as known.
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
        dimension if it was given as a sequence. For ``thresholds`` the interval carries the error
        of the margins and filters too. If the scores have dates there is also
        ``return_period_years``, with ``_lower`` and ``_upper``, from the rows that a year has. It
        counts days, not spells: a heat wave of five such days counts five times.

    Warns
    -----
    CauchyConvWarning
        If the Monte Carlo error is above a fifth of the probability; or the question is about
        censored levels, or sites that may be in other units. For ``thresholds`` on the original
        scale, also if the record has far more such days than the answer allows, or far fewer.
    """
    one_of(tail, "tail", ["upper", "lower"])
    _checks.probability(level, "level")
    places, generator = Places(sites, stations), np.random.default_rng(rng)
    origin, counts = Origin.of(model, process), _counts(at_least, len(places.sites))
    if (probability is None) == (thresholds is None):
        raise TypeError("Give either probability, such as 0.01, or thresholds on the data's scale.")
    original = is_original(scale, places.scores, has_units=thresholds is not None)
    check_times(times, original)
    warn(*origin.site_notes(places.sites))
    draws = process_draws(model, process, n_parameters, places.sites, generator)
    versions = n_parameters if thresholds is not None and n_parameters > 1 else 0
    labels = None if places.scores is None else places.scores._history.labels(times)
    if original and places.scores is not None and places.scores._filtered_from is not None:
        job, variants = _undone(
            places, places.scores, labels, probability, thresholds, tail, versions, generator
        )
        draws = [draws[k % len(draws)] for k in range(max(len(draws), n_parameters))]
        usual = _DRAWS_UNDONE
        usual = usual if len(draws) > 1 else _DRAWS
    else:
        job, variants = _direct(places, probability, thresholds, tail, versions, generator)
        usual = _DRAWS if len(draws) == 1 else _DRAWS_PER_PROCESS
    n, (fitted, *others) = whole_number(usual if n is None else n, "n", 100), variants
    jobs = [
        (draw, k, [fitted, *others[j :: len(draws)]])
        for k in counts
        for j, draw in enumerate(draws)
    ]
    samples, chances = zip(
        *run_seeded(partial(job, n), jobs, generator, executor, progressbar, "Exceedance"),
        strict=True,
    )
    warn(*origin.level_notes(np.median(chances), tail))
    value, error, lower, upper = np.transpose(
        [_pooled(samples[k : k + len(draws)], level) for k in range(0, len(jobs), len(draws))]
    )
    if original and thresholds is not None and places.scores is not None:
        history = places.scores._history.subset(places.columns)
        levels = places.per_site(thresholds, "thresholds")
        for k, interval in zip(counts, np.column_stack([lower, upper]), strict=True):
            warn(*contradiction_notes(history, labels, levels, tail, k, interval))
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
    attributes = {
        "tail": tail,
        "n_sites": len(places.sites),
        "level": level,
        "n_parameters": len(draws),
    }
    if places.scores is not None and (
        rows := rows_per_year(labels, places.scores._history.original.index)
    ):
        attributes["rows_per_year"] = rows
        columns |= {
            f"return_period_years{end}": columns[f"return_period{end}"] / rows
            for end in ("", "_lower", "_upper")
        }
    variables = {name: ("at_least", column) for name, column in columns.items()}
    result = xr.Dataset(variables, {"at_least": counts}, attributes)
    return result if np.ndim(at_least) else result.isel(at_least=0)


def _direct(
    places: Places,
    probability: Any,
    thresholds: Any,
    tail: str,
    versions: int,
    rng: np.random.Generator,
) -> tuple[Any, list[Any]]:
    """The job, and the sites' chances under the fitted margins and then under resampled ones."""
    job = partial(_estimate, places.sites, tail)
    if probability is not None:
        return job, [_checked_chances(places, probability)]
    if places.scores is None:
        raise TypeError("Thresholds need margins. Pass the result of to_uniform as the sites.")
    values = places.per_site(thresholds, "thresholds")
    margins = StationMargins(places.margins, places.columns)
    chances = margins.chances(values, tail)
    if (bad := margins.beyond(values) | (chances >= 1)).any() or not chances.any():
        raise ValueError(
            f"At station {listing(places.sites._labels()[bad | (chances <= 0)])} the threshold is "
            "beyond what the margins describe; ranks know nothing beyond the data. Use "
            'margins="gpd_tail" or parametric ones, or give probability instead.'
        )
    # A copy, so that a question by thresholds draws the same fields as one by probability.
    own = np.random.default_rng(deepcopy(rng).integers(2**63))
    resampled = (resampled_units(places.scores, False, own).margins for _ in range(versions))
    others = [StationMargins(each, places.columns).chances(values, tail) for each in resampled]
    return job, [chances, *([] if np.allclose(others or chances, chances, 1e-9, 0) else others)]


def _undone(
    places: Places,
    scores: UniformScores,
    labels: pd.Index,
    probability: Any,
    thresholds: Any,
    tail: str,
    versions: int,
    rng: np.random.Generator,
) -> tuple[Any, list[Any]]:
    """The same where filters are undone, with the margins and filters in place of the chances."""
    history, fitted = scores._history.subset(places.columns), Units(scores.margins, scores._history)
    warn(*history.season_notes(labels))
    if probability is None:
        values = past_rounding(places.per_site(thresholds, "thresholds"), history.resolutions, tail)
        warn(*record_notes(history, StationMargins(scores.margins, places.columns), values, tail))
    else:
        chances = _checked_chances(places, probability)[None]
        values = original_levels(fitted, places.columns, history.clock(labels), chances, tail, 0)[0]
    calendar = Calendar(places.sites, places.columns, history.clock(labels))
    return partial(calendar.exceedance, values, tail), [
        fitted,
        *(resampled_units(scores, True, rng) for _ in range(versions)),
    ]


def _estimate(
    sites: Sites, tail: str, n: int, job: tuple[tuple[Process, int, list[Array]], int]
) -> tuple[Sample, float]:
    (process, k, variants), seed = job
    process._check_sites(sites)
    chances = np.array(variants)
    levels, _, below = process._tail_levels(
        np.clip(chances, _LEAST_CHANCE * (chances == 0), 1 - 1e-15), tail
    )
    possible = chances > 0

    def event(fields: Array) -> np.ndarray:
        passed = (
            (fields < own if below else fields > own) & can
            for own, can in zip(levels, possible, strict=True)
        )
        return np.column_stack([each.sum(axis=1) >= k for each in passed])

    proposal = process._proposal(sites, levels[0], k, below)
    return sample_event(proposal, event, n, np.random.default_rng(seed), keep=False), float(
        chances[0].max()
    )


def _pooled(samples: Sequence[Sample], level: float) -> tuple[float, ...]:
    """The mean over the parameters, its error, and the interval that they and the margins give."""
    values, errors = np.transpose([(min(each.chances[0], 1.0), each.errors[0]) for each in samples])
    mean, spread = values.mean(), values.var(ddof=1) if len(values) > 1 else 0.0
    error = np.sqrt(max(spread, np.mean(errors**2)) / len(values))
    if len(samples[0].chances) > 1:
        values = np.minimum(np.concatenate([each.chances[1:] for each in samples]), 1.0)
        errors = np.concatenate([each.errors[1:] for each in samples])
    if len(values) == 1:
        return mean, error, mean, mean
    # The estimates' own noise would widen the interval, so they are drawn in by its share.
    centre, variance = values.mean(), values.var(ddof=1)
    kept = np.sqrt(max(1 - np.mean(errors**2) / variance, 0.0)) if variance > 0 else 0.0
    tails = [(1 - level) / 2, (1 + level) / 2]
    lower, upper = centre + kept * (np.quantile(values, tails, method="median_unbiased") - centre)
    return mean, error, min(lower, mean), max(upper, mean)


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


def _checked_chances(places: Places, probability: Any) -> Array:
    chances = places.per_site(probability, "probability")
    for chance in chances:
        _checks.probability(float(chance), "probability")
    return chances
