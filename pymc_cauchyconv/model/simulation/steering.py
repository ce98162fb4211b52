"""Exact draws of a process that is Gaussian given some variances, steered along a few patterns.

The steering is a row of standard normals. The first is the rank of the field's first pattern, and
the variances are drawn given that. The others are the innovations of the further patterns. The
rest of the field is drawn freely, and then conditioned on them all.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from pymc_cauchyconv._threads import slices
from pymc_cauchyconv.model.simulation.matrices import sparse_rows
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling.lasting import add_lasting_noise, add_pulls, pick_members

# A pool of variances has at least this many members, unless they would pass so many values.
_FEWEST, _POOL_VALUES = 2000, 8_000_000
# The first pattern is cut into strata at these normal scores.
_CUTS = np.linspace(-4.8, 4.8, 33)
_NO_CORRELATION = np.empty((0, 0))


class Layer(NamedTuple):
    """The sum over cells of heights * (drift * variance + sqrt(variance) * a Gaussian field).

    ``heights`` is (cell, site), and ``variances`` draws a table of a given shape. Without a
    ``correlation``, a cell's field is one number.
    """

    heights: sparse.csr_array
    variances: Callable[[tuple[int, int], np.random.Generator], Array]
    correlation: Array = _NO_CORRELATION
    drift: float = 0.0


class NormalMixture(NamedTuple):
    """Independent layers, and what carries rows of their sum to the process's own margin."""

    layers: list[Layer]
    to_margin: Callable[[Array], Array] = np.asarray


class Steered:
    """A mixture with orthonormal ``patterns`` as (site, pattern)."""

    def __init__(self, mixture: NormalMixture, patterns: Array) -> None:
        self._mixture, self._patterns = mixture, patterns
        layers = mixture.layers
        self._cells = np.cumsum([0, *(layer.heights.shape[0] for layer in layers)])
        self._means = sparse.vstack([layer.drift * layer.heights for layer in layers], "csr")
        self._means.eliminate_zeros()
        self._links, squares = zip(
            *(_covariances(layer, patterns) for layer in layers), strict=True
        )
        self._squares = np.concatenate(squares)

    def draw(
        self, steering: Array, stays: Array, keeps: Array, per_row: int, rng: np.random.Generator
    ) -> Array:
        """A field for each row of ``steering``.

        ``stays`` is each row's chance of keeping the variances before it, if they suit it, and
        ``keeps`` the correlation of its other noise with that before. The variances come from a
        pool with ``per_row`` members for each row.
        """
        most = max(_POOL_VALUES // (self._cells[-1] + 4 * len(_CUTS)), 100)
        fields = np.empty((len(steering), len(self._patterns)))
        for run in slices(len(steering), most // per_row):
            size = min(max(per_row * (run.stop - run.start), _FEWEST), most)
            variances, first = self._variances(steering[run, 0], stays[run], size, rng)
            noise = np.column_stack([first, steering[run, 1:]])
            fields[run] = self._given(variances, noise, np.append(0, keeps[run][1:]), rng)
        return self._mixture.to_margin(fields)

    def _variances(
        self, ranks: Array, stays: Array, size: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The variances as (row, cell), and the first pattern's innovations.

        The pool is a fair sample, and so is a member that is picked from it by any fair rule.
        """
        layers = self._mixture.layers
        pool = np.hstack([each.variances((size, each.heights.shape[0]), rng) for each in layers])
        if (pool[0] == pool[1]).all():
            return np.tile(pool[0], (len(ranks), 1)), ranks
        means = pool @ (self._means @ self._patterns[:, 0])
        scales = np.sqrt(pool @ self._squares[:, 0, 0])
        cuts = np.quantile(means + scales * rng.standard_normal(size), ndtr(_CUTS))
        below = ndtr((np.concatenate([[-np.inf], cuts, [np.inf]])[:, None] - means) / scales)
        edges, u = below.mean(axis=1), np.clip(ndtr(ranks), 1e-14, 1 - 1e-14)
        strata = np.searchsorted(edges, u, "right") - 1
        running = np.zeros((len(edges) - 1, size + 1))
        np.cumsum(np.maximum(np.diff(below, axis=0), 0), axis=1, out=running[:, 1:])
        running /= np.maximum(running[:, -1:], 1e-300)
        members = pick_members(running, strata, np.array(stays), rng)
        low, high = below[strata, members], below[strata + 1, members]
        within = low + (high - low) * (u - edges[strata]) / np.diff(edges)[strata]
        return pool[members], ndtri(np.clip(within, 1e-300, 1 - 1e-16))

    def _given(
        self, variances: Array, noise: Array, keeps: Array, rng: np.random.Generator
    ) -> Array:
        by_cell, fields = (
            np.array(variances.T, order="C"),
            np.zeros((len(self._patterns), len(noise))),
        )
        parts = list(zip(self._mixture.layers, np.split(by_cell, self._cells[1:-1]), strict=True))
        for layer, own in parts:
            cells, seed = sparse_rows(layer.heights), float(rng.integers(2**53))
            add_lasting_noise(*cells, layer.correlation, np.sqrt(own), keeps, seed, fields)
        covariances = np.tensordot(variances, self._squares, 1)
        # Sites at one place, or one huge variance, leave some patterns no freedom.
        diagonals = np.einsum("ijj->ij", covariances)
        diagonals += 1e-13 * diagonals.sum(axis=1, keepdims=True)
        wanted = np.linalg.cholesky(covariances) @ noise[:, :, None]
        pulls = np.linalg.solve(covariances, wanted - (fields.T @ self._patterns)[:, :, None])
        for (layer, own), links in zip(parts, self._links, strict=True):
            add_pulls(*sparse_rows(layer.heights), links, own, pulls[:, :, 0].copy(), fields)
        return np.asarray((fields + self._means.T @ by_cell).T)


def _covariances(layer: Layer, patterns: Array) -> tuple[Array, Array]:
    """For a unit of each cell's variance: the patterns' with its Gaussian field, and their own."""
    if not layer.correlation.size:
        links = layer.heights @ patterns
        return links, links[:, :, None] * links[:, None]
    (starts, sites, heights), squares = sparse_rows(layer.heights), []
    links = heights[:, None] * patterns[sites]
    for start, stop in itertools.pairwise(starts):
        own, seen = sites[start:stop], links[start:stop].copy()
        links[start:stop] = layer.correlation[np.ix_(own, own)] @ seen
        squares.append(seen.T @ links[start:stop])
    return links, np.array(squares)
