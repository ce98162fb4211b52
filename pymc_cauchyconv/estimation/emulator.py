"""A spline that stands in for a costly part of a likelihood where the posterior lies.

It is fitted to draws of a pilot posterior and of a flattened copy, tested on fresh draws, and
refined with them until it passes. It models what a Taylor expansion misses, and outside the region
of those draws it levels off, so that the expansion takes over.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.spline import REACH, Region, Spline, trend_factors
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

# Root mean square errors allowed in the log posterior: on its draws, and on flattened ones.
_TOLERANCE, _OUTER_TOLERANCE = 0.03, 0.5
# The flattened copy is about twice as wide, so that the region holds the tails.
_TEMPERATURE = 3.5
# Past these, refining costs more than it is worth, and the error is reported instead.
_ROUNDS, _MAX_CENTRES = 12, 1500
# The pilot ensemble, and the steps that let it forget the round before.
_WALKERS, _STEPS_PER_COORDINATE, _STEPS = 200, 15, 120


@dataclass(frozen=True)
class Target:
    """What to emulate, and roughly where. Each function takes one row per point."""

    coordinates: Coordinates
    mode: Array
    covariance: Array
    # The costly step, and the spline's values given its results.
    compute: Callable[[Array], Array]
    values: Callable[[Array], Array]
    # A Taylor expansion of those values, for arrays and for tensors.
    guess: Callable[[Value], Value]
    # The log-likelihood, given the points and the values.
    log_likelihood: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Emulation:
    """The spline, what was computed at its centres, and its error in the last test."""

    target: Target
    spline: Spline
    coefficients: Array
    tables: Array
    error: float

    def __call__(self, points: Value) -> Value:
        """The target's values at a point or at each row, as numbers or as a tensor."""
        return self.target.guess(points) + self.spline.basis(points) @ self.coefficients

    def notes(self) -> list[str]:
        """A sentence if the error on the posterior draws is large enough to matter."""
        note = (
            f"the spline that stands in for the likelihood is off by about {self.error:.2g} in "
            "the log posterior. Use narrower priors, fix a parameter, or pass emulate=False, "
            "which is exact but slow."
        )
        return [] if self.error <= 3 * _TOLERANCE else [note]


def emulate(target: Target, log_prior: LogDensity, rng: np.random.Generator) -> Emulation:
    """Fit and refine the spline. ``log_prior`` is a density in working coordinates."""
    mode, lower, upper = target.mode, target.coordinates.lower, target.coordinates.upper
    emulation: Emulation | None = None

    def log_posterior(points: Array) -> Array:
        inside = ((points >= lower) & (points <= upper)).all(axis=1)
        if emulation is not None:
            # The spline cannot be believed far from its centres, so the region grows stepwise.
            inside &= emulation.spline.region.extent(points) < REACH
        value, points = np.full(len(points), -np.inf), points[inside]
        value[inside] = target.log_likelihood(points, (emulation or target.guess)(points))
        value[inside] += log_prior(points)
        return value

    spread = np.minimum(np.sqrt(np.diag(target.covariance)), (upper - lower) / 10)
    start = mode + spread * rng.standard_normal((_WALKERS, len(mode)))
    start = np.where(
        start < lower, 2 * lower - start, np.where(start > upper, 2 * upper - start, start)
    )
    inner = outer = np.clip(start, lower, upper)
    points, tables = mode[None], target.compute(mode[None])
    batch = min(trend_factors(len(mode)).shape[2] + 15, _WALKERS)
    error, done = np.inf, False
    for _ in range(_ROUNDS):
        steps = min(_STEPS_PER_COORDINATE * len(mode), _STEPS) * (3 if emulation is None else 1)
        inner = _evolve(inner, log_posterior, 1.0, steps, rng)
        outer = _evolve(outer, log_posterior, _TEMPERATURE, steps, rng)
        fresh = np.vstack([inner[: batch // 2], outer[:batch]])
        fresh_tables = target.compute(fresh)
        if emulation is not None:
            misses = target.log_likelihood(fresh, target.values(fresh_tables))
            misses = misses - target.log_likelihood(fresh, emulation(fresh))
            error = float(np.sqrt(np.mean(misses[: batch // 2] ** 2)))
            settled = np.mean(emulation.spline.region.extent(outer) < 1.1) > 0.9
            outer_error = np.sqrt(np.mean(misses[batch // 2 :] ** 2))
            done = bool(settled and error <= _TOLERANCE and outer_error <= _OUTER_TOLERANCE)
        region = Region.around(outer)
        points, tables = np.vstack([points, fresh]), np.concatenate([tables, fresh_tables])
        near = region.extent(points) < 2.5
        near[-len(fresh) :] = True
        points, tables = points[near], tables[near]
        spline = Spline(region, points)
        coefficients = spline.solve(target.values(tables) - target.guess(points))
        emulation = Emulation(target, spline, coefficients, tables, error)
        if done or len(points) > _MAX_CENTRES:
            break
    assert emulation is not None
    return emulation


def _evolve(
    walkers: Array,
    log_density: LogDensity,
    temperature: float,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    """Differential-evolution Metropolis steps of a whole ensemble."""
    n, p = walkers.shape
    walkers, current = walkers.copy(), log_density(walkers)
    for _ in range(steps):
        first, second = rng.integers(n, size=(2, n))
        reach = 1.7 / np.sqrt(p) * rng.uniform(0.1, 1.0, (n, 1))
        proposal = walkers + reach * (walkers[first] - walkers[second])
        value = log_density(proposal)
        accept = value > current - temperature * rng.exponential(size=n)
        walkers[accept], current[accept] = proposal[accept], value[accept]
    # A walker stranded far below the rest would distort the region, so it joins another.
    floor = np.quantile(current, 0.9, method="lower") - temperature * (p + 10)
    kept = np.flatnonzero(current >= floor)
    stranded = np.flatnonzero(current < floor)
    walkers[stranded] = walkers[rng.choice(kept, len(stranded))]
    return walkers[rng.permutation(n)]
