"""A polyharmonic spline. The same code serves arrays and tensors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pymc_cauchyconv.numerics.likelihood.spline import REACH, SOFTENING
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import pack
from pymc_cauchyconv.ops.native import Value, library


@dataclass(frozen=True)
class Region:
    """An ellipsoid: the points whose whitened offset from ``origin`` is within ``radius``."""

    origin: Array
    whitening: Array
    radius: float

    @classmethod
    def around(cls, points: Array) -> "Region":
        """The ellipsoid that holds nearly all of the points."""
        origin, covariance = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
        root = np.linalg.cholesky(covariance + 1e-10 * np.diag(np.diag(covariance)))
        unit = cls(origin, np.linalg.inv(root), 1.0)
        return cls(origin, unit.whitening, 1.1 * float(np.quantile(unit.extent(points), 0.97)))

    def whiten(self, points: Value) -> Value:
        """The whitened offset of a point, or of each row."""
        return (points - self.origin) @ self.whitening.T

    def extent(self, points: Array) -> Array:
        """Distances from the origin, as multiples of the radius."""
        return np.linalg.norm(self.whiten(points), axis=1) / self.radius


class Spline:
    """r^5 from each of the rows of ``points``, and a quadratic trend."""

    def __init__(self, region: Region, points: Array) -> None:
        self.region, self.points = region, points
        self._centres, self._factors = region.whiten(points), trend_factors(points.shape[1])
        design, n = self._terms(self._centres), len(points)
        system = np.vstack([design, np.pad(design[:, n:].T, ((0, 0), (0, len(design.T) - n)))])
        # A little smoothing keeps two nearly equal points from making the system singular.
        system[np.arange(n), np.arange(n)] -= 1e-7
        self._system = lu_factor(system, check_finite=False)

    def solve(self, values: Array) -> Array:
        """The coefficients of `basis` for values at the points, one column for each set."""
        padding = np.zeros((self._factors.shape[2], *values.shape[1:]))
        return np.asarray(lu_solve(self._system, np.concatenate([values, padding])))

    def basis(self, points: Value) -> Value:
        """The terms at a point or at each row. Outside the region they are drawn in smoothly."""
        xp, whitened = library(points), self.region.whiten(points)
        squared = (whitened * whitened).sum(axis=-1, keepdims=True) / self.region.radius**2
        extent = xp.sqrt(xp.maximum(squared, 1.0))
        drawn_in = 1 + (REACH - 1) * xp.tanh((extent - 1) / (REACH - 1))
        return self._terms(whitened * (drawn_in / extent))

    def packed(self, coefficients: Array, centre: Array, slope: Array, curvature: Array) -> Array:
        """For `value_and_gradient`: the spline, plus a quadratic that falls away from a centre."""
        region, (own, terms) = self.region, np.split(coefficients, [len(self._centres)])
        trend, shift = self._factors[0] * terms @ self._factors[1].T, region.origin - centre
        rest = np.block(
            [
                [-curvature / 2, np.zeros((len(slope), 1))],
                [slope - curvature @ shift, shift @ (slope - curvature @ shift / 2)],
            ]
        )
        forms = ((form + form.T) / 2 for form in (trend, rest))
        return pack(region.origin, region.whitening, region.radius, self._centres, own, *forms)

    def _terms(self, x: Value) -> Value:
        xp, centres = library(x), self._centres
        squares = x @ (-2 * centres.T) + ((centres * centres).sum(axis=1) + SOFTENING)
        squares = squares + (x * x).sum(axis=-1, keepdims=True)
        first, second = (x @ factor[:-1] + factor[-1] for factor in self._factors)
        return xp.concatenate([squares * squares * xp.sqrt(squares), first * second], axis=-1)


def trend_factors(p: int) -> Array:
    """Which entry of (point, 1) each of a monomial's two factors is, as (factor, entry, term)."""
    return np.array([np.eye(p + 1)[:, entries] for entries in np.triu_indices(p + 1)])
