"""A weather generator: the process, with the margins and filters undone."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_cauchyconv._checks import RandomState, whole_number
from pymc_cauchyconv._jobs import run_seeded
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._threads import slices
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.time.clock import portable
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.lasting.weather import Fields, Rows, Weather
from pymc_cauchyconv.results.models import Models, Year
from pymc_cauchyconv.results.risk.labels import Setting, site_coordinates
from pymc_cauchyconv.results.risk.record import season_notes

# The values that are simulated at a time, which bounds the working memory, and the fewest rows.
_RUN_VALUES, _SHORTEST_RUN = 250_000, 1000


def simulate_series(
    model: Any,
    scores: UniformScores,
    times: Any = None,
    n: int = 1,
    rng: RandomState = None,
    *,
    persistence: bool = True,
    process: Any = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Simulate series at the stations, in the original units.

    Each day is an exact draw of its season's process. The days remember as the record's do, at each
    station and across the map. The margins and the filters then turn them into values.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes, or a dict of them by season
        With several series, each has its own draw of the parameters.
    scores : UniformScores
    times : list of labels, optional
        The default is the record's, less those at which no station has a value.
    n : int, default 1
        The number of series.
    rng : int or numpy.random.Generator, optional
    persistence : bool, default True
        Whether to take the memory from ``scores``. Without, days depend on each other only through
        `remove_autocorrelation`.
    process : process or dict of them by season, optional
        With a posterior, the one that was given to the likelihood.
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True

    Returns
    -------
    xarray.DataArray
        By draw, time and site, with no missing values, and rounded if the data were. With ranks as
        margins, no residual lies beyond those of the record.

    Warns
    -----
    CauchyConvWarning
        If the fit was censored, the scores have memory and the process is max-stable, a station has
        not seen some of the times, or values are negative and the record never is.
    """
    sites, units, _ = Setting.of(require_scores(scores))
    labels, generator = units.calendar.labels(times), np.random.default_rng(rng)
    n, models = whole_number(n, "n", 1), Models.of(model, process, sites)
    size = n * len(labels) * len(sites)
    require_memory(16.0 * size, f"A simulation of {size:,} values", "Use fewer times or series.")
    weather = Weather(scores, sites, units, models)
    series = Series.of(weather, units.calendar.clock(labels), persistence)
    draws = models.draws(n, sites, generator)
    warn(
        *models.site_notes(sites),
        *models.tail_notes(1.0, "both"),
        *units.time_notes(labels),
        *season_notes(units, None if times is None else labels),
        *(weather.notes(draws[0]) if persistence else []),
        *series.step_notes(),
    )
    years = [draws[k % len(draws)] for k in range(n)]
    drawn = run_seeded(series.draw, years, generator, executor, progressbar, "Series")
    values = units.possible(drawn[0][None] if n == 1 else np.array(drawn))
    coordinates = {"time": portable(labels).rename("time"), **site_coordinates(sites)}
    return xr.DataArray(
        values,
        coordinates,
        ("draw", "time", "site"),
        "series",
        {"scale": "original"} | units.attributes,
    )


class Series(NamedTuple):
    """A timeline, and where the wanted times lie on it."""

    weather: Weather
    rows: Rows
    where: np.ndarray
    persistence: bool

    @classmethod
    def of(cls, weather: Weather, times: Array, persistence: bool) -> "Series":
        """That of any times on the clock."""
        line, where = weather.units.history.timeline(times)
        lasts = bool(persistence and weather.skeleton.order)
        return cls(weather, weather.rows(line, where), where, lasts)

    def step_notes(self) -> list[Note]:
        """A sentence if the memory is asked about shorter steps than the record shows."""
        note = Note(
            "The times are closer together than the record's rows, and were taken as consecutive "
            "rows, so the series forgets too quickly. Ask at the record's own step."
        )
        return [note] if self.persistence and self.weather.is_finer(self.rows) else []

    def draw(self, year: Year, rng: np.random.Generator) -> Array:
        """One series, as (time, station)."""
        (weather, rows, where, lasts), d = self, len(self.weather.sites)
        runs = slices(len(rows.times), max(_RUN_VALUES // d, _SHORTEST_RUN))
        path = weather.skeleton.path(rows.steps, rows.memories, rng) if lasts else None
        fields, parts = Fields(weather, year), [(rows.take(run), run) for run in runs]
        scores = (
            (fields.scores(own, None if path is None else path[run], rng), own)
            for own, run in parts
        )
        residuals = ((weather.units.residuals(u, own.months), own.times) for u, own in scores)
        series, order = np.empty((len(where), d)), np.argsort(where)
        stops = np.searchsorted(where[order], [run.stop for run in runs])
        undone = weather.units.history.undo_runs(residuals)
        for run, wanted, values in zip(runs, np.split(order, stops[:-1]), undone, strict=True):
            series[wanted] = values[where[wanted] - run.start]
        return weather.units.rounded(series)
