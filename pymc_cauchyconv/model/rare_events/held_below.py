"""Proposals for the lower tail of maxima."""

from abc import ABC, abstractmethod

import numpy as np

from pymc_cauchyconv.model.rare_events.gaussian_tilts import neighbourhoods
from pymc_cauchyconv.numerics.runtime.jit import Array


class HeldBelow(ABC):
    """Holds one site, or k neighbours, below their levels, which for maxima can be done exactly."""

    def __init__(self, closeness: Array, levels: Array, k: int, **limit: int) -> None:
        sets = [neighbourhoods(closeness, size, **limit) for size in sorted({1, k})]
        self.groups = np.repeat(np.arange(len(sets)), [len(group) for group in sets])
        self.members = np.array([np.isin(np.arange(len(levels)), s) for g in sets for s in g])
        self.levels = levels

    def _weigh(self, costs: Array) -> None:
        """Take minus the log of each set's chance of being below."""
        least = np.array([costs[self.groups == group].min() for group in self.groups])
        self._costs, self.preferences = costs, np.exp(least - costs)

    @abstractmethod
    def _fields(self, chosen: np.ndarray, rng: np.random.Generator) -> Array:
        """Flat rows of fields, given that the chosen sets are below."""

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        """See `Proposal`."""
        fields = self._fields(chosen, rng)
        outside = (fields > self.levels * (1 + 1e-12)).astype(float) @ self.members.T
        return fields, np.where(outside > 0, -np.inf, self._costs)
