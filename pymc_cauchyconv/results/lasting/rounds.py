"""The timeline of a question about spells, and how many sweeps through it are simulated."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.lasting.screen import Screen
from pymc_cauchyconv.results.lasting.sweeps import Picks, Sweeps, Tally
from pymc_cauchyconv.results.lasting.weather import Fields, Rows, Weather
from pymc_cauchyconv.results.lasting.windows import Window, joined
from pymc_cauchyconv.results.models import Year

# The Monte Carlo error that is aimed at.
_WANTED = 0.06
# Work is counted in values that are screened. One that is simulated in full takes so many, and a
# row so many besides its values. The first round does the least work, and all rounds the most.
_IN_FULL, _PER_ROW, _LEAST_WORK, _MOST_WORK = 120, 30, 1e8, 4e9
# A round has up to this many times the years before it.
_GROWTH = 8
# The jobs that run, and whose picks are kept, at a time.
_JOBS = 40
# Up to about so many stations, setting a job up takes no time.
_NARROW = 150
# A gap of more days than this is a season off.
_SEASON_OFF = 21


def sweeps_of(
    weather: Weather, labels: pd.Index | None, window: Window, year: Year, per_year: float
) -> tuple[Sweeps, Array]:
    """Those through these times or else the record's whole years, and the record on them."""
    calendar, history = weather.units.calendar, weather.units.history
    if labels is None:
        times, inner = calendar.whole_years(weather.units.columns, window.days)
    else:
        times, inner = np.unique(calendar.clock(labels)), slice(None)
    line, where = history.timeline(times)
    rows = weather.rows(line, where)
    if weather.is_finer(rows) or calendar.is_sampled(weather.units.columns):
        raise ValueError(
            "A spell needs every row, but the record is a sample of the times that are asked "
            "about, or a list of events. For single rows use joint_exceedance."
        )
    if not joined(rows.steps[where], window.days).any():
        raise ValueError(
            f"The times have no {window.days} rows in a row, so no such spell fits in them. Lower "
            "days, which counts rows."
        )
    record, screen = weather.record_at(line, where), Screen(Fields(weather, year), rows, window)
    years = _years(rows, where[inner], per_year)
    return Sweeps(weather, rows, years, np.isfinite(record), window, screen), record


def _years(line: Rows, rows: np.ndarray, per_year: float) -> list[np.ndarray]:
    """Each begins after the season off, or else in January. The last takes in the first rows."""
    first = line.take(rows[: round(per_year) + 1])
    gaps = np.diff(first.times, prepend=first.times[0])
    is_off = (gaps > _SEASON_OFF) & (np.diff(first.steps, prepend=first.steps[0]) > 1)
    begins = gaps * is_off if is_off.any() else np.diff(first.months, prepend=0) < 0
    count = max(round(len(rows) / max(per_year, 1)), 1)
    rolled = np.roll(rows, -(int(np.argmax(begins)) % max(round(per_year), 1)))
    return [np.sort(year) for year in np.array_split(rolled, count)]


def simulate(
    sweeps: Sweeps, centres: list[Year], wanted: float | None, run: Any, rng: np.random.Generator
) -> tuple[Tally, Picks]:
    """Rounds of sweeps, until there are ``wanted`` or else enough spells."""
    width = len(sweeps.weather.sites) + _PER_ROW
    tally, parts, done = Tally(), list[Picks](), 0
    cost = len(sweeps.rows.times) * width * (1 + _IN_FULL * sweeps.screen.share)
    count = _LEAST_WORK / cost if wanted is None else wanted
    # A job sets its processes up, which takes long in a large network.
    per_job = _LEAST_WORK * max((width / _NARROW) ** 2, 1)
    while count > 0:
        # Every draw of the parameters gets the same number of sweeps.
        jobs = len(centres) * int(np.clip(count * cost / per_job / len(centres), 1, count + 1))
        each = int(np.ceil(count / jobs))
        for first in range(0, jobs, _JOBS):
            todo = [
                (centres[k % len(centres)], each) for k in range(first, min(first + _JOBS, jobs))
            ]
            for own, picks in run(sweeps.run, todo, description="Spells"):
                tally, parts = tally.plus(own), [*parts, picks][:_JOBS]
        if tally.days > 0.99 * tally.years * len(sweeps.years[0]) and not tally.spells:
            raise ValueError(
                "The event holds all the time, so no spell ever begins. Check thresholds and tail."
            )
        done += jobs * each
        cost = width * (len(sweeps.rows.times) + _IN_FULL * tally.drawn / done)
        growth = min((tally.relative_error / _WANTED) ** 2, _GROWTH, _MOST_WORK / cost / done)
        count = done * (growth - 1) if wanted is None and growth > 1.2 else 0
    return tally, sweeps.sample(parts, tally, rng)
