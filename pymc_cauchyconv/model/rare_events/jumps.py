"""Mixtures of laws under which at least k sites often pass their levels."""

from typing import Protocol

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.kernels.general import GeneralKernel
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.rare_events.gaussian_tilts import GaussianTilts, neighbourhoods
from pymc_cauchyconv.model.simulation.matrices import correlation_root, noise_matrix
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling import forced_jumps, noise

# Few sites can afford a finer grid, which slight overlaps of their kernels need.
_USUAL_SOURCES, _COARSENESS = 5000, (0.1, 4.0)
# A planted jump is at least one of these shares of the size that would do without help.
_JUMP_SHARES = (0.8, 0.25)
_MOST_JUMPS = 40.0
# The fields that share one draw of the many small jumps.
REPEATS = 10


class Proposal(Protocol):
    """Its laws come in groups that are weighted together, and the process itself is law -1."""

    groups: np.ndarray
    preferences: Array
    width: int

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        """For laws given as (row, repeat), flat rows of fields and of all log density ratios."""


def own_levels(process: Process, chances: Array, tail: str) -> tuple[Array, bool]:
    """Levels on the process's margins, and whether the event is to fall below them.

    A process with equal tails always uses its upper one.
    """
    if process._tail_symmetric:
        return -process._margin_quantile(chances), False
    below = tail == "lower"
    return process._margin_quantile(chances) if below else -1 / np.log1p(-chances), below


def proposal_for(process: Process, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
    """The mixture for levels on the process's margins; see `own_levels`."""
    process._check_sites(sites)
    code = process._encode().code
    if code[layout.FAMILY] == layout.ELLIPTICAL:
        return _Elliptical(
            GaussianTilts(correlation_root(code, sites), levels, k, code[layout.DEGREES]),
            len(sites),
        )
    matrix = _sources(process, code, sites)
    return _LowMaxima(matrix, levels, k) if below else _Jumps(code, sites, matrix, levels, k)


class _Elliptical:
    def __init__(self, tilts: GaussianTilts, width: int) -> None:
        self._tilts, self.groups, self.preferences = tilts, tilts.groups, tilts.preferences
        self.width = width

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        return self._tilts.draw(chosen.ravel(), rng)


class _Jumps:
    """Plants a jump that makes the event, or several that each make a part of it."""

    def __init__(
        self, code: Array, sites: Sites, matrix: sparse.csr_array, levels: Array, k: int
    ) -> None:
        self._sources = _rows(matrix, code[layout.FAMILY] == layout.MAX_STABLE)
        self._dense, self._beta, self.width = matrix.toarray(), code[layout.BETA], matrix.shape[0]
        with np.errstate(divide="ignore"):
            needed = np.sort(np.maximum(levels, 0.5) / self._dense, axis=1)
        parts, shares, counts = _plans(k, int(np.isfinite(needed).sum(axis=1).max()))
        table = np.array(shares[:, None] * needed.T[parts.astype(int) - 1], order="C")
        chances = -np.expm1(-1 / table) if self._sources.maxima else np.arctan(1 / table) / np.pi
        self._schemes = forced_jumps.Schemes(table, chances, chances.cumsum(axis=1), counts.copy())
        self.groups, self.preferences, self._tilts = (
            np.arange(len(counts)),
            np.ones(len(counts)),
            None,
        )
        if self._beta:
            root = correlation_root(code, sites)
            self._tilts = GaussianTilts(root, levels / self._beta, k, np.inf, farthest=8.0)
            self.groups = np.concatenate([self.groups, len(counts) + self._tilts.groups])
            self.preferences = np.concatenate([self.preferences, self._tilts.preferences])

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        sources, count, shape = self._sources, len(self._schemes.counts), (len(chosen), self.width)
        if sources.maxima:
            sizes = 1 / rng.standard_exponential(shape)
            plain = _combined(sources, sizes, self._dense.shape[1])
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
        gaussian, shifted = self._tilts.draw(chosen.ravel() - count, rng)
        return fields + self._beta * gaussian, np.hstack([ratios, shifted])


class _LowMaxima:
    """Holds one site, or k neighbours, below their levels, which for maxima can be done exactly."""

    def __init__(self, matrix: sparse.csr_array, levels: Array, k: int) -> None:
        self._sources, self._levels, self.width = _rows(matrix, True), levels, matrix.shape[0]
        dense = matrix.toarray()
        sets = [neighbourhoods(np.sqrt(dense).T @ np.sqrt(dense), size) for size in sorted({1, k})]
        self.groups = np.repeat(np.arange(len(sets)), [len(group) for group in sets])
        self._members = np.array([np.isin(np.arange(len(levels)), s) for g in sets for s in g])
        # Noise stays low enough if its reciprocal, which has no memory, is raised by this much.
        lifts = [(dense[:, members] / levels[members]).max(axis=1) for members in self._members]
        self._lifts = np.vstack([lifts, np.zeros(self.width)])
        self._costs = self._lifts[:-1].sum(axis=1)
        least = np.array([self._costs[self.groups == group].min() for group in self.groups])
        self.preferences = np.exp(least - self._costs)

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        reciprocals = rng.standard_exponential((len(chosen), 1, self.width)) + self._lifts[chosen]
        fields = _combined(
            self._sources, 1 / reciprocals.reshape(chosen.size, -1), len(self._levels)
        )
        outside = (fields > self._levels * (1 + 1e-12)).astype(float) @ self._members.T
        return fields, np.where(outside > 0, -np.inf, self._costs)


def _plans(k: int, widest: int) -> Array:
    """Rows: the sites that a jump is to lift, its least share of that, and the mean count."""
    most = min(k, widest)
    parts = {int(np.ceil(most * share)) for share in (1, 0.75, 0.5, 0.25, 0.1)} | {1}
    plans = {
        (part, share, min(1.3 * (k / part) ** power, _MOST_JUMPS))
        for part in parts
        for share in _JUMP_SHARES
        for power in (0, 0.5, 1)
    }
    return np.array(sorted(plans)).T


def _sources(process: Process, code: Array, sites: Sites) -> sparse.csr_array:
    """The noise matrix, with all that only one site sees merged into that site's own source."""
    kernel, d = getattr(process, "kernel", None), len(sites)
    if isinstance(kernel, GeneralKernel):
        starts, columns, weights = kernel._matrix(sites, False)
        shared = (1 - code[layout.NUGGET]) * sparse.csr_array((weights, columns, starts))
        matrix = sparse.vstack([shared, code[layout.NUGGET] * sparse.eye_array(d)], format="csr")
    else:
        usual = noise_matrix(code, sites, _COARSENESS[1]).shape[0] * _COARSENESS[1]
        matrix = noise_matrix(code, sites, float(np.clip(usual / _USUAL_SOURCES, *_COARSENESS)))
    is_shared = np.diff(matrix.indptr) > 1
    own = sparse.diags_array(matrix[~is_shared].sum(axis=0))
    merged = sparse.vstack([matrix[is_shared], own], format="csr")
    require_memory(32.0 * merged.shape[0] * d, f"The kernel at {d} sites", "Use fewer sites.")
    return merged


def _rows(matrix: sparse.csr_array, maxima: bool) -> forced_jumps.Sources:
    starts, sites = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return forced_jumps.Sources(starts, sites, matrix.data, bool(maxima))


def _combined(sources: forced_jumps.Sources, sizes: Array, d: int) -> Array:
    fields = np.empty((len(sizes), d))
    for row, field in zip(sizes, fields, strict=True):
        forced_jumps.combine(sources, row, field)
    return fields
