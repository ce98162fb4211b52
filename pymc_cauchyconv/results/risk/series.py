"""A weather generator: the process, with the margins and filters undone."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymc_cauchyconv._checks import RandomState, whole_number
from pymc_cauchyconv._jobs import run_seeded
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._threads import slices
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.time.clock import portable
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.origin import Origin
from pymc_cauchyconv.results.risk.labels import Setting, site_coordinates
from pymc_cauchyconv.results.risk.record import season_notes
from pymc_cauchyconv.results.uncertainty import process_draws, uniform
from pymc_cauchyconv.results.units.conversion import Units

# The values that are simulated at a time, which bounds the working memory, and the fewest rows.
_RUN_VALUES, _SHORTEST_RUN = 250_000, 1000


def simulate_series(
    model: Any,
    scores: UniformScores,
    times: Any = None,
    n: int = 1,
    rng: RandomState = None,
    *,
    process: Process | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Simulate series at the stations, in the original units.

    Each day is an independent draw of the process. The margins turn it into residuals, and the
    filters add the autoregression, trend and season. So days depend on each other only through
    `remove_autocorrelation`: unfiltered rain has no wet spells.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes
        With several series, each has its own draw of the parameters.
    scores : UniformScores
    times : list of labels, optional
        The default is the record's, less those at which no station has a value.
    n : int, default 1
        The number of series.
    rng : int or numpy.random.Generator, optional
    process : process, optional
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
        If the fit was censored, a station has not seen some of the times, or values are negative
        and the record never is.
    """
    sites, units, _ = Setting.of(require_scores(scores))
    labels, generator = units.calendar.labels(times), np.random.default_rng(rng)
    n, origin = whole_number(n, "n", 1), Origin.of(model, process, sites)
    size = n * len(labels) * len(sites)
    require_memory(16.0 * size, f"A simulation of {size:,} values", "Use fewer times or series.")
    warn(
        *origin.site_notes(sites),
        *origin.level_notes(1.0, "both"),
        *units.time_notes(labels),
        *season_notes(units, None if times is None else labels),
    )
    draws = process_draws(model, process, n, sites, generator)
    job = partial(_one_series, sites, units, units.calendar.clock(labels))
    series = run_seeded(
        job, [draws[k % len(draws)] for k in range(n)], generator, executor, progressbar, "Series"
    )
    values = units.possible(series[0][None] if n == 1 else np.array(series))
    coordinates = {"time": portable(labels).rename("time"), **site_coordinates(sites)}
    return xr.DataArray(
        values, coordinates, ("draw", "time", "site"), "series", {"scale": "original"}
    )


def _one_series(
    sites: Sites, units: Units, times: Array, process: Process, rng: np.random.Generator
) -> Array:
    line, where = units.history.timeline(times)
    runs = slices(len(line), max(_RUN_VALUES // len(sites), _SHORTEST_RUN))
    fields = (process.simulate(sites, run.stop - run.start, rng) for run in runs)
    residuals = (units.residuals(uniform(process, each)) for each in fields)
    undone = units.history.undo_runs(zip(residuals, (line[run] for run in runs), strict=True))
    series, order = np.empty((len(where), len(sites))), np.argsort(where)
    stops = np.searchsorted(where[order], [run.stop for run in runs])
    for run, rows, values in zip(runs, np.split(order, stops[:-1]), undone, strict=True):
        series[rows] = values[where[rows] - run.start]
    return units.rounded(series)
