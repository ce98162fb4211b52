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

from pymc_cauchyconv._checks import RandomState
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.uncertainty import white
from pymc_cauchyconv.results.units.conversion import Units

_DRAWS = 2000
# A rate is taken to the first of these powers, which is nearly its logarithm. Versions at or near
# zero inflate the spread there, so it rises until the 95% point is within `_REACH` times them all.
_POWERS, _REACH = np.geomspace(0.1, 1, 13), 3.0
# Fewer versions tell nothing of a law, so the draws stay within their range.
_FEWEST = 10


class Versions(NamedTuple):
    """Their seeds, and their weights as (draw, version)."""

    seeds: np.ndarray
    weights: Array

    @classmethod
    def of(
        cls, count: int, rng: np.random.Generator, precision: tuple[float, float] = (np.inf, 1.0)
    ) -> "Versions":
        """With the `Resampler.precision` of their variance. ``rng`` is left as it is."""
        own = np.random.default_rng(deepcopy(rng).integers(2**63) + 1)
        seeds, (freedom, share) = own.integers(2**63, size=count), precision
        spare = max(count - 1, 1)
        # Evenly spread points in opposite pairs, so that the estimate is the median of its draws.
        points = stats.qmc.Halton(count + 1, seed=own).random(_DRAWS // 2).clip(1e-9, 1 - 1e-9)
        freedom = 1 / (1 / spare + 1 / freedom)
        sizes = np.sqrt(freedom / stats.chi2.ppf(points[:, :1], freedom) / (spare * share))
        weights = sizes * white(ndtri(points[:, 1:]))
        return cls(seeds, np.vstack([weights, -weights]))

    def levels(self, estimate: Array, others: Array, origin: Array, sign: int) -> Array:
        """Draws of levels in a tail. Their error grows with their distance from an ``origin``."""
        # It must lie well short of them all.
        every = sign * np.array([estimate, *others])
        start = np.fmin(sign * origin, every.min(axis=0) - np.ptp(every, axis=0) / 2 - 1e-9)
        logs = np.log(every - start)
        growth = np.expm1(self._moves(logs[1:]).clip(-30, 30))
        return np.asarray(estimate + sign * (every[0] - start) * growth)

    def rates(self, estimate: float, error: float, others: Array) -> Array:
        """Draws of a rate that has this Monte Carlo error. Any versions are in its own unit."""
        # Two answers do not share that error, even with one seed.
        rng = np.random.default_rng(np.array([estimate], np.float32).view(np.uint32))
        noise = rng.standard_normal(_DRAWS // 2) * error / (estimate or 1)
        for power in _POWERS:
            moves = self._moves(others**power) if len(others) > 1 else 0.0
            draws = estimate**power * (1 + power * np.append(noise, -noise)) + moves
            draws = np.maximum(draws, 0) ** (1 / power)
            if np.quantile(draws, 0.95) <= _REACH * others.max(initial=estimate + 2 * error):
                break
        return np.asarray(draws)

    def _moves(self, others: Array) -> Array:
        deviations = others - others.mean(axis=0)
        moves = np.tensordot(self.weights, deviations, 1)
        if len(others) < _FEWEST:
            return moves.clip(deviations.min(axis=0), deviations.max(axis=0))
        return moves


def seed_notes(rng: RandomState, keep_draws: bool, units: Units) -> list[Note]:
    """A sentence if the draws of a climate are kept, and those of another cannot match them."""
    note = Note(
        "These draws are paired with those of another climate only if both questions get the same "
        "whole number as rng. Otherwise their ratio's interval is too wide."
    )
    is_loose = rng is None or isinstance(rng, np.random.Generator)
    return [note] if keep_draws and is_loose and units.whole.climate is not None else []


def without_noise(rates: Array, noise: float) -> Array:
    """Rates drawn together by the share of their spread that is noise of this relative variance."""
    powers = rates ** (power := _POWERS[0])
    if len(rates) < 2 or not np.ptp(powers):
        return rates
    mean, total = powers.mean(), powers.var(ddof=1)
    own = total - (stray := noise * (power * mean) ** 2)
    # The difference is itself uncertain, so it is kept off zero by about its standard error.
    own = (own + np.sqrt(own**2 + 8 * stray**2 / (len(rates) - 1))) / 2
    return np.asarray((mean + np.sqrt(min(own / total, 1)) * (powers - mean)) ** (1 / power))


def central(draws: Array, level: float) -> Array:
    """The ends of an interval, along the first axis."""
    return np.asarray(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0))
