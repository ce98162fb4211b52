"""The fitted filters. Each is linear at every station, and works on (row, station) arrays."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.time.clock import count_steps
from pymc_cauchyconv.numerics.runtime.jit import Array

_SCALE_ROUNDS = 5
# An autoregression has forgotten its start when that has shrunk to this share, and must in time.
_FORGOTTEN, _LONGEST_MEMORY = 1e-3, 5000


class Step(Protocol):
    """A filter. ``times`` are those of `clock`."""

    def fitted(self, values: Array, times: Array, names: pd.Index) -> Self:
        """The same kind of filter, fitted to these values."""

    def subset(self, columns: np.ndarray) -> Self:
        """The filter of some stations."""

    def apply(self, values: Array, times: Array) -> Array:
        """The residuals."""

    def undo(
        self, residuals: Array, times: Array, state: Array | None
    ) -> tuple[Array, Array | None]:
        """The values for consecutive steps, and the state with which later ones go on."""

    def gain(self, times: Array) -> Array | float:
        """What a unit of residual adds to the value at the same time."""

    @property
    def memory(self) -> int:
        """The earlier steps that a value depends on."""


@dataclass(frozen=True)
class Waves:
    """A constant and sine waves."""

    period: float
    count: int
    option = "harmonics"

    def __call__(self, times: Array) -> Array:
        """The regressors."""
        phase = (
            2 * np.pi * np.outer(times % self.period / self.period, np.arange(1, self.count + 1))
        )
        return np.column_stack([np.ones(len(times)), np.cos(phase), np.sin(phase)])


@dataclass(frozen=True)
class Powers:
    """A polynomial."""

    first: float
    last: float
    degree: int
    option = "degree"

    def __call__(self, times: Array) -> Array:
        """The regressors."""
        position = 2 * (times - self.first) / (self.last - self.first or 1.0) - 1
        return np.asarray(np.polynomial.legendre.legvander(position, self.degree), dtype=float)


@dataclass(frozen=True, eq=False)
class Curve:
    """A mean that is a function of time and, if ``scaled``, such a log scale too."""

    basis: Waves | Powers
    scaled: bool
    # As (mean or log scale, regressor, station).
    coefficients: Array | None = None
    memory = 0

    def fitted(self, values: Array, times: Array, names: pd.Index) -> Self:
        """See `Step`."""
        design = self.basis(times)
        found = np.zeros((2, design.shape[1], len(names)))
        for j, name in enumerate(names):
            usable = _usable(values[:, j], design, name, self.basis.option)
            own, solve = design[usable], np.linalg.pinv(design[usable], rcond=1e-13)
            found[0, :, j] = solve @ values[usable, j]
            anomaly = values[usable, j] - own @ found[0, :, j]
            for _ in range(_SCALE_ROUNDS if self.scaled else 0):
                # A floor keeps an anomaly near zero from dominating the fit of the logarithm.
                # It also damps the fitted cycle, hence the repetition.
                cycle = solve @ np.log(np.abs(anomaly) + 0.3 * np.abs(anomaly).mean())
                cycle[0] -= (own @ cycle).mean()
                anomaly, found[1, :, j] = anomaly / np.exp(own @ cycle), found[1, :, j] + cycle
        return replace(self, coefficients=found)

    def subset(self, columns: np.ndarray) -> Self:
        """See `Step`."""
        return replace(self, coefficients=np.asarray(self.coefficients)[..., columns])

    def apply(self, values: Array, times: Array) -> Array:
        """See `Step`."""
        return (values - self._part(0, times)) / self.gain(times)

    def undo(self, residuals: Array, times: Array, state: Array | None) -> tuple[Array, None]:
        """See `Step`."""
        return self._part(0, times) + residuals * self.gain(times), None

    def gain(self, times: Array) -> Array | float:
        """See `Step`."""
        return np.exp(self._part(1, times)) if self.scaled else 1.0

    def _part(self, part: int, times: Array) -> Array:
        return np.asarray(self.basis(times) @ np.asarray(self.coefficients)[part])


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A regression on the steps before. Its times must be in order."""

    order: int
    step: float
    # As (constant and then each lag, station).
    coefficients: Array | None = None

    def fitted(self, values: Array, times: Array, names: pd.Index) -> Self:
        """See `Step`."""
        (rows, exists), found = self._earlier(times), np.empty((1 + self.order, len(names)))
        for j, name in enumerate(names):
            past = np.where(exists, values[rows, j], np.nan)
            if self.order and np.isnan(values[:, j] + past.sum(axis=1)).all():
                raise ValueError(
                    f"Station {listing([name])} is never observed on {self.order + 1} time steps "
                    "in a row, so it has no autoregression. Remove it with data.drop([...]), or "
                    "leave the series unfiltered and pass block_size= to the estimator."
                )
            design = np.column_stack([np.ones(len(values)), past])
            usable = _usable(values[:, j], design, name, "order")
            found[:, j] = np.linalg.lstsq(design[usable], values[usable, j], rcond=None)[0]
        return replace(self, coefficients=found)

    def subset(self, columns: np.ndarray) -> Self:
        """See `Step`."""
        return replace(self, coefficients=np.asarray(self.coefficients)[:, columns])

    def apply(self, values: Array, times: Array) -> Array:
        """See `Step`."""
        (rows, exists), (constant, *slopes) = self._earlier(times), np.asarray(self.coefficients)
        residuals = values - constant
        for lag, slope in enumerate(slopes):
            residuals -= np.where(exists[:, [lag]], slope * values[rows[:, lag]], np.nan)
        return np.asarray(residuals)

    def undo(self, residuals: Array, times: Array, state: Array | None) -> tuple[Array, Array]:
        """See `Step`."""
        table, values = np.asarray(self.coefficients), np.array(residuals.T, order="C")
        state = np.zeros((len(values), self.order)) if state is None else state
        for j, slopes in enumerate(table[1:].T if self.order else []):
            values[j], state[j] = lfilter([1.0], np.append(1.0, -slopes), values[j], zi=state[j])
        return values.T + table[0] / (1 - table[1:].sum(axis=0)), state

    def gain(self, times: Array) -> float:
        """See `Step`."""
        return 1.0

    @property
    def memory(self) -> int:
        """See `Step`."""
        slopes = np.asarray(self.coefficients)[1:].T
        rate = max(np.abs(np.roots(np.append(1.0, -own))).max(initial=1e-9) for own in slopes)
        if rate**_LONGEST_MEMORY > _FORGOTTEN or rate >= 1:
            raise ValueError(
                "Some station's autoregression never forgets its past, so it cannot be undone. "
                "Call remove_trend and remove_season before remove_autocorrelation."
            )
        return self.order + int(np.log(_FORGOTTEN) / np.log(rate))

    def _earlier(self, times: Array) -> tuple[np.ndarray, np.ndarray]:
        """As (row, lag): the row that many steps before, and whether there is one."""
        steps = count_steps(times, self.step)
        wanted = steps[:, None] - np.arange(1, self.order + 1)
        rows = np.searchsorted(steps, wanted)
        return rows, steps[rows] == wanted


def _usable(values: Array, design: Array, station: object, option: str) -> np.ndarray:
    usable = np.isfinite(values) & np.isfinite(design).all(axis=1)
    if usable.sum() < 2 * design.shape[1] + 1:
        raise ValueError(
            f"Station {listing([station])} has {usable.sum()} usable values, too few to fit "
            f"{design.shape[1]} coefficients. Lower {option}, or remove it with data.drop([...])."
        )
    return np.asarray(usable)
