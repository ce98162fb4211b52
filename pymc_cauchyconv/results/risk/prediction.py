"""Prediction at places without a value."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pymc_cauchyconv._checks import RandomState, listing, probability, whole_number
from pymc_cauchyconv._jobs import or_threads, run_seeded
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.data.time.clock import portable
from pymc_cauchyconv.estimation.censoring.levels import Censoring, checked_censoring
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.simulation.conditioning import (
    CHAINS,
    WARM_UP,
    Conditioning,
    conditioner_of,
)
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.models import Models, Year
from pymc_cauchyconv.results.risk.labels import Setting, site_coordinates
from pymc_cauchyconv.results.units.conversion import Units, each_season
from pymc_cauchyconv.results.units.new_sites import predicted_values

# The quantiles at new sites come from up to so many repeats of the draws, and so many values.
_REPEATS, _REPEATED_VALUES = 5, 20_000_000


def predict(
    model: Any,
    scores: UniformScores,
    time: Any,
    new_sites: Sites | ArrayLike | None = None,
    *,
    grid: int | tuple[ArrayLike, ArrayLike] | None = None,
    scale: str | None = None,
    censor: float | None = None,
    tail: str = "upper",
    process: Process | dict[Any, Process] | None = None,
    n: int = 200,
    n_parameters: int = 10,
    level: float = 0.9,
    chains: int | None = None,
    warm_up: int = WARM_UP,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Draw the field at new sites, on a grid or at missing stations, given the observed ones.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes, or a dict of them by season
        A fit's uncertainty comes from its bootstrap, or else from its standard errors. A dict's
        keys are seasons such as ``"DJF"``, and each day goes by the model of its own.
    scores : UniformScores
    time : label or list of labels
        The rows of ``scores`` to condition on, each by itself. After ``in_climate``, that day's
        weather is moved to the climate, observed values too.
    new_sites : Sites or array_like, optional
        The default is the stations themselves, of which the observed ones keep their values.
    grid : int or pair of array_like, optional
        Instead, the points along a side of the rectangle that holds the stations, or the
        grid's x and y, which are longitudes and latitudes if the stations' are.
    scale : {"original", "filtered"}, optional
        Whether values are in the units that the data had before any filter, or are the residuals
        that were given to `to_uniform`. Unset, it is ``"filtered"``, with a warning if they differ;
        or ``"original"`` after ``in_climate``.
    censor : float, optional
    tail : {"upper", "lower", "both"}, default "upper"
        Condition on a censored station as known only to lie short of its level. The default is the
        censoring that the day's model was fitted with. A dry station is always treated so.
    process : process or dict of processes by season, optional
        With a posterior, the one that was given to the likelihood.
    n : int, default 200
    n_parameters : int, default 10
        The draws of the parameters, which share the ``n`` fields. With 1, a fit's estimate is
        taken as known.
    level : float, default 0.9
        The probability of the central intervals.
    chains : int, optional
        For each draw of the parameters: by default 4 if there is one, and else 2.
    warm_up : int, default 40
        See ``simulate_conditional``.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True

    Returns
    -------
    xarray.Dataset
        ``draws``, by draw and site or by draw, y and x, and first by time if that is a list; the
        same draws as uniform ``scores``; and each site's ``median``, ``lower`` and ``upper``, which
        at new sites are more precise than the draws' own quantiles, and smooth. The attribute
        ``scale`` is ``"data"``, for that of the data given to `to_uniform`, at the stations or if
        the margins are pooled. A new site has no margin otherwise, and the scale is ``"uniform"``.
        On the ``"original"`` scale, its margin and filters are interpolated, with any covariates
        that ``new_sites`` have, and the draws carry the error of that.

    Warns
    -----
    CauchyConvWarning
        If the chains disagree, ranks had to cut draws off at the data's extremes, a station has not
        seen the season, a covariate is far outside the stations', or an interval has run away.
    """
    probability(level, "level")
    frame = require_scores(scores)._frame
    sites = scores.sites
    generator = np.random.default_rng(rng)
    rows, n = _rows(frame.index, time), whole_number(n, "n", 1)
    if grid is not None and new_sites is not None:
        raise TypeError("Give new_sites or grid, not both.")
    axes = None if grid is None else sites._grid_axes(grid)
    new_sites = new_sites if axes is None else np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    new = None if new_sites is None else sites._alike(new_sites)
    size = len(rows) * n * len(new or sites)
    repeats = 0 if new is None else min(_REPEATED_VALUES // size, _REPEATS)
    require_memory(
        48.0 * size * (1 + repeats), f"A prediction of {size:,} values", "Use fewer times or draws."
    )
    count = min(whole_number(n_parameters, "n_parameters", 1), n)
    units, models = Setting.of(scores, scale=scale).units, Models.of(model, process, sites)
    months, days = (
        units.calendar.months(units.calendar.clock(frame.index)[rows]),
        frame.to_numpy()[rows],
    )
    seasons, stated = models.find(months), checked_censoring(censor, tail)
    warn(*models.site_notes(sites), *_outside_notes(sites, new))
    ranges = np.full((len(rows), 2, len(sites)), np.nan)
    for within, columns, season in each_season(scores, months):
        for k in np.unique(seasons[within]):
            own, censoring = within & (seasons == k), stated or models.origins[k].censoring
            ranges[np.ix_(own, [0, 1], columns)] = _ranges(season, days[own][:, columns], censoring)
    draws = models.draws(count, sites, generator)
    chains = (CHAINS if len(draws) == 1 else 2) if chains is None else chains
    each = -(-n // len(draws))
    job = partial(_draw_days, sites, days, seasons, ranges, new, (repeats, each), chains, warm_up)
    with or_threads(executor, len(draws)) as pool:
        results = run_seeded(job, draws, generator, pool, progressbar, "Prediction")
    if notes := [(frame.index[rows[day]], note) for _, own in results for day, note in own]:
        (day, note), runs = notes[0], len(rows) * len(draws)
        warn(note, about=f"In {len(notes)} of {runs} runs, first at {day}")

    fields = np.stack([values for values, _ in results], axis=3)
    fields = fields.reshape(len(rows), 1 + repeats, -1, fields.shape[-1])[:, :, :n]
    fields = fields.reshape(len(rows), -1, fields.shape[-1])
    if new is None or units.name == "original" or scores.margins._pooled:
        near = [] if new is None else KDTree(sites._cartesian()).query(new._cartesian())[1]
        asked = np.isnan(days) if new is None else np.isin(units.columns, near)
        warn(*units.time_notes(frame.index[rows], asked))
        values = predicted_values(scores, units, frame.index[rows], new, fields, n, generator)
        values, scale = units.possible(values, new), units.name
        widths = np.ptp(np.quantile(values[:, :n], [0.05, 0.95], axis=1), axis=0)
        warn(*units.runaway_notes(widths, new))
    else:
        values, scale = fields.copy(), "uniform"
    coordinates = (
        site_coordinates(new or sites)
        if axes is None
        else dict(zip(sites._axis_names()[1::-1], axes[::-1], strict=True))
    )
    space = ["site"] if axes is None else list(coordinates)
    shape = len(rows), n, *(len(coordinates[name]) for name in space)
    dims = ("time", "draw", *space)
    variables = {
        name: (dims, x[:, :n].reshape(shape).copy())
        for name, x in (("draws", values), ("scores", fields))
    }
    levels = {"median": 0.5, "lower": (1 - level) / 2, "upper": (1 + level) / 2}
    points = np.quantile(values[:, n:] if repeats else values, list(levels.values()), axis=1)
    for name, x in zip(levels, points, strict=True):
        variables[name] = ("time", *space), x.reshape(len(rows), *shape[2:])
    attributes = {"scale": scale, "n_parameters": len(draws)} | units.attributes | {"level": level}
    result = xr.Dataset(variables, {"time": portable(frame.index)[rows], **coordinates}, attributes)
    return result if np.ndim(time) else result.isel(time=0)


def _ranges(scores: UniformScores, days: Array, censoring: Censoring | None) -> Array:
    """The least and the greatest score that each value can stand for, as (day, end, station).

    The scores are those of the days' season.
    """
    table = scores._frame.to_numpy()
    units = Units.of(scores, np.arange(table.shape[1]), original=False)
    dry = (days == np.fmin.reduce(table, axis=0)) & (floor_shares(table) > 0)
    tops = 1 - units.chances(np.fmin.reduce(scores.margins._data, axis=0), "upper", 0)
    ranges = np.stack([np.where(dry, 0.0, days), np.where(dry, tops, days)], axis=1)
    if censoring is None:
        return ranges
    limits = censoring.limits(scores)
    return np.where(limits.hidden(days)[:, None], limits.ends(), ranges)


def _outside_notes(sites: Sites, new: Sites | None) -> list[Note]:
    """A sentence if new sites are far outside the network."""
    points = sites._cartesian()
    width = np.linalg.norm(np.ptp(points, axis=0))
    if (
        new is None
        or len(sites) < 3
        or (gap := KDTree(points).query(new._cartesian())[0].max()) <= 2 * width
    ):
        return []
    return [
        Note(
            f"New sites are far outside the network: up to {gap:.4g} from a station, where it "
            f"spans {width:.4g}. Check that they are in its units, and longitude first."
        )
    ]


def _rows(index: pd.Index, time: Any) -> np.ndarray:
    labels = list(time) if np.ndim(time) else [time]
    rows = []
    for label in labels:
        try:
            found = np.atleast_1d(np.arange(len(index))[index.get_loc(label)])
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            found = np.empty(0, int)
        if len(found) != 1:
            raise ValueError(
                f"time must name single rows of the scores, but {label!r} names {len(found)}. "
                f"Their labels are {listing(map(str, index), 3)}."
            )
        rows.append(found[0])
    if not rows:
        raise ValueError("time is empty. Name at least one row of the scores.")
    return np.array(rows)


def _draw_days(
    sites: Sites,
    days: Array,
    seasons: np.ndarray,
    ranges: Array,
    new: Sites | None,
    shape: tuple[int, int],
    chains: int,
    warm_up: int,
    year: Year,
    rng: np.random.Generator,
) -> tuple[Array, list[tuple[int, Note]]]:
    """Scores as (day, kind, draw, site) under one draw of the parameters, and each day's notes."""
    repeats, n = shape
    fields, notes = np.empty((len(days), 1 + repeats, n, len(new or sites))), []
    kinds = np.column_stack([seasons, np.isfinite(days)])
    patterns, pattern_of = np.unique(kinds, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        process, seen = year[pattern[0]], pattern[1:] > 0
        conditioner_of(process)
        wanted = ~seen if new is None else np.ones(len(new), bool)
        conditioning = (
            Conditioning(process, sites, seen, new or sites[wanted]) if wanted.any() else None
        )
        for day in np.flatnonzero(pattern_of.ravel() == number):
            if new is None:
                fields[day] = days[day]
            if conditioning is not None:
                fields[day][..., wanted], own = conditioning.draw(
                    days[day], n, chains, warm_up, rng, ranges[day], repeats
                )
                notes += [(int(day), note) for note in own]
    return fields, notes
