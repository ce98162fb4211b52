"""Least squares between curves of a process and statistics of pairs."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

Residuals = Callable[[Process], Array]


class Stage(NamedTuple):
    """The result of one least-squares step."""

    coordinates: Coordinates
    point: Array
    cost: float
    converged: bool
    # The covariance that independent residuals would give. It is used only to spot a ridge.
    spread: Array


def _at_point(coordinates: Coordinates, residuals: Residuals, point: Array) -> Array:
    # A custom profile can be invalid at a trial point, which then just looks very bad.
    return np.nan_to_num(residuals(coordinates.process(point)), nan=1e3)


def ranked_starts(
    coordinates: Coordinates, residuals: Residuals, reach: float, count: int = 2
) -> list[Array]:
    """The best few data-driven starts, and then the user's."""
    if len(coordinates) == 0:
        return []
    candidates = coordinates.candidate_starts(reach)
    costs = [np.sum(_at_point(coordinates, residuals, point) ** 2) for point in candidates]
    ranked = candidates[np.argsort(costs)]
    requested = coordinates.requested_start(ranked[0])
    return [*ranked[:count], *([] if requested is None else [requested])]


def fit_curves(
    coordinates: Coordinates, residuals: Residuals, starts: list[Array], tolerance: float = 1e-10
) -> Stage:
    """Minimise the sum of squares from each start, and keep the best."""
    function = partial(_at_point, coordinates, residuals)
    if len(coordinates) == 0:
        cost = float(np.sum(residuals(coordinates.template) ** 2))
        return Stage(coordinates, np.empty(0), cost, True, np.empty((0, 0)))
    bounds = coordinates.lower, coordinates.upper
    search = partial(least_squares, function, bounds=bounds, xtol=1e-7, gtol=1e-12)

    # The dogleg lands exactly on bounds, but crawls along a ridge, where the other method is good.
    def descend(point: Array) -> Any:
        result = search(point, method="dogbox", ftol=tolerance, max_nfev=15)
        if result.status > 0:
            return result
        return search(result.x, method="trf", ftol=max(tolerance, 1e-5))

    best = min(thread_map(descend, starts), key=lambda result: result.cost)
    variance = 2 * best.cost / max(len(best.fun) - len(best.x), 1) + 1e-6
    spread = np.linalg.inv(best.jac.T @ best.jac / variance + 1e-3 * np.eye(len(best.x)))
    return Stage(coordinates, best.x, 2 * best.cost, best.status > 0, spread.astype(float))
