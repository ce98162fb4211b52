"""Intervals, from a few versions of an analysis, as other records would have given it.

A version has its own resample of the margins and filters, and its own draw of the dependence. Each
is costly, and the quantiles of a few dozen are rough, and too close together. So an answer's draws
are the estimate plus random sums of the versions' deviations, on a scale where those are about
normal. That gives Student's law, and keeps the correlation between answers that share a seed.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.uncertainty import white

_DRAWS = 2000
# A rate is taken to this power. It is nearly its logarithm, but a version's zero stays finite.
_POWER = 0.1


class Versions(NamedTuple):
    """Their seeds; their weights as (draw, version); and each draw's Monte Carlo error."""

    seeds: np.ndarray
    weights: Array
    errors: Array

    @classmethod
    def of(
        cls, count: int, rng: np.random.Generator, precision: tuple[float, float] = (np.inf, 1.0)
    ) -> "Versions":
        """With the `Resampler.precision` of their variance. ``rng`` is left as it is."""
        own = np.random.default_rng(deepcopy(rng).integers(2**63) + 1)
        seeds, (freedom, share), spare = (
            own.integers(2**63, size=count),
            precision,
            max(count - 1, 1),
        )
        # Evenly spread points in opposite pairs, so that the estimate is the median of its draws.
        points = stats.qmc.Halton(count + 2, seed=own).random(_DRAWS // 2).clip(1e-9, 1 - 1e-9)
        freedom = 1 / (1 / spare + 1 / freedom)
        sizes = np.sqrt(freedom / stats.chi2.ppf(points[:, :1], freedom) / (spare * share))
        normal = white(ndtri(points[:, 1:]))
        weights, errors = sizes * normal[:, 1:], normal[:, 0]
        return cls(seeds, np.vstack([weights, -weights]), np.append(errors, -errors))

    def levels(self, estimate: Array, others: Array, origin: Array, sign: int) -> Array:
        """Draws of levels in a tail. Their error grows with their distance from an ``origin``."""
        # It must lie well short of them all.
        every = sign * np.array([estimate, *others])
        start = np.fmin(sign * origin, every.min(axis=0) - np.ptp(every, axis=0) / 2 - 1e-9)
        logs = np.log(every - start)
        moves = np.tensordot(self.weights, logs[1:] - logs[1:].mean(axis=0), 1)
        return np.asarray(estimate + sign * (every[0] - start) * np.expm1(moves.clip(-30, 30)))

    def rates(self, estimate: float, error: float, others: Array) -> Array:
        """Draws of a rate with this relative Monte Carlo error, from versions in any unit."""
        moves = _POWER * error * self.errors
        if len(others) > 1 and others.any():
            moves = moves + self.weights @ (others**_POWER / np.mean(others**_POWER) - 1)
        return np.asarray(estimate * np.maximum(1 + moves, 0.01) ** (1 / _POWER))


def without_noise(rates: Array, noise: float) -> Array:
    """Rates drawn together by the share of their spread that is noise of this relative variance."""
    powers = rates**_POWER
    if len(rates) < 2 or not np.ptp(powers):
        return rates
    mean, total = powers.mean(), powers.var(ddof=1)
    own = total - (stray := noise * (_POWER * mean) ** 2)
    # The difference is itself uncertain, so it is kept off zero by about its standard error.
    own = (own + np.sqrt(own**2 + 8 * stray**2 / (len(rates) - 1))) / 2
    return np.asarray((mean + np.sqrt(min(own / total, 1)) * (powers - mean)) ** (1 / _POWER))


def central(draws: Array, level: float) -> Array:
    """The ends of an interval, along the first axis."""
    return np.asarray(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0))
