"""A Gaussian field on a grid, by embedding its correlation in a periodic one."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import fft

from pymc_cauchyconv._memory import memory_limit, require_memory
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.model.simulation.lattice import Lattice, extents, isotropic_distance
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.space.correlation import TAU, correlations
from pymc_cauchyconv.ops.process import Packed, pointwise

# The error of the correlation at which the search stops, and the one that earns a warning.
_GOOD, _DOUBTFUL = 1e-4, 2e-3
# The ends of the cut-off correlation, in diameters of the grid, and the periods of the plain one.
_CUT_OFFS, _PERIODS = (1.3, 1.7, 2.5), (4, 8, 16)
# The extra nodes cap the search for a period at a few gigabytes.
_BYTES_PER_NODE, _MOST_EXTRA_NODES = 48, 7e7
SMALLER_GRID = "Use a coarser or smaller grid."


class Embedding:
    """The spectrum of a periodic field that has the process's correlation on the grid.

    A long range does not fit any small period. Beyond the grid's diameter the correlation is
    then bent to a constant, after Gneiting and others' cut-off embedding.
    """

    def __init__(self, parts: Parts, lattice: Lattice) -> None:
        self._tau = parts.correlation[TAU]
        self._lattice, self._anisotropy = lattice, parts.anisotropy
        self._continuous = Packed(parts.correlation * (np.arange(len(parts.correlation)) != TAU))
        nodes, what = 4.0 * np.prod(lattice.shape), f"A Gaussian field of {lattice.shape}"
        require_memory(_BYTES_PER_NODE * nodes, what, SMALLER_GRID)
        self._most_nodes = min(nodes + _MOST_EXTRA_NODES, memory_limit() / _BYTES_PER_NODE)
        self.error = np.inf
        for correlation in self._candidates():
            spectrum = fft.rfft2(correlation).real
            # What is clipped adds to every correlation at most its share of the variance.
            error = 2 * np.maximum(-spectrum, 0).sum() / correlation.size
            if error < self.error:
                self.error, self.period = error, correlation.shape
                self.root = np.sqrt(np.maximum(spectrum, 0))
            if error < _GOOD:
                break
        if self.error > _DOUBTFUL:
            note = Note(
                "The correlation is too smooth and long for this grid to hold exactly, so the "
                f"field's may be off by {self.error:.2g}. Up to 4096 sites are simulated exactly."
            )
            warn(note)

    def draw(self, rng: np.random.Generator) -> Array:
        """One field with unit variance."""
        rows, columns = self._lattice.shape
        white = fft.rfft2(rng.standard_normal(self.period))
        field = np.sqrt(1 - self._tau) * fft.irfft2(self.root * white, self.period)[:rows, :columns]
        return field + np.sqrt(self._tau) * rng.standard_normal(field.shape)

    def _correlation(self, distance: Array) -> Array:
        return np.asarray(pointwise(correlations, self._continuous, (distance, "")))

    def _candidates(self) -> Iterator[Array]:
        shape, steps = np.array(self._lattice.shape), self._lattice.steps
        width, height = (shape - 1) * steps
        diameter = isotropic_distance(self._anisotropy, width, height * np.array([-1, 1])).max()
        yield self._plain(2 * shape)
        for factor, k in zip(_CUT_OFFS, _PERIODS, strict=True):
            period = 2 * shape + (k - 2) * extents(self._anisotropy, diameter / 1.4) / steps
            nodes = shape + extents(self._anisotropy, factor * diameter) / steps
            if np.prod(nodes) < self._most_nodes:
                yield self._cut_off(nodes, diameter, factor * diameter)
            if factor > _CUT_OFFS[0] and np.prod(period) < self._most_nodes:
                yield self._plain(period)

    def _axes(self, nodes: Array) -> list[Array]:
        sizes = (fft.next_fast_len(int(np.ceil(size)), real=True) for size in nodes)
        return [step * np.arange(n + 1) for n, step in zip(sizes, self._lattice.steps, strict=True)]

    def _plain(self, nodes: Array) -> Array:
        x, y = (np.where(a > a[-1] / 2, a - a[-1], a)[:-1] for a in self._axes(nodes))
        return self._correlation(isotropic_distance(self._anisotropy, x, y))

    def _cut_off(self, nodes: Array, diameter: float, end: float) -> Array:
        inner, edge = self._correlation(diameter * np.array([1 - 1e-5, 1]))
        height = (inner - edge) / (1e-5 * diameter) * (end - diameter) / 2
        x, y = self._axes(nodes)
        total = np.full((len(x) - 1, len(y) - 1), edge - height)
        for shift_x, shift_y in itertools.product((0, x[-1]), (0, y[-1])):
            distance = isotropic_distance(self._anisotropy, x[:-1] - shift_x, y[:-1] - shift_y)
            image = height * (np.maximum(end - distance, 0) / (end - diameter)) ** 2
            near = distance <= diameter
            image[near] = self._correlation(distance[near]) - edge + height
            total += image
        return total
