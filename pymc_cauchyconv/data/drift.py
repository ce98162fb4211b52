"""Changes in time that all stations share, and that would pass for spatial dependence."""

from typing import cast

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.clock import YEAR
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.data.undoing.steps import Curve, Powers, Waves
from pymc_cauchyconv.numerics.runtime.jit import Array

# The share of a station's variance at which a shared drift matters, since it adds as much to every
# correlation; and the chance of a false alarm.
_SHARE, _FALSE_ALARM = 0.05, 1e-5


def shared_drifts(
    z: Array, index: pd.Index, calendar: Calendar, *, by_season: bool
) -> dict[str, str]:
    """What the mean of normal scores follows in time, with the filter that removes each."""
    rows = np.isfinite(z).any(axis=1)
    if calendar.fault or rows.sum() < 20:
        return {}
    times, is_dated = calendar.clock(index)[rows], calendar.is_dated
    mean, span = np.nanmean(z[rows], axis=1)[np.argsort(times)], np.ptp(times)
    times, step = np.sort(times), calendar.step
    parts = {("a trend", "remove_trend"): Powers(times[0], times[-1], 1)(times)[:, 1:]}
    if is_dated and step < 0.4 and span > 3:
        daily = Waves(1.0, 2 if step < 0.2 else 1)
        parts["a daily cycle", "remove_season(period=1)"] = daily(times)[:, 1:]
    if is_dated and step < 100 and span > 0.9 * YEAR:
        if by_season:
            # What seasonal margins leave of a cycle is no wave, but differs from month to month.
            cycle = 1.0 * (calendar.months(times)[:, None] == np.arange(2, 13))
        else:
            cycle = Waves(YEAR, 1)(times)[:, 1:]
        parts["a season", "remove_season"] = cycle

    def left(columns: list[Array]) -> Array:
        design = np.column_stack([np.ones(len(mean)), *columns])
        return np.asarray(mean - design @ np.linalg.lstsq(design, mean, rcond=None)[0])

    noise, found = left(list(parts.values())), {}
    memory = np.clip(noise[1:] @ noise[:-1] / (noise @ noise + 1e-300), 0.0, 0.99)
    free = max(len(noise) * (1 - memory) / (1 + memory) - 5, 1)
    for (what, cure), own in parts.items():
        gain = left([other for other in parts.values() if other is not own]).var() - noise.var()
        ratio = gain / own.shape[1] * free / max(noise.var(), 1e-300)
        if gain > _SHARE * np.nanvar(z) and stats.f.sf(ratio, own.shape[1], free) < _FALSE_ALARM:
            found[what] = cure
    return found


def dry_season_notes(history: History, *, by_season: bool) -> list[Note]:
    """A sentence if the share of zeros follows a cycle that a multiplicative filter removed."""
    frame, calendar, notes = history.record, history.calendar, []
    for step in history.steps:
        if not (step.multiplicative and step.is_seasonal):
            continue
        period = cast(Waves, cast(Curve, step).basis).period
        is_year = calendar.is_dated and abs(period / YEAR - 1) < 0.02
        shares = (frame > 0).where(frame.notna()).astype(float).mean(axis=1)
        parts = shares.groupby(calendar.clock(frame.index) % period / period * 8 // 1)
        wet, noise = parts.mean(), parts.sem()
        if (wet - 3 * noise).max() > 1.15 * (wet + 3 * noise).min() and not (by_season and is_year):
            cure = (
                'Pass by="month" to to_uniform' if is_year else "Select a part of the cycle first"
            )
            notes.append(
                Note(
                    f"The share of values above zero runs from {wet.min():.0%} to {wet.max():.0%} "
                    f"with the season, and no curve removes that. {cure}."
                )
            )
    return notes
