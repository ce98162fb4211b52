"""The maximum of a reduced pairwise likelihood, and its derivatives there."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.estimation.coordinates import Coordinates
from pymc_cauchyconv.estimation.reduction import Reduction
from pymc_cauchyconv.numerics.jit import Array

_GRADIENT_STEP = 1e-6
_MAX_ITERATIONS = 150
# Added to every curvature, so that a parameter without effect stays where it is.
FLAT_CURVATURE = 1e-3


class Maximum(NamedTuple):
    """Where an ascent ended."""

    point: Array
    value: float
    converged: bool


class Objective:
    """A reduced likelihood as a function of working coordinates."""

    def __init__(self, reduction: Reduction, coordinates: Coordinates) -> None:
        self.reduction, self.coordinates = reduction, coordinates

    def tables(self, points: Array) -> Array:
        """The node table at each row of ``points``."""
        return np.array(thread_map(lambda x: self.reduction.table(self.coordinates.code(x)), points))

    def total(self, tables: Array) -> Array:
        """Weighted sums over the last two axes."""
        total: Array = np.einsum("...ln,ln->...", tables, self.reduction.weights)
        return total

    def table_slopes(self, point: Array, table: Array) -> Array:
        """Derivatives of the node table, as (coordinate, lag, node)."""
        room = self.coordinates.upper - point
        steps = np.where(room > _GRADIENT_STEP, _GRADIENT_STEP, -_GRADIENT_STEP)
        slopes: Array = (self.tables(point + np.diag(steps)) - table) / steps[:, None, None]
        return slopes

    def information(self, slopes: Array) -> Array:
        """The sum of squared scores over all pairs, which the Hessian equals under the model."""
        flat = slopes.reshape(len(slopes), -1)
        weighted = flat * np.maximum(self.reduction.weights, 0).ravel()
        information: Array = weighted @ flat.T + FLAT_CURVATURE * np.eye(len(slopes))
        return information

    def ascend(self, start: Array, tolerance: float) -> Maximum:
        """BFGS from the information matrix, in a trust region, until the gain is negligible."""
        lower, upper = self.coordinates.lower, self.coordinates.upper
        point, table = start, self.tables(start[None])[0]
        slopes = self.table_slopes(point, table)
        gradient, curvature = self.total(slopes), self.information(slopes)
        radius, fresh = 0.5, True
        for _ in range(_MAX_ITERATIONS):
            root = np.linalg.cholesky(curvature)
            box = np.maximum(lower - point, -radius), np.minimum(upper - point, radius)
            step = lsq_linear(root.T, np.linalg.solve(root, gradient), box, method="bvls").x
            promised = gradient @ step - step @ curvature @ step / 2
            if promised < tolerance:
                if fresh:
                    return Maximum(point, float(self.total(table)), radius > 1e-4 or promised < 0.1)
                # An update can leave the curvature too large, so confirm with a fresh one.
                curvature, radius, fresh = self.information(slopes), max(radius, 0.01), True
                continue
            trial = np.clip(point + step, lower, upper)
            trial_table = self.tables(trial[None])[0]
            gained = self.total(trial_table - table)
            if not gained > 0.05 * promised:
                radius = np.abs(step).max() / 3
                continue
            radius = min(max(radius, 2 * np.abs(step).max()), 1.5)
            point, table = trial, trial_table
            slopes = self.table_slopes(point, table)
            previous, gradient = gradient, self.total(slopes)
            # Far from the maximum the information changes faster than updates can follow.
            fresh = gained > 30
            curvature = (
                self.information(slopes) if fresh else _bfgs(curvature, step, previous - gradient)
            )
        return Maximum(point, float(self.total(table)), False)

    def hessian(self, point: Array, information: Array) -> Array:
        """Minus the observed second derivatives, taken just inside any bound."""
        lower, upper = self.coordinates.lower, self.coordinates.upper
        steps = np.minimum(0.3 / np.sqrt(np.diag(information)), 0.003 * np.minimum(upper - lower, 3))
        centre, p = np.clip(point, lower + steps, upper - steps), len(point)
        couples = list(itertools.combinations(range(p), 2))
        moves = np.array([*np.eye(p), *(np.eye(p)[j] + np.eye(p)[k] for j, k in couples)]) * steps
        values = self.total(self.tables(np.vstack([centre, centre + moves, centre - moves])))
        drops = 2 * values[0] - values[1 : 1 + len(moves)] - values[1 + len(moves) :]
        hessian = np.diag(drops[:p])
        for drop, (j, k) in zip(drops[p:], couples, strict=True):
            hessian[j, k] = hessian[k, j] = (drop - drops[j] - drops[k]) / 2
        scaled: Array = hessian / np.outer(steps, steps)
        return scaled


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """Powell's damped update, which keeps the curvature positive definite."""
    expected = curvature @ step
    along = step @ expected
    if step @ change < 0.2 * along:
        share = 0.8 * along / (along - step @ change)
        change = share * change + (1 - share) * expected
    updated = curvature + np.outer(change, change) / (step @ change)
    updated -= np.outer(expected, expected) / along
    result: Array = updated + 1e-12 * np.diag(np.diag(updated))
    return result
