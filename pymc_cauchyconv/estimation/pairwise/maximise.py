"""The maximum of an interpolated pairwise likelihood, and its derivatives there."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.linalg import cholesky
from scipy.optimize import lsq_linear

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.estimation.pairwise.interpolation import InterpolatedLikelihood
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.numerics.runtime.jit import Array

LogDensity = Callable[[Array], Array]

# The table is continuous to about 1e-12, so a forward difference can be this short.
_GRADIENT_STEP = 1e-6
_MAX_ITERATIONS, _WIDEST = 150, 1.5
# An ascent has stalled if it cannot move although its gradient promises this much: the drop of a
# plain log-likelihood over one standard error.
_STALLED_GAIN = 0.5
# With more (pair, row) points than this, the direct sum is too slow to climb on.
_POLISHED_POINTS = 500_000
# The Hessian's steps, in unadjusted standard errors and at most in working coordinates.
_HESSIAN_SPAN, _LONGEST_STEP = 2.0, 0.05
# On a coarse table, a log density below this counts by its logarithm.
_STEEP = -20.0
# Below this log density, a node counts ever less in the information.
_RARE = -5.0
# A step is doubled while it gains this share of what the gradient alone foresees.
_STRAIGHT = 0.65
# Added to every curvature, so that a parameter without effect stays where it is.
FLAT_CURVATURE = 1e-3


class Maximum(NamedTuple):
    """Where an ascent ended."""

    point: Array
    value: float
    converged: bool


class Expansion(NamedTuple):
    """A table, its derivatives as (coordinate, lag, node), and the pairs that each node has."""

    point: Array
    table: Array
    slopes: Array
    weights: Array

    @property
    def information(self) -> Array:
        """The sum of squared gradients over all pairs, which the Hessian equals under the model."""
        squares = np.tensordot(self.slopes * self.weights, self.slopes, ((1, 2), (1, 2)))
        return squares + FLAT_CURVATURE * np.eye(len(self.point))


class Objective:
    """An interpolated likelihood as a function of working coordinates."""

    def __init__(self, likelihood: InterpolatedLikelihood, coordinates: Coordinates) -> None:
        self.likelihood, self.coordinates = likelihood, coordinates
        # The sandwich, and the next ascent, begin where the last one ended.
        self._latest: Expansion | None = None

    def at(self, resolution: float) -> "Objective":
        """The same on other nodes."""
        return Objective(self.likelihood.at(resolution), self.coordinates)

    def tables(self, points: Array) -> Array:
        """The node table at each row of ``points``."""
        processes = map(self.coordinates.process, points)
        tables = np.array(thread_map(self.likelihood.table, processes))
        if self.likelihood.resolution >= 1:
            return tables
        # Few nodes cannot follow a steep fall, and a negative weight would turn it into a peak.
        return np.maximum(tables, _STEEP) + _STEEP * np.log(np.maximum(tables / _STEEP, 1))

    def total(self, tables: Array) -> Array:
        """Weighted sums over the last two axes."""
        return np.einsum("...ln,ln->...", tables, self.likelihood.weights)

    def expansion(self, point: Array, table: Array | None = None) -> Expansion:
        """The node table with its derivatives; pass the table if known."""
        if (known := self._latest) is None or not np.array_equal(known.point, point):
            steps = self.coordinates.steps(point, _GRADIENT_STEP)
            moved = point + np.diag(steps)
            tables = self.tables(np.vstack([moved, point]) if table is None else moved)
            table = tables[-1] if table is None else table
            slopes = (tables[: len(point)] - table) / steps[:, None, None]
            # Weights that cancel between lags also reach nodes that no pair comes near. The slopes
            # there can be huge, and their squares would not cancel.
            weights = np.maximum(self.likelihood.weights, 0) * np.exp(np.minimum(table - _RARE, 0))
            self._latest = known = Expansion(point.copy(), table, slopes, weights)
        return known

    def gradient(self, point: Array) -> Array:
        """The gradient of the log-likelihood."""
        return self.total(self.expansion(point).slopes)

    def newton_step(self, point: Array, gradient: Array, curvature: Array, radius: float) -> Array:
        """The best step of a quadratic model, inside the bounds and a box of this radius."""
        lower, upper = self.coordinates.lower - point, self.coordinates.upper - point
        box, root = (np.maximum(lower, -radius), np.minimum(upper, radius)), cholesky(curvature)
        # The default of one iteration per coordinate can stop short of the best step.
        return lsq_linear(root.T, np.linalg.solve(root, gradient), box, "bvls", max_iter=1000).x

    def ascend(
        self, start: Array, tolerance: float, log_prior: LogDensity | None = None
    ) -> Maximum:
        """BFGS from the information matrix, in a trust region, until the gain is negligible.

        ``log_prior`` is a function of rows of points that is added to the log-likelihood.
        """
        added = log_prior or (lambda points: np.zeros(len(points)))

        def derivatives(here: Expansion) -> tuple[Array, Array]:
            steps = 1e-5 * np.eye(len(start))
            added_slope = (added(here.point + steps) - added(here.point - steps)) / 2e-5
            return self.total(here.slopes) + added_slope, here.information

        def plan(curvature: Array, radius: float) -> tuple[Array, float]:
            step = self.newton_step(here.point, gradient, curvature, radius)
            return step, float(gradient @ step - step @ curvature @ step / 2)

        def attempt(step: Array) -> tuple[float, Array, Array]:
            point = np.clip(here.point + step, self.coordinates.lower, self.coordinates.upper)
            table = self.tables(point[None])[0]
            rise = self.total(table - here.table) + np.diff(added(np.array([here.point, point])))
            return rise[0], point, table

        gradient, information = derivatives(here := self.expansion(start))
        curvature, radius, fresh, converged = information, 0.5, True, False
        for _ in range(_MAX_ITERATIONS):
            step, promised = plan(curvature, radius)
            if promised < tolerance and fresh:
                # The gain is also small when failed steps have shrunk the region to nothing.
                curvature = information + _diagonal_curvature(added, here.point)
                converged = bool(plan(curvature, max(radius, 0.01))[1] < tolerance + _STALLED_GAIN)
                break
            if promised < tolerance:
                # An update can leave the curvature too large, so confirm with a fresh one.
                curvature, radius, fresh = information, max(radius, 0.01), True
                continue
            gained, point, table = attempt(step)
            if not gained > 0.05 * promised:
                radius = np.abs(step).max() / 3
                continue
            # A longer step costs one table, and a new gradient one for each coordinate.
            while gained > _STRAIGHT * gradient @ step and 2 * np.abs(step).max() <= _WIDEST:
                if not (longer := attempt(2 * step))[0] > gained:
                    break
                step, (gained, point, table) = 2 * step, longer
            radius = min(max(radius, 2 * np.abs(step).max()), _WIDEST)
            step, previous = point - here.point, gradient
            gradient, information = derivatives(here := self.expansion(point, table))
            # Far from the maximum the information changes faster than updates can follow. It is
            # passed over where it is far too large, since the steps would then crawl.
            fits = step @ information @ step < 4 * step @ (previous - gradient)
            fresh = bool(gained > 30 and fits)
            curvature = information if fresh else _bfgs(curvature, step, previous - gradient)
        return Maximum(here.point, float(self.total(here.table)), converged)

    def polish(self, maximum: Maximum, curvature: Array) -> Maximum:
        """Newton steps on the direct sum, which remove the last of the interpolation error."""
        if self.likelihood.direct_points > _POLISHED_POINTS:
            return maximum

        def direct(point: Array) -> float:
            return float(self.likelihood.exact(self.coordinates.process(point)).sum())

        point, value = maximum.point, direct(maximum.point)
        for _ in range(3):
            steps = self.coordinates.steps(point, _GRADIENT_STEP)
            gradient = (np.array([direct(x) for x in point + np.diag(steps)]) - value) / steps
            step = self.newton_step(point, gradient, curvature, 0.1)
            if gradient @ step < 1e-7 or not (trial := direct(point + step)) > value:
                break
            point, value = point + step, trial
        return Maximum(point, float(self.total(self.tables(point[None])[0])), maximum.converged)

    def hessian(self, point: Array, information: Array) -> Array:
        """Minus the observed second derivatives, taken just inside any bound.

        Steps run along the axes of the information, over about a standard error: the
        curvature at that scale is what matters, and it ignores ripples from the extreme ranks.
        """
        lower, upper, p = self.coordinates.lower, self.coordinates.upper, len(point)
        sizes, axes = np.linalg.eigh(information)
        basis = (axes * np.minimum(_HESSIAN_SPAN / np.sqrt(sizes), _LONGEST_STEP)).T
        couples = list(itertools.combinations(range(p), 2))
        moves = np.array([*basis, *((basis[j] + basis[k]) / 2 for j, k in couples)])
        room = np.abs(moves).max(axis=0)
        centre = np.clip(point, lower + room, upper - room)
        values = self.total(self.tables(np.vstack([centre, centre + moves, centre - moves])))
        drops = 2 * values[0] - values[1 : 1 + len(moves)] - values[1 + len(moves) :]
        hessian = np.diag(drops[:p])
        for drop, (j, k) in zip(drops[p:], couples, strict=True):
            hessian[j, k] = hessian[k, j] = (4 * drop - drops[j] - drops[k]) / 2
        inverse = np.linalg.inv(basis)
        return inverse @ hessian @ inverse.T


def _diagonal_curvature(log_density: LogDensity, point: Array) -> Array:
    """Minus the second derivative along each axis, where that is positive."""
    steps = 1e-5 * np.eye(len(point))
    drops = 2 * log_density(point[None]) - log_density(point + steps) - log_density(point - steps)
    return np.diag(np.where(np.isfinite(drops) & (drops > 0), drops / 1e-10, 0.0))


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """Powell's damped update, which keeps the curvature positive definite."""
    expected = curvature @ step
    along = step @ expected
    if step @ change < 0.2 * along:
        share = 0.8 * along / (along - step @ change)
        change = share * change + (1 - share) * expected
    updated = curvature + np.outer(change, change) / (step @ change)
    updated -= np.outer(expected, expected) / along
    return updated + 1e-12 * np.diag(np.diag(updated))
