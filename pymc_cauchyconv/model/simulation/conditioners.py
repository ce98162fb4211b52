"""Draws at new sites on a process's own margins, given its values at observed ones."""

from functools import cached_property

import numpy as np
from scipy import linalg, stats
from scipy.special import erfcx, ndtr, ndtri

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._threads import slices, thread_map
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.simulation.matrices import correlation_root, noise_matrix
from pymc_cauchyconv.numerics.families.convolution import BETA
from pymc_cauchyconv.numerics.families.elliptical import DEGREES
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts, unpack
from pymc_cauchyconv.numerics.sampling.jump_chain import Setup, run_chain
from pymc_cauchyconv.numerics.sampling.kernel_points import radial_envelope
from pymc_cauchyconv.numerics.sampling.truncated import elliptical_chain
from pymc_cauchyconv.numerics.space.anisotropy import COORDS, site_metrics

# The mean number of jumps per observed site that are followed singly: more if the sites are few.
_RATE, _EXTRA_JUMPS = 7.0, 30.0
# The sweeps between two draws, and the noise values that are held at once.
_SPACING, _BATCH_VALUES = 2, 2_000_000
# The Gibbs sweeps between two draws of censored Gaussian values.
_SWEEPS = 30
# The R-hat above which chains disagree.
_DISAGREEMENT = 1.1


def _own_noise(root: Array, shared: Array, rng: np.random.Generator) -> Array:
    """A Gaussian field, and then its sites' values if each had the ``shared`` noise."""
    field = rng.standard_normal((1, *shared.shape[1:], len(root))) @ root.T
    return np.concatenate([field, shared[..., None] * np.linalg.norm(root, axis=1)])


class EllipticalConditioner:
    """Kriging. The first ``d`` sites are the observed ones."""

    smallest_tail, _ran_chains = 0.0, False

    def __init__(self, parts: Parts, sites: Sites, d: int) -> None:
        self._root, self._d, self._nu = correlation_root(parts, sites), d, parts.own[DEGREES]

    def notes(self, draws: Array) -> list[Note]:
        """Exact draws leave nothing to doubt, but censored values are drawn by chains."""
        return disagreement_notes(draws) if self._ran_chains else []

    def draw(
        self, z: Array, ranges: Array, shared: Array, warm_up: int, rng: np.random.Generator
    ) -> Array:
        """See `Conditioner`. The draws are exact and independent unless z is censored."""
        root, d, nu, shape = self._root, self._d, self._nu, shared.shape[1:]
        if (ranges[0] < ranges[1]).any():
            precision = np.array(linalg.cho_solve((root[:d, :d], True), np.eye(d)), order="C")
            start, z, schedule = z, np.empty((*shape, d)), (warm_up * _SWEEPS, _SWEEPS)
            for rows in z:
                elliptical_chain(precision, nu, ranges, start.copy(), schedule, rows, rng)
            self._ran_chains = True
        white = linalg.solve_triangular(root[:d, :d], z.reshape(-1, d).T, lower=True)
        white = white.T.reshape(z.shape)
        noise = _own_noise(root[d:, d:], shared, rng)
        if nu < np.inf:
            squares = (white**2).sum(axis=-1, keepdims=True)
            noise *= np.sqrt((nu + squares) / rng.chisquare(nu + d, (*shape, 1)))
        return white @ root[d:, :d].T + noise


class JumpConditioner:
    """For the Cauchy and mixture processes. The first ``d`` sites are the observed ones.

    A chain follows the jumps that the observed sites feel much. The small ones, on a grid, and
    any Gaussian part are drawn freely, and then corrected by kriging.
    """

    # Beyond this the rest of a field is lost in the rounding of its one large jump.
    smallest_tail = 1e-8

    def __init__(self, parts: Parts, sites: Sites, d: int) -> None:
        self._parts, self._d, self._rate = parts, d, _RATE + _EXTRA_JUMPS / d
        require_memory(200.0 * d * d, f"Conditioning on {d} sites", "Keep the nearest ones.")
        geometry, beta = sites._packed(False), parts.own[BETA]
        coords, metrics = unpack(geometry, COORDS), site_metrics(parts.anisotropy, geometry)
        self._observed, self._new = (coords[:d], metrics[:d]), (coords[d:], metrics[d:])
        # Sites that are dense against the kernel need finer cells, to be told apart.
        self._kernel = noise_matrix(parts, sites, 1.0)
        crowding = self._rate * (self._kernel @ (np.arange(len(sites)) < d))[: -len(sites)]
        if len(crowding) and crowding.max() > 1:
            self._kernel = noise_matrix(parts, sites, max(1 / crowding.max(), 0.05))
        self._expected = self._rate * (self._kernel @ (np.arange(len(sites)) < d))
        with np.errstate(divide="ignore"):
            variances = np.where(self._expected > 0, 2 / (np.pi * self._expected), 0.0)
        seen = self._kernel[:, :d].multiply(variances[:, None])
        self._covariance = (self._kernel.T @ seen).toarray()
        self._root = beta * correlation_root(parts, sites) if beta else None
        if self._root is not None:
            self._covariance += self._root[:, :d] @ self._root[:d, :d].T

    def draw(
        self, z: Array, ranges: Array, shared: Array, warm_up: int, rng: np.random.Generator
    ) -> Array:
        """See `Conditioner`."""
        d, base = self._d, self._covariance[: self._d]
        base = (base + base.T) / 2 + 1e-10 * np.diag(np.diag(base))
        kernel, nugget = self._parts.kernel, self._parts.own[NUGGET]
        setup = Setup(kernel, radial_envelope(kernel), nugget, self._observed, base, self._rate)

        def chain(generator: np.random.Generator) -> Array:
            free = self._free_draws(shared.shape[2], generator)
            weights, schedule = free[:, :d].copy(), (warm_up, _SPACING)
            jumps = run_chain(setup, self._new, z.copy(), ranges, schedule, weights, generator)
            return jumps + free[:, d:] + weights @ self._covariance[d:].T

        draws, count = np.array(thread_map(chain, rng.spawn(shared.shape[1]))), len(self._new[0])
        own = rng.standard_cauchy((1 + len(shared), *draws.shape))
        own[1:] = own[1:, ..., :1]
        draws = draws + own * self._kernel[-count:, d:].diagonal()
        return draws if self._root is None else draws + _own_noise(self._root[d:, d:], shared, rng)

    def notes(self, draws: Array) -> list[Note]:
        """A sentence if the chains disagree."""
        return disagreement_notes(draws)

    @cached_property
    def _kept_shares(self) -> Array:
        """For each cell, the chance that a normal variable is above its cut.

        Noise is a normal variable over another's size. Keeping that size above a cut leaves
        out the large jumps, and the cut is set so that the rest has its true variance.
        """
        cuts = np.geomspace(1e-12, 1e3, 400)
        variances = np.sqrt(2 / np.pi) / (cuts * erfcx(cuts / np.sqrt(2))) - 1
        levels = np.log(np.maximum(self._expected, 1e-300))
        cut = np.exp(np.interp(levels, np.log(2 / (np.pi * variances)), np.log(cuts)))
        return ndtr(-np.minimum(cut, 30.0))

    def _free_draws(self, n: int, rng: np.random.Generator) -> Array:
        """Without the noise that new sites have to themselves."""
        d, size = self._d, self._kernel.shape[1]
        kernel, draws = self._kernel[: d - size], np.zeros((n, size))
        shares = self._kept_shares[: d - size, None]
        for run in slices(n, _BATCH_VALUES // len(shares)):
            shape = len(shares), run.stop - run.start
            divisor = ndtri((1 - rng.random(shape)) * shares * (1 - 1e-15))
            draws[run] = (kernel.T @ (rng.standard_normal(shape) / divisor)).T
        if self._root is not None:
            draws += rng.standard_normal((n, d)) @ self._root[:, :d].T
        return draws


def disagreement_notes(draws: Array) -> list[Note]:
    """A sentence if chains, given as (chain, draw, site), differ by more than chance allows."""
    # Halves are compared, so that a chain that still drifts disagrees with itself.
    n, m = draws.shape[1] // 2, draws.shape[2]
    draws, chains = np.concatenate([draws[:, :n], draws[:, -n:]]), 2 * len(draws)
    ranks = stats.rankdata(draws.reshape(-1, m), axis=0).reshape(draws.shape)
    z = ndtri(ranks / (chains * n + 1))
    within = np.maximum(z.var(axis=1, ddof=1).mean(axis=0), 1e-12)
    ratio = n * z.mean(axis=1).var(axis=0, ddof=1) / within
    rhat = np.sqrt((n - 1 + ratio) / n)
    # Mild autocorrelation doubles the ratio, and many sites give chance many tries.
    chance = 2 * stats.f.isf(0.002 / m, chains - 1, chains * (n - 1))
    bad = (rhat > _DISAGREEMENT) & (ratio > chance)
    note = Note(
        f"The chains disagree at {bad.sum()} of {m} site(s), with R-hat up to {rhat.max():.2f}: "
        "they explain the observed values in different ways. The draws pool these explanations, "
        "but may weigh them wrongly. Raise warm_up or chains, or give the process a nugget."
    )
    return [note] if bad.any() else []
