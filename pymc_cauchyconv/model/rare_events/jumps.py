"""Proposals that change the noise on a kernel's grid, and the base of those for low maxima."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.rare_events.gaussian_tilts import GaussianTilts, neighbourhoods
from pymc_cauchyconv.model.simulation.matrices import noise_matrix, sparse_rows, with_nugget
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.sampling import forced_jumps, noise
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows

# Few sites can afford a finer grid, which slight overlaps of their kernels need.
_USUAL_SOURCES, _COARSENESS = 5000, (0.1, 4.0)
# A planted jump is at least one of these shares of the size that would do without help.
_JUMP_SHARES = (0.8, 0.25)
# An event that needs more separate jumps than this is too rare to resolve.
MOST_JUMPS = 40.0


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
        fields = self._fields(chosen, rng)
        outside = (fields > self.levels * (1 + 1e-12)).astype(float) @ self.members.T
        return fields, np.where(outside > 0, -np.inf, self._costs)


class ForcedJumps:
    """Plants a jump that makes the event, or several that each make a part of it.

    A Gaussian part, ``beta`` times ``root`` times white noise, is shifted instead.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        levels: Array,
        k: int,
        *,
        maxima: bool = False,
        beta: float = 0.0,
        root: Array | None = None,
    ) -> None:
        self._sources = forced_jumps.Sources(*sparse_rows(matrix), maxima)
        self._dense, self._beta, self.width = matrix.toarray(), beta, matrix.shape[0]
        with np.errstate(divide="ignore"):
            needed = np.sort(np.maximum(levels, 0.5) / self._dense, axis=1)
        parts, shares, counts = _plans(k, int(np.isfinite(needed).sum(axis=1).max()))
        table = np.array(shares[:, None] * needed.T[parts.astype(int) - 1], order="C")
        chances = -np.expm1(-1 / table) if self._sources.maxima else np.arctan(1 / table) / np.pi
        self._schemes = forced_jumps.Schemes(table, chances, chances.cumsum(axis=1), counts.copy())
        self.groups, self.preferences = np.arange(len(counts)), np.ones(len(counts))
        self._tilts = None
        if root is not None:
            self._tilts = GaussianTilts(root, levels / self._beta, k, np.inf, farthest=8.0)
            self.groups = np.concatenate([self.groups, len(counts) + self._tilts.groups])
            self.preferences = np.concatenate([self.preferences, self._tilts.preferences])

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        sources, count, shape = self._sources, len(self._schemes.counts), (len(chosen), self.width)
        if sources.maxima:
            sizes = 1 / rng.standard_exponential(shape)
            plain = forced_jumps.combined(sources, sizes, self._dense.shape[1])
        else:
            sizes = np.empty(shape)
            noise.fill_cauchy(np.uint64(rng.integers(2**63)), 0, sizes.ravel())
            plain = sizes @ self._dense
        floors, planted = self._schemes.thresholds.min(axis=0), np.where(chosen < count, chosen, -1)
        results = forced_jumps.plant_jumps(
            sources, self._schemes, floors, sizes, plain, planted, rng
        )
        fields, ratios = (result.reshape(chosen.size, -1) for result in results)
        if self._tilts is None:
            return fields, ratios
        gaussian, shifted = self._tilts.draw(chosen - count, rng)
        return fields + self._beta * gaussian, np.hstack([ratios, shifted])


class LowNoise(HeldBelow):
    """Holds maxima below their levels by lowering their noise."""

    def __init__(self, matrix: sparse.csr_array, levels: Array, k: int) -> None:
        self._sources = forced_jumps.Sources(*sparse_rows(matrix), True)
        dense, self.width = matrix.toarray(), matrix.shape[0]
        super().__init__(np.sqrt(dense).T @ np.sqrt(dense), levels, k)
        # Noise stays low enough if its reciprocal, which has no memory, is raised by this much.
        lifts = [(dense[:, members] / levels[members]).max(axis=1) for members in self.members]
        self._lifts = np.vstack([lifts, np.zeros(self.width)])
        self._weigh(self._lifts[:-1].sum(axis=1))

    def _fields(self, chosen: np.ndarray, rng: np.random.Generator) -> Array:
        reciprocals = rng.standard_exponential((len(chosen), 1, self.width)) + self._lifts[chosen]
        return forced_jumps.combined(
            self._sources, 1 / reciprocals.reshape(chosen.size, -1), len(self.levels)
        )


def _plans(k: int, widest: int) -> Array:
    """Rows: the sites that a jump is to lift, its least share of that, and the mean count."""
    most = min(k, widest)
    parts = {int(np.ceil(most * share)) for share in (1, 0.75, 0.5, 0.25, 0.1)} | {1}
    plans = {
        (part, share, min(1.3 * (k / part) ** power, MOST_JUMPS))
        for part in parts
        for share in _JUMP_SHARES
        for power in (0, 0.5, 1)
    }
    return np.array(sorted(plans)).T


def noise_sources(
    parts: Parts, given: SparseRows | None, sites: Sites, coarseness: float | None
) -> sparse.csr_array:
    """The noise matrix, with all that only one site sees merged into that site's own source.

    Without a ``coarseness``, it is as fine as rare events need, and has room to be made dense.
    """
    d = len(sites)
    if given is not None:
        matrix = with_nugget(given, parts.own[NUGGET], d)
    elif coarseness:
        matrix = noise_matrix(parts, sites, coarseness)
    else:
        usual = noise_matrix(parts, sites, _COARSENESS[1]).shape[0] * _COARSENESS[1]
        matrix = noise_matrix(parts, sites, float(np.clip(usual / _USUAL_SOURCES, *_COARSENESS)))
    is_shared = np.diff(matrix.indptr) > 1
    own = sparse.diags_array(matrix[~is_shared].sum(axis=0))
    merged = sparse.vstack([matrix[is_shared], own], format="csr")
    if coarseness:
        return merged[np.diff(merged.indptr) > 0]
    require_memory(32.0 * merged.shape[0] * d, f"The kernel at {d} sites", "Use fewer sites.")
    return merged
