"""The original values behind a table, and the filters that led from them to it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.ties import resolutions
from pymc_cauchyconv.data.time.clock import YEAR, as_dates, clock, count_steps, usual_step
from pymc_cauchyconv.data.undoing.steps import Curve, Step, Waves
from pymc_cauchyconv.numerics.runtime.jit import Array

# A time is out of season if no row of the record is within this share of the cycle.
_NEAREST_PHASE = 0.03


@dataclass(frozen=True, eq=False)
class History:
    """``rows`` are the positions in ``original`` that make up the record, after any subsetting."""

    original: pd.DataFrame
    rows: np.ndarray
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "History":
        """That of a table that has not been filtered."""
        return cls(frame, np.arange(len(frame)))

    def then(self, step: Step) -> "History":
        """With one more filter."""
        return replace(self, steps=(*self.steps, step))

    def subset(self, columns: np.ndarray, labels: pd.Index | None = None) -> "History":
        """That of the stations at some positions and, if given, of the rows with these labels."""
        rows = (
            self.rows if labels is None else self.rows[self.original.index[self.rows].isin(labels)]
        )
        return History(
            self.original.iloc[:, columns], rows, tuple(step.subset(columns) for step in self.steps)
        )

    @cached_property
    def calendar(self) -> pd.Index:
        """The record's times, less those at which no station has a value."""
        record = self.original.iloc[self.rows]
        return record.index[record.notna().any(axis=1)]

    @cached_property
    def resolutions(self) -> Array:
        """The unit to which each station's values were rounded, or 0."""
        return resolutions(self.original.to_numpy())

    @cached_property
    def _times(self) -> Array:
        return clock(self.original.index)

    @cached_property
    def memory(self) -> int:
        """The earlier steps that a value depends on."""
        return sum(step.memory for step in self.steps)

    def labels(self, times: Any) -> pd.Index:
        """A user's times as labels like the record's. The default is its calendar."""
        if times is None:
            return self.calendar
        given, known = pd.Index(times if np.ndim(times) else [times]), self.original.index
        if len(given) == 0:
            raise ValueError("times is empty. Give at least one, or leave it out.")
        dates, is_number = as_dates(known), pd.api.types.is_numeric_dtype
        if not isinstance(known, pd.DatetimeIndex) and given.isin(known).all():
            return given
        if dates is not None and (asked := as_dates(given)) is not None:
            given, zone = asked, getattr(dates, "tz", None)
            if isinstance(given, pd.DatetimeIndex):
                given = given.tz_localize(zone) if given.tz is None else given.tz_convert(zone)
        elif dates is not None or not (is_number(given) and is_number(known)):
            raise ValueError(
                f"times must be labels like the record's, {listing(map(str, known), 2)}; got "
                f"{listing(given, 2)}."
            )
        return given

    def clock(self, labels: pd.Index) -> Array:
        """`clock`, with a few of the record's own labels read as all of them are."""
        known = self.original.index
        if (
            labels.dtype == known.dtype
            and known.is_unique
            and (rows := known.get_indexer(labels)).min() >= 0
        ):
            return self._times[rows]
        return clock(labels)

    def season_notes(self, labels: pd.Index) -> list[Note]:
        """A sentence if some times lie in a part of the year that the record does not cover."""
        periods = [
            s.basis.period
            for s in self.steps
            if isinstance(s, Curve) and isinstance(s.basis, Waves)
        ]
        record = self.clock(self.calendar)
        for period in periods or [YEAR] * (as_dates(labels) is not None):
            seen, asked = np.unique(record % period), self.clock(labels) % period
            seen = np.concatenate([seen[-1:] - period, seen, seen[:1] + period])
            after = np.searchsorted(seen, asked)
            gaps = np.minimum(seen[after] - asked, asked - seen[after - 1])
            if (outside := gaps > max(_NEAREST_PHASE * period, usual_step(record))).any():
                return [
                    Note(
                        f"{outside.sum()} of the times, from {labels[outside][0]}, lie in a season "
                        "that the record does not cover, so the result there is a guess."
                    )
                ]
        return []

    def timeline(self, times: Array) -> tuple[Array, np.ndarray]:
        """Consecutive steps that hold these times and the past of each, and where each lies."""
        distinct, where = np.unique(times, return_inverse=True)
        if not self.memory:
            return distinct, where
        step = usual_step(self._times)
        skipped = np.diff(count_steps(distinct, step), prepend=-self.memory - 1) - 1
        ends = np.cumsum(np.minimum(skipped, self.memory) + 1) - 1
        owner = np.searchsorted(ends, np.arange(ends[-1] + 1))
        return distinct[owner] - step * (ends[owner] - np.arange(len(owner))), ends[where]

    def undo_runs(self, runs: Iterable[tuple[Array, Array]]) -> Iterator[Array]:
        """Original values for consecutive runs of a `timeline`, each as residuals and times."""
        states: list[Array | None] = [None] * len(self.steps)
        for values, times in runs:
            for k in reversed(range(len(self.steps))):
                values, states[k] = self.steps[k].undo(values, times, states[k])
            yield values

    def undo(self, residuals: Array, times: Array) -> Array:
        """Original values for a whole `timeline`."""
        return next(self.undo_runs([(residuals, times)]))

    def gains(self, times: Array) -> Array:
        """What a unit of residual adds to the original value at the same time."""
        gains = np.ones((len(times), self.original.shape[1]))
        for step in self.steps:
            gains *= step.gain(times)
        return gains

    def levels(self, times: Array) -> Array:
        """The original values if every residual were zero."""
        line, where = self.timeline(times)
        return np.asarray(self.undo(np.zeros((len(line), self.original.shape[1])), line)[where])

    def apply(self, values: Array, times: Array) -> Array:
        """The residuals of original values at sorted times."""
        for step in self.steps:
            values = step.apply(values, times)
        return values

    def refitted(self, residuals: Array, line: Array, where: np.ndarray) -> tuple["History", Array]:
        """The filters and the residuals of the series that these residuals on a timeline make."""
        values = np.where(np.isnan(residuals), np.nan, self.undo(np.nan_to_num(residuals), line))
        values, times, steps = values[np.unique(where)], line[np.unique(where)], []
        for step in self.steps:
            steps.append(step.fitted(values, times, self.original.columns))
            values = steps[-1].apply(values, times)
        return replace(self, steps=tuple(steps)), values
