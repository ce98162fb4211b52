"""Conditional simulation on the uniform scale: its checks, before and after the draws."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.spatial import KDTree
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing, whole_number
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.simulation.conditioners import EllipticalConditioner, JumpConditioner
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array

if TYPE_CHECKING:
    from pymc_cauchyconv.model.process import Process

CHAINS, WARM_UP = 4, 40
# A chain needs this many draws to be compared with another.
_FEWEST_DRAWS = 16
_DISAGREEMENT = 1.1
# Beyond this the rest of a field is lost in the rounding of its one large jump.
_SMALLEST_TAIL = 1e-8


def checked_scores(u: ArrayLike, sites: Sites) -> Array:
    """One score for each site, matched by name if both have names."""
    labels = getattr(u, "index", None)
    if sites.names is not None and not callable(labels) and labels is not None:
        if set(labels) != set(sites.names):
            raise ValueError("The labels of u are not the sites' names. Pass u.to_numpy() instead.")
        u = np.asarray(u)[labels.get_indexer(sites._labels())]
    scores = np.asarray(u, dtype=float)
    if scores.shape != (len(sites),):
        raise ValueError(
            f"u must be one day's scores, one for each of {len(sites)} sites; got shape "
            f"{scores.shape}. Mark a missing one with NaN."
        )
    if (bad := (scores <= 0) | (scores >= 1)).any():
        raise ValueError(
            f"u must be uniform scores strictly between 0 and 1, got {scores[bad][0]:g}. "
            "Transform raw data with to_uniform first."
        )
    return scores


class Conditioning:
    """A process with the sites that are observed and those that are wanted, for any day."""

    def __init__(self, process: "Process", sites: Sites, seen: np.ndarray, new: Sites) -> None:
        self._process, self._seen, code = process, seen, process._conditional_code()
        self._count, points = len(new), sites._cartesian()[seen]
        # Without a nugget, a new site at an observed one is a copy of it.
        self._source = np.full(len(new), -1)
        if seen.any() and not process._has_nugget():
            tree = KDTree(points)
            if same := tree.query_pairs(0.0):
                names = sites._labels()[seen][list(same.pop())]
                raise ValueError(
                    f"Duplicate sites: {listing(names)} have the same coordinates, so without a "
                    "nugget they cannot differ. Drop one, or give the process a nugget."
                )
            gaps, nearest = tree.query(new._cartesian())
            self._source = np.where(gaps <= 1e-12 * np.abs(points).max(), nearest, -1)
        self._drawn, d = self._source < 0, int(seen.sum())
        self._sites = sites._rebuilt(np.vstack([sites.coords[seen], new.coords[self._drawn]]), None)
        process._check_sites(self._sites)
        self._exact = code[layout.FAMILY] == layout.ELLIPTICAL
        kind = EllipticalConditioner if self._exact else JumpConditioner
        self._conditioner = kind(code, self._sites, d) if d and self._drawn.any() else None

    def draw(
        self, u: Array, n: int, chains: int, warm_up: int, rng: np.random.Generator
    ) -> tuple[Array, list[str]]:
        """(n, m) scores, with the chains taking turns, and reasons to doubt them."""
        chains, warm_up = whole_number(chains, "chains", 1), whole_number(warm_up, "warm_up", 1)
        process, u = self._process, u[self._seen]
        notes: list[str] = []
        scores = np.empty((n, self._count))
        scores[:, ~self._drawn] = u[self._source[~self._drawn]]
        if not self._drawn.any():
            return scores, notes
        if self._conditioner is None:
            return process.margin_cdf(process.simulate(self._sites, n, rng)), notes
        tail = 0.0 if self._exact else _SMALLEST_TAIL
        if (np.minimum(u, 1 - u) < tail).any():
            notes.append(f"Scores nearer to 0 or 1 than {tail:g} were moved to that distance.")
        z = process._margin_quantile(np.clip(u, tail, 1 - tail))
        shape = chains, max(-(-n // chains), _FEWEST_DRAWS)
        draws = self._conditioner.draw(z, shape, warm_up, rng)
        notes += [] if self._exact else disagreement_notes(draws)
        kept = draws.swapaxes(0, 1).reshape(-1, draws.shape[-1])[:n]
        scores[:, self._drawn] = np.clip(process.margin_cdf(kept), 1e-300, 1 - 2**-53)
        return scores, notes


def disagreement_notes(draws: Array) -> list[str]:
    """A sentence if chains, given as (chain, draw, site), differ by more than chance allows."""
    # Halves are compared, so that a chain that still drifts disagrees with itself.
    n, m = draws.shape[1] // 2, draws.shape[2]
    draws, chains = np.concatenate([draws[:, :n], draws[:, -n:]]), 2 * len(draws)
    ranks = stats.rankdata(draws.reshape(-1, m), axis=0).reshape(draws.shape)
    z = ndtri(ranks / (chains * n + 1))
    ratio = (
        n * z.mean(axis=1).var(axis=0, ddof=1) / np.maximum(z.var(axis=1, ddof=1).mean(0), 1e-12)
    )
    rhat = np.sqrt((n - 1 + ratio) / n)
    # Mild autocorrelation doubles the ratio, and many sites give chance many tries.
    chance = 2 * stats.f.isf(0.002 / m, chains - 1, chains * (n - 1))
    bad = (rhat > _DISAGREEMENT) & (ratio > chance)
    if not bad.any():
        return []
    return [
        f"The chains disagree at {bad.sum()} of {m} site(s), with R-hat up to {rhat.max():.2f}: "
        "they explain the observed values by different jumps. The draws pool these explanations, "
        "but may weigh them wrongly. Raise warm_up or chains, or give the process a nugget."
    ]
