"""Proposals for a max-stable process that can draw its storms."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.model.family import draw_seed
from pymc_cauchyconv.model.rare_events.jumps import MOST_JUMPS, HeldBelow
from pymc_cauchyconv.numerics.runtime.jit import Array

# An added storm is at least one of these multiples of the levels; larger ones cover more sites.
_MULTIPLES = (1.0, 3.0, 10.0, 30.0, 100.0)
# Each site of each set that is held below costs a multivariate integral.
_MOST_INTEGRALS = 100


class Storms(NamedTuple):
    """A family's compiled samplers with their state, whose second matrix grows with distance."""

    numerics: ModuleType
    state: tuple[Array, ...]

    def maxima_below(self, ceilings: Array, rng: np.random.Generator) -> Array:
        """Rows of maxima, each given that it is below its row of ceilings."""
        fields = np.array(ceilings, order="C")
        self.numerics.maxima_below(self._own_state(), draw_seed(rng)[0], fields)
        return fields

    def above(self, levels: Array, n: int, rng: np.random.Generator) -> Array:
        """Storms that pass a level somewhere, each as likely as the number that it passes."""
        sites = rng.choice(len(levels), n, p=1 / levels / np.sum(1 / levels))
        shapes = np.empty((n, len(levels)))
        self.numerics.storms_at(self._own_state(), draw_seed(rng)[0], sites, shapes)
        return shapes * (levels[sites] / (1 - rng.random(n)))[:, None]

    def _own_state(self) -> tuple[Array, ...]:
        # It holds scratch space, which threads cannot share.
        return tuple(part.copy() for part in self.state)


class AddedStorms:
    """Adds a Poisson number of large storms to those that the process has by itself."""

    def __init__(self, storms: Storms, levels: Array, k: int) -> None:
        # Any levels are valid here, and lower ones would make every storm a large one.
        self._storms, self._levels = storms, np.maximum(levels, 1.0)
        plans = {(1.0, min(1.3 * k**power, MOST_JUMPS)) for power in (0.5, 1)}
        self._multiples, self._counts = np.array(sorted(plans | {(m, 1.3) for m in _MULTIPLES})).T
        self._rate = float(np.sum(1 / self._levels))
        self.groups, self.preferences = np.arange(len(self._counts)), np.ones(len(self._counts))
        self.width = int(len(levels) * (self._rate + 10 * self._counts.max()))

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        (n, repeats), levels, flat = chosen.shape, self._levels, chosen.ravel()
        fields = self._storms.maxima_below(np.tile(levels, (n, 1)), rng)
        ratios = np.tile(-self._counts, (n, 1))
        rows = np.repeat(np.arange(n), rng.poisson(self._rate, n))
        own = self._storms.above(levels, len(rows), rng)
        kept = rng.random(len(rows)) * (own > levels).sum(axis=1) < 1
        self._add(own[kept], rows[kept], fields, ratios)
        fields, ratios = (np.repeat(table, repeats, axis=0) for table in (fields, ratios))
        rows = np.repeat(np.arange(len(flat)), rng.poisson(self._counts[flat] * (flat >= 0)))
        added = self._storms.above(levels, len(rows), rng) * self._multiples[flat[rows], None]
        self._add(added, rows, fields, ratios)
        return fields, ratios

    def _add(self, storms: Array, rows: np.ndarray, fields: Array, ratios: Array) -> None:
        """A storm lifts its field, and multiplies each law's density by the ratio of rates."""
        passed = np.transpose([(storms > m * self._levels).sum(axis=1) for m in self._multiples])
        np.maximum.at(fields, rows, storms)
        np.add.at(ratios, rows, np.log1p(passed * self._multiples * self._counts / self._rate))


class LowStorms(HeldBelow):
    """Holds maxima below their levels by leaving out the storms that would pass them."""

    def __init__(
        self, storms: Storms, stdf: Callable[[Array], Array], levels: Array, k: int
    ) -> None:
        super().__init__(-storms.state[1], levels, k, most=max(_MOST_INTEGRALS // k, 1))
        self._storms, self.width = storms, 10 * len(levels)
        held = np.vstack([self.members, np.zeros(len(levels), bool)])
        self._ceilings = np.where(held, levels, np.inf)
        self._weigh(stdf(self.members / levels))

    def _fields(self, chosen: np.ndarray, rng: np.random.Generator) -> Array:
        return self._storms.maxima_below(self._ceilings[chosen.ravel()], rng)
