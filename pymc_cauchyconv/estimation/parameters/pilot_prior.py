"""A rough, fast stand-in for the model's priors, which tells a search where to look."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.model.component import Parameter
from pymc_cauchyconv.numerics.runtime.jit import Array

# Fewer valid draws than this give no usable covariance.
_FEWEST_DRAWS = 150


class Unbounded:
    """Parameters on the whole real line: the logarithm of a positive one, the logit of a share.

    Arrays have one row per parameter and one column per point.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        domains = [parameter.declaration.domain for parameter in parameters]
        self.lower, self.upper = np.array([(d.lower, d.upper) for d in domains]).T[:, :, None]

    def forward(self, values: Array) -> Array:
        """From parameter values. Those outside their domain give NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            above = np.where(np.isfinite(self.lower), np.log(values - self.lower), values)
            return above - np.where(np.isfinite(self.upper), np.log(self.upper - values), 0.0)

    def backward(self, points: Array) -> Array:
        """To parameter values."""
        with np.errstate(over="ignore", invalid="ignore"):
            share = self.lower + (self.upper - self.lower) * expit(np.clip(points, -35, 35))
            positive = np.where(np.isfinite(self.lower), self.lower + np.exp(points), points)
        return np.where(np.isfinite(self.upper), share, positive)

    def log_jacobian(self, points: Array) -> Array:
        """The log volume of values per volume of points, up to a constant."""
        terms = np.where(np.isfinite(self.lower), points, 0.0)
        return (terms - 2 * np.logaddexp(0, points) * np.isfinite(self.upper)).sum(axis=0)


class PilotPrior:
    """A normal law fitted to prior draws on the unbounded scale, cut off where they end sharply.

    ``draws`` has a row of parameter values for each draw. With too few, the law is flat.
    """

    def __init__(self, coordinates: Coordinates, draws: Array) -> None:
        self._coordinates, self._map = coordinates, Unbounded(coordinates.parameters)
        draws = self._unbounded(draws.T)
        draws = draws[:, np.isfinite(draws).all(axis=0)]
        self._flat = draws.shape[1] < _FEWEST_DRAWS
        if self._flat:
            return
        self._mean, spread = draws.mean(axis=1, keepdims=True), draws.std(axis=1)
        # Parameters that are constant, or functions of each other, must not make it singular.
        covariance = np.atleast_2d(np.cov(draws)) + np.diag(1e-3 * spread**2 + 1e-6)
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        least, low, high, most = np.quantile(draws, [0, 0.02, 0.98, 1], axis=1)
        self._floor = np.where(low - least < 0.2 * spread, least - 0.02 * spread, -np.inf)[:, None]
        self._ceiling = np.where(most - high < 0.2 * spread, most + 0.02 * spread, np.inf)[:, None]

    def __call__(self, points: Array) -> Array:
        """The log density in working coordinates, at each row."""
        n, p = points.shape
        if self._flat:
            return np.zeros(n)
        steps = 1e-7 * np.eye(p, p + 1, 1)
        stepped = (self._inside(points)[:, None] + steps[:, :, None]).reshape(p, -1)
        y = self._unbounded(self._coordinates.backward(stepped)).reshape(p, p + 1, n)
        log_jacobian = np.linalg.slogdet(np.moveaxis(y[:, 1:] - y[:, :1], -1, 0))[1]
        squares = ((self._whitening @ (y[:, 0] - self._mean)) ** 2).sum(axis=0)
        # A steep slope, not a wall, so that walkers that start outside find their way in.
        return log_jacobian - squares / 2 - 1e4 * self._excess(y[:, 0]).sum(axis=0)

    def residuals(self, point: Array) -> Array:
        """Terms whose squares stand for the prior in a least-squares search."""
        if self._flat:
            return np.empty(0)
        y = self._unbounded(self._coordinates.backward(self._inside(point[None])))
        return np.concatenate([self._whitening @ (y - self._mean), 30 * self._excess(y)]).ravel()

    def _excess(self, y: Array) -> Array:
        return np.maximum(np.maximum(self._floor - y, y - self._ceiling), 0)

    def _inside(self, points: Array) -> Array:
        return np.clip(points, self._coordinates.lower + 1e-6, self._coordinates.upper - 1e-6).T

    def _unbounded(self, values: Array) -> Array:
        result, polar = self._map.forward(values), self._coordinates.polar
        # The ratio and the angle name one ellipse in many ways, but its coordinates are unique.
        if polar:
            with np.errstate(invalid="ignore"):
                result[polar] = self._coordinates.forward(values)[polar]
        return result
