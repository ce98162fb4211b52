"""Least squares between curves of a process and statistics of pairs."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.parameters.starts import candidate_starts, requested_start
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


def fit_curves(
    coordinates: Coordinates,
    residuals: Residuals,
    reach: float,
    *,
    quick: bool = False,
    start: Array | None = None,
    tolerance: float = 1e-10,
) -> Stage:
    """Minimise from ``start``, or else from the two best data-driven starts; one if ``quick``."""
    if len(coordinates) == 0:
        cost = float(np.sum(residuals(coordinates.template) ** 2))
        return Stage(coordinates, np.empty(0), cost, True, np.empty((0, 0)))

    def function(point: Array) -> Array:
        # A custom profile can be invalid at a trial point, which then just looks very bad.
        return np.nan_to_num(residuals(coordinates.process(point)), nan=1e3)

    starts = [start]
    if start is None:
        candidates = candidate_starts(coordinates, reach)
        ranked = candidates[np.argsort([np.sum(function(point) ** 2) for point in candidates])]
        starts = [*ranked[: 1 if quick else 2], requested_start(coordinates, ranked[0])]
    search = partial(
        least_squares,
        function,
        bounds=(coordinates.lower, coordinates.upper),
        xtol=1e-7,
        gtol=1e-12,
    )

    # The dogleg lands exactly on bounds, but crawls along a ridge, where the other method is good.
    def descend(point: Array) -> Any:
        result = search(point, method="dogbox", ftol=tolerance, max_nfev=15)
        return (
            result
            if result.status > 0
            else search(result.x, method="trf", ftol=max(tolerance, 1e-5))
        )

    results = thread_map(descend, [point for point in starts if point is not None])
    best = min(results, key=lambda result: result.cost)
    variance = 2 * best.cost / max(len(best.fun) - len(best.x), 1) + 1e-6
    spread = np.linalg.inv(best.jac.T @ best.jac / variance + 1e-3 * np.eye(len(best.x)))
    return Stage(coordinates, best.x, 2 * best.cost, best.status > 0, spread.astype(float))
