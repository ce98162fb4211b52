"""A spline that stands in for a costly part of a likelihood where the posterior lies.

It is fitted to draws of a pilot posterior and of a flattened copy, tested on fresh draws, and
refined with them until it passes. Outside the region they span, the sampler computes that
part itself, so a prior that the pilot misjudges mostly costs time.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.numerics.posterior import spline_design
from pymc_cauchyconv.numerics.runtime.jit import Array

# Root mean square errors allowed in the log posterior: on its draws, and on flattened ones.
_TOLERANCE, _OUTER_TOLERANCE = 0.03, 0.5
_TEMPERATURE = 3.5
_ROUNDS, _MAX_CENTRES = 12, 1500
_WALKERS, _STEPS_PER_COORDINATE, _STEPS = 200, 15, 120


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

    def whiten(self, points: Array) -> Array:
        """Rows of whitened offsets."""
        whitened: Array = (points - self.origin) @ self.whitening.T
        return whitened

    def extent(self, points: Array) -> Array:
        """Distances from the origin, as multiples of the radius."""
        extent: Array = np.linalg.norm(self.whiten(points), axis=1) / self.radius
        return extent


class Spline:
    """A polyharmonic spline with a cubic trend, through values at the rows of ``points``."""

    def __init__(self, region: Region, points: Array, values: Array) -> None:
        self.region, self.points = region, points
        self.centres = np.array(region.whiten(points).T, order="C")
        self.exponents = _exponents(points.shape[1])
        design, n = self._design(points), len(points)
        self._system = np.vstack(
            [design, np.pad(design[:, n:].T, ((0, 0), (0, len(design.T) - n)))]
        )
        # A little smoothing keeps two nearly equal points from making the system singular.
        self._system[np.arange(n), np.arange(n)] -= 1e-7
        self.coefficients = self.solve(values)

    def solve(self, values: Array) -> Array:
        """Coefficients for other values at the same points, one column for each set."""
        padding = np.zeros((len(self.exponents), *values.shape[1:]))
        return np.linalg.solve(self._system, np.concatenate([values, padding])).astype(float)

    def __call__(self, points: Array) -> Array:
        """The spline at each row."""
        values: Array = self._design(points) @ self.coefficients
        return values

    def _design(self, points: Array) -> Array:
        return spline_design(self.region.whiten(points), self.centres, self.exponents)


@dataclass(frozen=True)
class Target:
    """What to emulate, and roughly where. Each function takes one row per point."""

    coordinates: Coordinates
    mode: Array
    covariance: Array
    # The costly step, and the spline's values given its results.
    compute: Callable[[Array], Array]
    values: Callable[[Array], Array]
    # A cheap approximation to those values, near the mode.
    guess: Callable[[Array], Array]
    # The log-likelihood, given the points and the values.
    log_likelihood: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Emulation:
    """The spline, what was computed at its centres, and its error in the last test."""

    spline: Spline
    tables: Array
    error: float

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
    spline: Spline | None = None

    def log_posterior(points: Array) -> Array:
        inside = ((points >= lower) & (points <= upper)).all(axis=1)
        if spline is not None:
            # The spline cannot be believed far from its centres, so the region grows stepwise.
            inside &= spline.region.extent(points) < 1.5
        value, points = np.full(len(points), -np.inf), points[inside]
        value[inside] = target.log_likelihood(points, (spline or target.guess)(points))
        value[inside] += log_prior(points)
        return value

    spread = np.minimum(np.sqrt(np.diag(target.covariance)), (upper - lower) / 10)
    start = mode + spread * rng.standard_normal((_WALKERS, len(mode)))
    start = np.where(
        start < lower, 2 * lower - start, np.where(start > upper, 2 * upper - start, start)
    )
    inner = outer = np.clip(start, lower, upper)
    points, tables = mode[None], target.compute(mode[None])
    batch = min(len(_exponents(len(mode))) + 15, _WALKERS)
    error, done = np.inf, False
    for _ in range(_ROUNDS):
        steps = min(_STEPS_PER_COORDINATE * len(mode), _STEPS) * (3 if spline is None else 1)
        inner = _evolve(inner, log_posterior, 1.0, steps, rng)
        outer = _evolve(outer, log_posterior, _TEMPERATURE, steps, rng)
        fresh = np.vstack([inner[: batch // 2], outer[:batch]])
        fresh_tables = target.compute(fresh)
        if spline is not None:
            misses = target.log_likelihood(fresh, target.values(fresh_tables))
            misses = misses - target.log_likelihood(fresh, spline(fresh))
            error = float(np.sqrt(np.mean(misses[: batch // 2] ** 2)))
            settled = np.mean(spline.region.extent(outer) < 1.1) > 0.9
            outer_error = np.sqrt(np.mean(misses[batch // 2 :] ** 2))
            done = bool(settled and error <= _TOLERANCE and outer_error <= _OUTER_TOLERANCE)
        region = Region.around(outer)
        points, tables = np.vstack([points, fresh]), np.concatenate([tables, fresh_tables])
        near = region.extent(points) < 2.5
        near[-len(fresh) :] = True
        points, tables = points[near], tables[near]
        spline = Spline(region, points, target.values(tables))
        if done or len(points) > _MAX_CENTRES:
            break
    assert spline is not None
    return Emulation(spline, tables, error)


def _exponents(p: int) -> Array:
    """Exponents of the monomials up to degree 3, or 2 where there would be too many."""
    factors = itertools.combinations_with_replacement(range(p + 1), 3 if p <= 7 else 2)
    return np.array([np.bincount(row, minlength=p + 1)[:p] for row in factors], dtype=float)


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
