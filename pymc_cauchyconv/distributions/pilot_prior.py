"""A rough, fast stand-in for the model's priors, which tells the emulator where to look."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_cauchyconv.estimation.coordinates import Coordinates
from pymc_cauchyconv.estimation.maximise import LogDensity
from pymc_cauchyconv.numerics.jit import Array
from pymc_cauchyconv.ops.native import INTERPRETED, as_float

_DRAWS = 600


def pilot_prior(coordinates: Coordinates, rng: np.random.Generator) -> LogDensity:
    """A normal law fitted to prior draws on the unbounded scale, cut off where they end sharply."""
    domains = [parameter.declaration.domain for parameter in coordinates.parameters]
    lower, upper = np.array([(domain.lower, domain.upper) for domain in domains]).T[:, :, None]

    def unbounded(values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            above = np.where(np.isfinite(lower), np.log(values - lower), values)
            result: Array = above - np.where(np.isfinite(upper), np.log(upper - values), 0.0)
        # The ratio and the angle name one ellipse in many ways, but its coordinates are unique.
        if coordinates.polar:
            with np.errstate(invalid="ignore"):
                result[coordinates.polar] = coordinates.forward(values)[coordinates.polar]
        return result

    draws = unbounded(_prior_draws(coordinates, rng).T)
    draws = draws[:, np.isfinite(draws).all(axis=0)]
    if draws.shape[1] < _DRAWS // 4:
        return lambda points: np.zeros(len(points))
    mean, spread = draws.mean(axis=1), draws.std(axis=1)
    # Parameters that are constant, or functions of each other, must not make it singular.
    covariance = np.atleast_2d(np.cov(draws)) + np.diag(1e-3 * spread**2 + 1e-6)
    precision = np.linalg.inv(covariance)
    least, low, high, most = np.quantile(draws, [0, 0.02, 0.98, 1], axis=1)
    floor = np.where(low - least < 0.2 * spread, least - 0.02 * spread, -np.inf)[:, None]
    ceiling = np.where(most - high < 0.2 * spread, most + 0.02 * spread, np.inf)[:, None]

    def log_density(points: Array) -> Array:
        inside = np.clip(points, coordinates.lower + 1e-6, coordinates.upper - 1e-6).T
        y = unbounded(coordinates.backward(inside))
        moved = (
            unbounded(coordinates.backward(inside + 1e-7 * e[:, None])) for e in np.eye(len(y))
        )
        log_jacobian = np.linalg.slogdet(np.stack([(m - y).T for m in moved], axis=-1))[1]
        offset = y - mean[:, None]
        # A steep slope, not a wall, so that walkers that start outside find their way in.
        outside = np.maximum(np.maximum(floor - y, y - ceiling), 0).sum(axis=0)
        value: Array = (
            log_jacobian - (offset * (precision @ offset)).sum(axis=0) / 2 - 1e4 * outside
        )
        return value

    return log_density


def _prior_draws(coordinates: Coordinates, rng: np.random.Generator) -> Array:
    """Rows of parameter values; none if a prior, such as ``pm.Flat``, cannot be drawn from."""
    vector = pt.stack([as_float(parameter.value) for parameter in coordinates.parameters])
    try:
        return np.asarray(pm.draw(vector, _DRAWS, random_seed=rng, mode=INTERPRETED))
    except NotImplementedError:
        return np.empty((0, len(coordinates)))
