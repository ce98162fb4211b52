"""Reasons to doubt a spell's return period."""

import numpy as np

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.lasting.sweeps import Picks, Sweeps
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.risk.record import ADVICE, contradicts

# Above this, a Monte Carlo error is itself unreliable.
_ROUGH = 0.25
# Spells come from the same weather if their windows lie within so many rows more.
_SAME_WEATHER = 7


def precision_notes(error: float, years: float, halves: Array) -> list[Note]:
    """A sentence if too few spells were drawn for the estimate, or for its interval."""
    if np.isinf(error):
        return [
            Note(
                f"No such spell was drawn in {years:.3g} years, so the return period is only a "
                "lower bound, and the annual probability an upper one. Raise years, and check that "
                'the margins reach the thresholds: ranks stop at the record, and "gpd_tail" may '
                "end."
            )
        ]
    note = Note(
        f"Few such spells were drawn in {years:.3g} years, so the Monte Carlo error of {error:.0%} "
        "is itself unreliable, and so is the interval. Raise years."
    )
    noisy = Note(
        "The interval is mostly Monte Carlo noise, since most draws of the parameters met next to "
        "no such spell. Ask about a commoner event, or leave out remove_autocorrelation."
    )
    return [note] if error > _ROUGH else [noisy] * bool(2 * np.count_nonzero(halves) < halves.size)


def record_notes(starts: np.ndarray, days: int, expected: float, factors: Array) -> list[Note]:
    """A sentence if the record's spells, which start at these steps, are far too many or few."""
    is_new = np.diff(starts, prepend=-np.inf) > 2 * days + _SAME_WEATHER
    note = Note(
        f"For these spells the record contradicts the model: it has {len(starts)}, where "
        f"{expected:.3g} are expected. {ADVICE}"
    )
    clusters = np.bincount(np.cumsum(is_new))[1:]
    return [note] if contradicts(len(starts), clusters, expected, expected * factors) else []


def rank_notes(sweeps: Sweeps, records_per_spell: float) -> list[Note]:
    """A sentence if the spell is rarer than the record is long, and the margins end with that."""
    ends = sweeps.weather.units.ends(np.unique(sweeps.rows.months))[int(sweeps.window.sign > 0)]
    note = Note(
        "This spell is rarer than the record is long, and ranks cut the values off at the record, "
        'so it may come out too rare. Use margins="gpd_tail" for this tail.'
    )
    return [note] if records_per_spell > 1 and np.isfinite(ends).mean() > 0.5 else []


def level_notes(sweeps: Sweeps, models: Models, picks: Picks, tail: str) -> list[Note]:
    """A sentence if the stations that decide the event are at levels that a fit censored."""
    if not any(origin.censoring for origin in models.origins) or not len(picks.rows):
        return []
    rows, units, window = sweeps.rows.take(picks.rows), sweeps.weather.units, sweeps.window
    history = units.history
    residuals = (window.levels - history.levels(rows.times)) / history.gains(rows.times)
    chances = np.sort(units.chances(residuals, tail, rows.months), axis=1)
    usual = chances[:, -int(window.at_least or (chances.shape[1] + 1) // 2)]
    season = np.bincount(rows.processes).argmax()
    return models.origins[season].level_notes(np.median(usual[rows.processes == season]), tail)
