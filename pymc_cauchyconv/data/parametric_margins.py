"""Margins fitted by the marginal composite likelihood, the paper's Section 3.1."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logit

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.families import Axis, MarginFamily
from pymc_cauchyconv.data.margins import SMALLEST_SCORE, Margins, StationMaps, clipped
from pymc_cauchyconv.data.ties import MOSTLY_DRY, floor_shares
from pymc_cauchyconv.numerics.runtime.jit import Array

# The steps of a central difference, and of a forward one.
_STEP, _SHORT = 1e-4, 1e-8
# What a value outside the support costs: enough to repel the search, but finite.
_IMPOSSIBLE = -1e4


class GroupFit:
    """One distribution fitted to a block of values, treated as if they were independent."""

    def __init__(
        self, family: MarginFamily, x: Array, fixed: dict[str, float], start: Array | None
    ) -> None:
        self.family, self.x = family, x
        seen = x[np.isfinite(x)]
        names = (*family.shapes, "loc", "scale")
        self._free = [k for k, name in enumerate(names) if name not in fixed]
        if not self._free:
            self.values, self.converged = np.array([fixed[name] for name in names], float), True
            return
        rough = family.start(seen, fixed) if start is None else start
        self.values = np.array([fixed.get(n, v) for n, v in zip(names, rough, strict=True)], float)
        # Location and scale are measured against their starts, so that the unit does not matter.
        self._loc, self._scale = self.values[-2:]
        self.values[-2:] = 0.0, 1.0
        axes = self._axes()
        self._bounds = np.array([(axes[k].low, axes[k].high) for k in self._free])
        coordinates = [axes[k].to_coordinate(self.values[k]) for k in self._free]
        first = np.clip(coordinates, *self._bounds.T)

        def losses(points: Array) -> Array:
            # No gain at the other values can pay for an impossible one.
            logs = self._logpdf(seen, points[..., None])
            return np.asarray(10.0 * (logs <= _IMPOSSIBLE).any(axis=-1) - logs.mean(axis=-1))

        def with_slopes(point: Array) -> tuple[float, Array]:
            steps = np.where(point + _SHORT < self._bounds[:, 1], _SHORT, -_SHORT)
            found = losses(np.column_stack([point, point[:, None] + np.diag(steps)]))
            return found[0], (found[1:] - found[0]) / steps

        search = partial(minimize, bounds=self._bounds)
        result = search(with_slopes, first, jac=True, method="L-BFGS-B", options={"ftol": 1e-13})
        inside = (result.x > self._bounds[:, 0]) & (result.x < self._bounds[:, 1])
        if not np.abs(result.jac[inside]).max(initial=0) < 1e-3:
            # The edge of a support stops a gradient method, but not a simplex.
            options = {"xatol": 1e-6, "fatol": 1e-10, "maxfev": 4000}
            result = search(losses, result.x, method="Nelder-Mead", options=options)
        self._point, self.values = result.x, np.array(self._values(result.x))
        self.converged = bool(result.success or np.abs(getattr(result, "jac", [1])).max() < 1e-3)

    def cdf(self, x: Array, values: list[Any] | None = None) -> Array:
        """The fitted distribution function."""
        *shapes, loc, scale = self.values if values is None else values
        with np.errstate(all="ignore"):
            return self.family.cdf((x - loc) / scale, *shapes)

    def quantile(self, u: Array) -> Array:
        """The fitted quantile function."""
        *shapes, loc, scale = self.values
        with np.errstate(all="ignore"):
            return loc + scale * self.family.quantile(u, *shapes)

    def influence(self, slopes: Array) -> Array:
        """See `Margins._influence`."""
        if not self._free:
            return np.zeros(slopes.shape[1:])
        x, at = np.where(np.isfinite(self.x), self.x, np.nanmedian(self.x)), self._point

        def logits(point: Array) -> Array:
            return logit(clipped(self.cdf(x, self._values(point))))

        rises = [logits(at + h) - logits(at - h) for h in self._steps]
        pulls = [np.einsum("ij,jik->k", rise, slopes) for rise in rises]
        table = np.reshape(pulls, (-1, slopes.shape[2]))
        return self._row_gradients(self.x, at) @ self._covariance @ table / (2 * _STEP)

    def repeated(self, u: Array) -> Array:
        """See `Margins._repeated`. One Newton step from the fit stands in for a new fit."""
        if not self._free or not len(self._steps):
            return u
        x = self.quantile(u)
        covariance = self._covariance * np.isfinite(self.x).sum() / max(np.isfinite(u).sum(), 1)
        # A value at the very edge of a support has a gradient far beyond what one step can follow.
        limit = 5 * np.sqrt(np.abs(np.diag(covariance)))
        move = np.clip(covariance @ self._row_gradients(x, self._point).sum(axis=0), -limit, limit)
        point = np.clip(self._point + move @ self._steps / _STEP, *self._bounds.T)
        return self.cdf(x, self._values(point))

    @cached_property
    def _steps(self) -> Array:
        """A difference step for each parameter; those on a bound count as known."""
        room = np.minimum(self._point - self._bounds[:, 0], self._bounds[:, 1] - self._point)
        return _STEP * np.eye(len(room))[room > 2 * _STEP]

    @cached_property
    def _covariance(self) -> Array:
        at, size = self._point, len(self._steps)
        drops = [
            (self._row_gradients(self.x, at - h) - self._row_gradients(self.x, at + h)).sum(axis=0)
            for h in self._steps
        ]
        return np.linalg.pinv(np.reshape(drops, (size, size)) / (2 * _STEP))

    def _row_gradients(self, x: Array, point: Array) -> Array:
        """The derivatives of each row's log-likelihood. A missing value adds nothing."""
        seen = np.isfinite(x)
        x = np.where(seen, x, self._loc)
        rises = [self._logpdf(x, point + h) - self._logpdf(x, point - h) for h in self._steps]
        sums = np.reshape([(rise * seen).sum(axis=1) for rise in rises], (-1, len(x)))
        return sums.T / (2 * _STEP)

    def _axes(self) -> tuple[Axis, ...]:
        return (*self.family.axes, Axis(np.positive, np.positive), Axis(np.exp, np.log, -30, 30))

    def _values(self, point: Array) -> list[Any]:
        """The parameters, for coordinates along the first axis."""
        values, axes = [*self.values[:-2], 0.0, 1.0], self._axes()
        for k, coordinate in zip(self._free, point, strict=True):
            values[k] = axes[k].to_value(coordinate)
        return [*values[:-2], self._loc + self._scale * values[-2], self._scale * values[-1]]

    def _logpdf(self, x: Array, point: Array) -> Array:
        with np.errstate(all="ignore"):
            *shapes, loc, scale = self._values(point)
            value = self.family.logpdf((x - loc) / scale, *shapes) - np.log(scale / self._scale)
        return np.fmax(value, _IMPOSSIBLE)


class ParametricMargins(Margins):
    """One distribution for each station, or one for all."""

    def __init__(
        self,
        data: pd.DataFrame,
        family: MarginFamily,
        pooled: bool,
        fixed: dict[str, float],
        starts: Array | None = None,
    ) -> None:
        super().__init__(data)
        self.method, self._names = family.name, (*family.shapes, "loc", "scale")
        if unknown := set(fixed) - set(self._names):
            raise ValueError(
                f"{family.name} has no parameter {listing(unknown)}, only {self._names}."
            )
        self._recipe = family, pooled, dict(family.always_fixed) | fixed
        if starts is None and len(self._recipe[2]) < len(self._names):
            self._refuse_dry_days(family)
        d, self._pooled = data.shape[1], pooled
        self._groups = [np.arange(d)] if pooled else list(np.arange(d)[:, None])
        self._fits = []
        for k, group in enumerate(self._groups):
            x = self._data[:, group]
            if np.isfinite(x).sum() < 3 * (len(self._names) - len(self._recipe[2])):
                raise ValueError(
                    f"Station {listing(self._stations[group])} has too few values for "
                    f"{family.name} margins. Use pooled=True, or ranks."
                )
            start = None if starts is None else starts[k]
            self._fits.append(GroupFit(family, x, self._recipe[2], start))

    def _parts(self) -> Iterator[tuple[GroupFit, np.ndarray]]:
        """Each distribution, with the positions of its stations."""
        return zip(self._fits, self._groups, strict=True)

    def _refuse_dry_days(self, family: MarginFamily) -> None:
        shares = floor_shares(self._data)
        at_zero = np.fmin.reduce(self._data, axis=0) == 0
        dry = (shares > MOSTLY_DRY) | (
            family.starts_at_zero & at_zero & ((shares > 0) | (self._recipe[2].get("loc") == 0))
        )
        if dry.any():
            raise ValueError(
                f"Station {listing(self._stations[dry], 3)} has zeros, or many values on a floor, "
                f"as dry days give, and {family.name} margins have no point mass for them. Use "
                'margins="gpd_tail" or ranks, and fit with censor=.'
            )

    @property
    def parameters(self) -> pd.DataFrame:
        """The fitted parameters, one row per station."""
        rows = [fit.values for fit, group in self._parts() for _ in group]
        return pd.DataFrame(rows, self._stations, list(self._names))

    def _cdf(self, values: Array) -> Array:
        return np.concatenate([fit.cdf(values[..., own]) for fit, own in self._parts()], axis=-1)

    def _quantile(self, scores: Array, *, quiet: bool = False) -> Array:
        return np.concatenate([fit.quantile(scores[..., own]) for fit, own in self._parts()], -1)

    def _maps(self, station: int) -> StationMaps:
        fit = self._fits[0 if self._pooled else station]
        return StationMaps(fit.cdf, fit.cdf, fit.quantile)

    def _refitted(self, values: Array) -> Margins:
        frame = pd.DataFrame(values, columns=self._stations)
        return ParametricMargins(frame, *self._recipe, np.array([fit.values for fit in self._fits]))

    def _applied(self, data: pd.DataFrame) -> Margins:
        return ParametricMargins(data, *self._recipe)

    def _repeated(self, scores: Array) -> Array:
        return clipped(np.hstack([fit.repeated(clipped(scores[:, j])) for fit, j in self._parts()]))

    def _scores(self) -> Array:
        return clipped(self._cdf(self._data))

    def _influence(self, slopes: Array) -> Array:
        return np.sum([fit.influence(slopes[group]) for fit, group in self._parts()], axis=0)

    def _notes(self) -> list[Note]:
        notes, scores = [], self._cdf(self._data)
        if np.isnan(scores[np.isfinite(self._data)]).any():
            raise ValueError(f"The {self.method} parameters are invalid:\n{self.parameters.head()}")
        failed = [not fit.converged for fit, group in self._parts() for _ in group]
        if any(failed):
            where = listing(self._stations[failed])
            notes.append(Note(f"The {self.method} fit did not converge at {where}."))
        extreme = np.minimum(scores, 1 - scores) < SMALLEST_SCORE
        if extreme.any():
            notes.append(
                Note(
                    f"{extreme.sum()} value(s) at {listing(self._stations[extreme.any(axis=0)])} "
                    f"are all but impossible under the {self.method} margins. Their scores were "
                    f"clipped to {SMALLEST_SCORE:g} from 0 or 1. Try a heavier tail, or ranks."
                )
            )
        return notes
