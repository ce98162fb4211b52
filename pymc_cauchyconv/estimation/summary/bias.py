"""What summaries of a finite, margin-transformed sample differ by from the process's curves."""

from typing import NamedTuple

import numpy as np

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.synthetic import grid_around, synthetic_scores
from pymc_cauchyconv.model.family import NoiseGrid
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

# In standard errors: the step of the derivative, and where the straight line levels off.
_STEP, _TRUSTED = 2.0, 10.0
# In working coordinates; a longer step would leave the grid of the simulations.
_LONGEST_STEP = 0.3


class SummaryBias(NamedTuple):
    """The bias at ``origin``, and its slopes along the axes that ``whitening`` defines."""

    origin: Array
    value: Array
    whitening: Array
    slopes: Array

    @classmethod
    def constant(cls, origin: Array, value: Array) -> "SummaryBias":
        """A bias that does not depend on the parameters."""
        return cls(origin, value, np.eye(len(origin)), np.zeros((len(origin), len(value))))

    def covers(self, point: Array) -> bool:
        """Whether the straight line still holds at a point."""
        return bool(np.linalg.norm(self.whitening @ (point - self.origin)) < _TRUSTED)

    def __call__(self, points: Value) -> Value:
        """The bias at a point or at rows of points, as numbers or as a tensor."""
        offsets = (points - self.origin) @ self.whitening.T
        reach = (offsets * offsets).sum(axis=-1, keepdims=True) / _TRUSTED**2
        return self.value + offsets / (1 + reach * reach) ** 0.25 @ self.slopes


class BiasSimulator(NamedTuple):
    """Simulates the data afresh, with the same random numbers at every point."""

    pooling: Pooling
    coordinates: Coordinates
    scores: UniformScores
    persistence: float

    def constant(self, point: Array, seeds: np.ndarray) -> SummaryBias:
        """The bias at one point."""
        return SummaryBias.constant(point, self.gaps(point, point, seeds).mean(axis=0))

    def linear(self, point: Array, covariance: Array, seeds: np.ndarray) -> SummaryBias:
        """The bias around a point. Its slopes are far less noisy, so they use fewer data sets."""
        lower, upper = self.coordinates.lower, self.coordinates.upper
        gaps, few = self.gaps(point, point, seeds), max(len(seeds) // 3, 1)
        sizes, axes = np.linalg.eigh(covariance)
        moves = (axes * np.minimum(_STEP * np.sqrt(sizes), _LONGEST_STEP)).T
        ends = [np.clip(point + sign * moves, lower, upper) - point for sign in (1, -1)]
        longer = np.linalg.norm(ends[0], axis=1) >= 0.99 * np.linalg.norm(ends[1], axis=1)
        moves = np.where(longer[:, None], *ends)
        rises = [(self.gaps(point + m, point, seeds[:few]) - gaps[:few]).mean(0) for m in moves]
        root = axes * np.sqrt(sizes)
        slopes = root.T @ np.linalg.lstsq(moves, np.array(rises), rcond=1e-6)[0]
        return SummaryBias(point, gaps.mean(axis=0), np.linalg.inv(root), slopes)

    def tables(self, point: Array, seeds: np.ndarray) -> list[Array]:
        """The simulated scores themselves."""
        process, grid = self.coordinates.process(point), NoiseGrid(self.pooling.coarseness)
        return thread_map(lambda seed: self._table(process, seed, grid), seeds)

    def _table(self, process: Process, seed: int, grid: NoiseGrid) -> Array:
        return synthetic_scores(process, self.scores, seed, grid, self.persistence)

    def gaps(self, point: Array, centre: Array, seeds: np.ndarray) -> Array:
        """Each data set's summaries less the curves, on the grid around ``centre``."""
        process = self.coordinates.process(point)
        grid = grid_around(self.coordinates, centre, self.pooling.coarseness)
        summaries = thread_map(lambda seed: self.pooling(self._table(process, seed, grid)), seeds)
        return np.array(summaries) - self.pooling.curve_vector(process)
