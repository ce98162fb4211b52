"""The processes, the record's memory and its units, which together make series."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.seasons import WHOLE_YEAR, Seasons
from pymc_cauchyconv.estimation.skeleton import LaggedRecord, Skeleton
from pymc_cauchyconv.model.simulation.steering import Steered
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.models import Models, Year
from pymc_cauchyconv.results.uncertainty import uniform
from pymc_cauchyconv.results.units.conversion import Units

# The lags that are fitted: a week of days, or two days of shorter rows, up to so many.
_LAGS, _DAYS_OF_LAGS, _MOST_LAGS = 7, 2.0, 48
CENSOR = 0.0


class Rows(NamedTuple):
    """Times on the clock, in order; as whole steps too, so that a gap shows; and their seasons."""

    times: Array
    steps: np.ndarray
    months: np.ndarray
    # The positions of their processes, and of their memories.
    processes: np.ndarray
    memories: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Rows":
        """Some of them."""
        return Rows(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Weather:
    """All but the processes' parameters. ``seasons`` are those of the memory."""

    sites: Sites
    units: Units
    skeleton: Skeleton
    seasons: Seasons

    @classmethod
    def of(
        cls, scores: UniformScores, sites: Sites, units: Units, models: Models
    ) -> tuple["Weather", LaggedRecord]:
        """That of some stations, and the record from which other skeletons can be drawn."""
        calendar, seasons = units.calendar, _memory_seasons(scores, models)
        z = _normal_scores(scores)[:, units.columns]
        filled = np.flatnonzero(np.isfinite(z).any(axis=1))
        times, first = np.unique(calendar.clock(scores._frame.index)[filled], return_index=True)
        found, count = seasons.find(calendar.months(times)), len(seasons.names)
        lags = np.clip(_DAYS_OF_LAGS * calendar.is_dated / calendar.step, _LAGS, _MOST_LAGS)
        steps = whole_steps(times, calendar)
        record = LaggedRecord(
            z[filled[first]], steps, found % (count + 1), count + (found.min() < 0), round(lags)
        )
        return cls(sites, units, record.skeleton(), seasons), record

    def rows(self, times: Array, models: Models, asked: np.ndarray | slice = slice(None)) -> Rows:
        """Those of a `History.timeline`. Where a row is only the past of one, it has its process."""
        months = self.units.calendar.months(times)
        wanted = np.unique(np.arange(len(times))[asked])
        owners = months[wanted[np.searchsorted(wanted, np.arange(len(times)))]]
        steps = whole_steps(times, self.units.calendar)
        return Rows(times, steps, months, models.find(owners), self.seasons.find(owners))

    def notes(self, year: Year) -> list[Note]:
        """A sentence if the record has memory, and a process cannot."""
        lacking = [p for p in year if p._normal_mixture(self.sites[:1]) is None]
        if not (self.skeleton.order and lacking):
            return []
        return [
            Note(
                f"The scores have memory, but the rows of a {type(lacking[0]).__name__} are "
                "independent, so its spells are too short. For daily weather take TemperedProcess."
            )
        ]


@dataclass(eq=False)
class Fields:
    """Draws of one year's processes. ``pool`` is the least size of a pool of variances."""

    weather: Weather
    year: Year
    pool: int = 0
    _steered: dict[int, Steered | None] = field(default_factory=dict)

    def residuals(self, rows: Rows, path: Array | None, rng: np.random.Generator) -> Array:
        """Those at some rows, which follow a path of the skeleton or else are independent."""
        sites, memories = self.weather.sites, self.weather.skeleton.memories
        scores = np.empty((len(rows.times), len(sites)))
        for k in np.unique(rows.processes):
            process, own = self.year[k], rows.processes == k
            if path is None or (steered := self._steer(k)) is None:
                fields = process.simulate(sites, int(own.sum()), rng)
            else:
                gaps = np.diff(rows.steps[own], prepend=rows.steps[0] - 1)
                lasting = np.array([(each.usual, each.rest) for each in memories])
                stays, keeps = lasting[rows.memories[own]].T ** gaps
                fields = steered.draw(path[own], stays, keeps, rng, self.pool)
            scores[own] = uniform(process, fields)
        return self.weather.units.residuals(scores, rows.months)

    def _steer(self, season: int) -> Steered | None:
        if season not in self._steered:
            self.year[season]._check_sites(self.weather.sites)
            mixture = self.year[season]._normal_mixture(self.weather.sites)
            self._steered[season] = mixture and Steered(mixture, self.weather.skeleton.patterns)
        return self._steered[season]


def whole_steps(times: Array, calendar: Calendar) -> np.ndarray:
    """Increasing times as numbers of the record's steps."""
    gaps = np.rint(np.diff(times, prepend=times[0]) / calendar.step)
    return np.cumsum(np.clip(gaps, 1, 1e9).astype(int))


def _memory_seasons(scores: UniformScores, models: Models) -> Seasons:
    """The model's, the margins' unless they are months, or else the usual four."""
    if not scores._history.calendar.is_dated or scores._history.calendar.step > 45:
        return WHOLE_YEAR
    if models.seasons != WHOLE_YEAR:
        return models.seasons
    own = scores._seasonal._seasons
    return own if 1 < len(own.names) <= 6 else Seasons.of("season")


def _normal_scores(scores: UniformScores) -> Array:
    """With a dry day at the mean of the normal below its season's dry share."""
    table, margins = scores._frame.to_numpy(), scores._seasonal
    if CENSOR:
        table = np.where(table < CENSOR, 0.01, table)
    z, seasons = ndtri(table), margins._seasons.find(margins._months)
    for rows in (seasons == k for k in np.unique(seasons)):
        u = table[rows]
        shares = np.maximum(floor_shares(u), 1e-300)
        is_dry = (u == np.fmin.reduce(u, axis=0)) & (shares > 1e-300)
        z[rows] = np.where(is_dry, -stats.norm.pdf(ndtri(shares)) / shares, z[rows])
    return np.asarray(z)
