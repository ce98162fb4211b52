"""The fitted filters. Each is linear at every station, and works on (row, station) arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._threads import slices
from pymc_cauchyconv.data.time.covariate import Covariate
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.windows import autoregress

# The fit of a scale takes at least so many rounds, and ends when one moves its log by so little.
_FEWEST_ROUNDS, _MOST_ROUNDS, _SETTLED = 5, 200, 0.02
# A station's own curve holds until its variance is this many times the largest among its data.
_REACH = 3.0
# An autoregression has forgotten its start when that has shrunk to this share, and must in time.
_FORGOTTEN, _LONGEST_MEMORY = 1e-3, 5000
_GROUP_VALUES = 50_000


class Step(ABC):
    """A filter. ``times`` are those of `clock`."""

    # The time between the earlier values that it uses, and whether it divides by a positive curve.
    step: float = np.inf
    multiplicative: bool = False

    @abstractmethod
    def fitted(self, values: Array, times: Array, names: pd.Index) -> Self:
        """The same kind of filter, fitted to these values."""

    @abstractmethod
    def subset(self, columns: np.ndarray) -> Self:
        """The filter of some stations."""

    @abstractmethod
    def apply(self, values: Array, times: Array) -> Array:
        """The residuals."""

    @abstractmethod
    def undo(
        self, residuals: Array, times: Array, state: Array | None
    ) -> tuple[Array, Array | None]:
        """The values for consecutive steps, and the state with which later ones go on.

        An axis before the rows holds runs through the same times, one after the other.
        """

    def gain(self, times: Array) -> Array | float:
        """What a unit of residual adds to the value at the same time."""
        return 1.0

    def unseen(self, times: Array) -> np.ndarray | bool:
        """Where a station's own data say little about the filter."""
        return False

    @property
    def memory(self) -> int:
        """The earlier steps that a value depends on."""
        return 0

    @property
    def is_steady(self) -> bool:
        """Whether it does the same at all times."""
        return not self.memory

    @property
    def is_seasonal(self) -> bool:
        """Whether it follows a cycle."""
        return False


@dataclass(frozen=True)
class Waves:
    """A constant and sine waves."""

    period: float
    count: int
    option = "harmonics"

    def __call__(self, times: Array) -> Array:
        """The regressors."""
        first = np.exp(2j * np.pi * (times % self.period / self.period))
        waves = np.cumprod(np.broadcast_to(first, (self.count, len(times))), axis=0)
        return np.vstack([np.ones(len(times)), waves.real, waves.imag]).T

    def whole(self) -> Array:
        """Times that span all that the curve describes."""
        return np.linspace(0, self.period, 50)


@dataclass(frozen=True)
class Powers:
    """A polynomial in time or in a covariate, whose range is ``first`` to ``last``."""

    first: float
    last: float
    degree: int
    covariate: Covariate | None = None
    # The place in that range that stands for all times.
    held: float | None = None
    option = "degree"

    def __call__(self, times: Array) -> Array:
        """The regressors."""
        places = self.places(times) if self.held is None else np.full(len(times), self.held)
        position = 2 * (places - self.first) / (self.last - self.first or 1.0) - 1
        return np.asarray(np.polynomial.legendre.legvander(position, self.degree), dtype=float)

    def places(self, times: Array) -> Array:
        """The covariate at these times, or else the times themselves."""
        return times if self.covariate is None else self.covariate(times)

    def whole(self) -> Array:
        """Times that span all that the curve describes."""
        if self.covariate is None:
            return np.linspace(self.first, self.last, 50)
        values = self.covariate.values
        return np.asarray(self.covariate.starts[(self.first <= values) & (values <= self.last)])


@dataclass(frozen=True, eq=False)
class Curve(Step):
    """A mean that is a function of time and, if ``scaled``, such a log scale too.

    A multiplicative one has the scale alone. Far from a station's own data, its curve gives way to
    that of its neighbours, moved to its own level; or to that level if they know no better.
    """

    basis: Waves | Powers
    scaled: bool
    multiplicative: bool = False
    # The stations' places, which say who is whose neighbour.
    points: Array | None = None
    # Each as (mean or log scale, regressor, station).
    coefficients: Array | None = None
    borrowed: Array | None = None
    # By station, the matrix that turns regressors into a vector whose square is their variance,
    # relative to `_REACH`.
    roots: Array | None = None
    # Whether the stations differ in their constants alone.
    shared: bool = False

    def fitted(self, values: Array, times: Array, names: pd.Index) -> Self:
        design, d = self.basis(times), len(names)
        found, means = np.zeros((2, design.shape[1], d)), np.empty((design.shape[1], d))
        roots, scatters = np.empty((2, d, design.shape[1], design.shape[1]))
        # Zeros stay zeros whatever the curve is, so they say nothing about it.
        telling = np.where(values > 0, values, np.nan) if self.multiplicative else values
        # The rows that all stations have are factorised once.
        is_common = np.isfinite(telling).all(axis=1)
        common, regressors = np.linalg.qr(design[is_common], "r"), design.T.copy()
        for own in _alike(seen := np.isfinite(telling)):
            usable = _usable(seen[:, own[0]], len(regressors), names[own[0]], self.basis.option)
            rows = np.vstack([common, design[usable & ~is_common]])
            used, (_, sizes, axes) = regressors.compress(usable, 1), np.linalg.svd(rows, False)
            root = axes.T / np.maximum(sizes, 1e-13 * sizes[0])
            left = root.T @ used
            roots[own] = root / np.sqrt(_REACH * np.einsum("ij,ij->j", left, left).max())
            solve = root * (sizes > 1e-13 * sizes[0]) @ left
            found[:, :, own] = self._fit(
                used, solve, telling.T[own].compress(usable, 1), names[own]
            )
            means[:, own] = (mean := used.mean(axis=1))[:, None]
            scatters[own] = rows.T @ rows - usable.sum() * np.outer(mean, mean)
        if self.shared:
            return replace(self, coefficients=_one_slope(found, means, scatters))
        curve = replace(self, coefficients=found, roots=roots)
        record = np.sort(times[np.isfinite(values).any(axis=1)])
        # Uneven picks, which no cycle can line up with.
        record = record[(np.linspace(0, 1, 300) ** 1.1 * (len(record) - 1)).astype(int)]
        lends, whole = (
            (curve._trust(at, np.arange(d)) == 1).all(axis=0) for at in (record, self.basis.whole())
        )
        borrowed = found * whole
        if self.points is not None and lends.any():
            nearness = (cdist(self.points[lends], self.points[~lends]) + 1e-100) ** -2.0
            borrowed[..., ~lends] = found[..., lends] @ (nearness / nearness.sum(axis=0))
        borrowed[:, 0] += ((found - borrowed) * means).sum(axis=1)
        return replace(curve, borrowed=borrowed)

    def _fit(self, regressors: Array, solve: Array, values: Array, names: pd.Index) -> Array:
        """The means and log scales of (station, row) values. ``solve`` is the pseudo-inverse."""
        found = np.zeros((2, len(values), len(regressors)))
        found[int(self.multiplicative)] = (
            np.log(values) if self.multiplicative else values
        ) @ solve.T
        if not self.scaled:
            return found.swapaxes(1, 2)
        left = np.abs(values - found[0] @ regressors) / np.exp(found[1] @ regressors)
        moving = np.arange(len(values))
        for rounds in range(1, _MOST_ROUNDS):
            if self.multiplicative:
                # Newton's step for the gamma likelihood, whose maximum is the curve of the mean.
                systems = ((root * regressors, root - 1 / root) for root in np.sqrt(left))
                moves = np.array([np.linalg.lstsq(a.T, b, 1e-13)[0] for a, b in systems])
            else:
                # A floor keeps an anomaly near zero from dominating the fit of the logarithm.
                # It also damps the fitted cycle, hence the repetition.
                moves = np.log(left + 0.3 * left.mean(axis=1, keepdims=True)) @ solve.T
                moves[:, 0] -= moves @ regressors.mean(axis=1)
            sizes = np.abs(changes := moves @ regressors).max(axis=1)
            found[1, moving] += moves / (damping := np.maximum(sizes, 1)[:, None])
            goes_on = ~(sizes < _SETTLED) | (rounds < _FEWEST_ROUNDS)
            if not goes_on.any():
                return found.swapaxes(1, 2)
            left, moving = (left / np.exp(changes / damping))[goes_on], moving[goes_on]
        raise ValueError(
            f"The scale of station {listing(names[moving[:1]])} does not settle on a curve. Lower "
            f"{self.basis.option}, or remove it with data.drop([...])."
        )

    def subset(self, columns: np.ndarray) -> Self:
        axes = {"points": 0, "roots": 0, "coefficients": -1, "borrowed": -1}
        known = {name: x for name in axes if (x := getattr(self, name)) is not None}
        return replace(self, **{name: x.take(columns, axes[name]) for name, x in known.items()})

    def apply(self, values: Array, times: Array) -> Array:
        return (values - self._part(0, times)) / self.gain(times)

    def undo(self, residuals: Array, times: Array, state: Array | None) -> tuple[Array, None]:
        return self._part(0, times) + residuals * self.gain(times), None

    def gain(self, times: Array) -> Array | float:
        return np.exp(self._part(1, times)) if self.scaled else 1.0

    def unseen(self, times: Array) -> np.ndarray | bool:
        design, roots = self.basis(times), self.roots
        if self.is_steady:
            return False
        return roots is not None and np.column_stack([_variance(design, r) > 2 for r in roots])

    @property
    def is_steady(self) -> bool:
        is_held = isinstance(self.basis, Powers) and self.basis.held is not None
        return is_held or self.basis(np.zeros(1)).size == 1

    @property
    def is_seasonal(self) -> bool:
        return isinstance(self.basis, Waves) and not self.is_steady

    def _trust(self, times: Array, columns: np.ndarray) -> Array:
        """As (time, station): the weight of the station's own curve."""
        design, roots = self.basis(times), np.asarray(self.roots)[columns]
        return 1 / np.maximum(np.transpose([_variance(design, r) for r in roots]), 1)

    def _part(self, part: int, times: Array) -> Array:
        design, own = self.basis(times), np.asarray(self.coefficients)[part]
        curves = design @ own
        shifts = 0 * own if self.borrowed is None else self.borrowed[part] - own
        if len(columns := np.flatnonzero(shifts.any(axis=0))):
            curves[:, columns] += (1 - self._trust(times, columns)) * (design @ shifts[:, columns])
        return np.asarray(curves)


@dataclass(frozen=True, eq=False)
class Autoregression(Step):
    """A regression on the steps before. Its times must be in order."""

    order: int
    step: float = 1.0
    # As (constant and then each lag, station).
    coefficients: Array | None = None

    def fitted(self, values: Array, times: Array, names: pd.Index) -> Self:
        (rows, exists), found = self._earlier(times), np.empty((1 + self.order, len(names)))
        columns = np.array(values.T, order="C")
        for j, (name, column) in enumerate(zip(names, columns, strict=True)):
            table = np.vstack(
                [np.ones(len(column)), np.where(exists, column[rows], np.nan).T, column]
            )
            if not (is_whole := np.isfinite(table.sum(axis=0))).any() and self.order:
                raise ValueError(
                    f"Station {listing([name])} is never observed on {self.order + 1} time steps "
                    "in a row, so it has no autoregression. Remove it with data.drop([...]), or "
                    "leave the series unfiltered: the estimators allow for autocorrelation."
                )
            table = table.compress(_usable(is_whole, 1 + self.order, name, "order"), 1)
            found[:, j] = np.linalg.lstsq(table[:-1].T, table[-1], rcond=None)[0]
        return replace(self, coefficients=found)

    def subset(self, columns: np.ndarray) -> Self:
        return replace(self, coefficients=np.asarray(self.coefficients)[:, columns])

    def apply(self, values: Array, times: Array) -> Array:
        (rows, exists), (constant, *slopes) = self._earlier(times), np.asarray(self.coefficients)
        residuals = values - constant
        for lag, slope in enumerate(slopes):
            residuals -= np.where(exists[:, [lag]], slope * values[rows[:, lag]], np.nan)
        return np.asarray(residuals)

    def undo(self, residuals: Array, times: Array, state: Array | None) -> tuple[Array, Array]:
        table, d = np.array(self.coefficients, order="C"), residuals.shape[-1]
        values = np.empty((self.order + residuals.size // d, d))
        values[: self.order] = 0.0 if state is None else state
        (own := values[self.order :].reshape(residuals.shape))[:] = residuals
        autoregress(table[1:], values)
        return own + table[0] / (1 - table[1:].sum(axis=0)), values[
            len(values) - self.order :
        ].copy()

    @property
    def memory(self) -> int:
        if not self.order:
            return 0
        slopes = np.asarray(self.coefficients)[1:].T
        companions = np.tile(np.eye(self.order, k=-1), (len(slopes), 1, 1))
        companions[:, 0] = slopes
        rate = np.abs(np.linalg.eigvals(companions)).max(initial=1e-9)
        if rate**_LONGEST_MEMORY > _FORGOTTEN or rate >= 1:
            raise ValueError(
                "Some station's autoregression never forgets its past, so it cannot be undone. "
                "Call remove_trend and remove_season before remove_autocorrelation."
            )
        return self.order + int(np.log(_FORGOTTEN) / np.log(rate))

    def _earlier(self, times: Array) -> tuple[np.ndarray, np.ndarray]:
        """As (row, lag): the row that many steps before, and whether there is one."""
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, times - self.step)
        follows = np.abs((times - times[nearest]) / self.step - 1) < 0.5
        # The last entry stands for no row, and is its own predecessor.
        before = np.append(np.where(follows, nearest, -1), -1)
        rows = [np.arange(len(times))]
        for _ in range(self.order):
            rows.append(before[rows[-1]])
        table = np.transpose(rows)[:, 1:]
        return table, table >= 0


def _alike(seen: np.ndarray) -> list[np.ndarray]:
    """Groups of stations that have the same rows, small enough for the processor's cache."""
    kinds = pd.factorize(pd.Series([bits.tobytes() for bits in np.packbits(seen.T, axis=1)]))[0]
    groups = (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1))
    return [own[run] for own in groups for run in slices(len(own), _GROUP_VALUES // len(seen))]


def _one_slope(found: Array, means: Array, scatters: Array) -> Array:
    """Each station's slopes weighted by their information, with its mean level kept."""
    total = np.einsum("jkl,plj->pk", scatters[:, 1:, 1:], found[:, 1:])
    slopes = total @ np.linalg.pinv(scatters[:, 1:, 1:].sum(axis=0))
    pooled = np.concatenate([found[:, :1], slopes[..., None] + 0 * found[:, 1:]], axis=1)
    pooled[:, 0] += ((found - pooled) * means).sum(axis=1)
    return pooled


def _variance(design: Array, root: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", whitened := design @ root, whitened))


def _usable(usable: np.ndarray, count: int, station: object, option: str) -> np.ndarray:
    """These rows, unless they are too few for so many coefficients."""
    if (rows := np.count_nonzero(usable)) < 2 * count + 1:
        raise ValueError(
            f"Station {listing([station])} has {rows} usable values, too few to fit "
            f"{count} coefficients. Lower {option}, or remove it with data.drop([...])."
        )
    return usable
