"""A spline that stands in for a costly part of a likelihood where the posterior lies.

It is fitted to draws of a pilot posterior and of a flattened copy, tested on fresh draws, and
refined with them until it passes. It models what a Taylor expansion misses, and outside the region
of those draws it levels off, so that the expansion takes over.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv._progress import begin_stage
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.spline import Region, Spline, trend_factors
from pymc_cauchyconv.numerics.likelihood.spline import REACH
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

# The spread allowed of the error in the log posterior: on its draws, and on flattened ones.
_TOLERANCE, _OUTER_TOLERANCE = 0.03, 0.5
# A larger error can move a posterior mean by more than a tenth of a standard deviation.
_DOUBTFUL = 0.1
# The first round has this many more centres than trend terms; each failure enlarges the next.
_SPARE_CENTRES, _GROWTH = 10, 1.4
# The flattened copy is about twice as wide, so that the region holds the tails.
_TEMPERATURE = 3.5
# Past these, refining costs more than it is worth, and the error is reported instead.
_ROUNDS, _MAX_CENTRES = 12, 1500
# The pilot ensemble, and the steps that let it forget the round before.
_WALKERS, _STEPS_PER_COORDINATE, _STEPS = 200, 15, 120
_FIRST_EFFORT = 3
STAGE = "fitting the spline"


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
    """The spline, what was computed at its centres, and the pilot draws with its error on them."""

    target: Target
    spline: Spline
    coefficients: Array
    tables: Array
    draws: Array
    error: float

    def __call__(self, points: Value) -> Value:
        """The target's values at a point or at each row, as numbers or as a tensor."""
        return self.target.guess(points) + self.spline.basis(points) @ self.coefficients

    def misses(self, points: Array, tables: Array) -> Array:
        """The error in the log posterior at each row, given what is computed there."""
        exact = self.target.log_likelihood(points, self.target.values(tables))
        return np.asarray(exact - self.target.log_likelihood(points, self(points)))

    def notes(self) -> list[Note]:
        """A sentence if the error on the pilot draws is large enough to matter."""
        return error_notes(self.error, "Use narrower priors, fix a parameter")


def error_notes(error: float, advice: str) -> list[Note]:
    """A sentence if the spline's error in the log posterior is large enough to matter."""
    note = Note(
        f"The spline that stands in for the likelihood is off by about {error:.2g} in the log "
        f"posterior. {advice}, or pass emulate=False, which is exact but slow."
    )
    return [] if error <= _DOUBTFUL else [note]


def pilot_draws(target: Target, log_prior: LogDensity, rng: np.random.Generator) -> Array:
    """Draws of the posterior that the Taylor expansion gives."""
    log_posterior = _log_posterior(target, log_prior, None)
    return _evolve(_scatter(target, rng), log_posterior, 1.0, _FIRST_EFFORT, rng)


def emulate(target: Target, log_prior: LogDensity, rng: np.random.Generator) -> Emulation:
    """Fit and refine the spline. ``log_prior`` is a density in working coordinates."""
    begin_stage(STAGE)
    emulation: Emulation | None = None
    inner = outer = _scatter(target, rng)
    points, tables = target.mode[None], target.compute(target.mode[None])
    batch = trend_factors(len(target.mode)).shape[2] + _SPARE_CENTRES
    error, done = np.inf, False
    for _ in range(_ROUNDS):
        log_posterior = _log_posterior(target, log_prior, emulation)
        effort = _FIRST_EFFORT if emulation is None else 1
        inner = _evolve(inner, log_posterior, 1.0, effort, rng)
        outer = _evolve(outer, log_posterior, _TEMPERATURE, effort, rng)
        fresh = np.vstack([inner[: batch // 2], outer[:batch]])
        fresh_tables = target.compute(fresh)
        if emulation is not None:
            misses = np.split(emulation.misses(fresh, fresh_tables), [batch // 2])
            error, outer_error = (float(part.std()) for part in misses)
            settled = np.mean(emulation.spline.region.extent(outer) < 1.1) > 0.9
            done = bool(settled and error <= _TOLERANCE and outer_error <= _OUTER_TOLERANCE)
            batch = min(round(_GROWTH * batch), _WALKERS)
        region = Region.around(outer)
        points, tables = np.vstack([points, fresh]), np.concatenate([tables, fresh_tables])
        near = region.extent(points) < 2.5
        near[-len(fresh) :] = True
        points, tables = points[near], tables[near]
        spline = Spline(region, points)
        coefficients = spline.solve(target.values(tables) - target.guess(points))
        emulation = Emulation(target, spline, coefficients, tables, inner, error)
        if done or len(points) > _MAX_CENTRES:
            break
    assert emulation is not None
    return emulation


def _log_posterior(
    target: Target, log_prior: LogDensity, emulation: Emulation | None
) -> LogDensity:
    def density(points: Array) -> Array:
        coordinates = target.coordinates
        inside = ((points >= coordinates.lower) & (points <= coordinates.upper)).all(axis=1)
        if emulation is not None:
            # The spline cannot be believed far from its centres, so the region grows stepwise.
            inside &= emulation.spline.region.extent(points) < REACH
        value, points = np.full(len(points), -np.inf), points[inside]
        value[inside] = target.log_likelihood(points, (emulation or target.guess)(points))
        value[inside] += log_prior(points)
        return value

    return density


def _scatter(target: Target, rng: np.random.Generator) -> Array:
    """Walkers around the mode, reflected at the bounds."""
    lower, upper = target.coordinates.lower, target.coordinates.upper
    spread = np.minimum(np.sqrt(np.diag(target.covariance)), (upper - lower) / 10)
    start = target.mode + spread * rng.standard_normal((_WALKERS, len(lower)))
    return np.clip(2 * np.clip(start, lower, upper) - start, lower, upper)


def _evolve(
    walkers: Array,
    log_density: LogDensity,
    temperature: float,
    effort: int,
    rng: np.random.Generator,
) -> Array:
    """Differential-evolution Metropolis steps of a whole ensemble."""
    n, p = walkers.shape
    walkers, current = walkers.copy(), log_density(walkers)
    for _ in range(effort * min(_STEPS_PER_COORDINATE * p, _STEPS)):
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
