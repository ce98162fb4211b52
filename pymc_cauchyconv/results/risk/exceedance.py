"""The chance that several sites pass their levels together."""

from collections.abc import Sequence
from concurrent.futures import Executor
from copy import deepcopy
from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv import _checks
from pymc_cauchyconv._checks import RandomState, listing, one_of, whole_number
from pymc_cauchyconv._jobs import or_threads, run_seeded
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.labels import per_station
from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.risk.importance import Sample
from pymc_cauchyconv.results.risk.joint_event import Job, JointEvent
from pymc_cauchyconv.results.risk.labels import Setting
from pymc_cauchyconv.results.risk.pairing import paired
from pymc_cauchyconv.results.risk.record import (
    contradiction_notes,
    excesses,
    light_tail_notes,
    memory_notes,
    season_notes,
    year_notes,
)
from pymc_cauchyconv.results.risk.versions import Versions, central, seed_notes, without_noise
from pymc_cauchyconv.results.units.conversion import negative_note
from pymc_cauchyconv.results.units.days import Days, Period

# These give a Monte Carlo error of about 1% for an event that one jump can make.
_DRAWS, _DRAWS_PER_PROCESS, _DRAWS_WITH_DAYS = 100_000, 10_000, 3000
# Above this relative error, the estimate of the error is itself unreliable.
_ROUGH = 0.2
# A lower tail is suspect if this share of it is negative, and the record never is.
_NEGATIVE = 0.1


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
    process: Process | dict[Any, Process] | None = None,
    level: float = 0.9,
    n: int | None = None,
    n_parameters: int = 40,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    keep_draws: bool = False,
) -> xr.Dataset:
    """The chance that all, any or at least k sites are extreme in one replicate.

    It is found by importance sampling, so its relative error hardly grows as the event gets rarer.
    With a trend, it is an average over the record's years, unless the scores are ``in_climate``.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes, or a dict of them by season
        A fit's uncertainty comes from its bootstrap, or else from its standard errors. A dict's
        keys are seasons such as ``"DJF"``, and each day goes by the model of its own.
    sites : UniformScores, Sites or array_like
    probability : float, array_like or mapping, optional
        Each site's own chance of being extreme, such as 0.01 for one day in a hundred. It
        holds on every day, so extreme means extreme for the season. With ``scale="original"`` it
        sets one level for all days instead, which has that chance on a random one.
    thresholds : float, array_like or mapping, optional
        Instead, each site's level in the units that ``scale`` names; ``sites`` must then be the
        scores. A value exceeds it if it is strictly above, or strictly below in the lower tail.
    at_least : {"all", "any"}, int or sequence of int, default "all"
    tail : {"upper", "lower"}, default "upper"
    scale : {"original", "filtered"}, optional
        Whether values are in the units that the data had before any filter, or are the residuals
        that were given to `to_uniform`. Unset, it is ``"filtered"``, with a warning if they differ;
        or ``"original"`` after ``in_climate``.
    times : list of labels, optional
        The days of which a random one is meant. The default is those of the stations' record,
        with each season counting alike. Each has a random past.
    stations : list of names, optional
        The sites to use. The default is all.
    process : process or dict of processes by season, optional
        With a posterior, the one that was given to the likelihood.
    level : float, default 0.9
        The probability of the interval.
    n : int, optional
        The fields to simulate for each process: by default 100,000 for one, and 10,000 for each
        of several; or 3000 if filters make the days differ. Each season of a dict gets as many,
        or fewer if it can add but little to the answer.
    n_parameters : int, default 40
        The draws of the parameters and, for ``thresholds``, of the margins and filters. With 1,
        their estimates are taken as known, and with under 10 the interval is only their range.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True
    keep_draws : bool, default False
        Add ``probability_draws``, whose quantiles are the interval. Results with the same
        integer ``rng`` and ``n_parameters`` are paired by ``draw``, so ratios have one too.

    Returns
    -------
    xarray.Dataset
        ``probability`` is the mean over the draws of the process's parameters, with the margins and
        filters at their estimates. It has the Monte Carlo error ``mc_error``, and is the median of
        the law whose central interval runs from ``lower`` to ``upper``. There is also
        ``return_period``, its reciprocal in rows of the data, with ``return_period_mc_error``,
        ``return_period_lower`` and ``return_period_upper``. The coordinate ``at_least`` is a
        dimension if it was given as a sequence. For ``thresholds`` the interval carries the error
        of the margins and filters too. If the scores have dates there is
        ``return_period_years``, with ``_lower`` and ``_upper``, from the rows that a year has in
        the seasons that the stations cover, or in ``times``; NaN if the dates do not settle them.
        It counts days, not spells: a heat wave of five such days counts five times.

    Warns
    -----
    CauchyConvWarning
        If the Monte Carlo error is above a fifth of the probability; or the question is about
        censored levels, or sites that may be in other units. With scores, also if a station has
        not seen the season; if the record has far more such days than the answer allows, or far
        fewer; or if `remove_autocorrelation` has left a memory that the stations share.
    """
    one_of(tail, "tail", ["upper", "lower"])
    _checks.probability(level, "level")
    if (probability is None) == (thresholds is None):
        raise TypeError("Give either probability, such as 0.01, or thresholds on the data's scale.")
    if probability is not None and times is None:
        scale = scale or "filtered"
    setting = Setting.of(sites, stations, scale, times)
    units, generator = setting.units, np.random.default_rng(rng)
    if thresholds is not None and units.name == "uniform":
        raise TypeError("Thresholds need margins. Pass the result of to_uniform as the sites.")
    models, counts = Models.of(model, process, setting.sites), _counts(at_least, len(setting.sites))
    period, names = Period.of(units, setting.times), setting.sites._labels()
    periods = period.split(models)
    warn(*models.site_notes(setting.sites), *seed_notes(rng, keep_draws, units))
    start = deepcopy(generator)
    draws, usual = models.draws(n_parameters, setting.sites, generator), _DRAWS_PER_PROCESS
    if not units.history.is_steady:
        # The days of each version take much memory, so they are spread over small jobs.
        draws, usual = [draws[k % len(draws)] for k in range(n_parameters)], _DRAWS_WITH_DAYS
    days = period.days(units, None, np.random.default_rng(0))(units)
    values = levels = stated = None
    if probability is None:
        levels = units.past_rounding(values := per_station(thresholds, names, "thresholds"), tail)
        warn(*_threshold_notes(days, values, days.chances(levels, tail), tail))
        warn(*light_tail_notes(units, values, tail))
    else:
        stated = per_station(probability, names, "probability")
        for chance in stated:
            _checks.probability(float(chance), "probability")
        if units.name == "original":
            values = levels = days.levels(stated[None], tail)[0]
    event = JointEvent(setting.sites, units, periods, tail, levels, stated)
    if levels is not None:
        warn(*units.time_notes(setting.labels), *(memory_notes(units) if max(counts) > 1 else []))
    if probability is None and n_parameters > 1:
        seeds = (versions := Versions.of(n_parameters, start, units.precision)).seeds
        draws = paired(draws, models, units, cast(UniformScores, sites).sites, seeds, tail)
    else:
        versions, seeds = Versions.of(len(draws), start), np.empty(0, int)
    n = whole_number((usual if len(draws) > 1 else _DRAWS) if n is None else n, "n", 100)
    jobs = [Job(draw, seeds[j :: len(draws)]) for j, draw in enumerate(draws)]
    job = partial(event.estimates, counts, n)
    with or_threads(executor, len(jobs)) as pool:
        results = run_seeded(job, jobs, generator, pool, progressbar, "Exceedance")
    warn(*models.level_notes([x.usual for each in results for x in each], tail))
    by_count = ([x.sample for x in same] for same in zip(*results, strict=True))
    pooled = (_pooled(samples, versions) for samples in by_count)
    value, error, possible = map(np.array, zip(*pooled, strict=True))
    lower, upper = central(possible.T, level)
    if probability is None:
        warn(*season_notes(units, setting.times))
    if units.is_recorded:
        table = excesses(units, tail, values, stated)
        for k, *answer in zip(counts, value, error, lower, upper, strict=True):
            warn(*contradiction_notes(setting, table, k, f"at_least={k}", *answer))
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
    attributes = {"tail": tail, "n_sites": len(names), "level": level, "n_parameters": len(draws)}
    rows = units.calendar.joint_rows_per_year(units.columns, setting.times)
    if isinstance(sites, UniformScores) and (units.calendar.is_dated or np.isfinite(rows)):
        warn(*year_notes(sites, units.columns, joint=True))
        attributes["rows_per_year"] = rows
        columns |= {
            f"return_period_years{end}": columns[f"return_period{end}"] / rows
            for end in ("", "_lower", "_upper")
        }
    variables: dict[str, Any] = {name: ("at_least", column) for name, column in columns.items()}
    if keep_draws:
        variables["probability_draws"] = ("draw", "at_least"), possible.T
    result = xr.Dataset(variables, {"at_least": counts}, attributes | units.attributes)
    return result if np.ndim(at_least) else result.isel(at_least=0)


def _threshold_notes(days: Days, thresholds: Array, chances: Array, tail: str) -> list[Note]:
    """Sentences on thresholds that the margins describe badly; or an error, if all days agree."""
    units, sign, record = days.units, SIGNS[tail], days.units.record
    ends, is_plain = units.ends(days.months), len(chances) == 1 or units.history.is_steady
    if is_plain:
        residuals = (thresholds - days.offsets) / days.gains
        is_sure = (chances >= 1) & np.isinf(ends[int(sign < 0)])
        bad = np.all([residuals < ends[0], residuals > ends[1], is_sure], axis=1).any(axis=0)
        if bad.any() or not chances.any():
            raise ValueError(
                f"At station {listing(record.columns[bad | ~chances.any(axis=0)])} the threshold "
                "is beyond what the margins describe; ranks know nothing beyond the data. Use "
                'margins="gpd_tail" or parametric ones, or give probability instead.'
            )
    notes = []
    is_cut = np.isfinite(ends[int(sign > 0)]).all(axis=0)
    beyond = is_cut & ((sign * record).max().to_numpy() <= sign * thresholds)
    if beyond.mean() > 0.5 or (beyond.any() and is_plain):
        notes.append(
            Note(
                f"The threshold is beyond the record at {listing(record.columns[beyond], 3)}, "
                "where ranks cut the residuals off, so the chance comes out too small. Use "
                'margins="gpd_tail".'
            )
        )
    if tail == "lower" and units.positive.any():
        ceilings = np.minimum(thresholds, units.past_rounding(0 * thresholds, tail))
        negative = (days.weights * days.chances(ceilings, tail) * units.positive).sum()
        share = negative / max((days.weights * chances).sum(), 1e-300)
        notes += [negative_note(min(share, 1), "counted")] * bool(share > _NEGATIVE)
    return notes


def _pooled(samples: Sequence[Sample], versions: Versions) -> tuple[float, float, Array]:
    """The mean over the parameters, its Monte Carlo error, and its draws."""
    values, errors = np.transpose([(min(each.chances[0], 1.0), each.errors[0]) for each in samples])
    mean, spread = values.mean(), values.var(ddof=1) if len(values) > 1 else 0.0
    error = np.sqrt(max(spread, np.mean(errors**2)) / len(values))
    others = kept = without_noise(values, np.sum(errors**2) / max(np.sum(values**2), 1e-300))
    if len(samples[0].chances) > 1:
        # Other margins are tried on the same fields, so their ratios have next to no noise.
        others = np.empty(len(versions.seeds))
        for j, (fitted, *refitted) in enumerate(sample.chances for sample in samples):
            others[j :: len(samples)] = np.array(refitted) * (kept[j] / fitted if fitted else 1)
    own = error * (len(others) > 1)
    return mean, error, np.minimum(versions.rates(mean, own, others), 1.0)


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
