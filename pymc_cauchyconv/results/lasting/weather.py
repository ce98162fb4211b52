"""The processes, the record's memory and its units, which together make series."""

from copy import copy
from functools import cached_property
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

    @property
    def period(self) -> int:
        """The steps after which they can start again, with nothing remembered."""
        return int(self.steps[-1]) + 100_000

    def repeated(self, count: int) -> "Rows":
        """So many times over."""
        long = self.take(np.tile(np.arange(len(self.times)), count))
        return long._replace(steps=(self.steps + self.period * np.arange(count)[:, None]).ravel())


class Weather:
    """All that makes series at some stations, but for the processes' parameters."""

    def __init__(self, scores: UniformScores, sites: Sites, units: Units, models: Models) -> None:
        self.sites, self.units, self._scores = sites, units, scores
        self._find_processes, self._seasons = (
            models._replace(given=()).find,
            _memory_seasons(scores, models),
        )

    @cached_property
    def skeleton(self) -> Skeleton:
        """The record's memory."""
        return self._record.skeleton()

    @cached_property
    def _rows(self) -> np.ndarray:
        """Those of the scores that make the record, in order of time."""
        filled = np.flatnonzero(self._scores._frame.iloc[:, self.units.columns].notna().any(axis=1))
        return filled[np.unique(self.units.times[filled], return_index=True)[1]]

    @cached_property
    def _record(self) -> LaggedRecord:
        calendar, z = self.units.calendar, _normal_scores(self._scores)[:, self.units.columns]
        times = self.units.times[self._rows]
        # Months that the model lacks are a last season.
        count = len(self._seasons.names) + (-1 in self._seasons.of_month[1:])
        seasons = self._seasons.find(calendar.months(times)) % count
        lags = np.clip(_DAYS_OF_LAGS * calendar.is_dated / calendar.step, _LAGS, _MOST_LAGS)
        steps = whole_steps(times, calendar)
        return LaggedRecord(
            z[self._rows], self.sites.distances(), steps, seasons, count, round(lags)
        )

    def resampled(self, seed: int) -> "Weather":
        """With the margins, the filters and the memory fitted to one bootstrap."""
        other = copy(self)
        other.units, counts = self.units.resampled(seed)
        other.skeleton = self._record.skeleton(counts[self._rows])
        return other

    def rows(self, line: Array, where: np.ndarray) -> Rows:
        """Those of a `History.timeline`. A row that is only another's past has its process."""
        months, wanted = self.units.calendar.months(line), np.unique(where)
        owners = months[wanted[np.searchsorted(wanted, np.arange(len(line)))]]
        steps, processes = whole_steps(line, self.units.calendar), self._find_processes(owners)
        return Rows(line, steps, months, processes, np.maximum(self._seasons.find(owners), 0))

    def record_at(self, line: Array, where: np.ndarray) -> Array:
        """The original values on a timeline, missing except at the rows ``where``."""
        record = self.units.history.record.dropna(how="all")
        times, table = (
            self.units.calendar.clock(record.index),
            np.full((len(line), len(self.sites)), np.nan),
        )
        if len(np.unique(times)) < len(times):
            raise ValueError(
                "Some times of the record are repeated, so its rows make no series. Keep one row "
                "for each time."
            )
        known = np.isin(times, line[where])
        table[np.searchsorted(line, times[known])] = record.to_numpy()[known]
        return table

    def is_finer(self, rows: Rows) -> bool:
        """Whether most of these rows are closer together than the record's."""
        return bool(
            np.sum(np.diff(rows.times) < 0.6 * self.units.calendar.step) > len(rows.times) / 2
        )

    def notes(self, year: Year) -> list[Note]:
        """A sentence if the record has memory, and a process cannot."""
        if not self.skeleton.order or Fields(self, year).can_steer:
            return []
        return [
            Note(
                "The scores have memory, but the rows of a max-stable process are independent, so "
                "its spells are too short. For daily weather take TemperedProcess."
            )
        ]


class Fields:
    """Draws of one year's processes. A pool of variances has ``per_row`` members for each row."""

    def __init__(self, weather: Weather, year: Year, per_row: int = 2) -> None:
        self.weather, self._year, self._per_row = weather, year, per_row
        self._steered: dict[int, Steered | None] = {}

    @property
    def can_steer(self) -> bool:
        """Whether every process can follow a path."""
        return all(process._normal_mixture(self.weather.sites[:1]) for process in self._year)

    def scores(self, rows: Rows, path: Array | None, rng: np.random.Generator) -> Array:
        """Those at some rows, which follow a path of the skeleton or else are independent."""
        scores = np.empty((len(rows.times), len(self.weather.sites)))
        for k in np.unique(rows.processes):
            process, own = self._year[k], rows.processes == k
            if path is None or (steered := self._steer(k)) is None:
                fields = process.simulate(self.weather.sites, int(own.sum()), rng)
            else:
                gaps = np.diff(rows.steps[own], prepend=rows.steps[0] - 1)
                lasting = np.array([(m.region, m.rest) for m in self.weather.skeleton.memories])
                stays, keeps = lasting[rows.memories[own]].T ** gaps
                fields = steered.draw(path[own], stays, keeps, self._per_row, rng)
            scores[own] = uniform(process, fields)
        return scores

    def _steer(self, season: int) -> Steered | None:
        if season not in self._steered:
            self._year[season]._check_sites(self.weather.sites)
            mixture = self._year[season]._normal_mixture(self.weather.sites)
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
    z, seasons = ndtri(table), margins._seasons.find(margins._months)
    for rows in (seasons == k for k in np.unique(seasons)):
        u = table[rows]
        shares = np.maximum(floor_shares(u), 1e-300)
        is_dry = (u == np.fmin.reduce(u, axis=0)) & (shares > 1e-300)
        z[rows] = np.where(is_dry, -stats.norm.pdf(ndtri(shares)) / shares, z[rows])
    return np.asarray(z)
