"""The return period of events that last."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymc_cauchyconv._checks import RandomState, one_of, probability, whole_number
from pymc_cauchyconv._jobs import or_threads, run_seeded
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.labels import per_station
from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.lasting import spell_doubts as doubts
from pymc_cauchyconv.results.lasting.rounds import simulate, sweeps_of
from pymc_cauchyconv.results.lasting.weather import Weather
from pymc_cauchyconv.results.lasting.windows import Window
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.risk.labels import Setting
from pymc_cauchyconv.results.risk.pairing import paired
from pymc_cauchyconv.results.risk.record import light_tail_notes, season_notes, year_notes
from pymc_cauchyconv.results.risk.return_levels import yearly_rows
from pymc_cauchyconv.results.risk.versions import Versions, central, seed_notes, without_noise

# The draws of a posterior, at least, over which the rate is averaged.
_CENTRES = 20
# A window that holds an event is picked with about this chance, or a larger one.
_SURELY_PICKED = 0.2


def spell_exceedance(
    model: Any,
    scores: UniformScores,
    thresholds: Any,
    *,
    at_least: str | int = "all",
    days: int = 1,
    over: str = "each",
    tail: str = "upper",
    stations: Any = None,
    times: Any = None,
    process: Any = None,
    level: float = 0.9,
    years: int | None = None,
    n_parameters: int = 20,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    keep_draws: bool = False,
) -> xr.Dataset:
    """The return period of a spell, such as a heat wave, beside the record's own count.

    A window is ``days`` consecutive rows, and it counts if enough stations pass their thresholds in
    it. Counting windows that overlap or touch make one spell. The weather is that of
    `simulate_series`. With a trend, the answer is an average over the record's years, unless the
    scores are ``in_climate``.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes, or a dict of them by season
    scores : UniformScores
    thresholds : float, array_like or mapping
        Each station's, in the original units. It is passed if a value is strictly above it, or
        strictly below in the lower tail.
    at_least : {"all", "any", "mean"} or int, default "all"
        The stations that must pass; or ``"mean"``, if their mean must pass that of the thresholds.
    days : int, default 1
    over : {"each", "sum", "mean"}, default "each"
        Whether a station must pass on each of the days, or in their sum, or in their mean.
    tail : {"upper", "lower"}, default "upper"
    stations : list of names, optional
        The default is all.
    times : list of labels, optional
        The days within which a spell must lie. The default is the seasons that the stations cover.
    process : process or dict of them by season, optional
        With a posterior, what was given to the likelihoods.
    level : float, default 0.9
        The probability of the interval.
    years : int, optional
        The years to simulate, at least. The default is enough for a Monte Carlo error of 6%, up to
        a limit of work.
    n_parameters : int, default 20
        The draws of the parameters, the margins, the filters and the memory that give the interval.
        With 1, their estimates are taken as known, and with under 10 it is only their range.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True
    keep_draws : bool, default False
        Add ``return_period_years_draws``, whose quantiles are the interval. Results with the same
        integer ``rng`` and ``n_parameters`` are paired by ``draw``, so ratios have one too.

    Returns
    -------
    xarray.Dataset
        ``return_period_years``, the years per spell, with ``_mc_error`` and the interval from
        ``_lower`` to ``_upper``. It is that of a fit's estimate, or of a posterior's mean rate.
        ``annual_probability`` is the chance that a spell begins in a calendar year, or in one
        season of a part-year record, and ``mean_days`` a spell's mean length in rows.
        ``counted`` is the number of spells in the record as it was, and ``expected`` that in as
        many simulated years of the climate, with the record's gaps. If no spell was drawn, the
        return period is only a lower bound, the annual probability an upper one, and any draws NaN.

    Warns
    -----
    CauchyConvWarning
        If the record contradicts the answer, few spells or none were drawn, a station has not seen
        the season, or the question is about levels that the fit censored.
    """
    probability(level, "level")
    setting = Setting.of(require_scores(scores), stations, times=times)
    sites, units, generator = setting.sites, setting.units, np.random.default_rng(rng)
    levels = per_station(thresholds, sites._labels(), "thresholds")
    window = _window(levels, at_least, days, over, tail)
    original = units.history.original.to_numpy()
    if (
        tail == "lower"
        and ((floor_shares(original) > 0) & (levels <= np.nanmin(original, 0))).all()
    ):
        raise ValueError(
            "No value is strictly below the floor that dry days lie on. For a dry spell, give a "
            "threshold just above it, such as 0.1."
        )
    yearly_rows(units)
    per_year = units.calendar.joint_rows_per_year(units.columns, setting.times)
    models = Models.of(model, process, sites)
    n_parameters = whole_number(n_parameters, "n_parameters", 1)
    versions = Versions.of(n_parameters, generator, units.precision)
    draws = models.draws(n_parameters, sites, generator)
    centres = models.estimates().draws(max(n_parameters, _CENTRES), sites, generator)
    weather = Weather(scores, sites, units, models)
    sweeps, record = sweeps_of(weather, setting.times, window, centres[0], per_year)
    warn(
        *models.site_notes(sites),
        *units.time_notes(setting.labels),
        *season_notes(units, setting.times),
        *year_notes(scores, units.columns, joint=True),
        *weather.notes(centres[0]),
        *seed_notes(rng, keep_draws, units),
        *light_tail_notes(units, window.levels, tail),
    )
    # A few times, or undated rows, need not make whole years.
    length = sum(map(len, sweeps.years)) / per_year
    wanted = None if years is None else whole_number(years, "years", 1) / length
    with or_threads(executor) as pool:
        run = partial(run_seeded, rng=generator, executor=pool, progressbar=progressbar)
        tally, picks = simulate(sweeps, centres, wanted, run, generator)
        halves = []
        if n_parameters > 1 and tally.spells:
            draws = [draws[k % len(draws)] for k in range(n_parameters)]
            draws = paired(draws, models, units, scores.sites, versions.seeds, tail)
            jobs = list(zip(draws, versions.seeds, strict=True))
            halves = run(partial(sweeps.version, picks), jobs, description="Interval")
    count = tally.years / len(sweeps.years)
    simulated, error = count * length, tally.relative_error
    if tally.spells:
        period = simulated / tally.spells
        others = _rates(np.reshape(halves, (-1, 2))) / period
        rates = versions.rates(1 / period, error / period, others)
        with np.errstate(divide="ignore"):
            periods, (upper, lower) = 1 / rates, 1 / central(rates, level)
        annual = 1 - max(1 - tally.struck / tally.years, 0.0) ** (len(sweeps.years) / length)
    else:
        picked = max(_SURELY_PICKED, sweeps.screen.chances[-1])
        period = lower = simulated * picked / -np.log((1 - level) / 2)
        upper, annual = np.inf, -np.expm1(-1 / period)
        periods = np.full(len(versions.weights), np.nan)
    rows, is_first, _ = window.spells(record, sweeps.rows.steps)
    starts, expected = sweeps.rows.steps[rows[is_first]], tally.seen / count
    warn(
        *doubts.precision_notes(error, simulated, np.array(halves)),
        *doubts.level_notes(sweeps, models, picks, tail),
        *doubts.rank_notes(sweeps, period / length),
    )
    if units.is_recorded:
        factors = period / np.array([upper, lower])
        warn(*doubts.record_notes(starts, days, max(expected, 1 / count), factors))
    values = {
        "return_period_years": period,
        "return_period_years_lower": lower,
        "return_period_years_upper": upper,
        "return_period_years_mc_error": period * error,
        "annual_probability": annual,
        "mean_days": tally.days / tally.spells if tally.spells else np.nan,
        "counted": len(starts),
        "expected": expected,
    }
    if keep_draws:
        values["return_period_years_draws"] = "draw", periods
    attributes = {"tail": tail, "days": days, "over": over, "at_least": at_least, "level": level}
    attributes |= {"rows_per_year": per_year, "years": simulated}
    return xr.Dataset(values, attrs=attributes | units.attributes)


def _window(thresholds: Array, at_least: str | int, days: int, over: str, tail: str) -> Window:
    one_of(over, "over", ["each", "sum", "mean"])
    one_of(tail, "tail", ["upper", "lower"])
    days, named = whole_number(days, "days", 1), {"all": len(thresholds), "any": 1, "mean": 0}
    if isinstance(at_least, str):
        one_of(at_least, "at_least, unless it is a number of stations,", named)
    k = named[at_least] if isinstance(at_least, str) else whole_number(at_least, "at_least", 1)
    if k > len(thresholds):
        raise ValueError(f"at_least is {k}, but there are only {len(thresholds)} stations.")
    return Window(thresholds / (days if over == "sum" else 1), SIGNS[tail], days, over == "each", k)


def _rates(halves: Array) -> Array:
    """The versions' spells over their usual number, less the noise between their two halves."""
    totals = halves.sum(axis=1)
    if not totals.any():
        return totals
    # The halves' own sizes differ by as much in every version, so that is no noise.
    gaps = halves[:, 0] - totals * halves[:, 0].sum() / totals.sum()
    usual = max(np.median(totals), totals.mean() / 2)
    return without_noise(totals / usual, 4 * np.sum(gaps**2) / np.sum(totals**2))
