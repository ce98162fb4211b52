"""The statistics of a pair that can be pooled: each one's estimate, and its value in a model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.family import all_families
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.quadrature import gauss_rule
from pymc_cauchyconv.numerics.runtime.vector_math import raise_all
from pymc_cauchyconv.numerics.statistics import pair_moments, pair_scales
from pymc_cauchyconv.ops.native import Value

_TAIL_WEIGHTED = re.compile(r"(?:lower_)?tail_weighted(?:_(\d+(?:\.\d+)?))?")
# Beyond the largest, a measure rests on the last few ranks alone.
_USUAL_POWER, _LARGEST_POWER = 10.0, 100.0
# These estimate a curve only of the families that list them.
_PARTICULAR = ("difference_scale", "pickands")


@dataclass(frozen=True)
class Statistic:
    """A named statistic. ``power`` is that of a tail-weighted measure, and otherwise 0."""

    name: str
    power: float = 0.0

    @property
    def lower(self) -> bool:
        """Whether it measures the lower tail, whichever one the others do."""
        return self.name.startswith("lower_")

    def estimate(self, scores: Array, seen: Array, pairs: Pairs, tail: str) -> Array:
        """One value per pair, from tables of (site, row) scores and of where they count."""
        sites = pairs.first, pairs.second
        if self.name == "difference_scale":
            z = np.where(seen > 0, np.tan(np.pi * (scores - 0.5)), np.nan)
            return pair_scales.cauchy_scales(z, *sites)
        if self.name == "pickands":
            return 2 - 2 * pair_moments.pickands(np.log(-np.log(scores)), seen, *sites, 0.5)
        if self.name == "spearman":
            return pair_moments.correlations(scores, seen, *sites)
        tail = "lower" if self.lower else tail
        tails = [scores] * (tail != "lower") + ([] if tail == "upper" else [1 - scores])
        gap = np.mean([self._relative_gaps(u, seen, pairs) for u in tails], axis=0)
        return self._measure((self.power - gap / 2) / (self.power + 1))

    def _relative_gaps(self, scores: Array, seen: Array, pairs: Pairs) -> Array:
        # Dividing by each site's own mean, not by its expectation, removes most of the ranks' bias.
        raised = scores.copy()
        raise_all(raised.reshape(-1), self.power)
        totals = np.maximum(np.einsum("ij,ij->i", raised, seen), 1e-300)
        raised *= (seen.sum(axis=1) / totals)[:, None]
        return pair_moments.mean_gaps(raised, seen, pairs.first, pairs.second)

    def _measure(self, integral: Value) -> Value:
        """Lee, Joe and Krupskii's measure, from the integral of the copula along its diagonal."""
        return 2 + self.power - self.power / integral


def model_curves(statistics: Sequence[Statistic], process: Process, distance: Value) -> list[Value]:
    """What each statistic estimates, at a vector of distances."""
    curves: list[Value] = []
    symmetric, excesses = process._tail_symmetric, {}
    u, weights = _diagonal_rule(symmetric)
    # The excess over independence at u in the lower tail is that at 1 - u in the upper one.
    for mirrored in {s.lower and not symmetric for s in statistics if s.power}:
        v = 1 - u if mirrored else u
        copula = process._rough_pair_cdf((v, ""), (v, ""), (distance[:, None], "magnitude"))
        excesses[mirrored] = copula - v * v
    for statistic in statistics:
        if power := statistic.power:
            density = u ** (power - 1) + (1 - u) ** (power - 1) * symmetric
            # Scaled to be exact for perfect dependence, which absorbs most of the rule's error.
            shares = weights * density / (weights * density * u * (1 - u)).sum()
            share = (excesses[statistic.lower and not symmetric] * shares).sum(axis=1)
            curves.append(statistic._measure(power * (1 + share / (power + 1)) / (power + 2)))
        elif statistic.name == "spearman":
            curves.append(process.spearman(distance))
        else:
            tail = process.tail_dependence(distance)
            curves.append(tail if statistic.name == "pickands" else 2 - 2 * tail)
    return curves


@cache
def _diagonal_rule(symmetric: bool) -> tuple[Array, Array]:
    """Scores and weights that crowd into the tail; half the interval if the tails are alike."""
    t, weights = gauss_rule(8 if symmetric else 16)
    return (t * t / 2 if symmetric else 1 - t * t), weights * t


def choose_statistics(names: str | Sequence[str] | None, process: Process) -> list[Statistic]:
    """The statistics with these names, or the process's usual ones."""
    names = process._statistics if names is None else [names] if isinstance(names, str) else names
    statistics = [_parse(name) for name in names]
    if not statistics:
        raise ValueError("statistics is empty. Name at least one, or leave it at its default.")
    return statistics


def require_curves(statistics: Sequence[Statistic], process: Process) -> None:
    """Refuse a statistic that estimates no curve of this process."""
    for name in (statistic.name for statistic in statistics):
        if name in _PARTICULAR and name not in process._statistics:
            suited = " or ".join(
                key for key, kind in all_families().items() if name in kind._statistics
            )
            raise ValueError(
                f"The statistic {name!r} describes a {suited} only, so it cannot identify the "
                f"parameters of a {type(process).__name__}. Use "
                f"statistics={list(process._statistics)}."
            )


def _parse(name: Any) -> Statistic:
    if isinstance(name, str) and name in (*_PARTICULAR, "spearman"):
        return Statistic(name)
    match = _TAIL_WEIGHTED.fullmatch(name) if isinstance(name, str) else None
    power = float(match[1] or _USUAL_POWER) if match else np.nan
    if not 1 <= power <= _LARGEST_POWER:
        raise ValueError(
            "Each statistic must be 'difference_scale', 'pickands', 'spearman', 'tail_weighted', "
            "'lower_tail_weighted', or one of those two with a power from 1 to 100, as in "
            f"'tail_weighted_20'; got {name!r}."
        )
    return Statistic(name, power)
