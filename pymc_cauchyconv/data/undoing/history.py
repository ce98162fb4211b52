"""The original values behind a table, and the filters that led from them to it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.clock import YEAR, as_dates
from pymc_cauchyconv.data.undoing.steps import Curve, Powers, Step
from pymc_cauchyconv.numerics.runtime.jit import Array


@dataclass(frozen=True, eq=False)
class History:
    """``rows`` are the positions in ``original`` that make up the record, after any subsetting."""

    original: pd.DataFrame
    rows: np.ndarray
    steps: tuple[Step, ...] = ()
    rows_per_year: float | None = None
    # What `in_climate` was given. The steps stay those that were fitted.
    climate: float | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "History":
        """That of a table that has not been filtered."""
        return cls(frame, np.arange(len(frame)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # What an earlier release cached had other meanings.
        vars(self).update({f.name: state.get(f.name, f.default) for f in fields(self)})

    def subset(self, columns: np.ndarray, labels: pd.Index | None = None) -> "History":
        """That of the stations at some positions and, if given, of the rows with these labels."""
        kept = slice(None) if labels is None else self.original.index[self.rows].isin(labels)
        steps = tuple(step.subset(columns) for step in self.steps)
        return History(self.original.iloc[:, columns], self.rows[kept], steps, None, self.climate)

    @property
    def trend(self) -> tuple[Curve, Powers] | None:
        """The filter that makes a climate, and its basis; None unless there is just one."""
        curves = [(step, step.basis) for step in self.steps if isinstance(step, Curve)]
        found = [(step, x) for step, x in curves if isinstance(x, Powers) and x.degree]
        return found[0] if len(found) == 1 else None

    def place(self, climate: float) -> float:
        """Where a climate lies on the trend. A year stands for its middle."""
        is_year = self.trend and self.trend[1].covariate is None
        is_dated = as_dates(self.original.index) is not None
        return (climate - 1969.5) * YEAR if is_year and is_dated else climate

    def held(self) -> "History":
        """With the steps that lead to values in its climate, and no longer to the record."""
        if self.climate is None or self.trend is None:
            return self
        curve, basis = self.trend
        still = replace(curve, basis=replace(basis, held=self.place(self.climate)))
        return replace(self, steps=tuple(still if x is curve else x for x in self.steps))

    def require_covariate(self, times: Array, labels: pd.Index) -> None:
        """Refuse times at which a trend needs a value of its covariate, and has none."""
        for basis in (step.basis for step in self.steps if isinstance(step, Curve)):
            if isinstance(basis, Powers) and basis.covariate and basis.held is None:
                basis.covariate.require(times, labels, "or ask scores.in_climate(value)")

    @cached_property
    def record(self) -> pd.DataFrame:
        """The original values, missing in the rows that were left out."""
        kept = np.isin(np.arange(len(self.original)), self.rows)[:, None]
        return self.original if kept.all() else self.original * np.where(kept, 1.0, np.nan)

    @cached_property
    def calendar(self) -> Calendar:
        """The record's times."""
        return Calendar(self.record.notna(), self.rows_per_year)

    @cached_property
    def memory(self) -> int:
        """The earlier steps that a value depends on."""
        return sum(step.memory for step in self.steps)

    @property
    def is_steady(self) -> bool:
        """Whether a residual stands for the same value at all times."""
        return all(step.is_steady for step in self.steps)

    def timeline(self, times: Array) -> tuple[Array, np.ndarray]:
        """Consecutive steps that hold these times and the past of each, and where each lies."""
        distinct, where = np.unique(times, return_inverse=True)
        if not self.memory:
            return distinct, where
        step = min(each.step for each in self.steps)
        gaps = np.clip(np.rint(np.diff(distinct, prepend=-np.inf) / step), 1, self.memory + 1)
        ends = np.cumsum(gaps).astype(int) - 1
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

    def refitted(self, values: Array, times: Array) -> tuple["History", Array]:
        """The same filters fitted to other values at sorted times, and their residuals."""
        steps = []
        for step in self.steps:
            steps.append(step.fitted(values, times, self.original.columns))
            values = steps[-1].apply(values, times)
        return replace(self, steps=tuple(steps)), values
