"""Conditional simulation on the uniform scale: its checks, before and after the draws."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing, whole_number
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.labels import by_station
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.family import USUAL_GRID, Conditioner, Family, draw_seed
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import is_symbolic

# Four chains can be compared; the sweeps are those that the accuracy study measured.
CHAINS, WARM_UP = 4, 40
# A chain needs this many draws to be compared with another.
_FEWEST_DRAWS = 16


def checked_scores(u: ArrayLike, sites: Sites) -> Array:
    """One score for each site, matched by name if both have names."""
    scores = np.asarray(u if sites.names is None else by_station(u, sites._labels(), "u"), float)
    if scores.shape != (len(sites),):
        raise ValueError(
            f"u must be one day's scores, one for each of {len(sites)} sites; got shape "
            f"{scores.shape}. Mark a missing one with NaN."
        )
    arguments.score(scores, "u", closed=False)
    return scores


def conditioner_of(process: Family) -> type[Conditioner]:
    """The family's conditional sampler, if it has one and the parameters are numbers."""
    kind = process._conditioner()
    if is_symbolic(process._pack_for_pairs().vector):
        raise ValueError(
            "Conditional simulation needs parameters that are numbers. Use a fit's .process, "
            "or pass the posterior to predict."
        )
    return kind


class Conditioning:
    """A process with the sites that are observed and those that are wanted, for any day."""

    def __init__(self, process: Family, sites: Sites, seen: np.ndarray, new: Sites) -> None:
        self._process, self._seen, self._kind = process, seen, conditioner_of(process)
        self._count, points = len(new), sites._cartesian()[seen]
        # Without a nugget, a new site at an observed one is a copy of it.
        self._source = np.full(len(new), -1)
        if seen.any() and not process._has_nugget():
            tree = KDTree(points)
            if same := tree.query_pairs(0.0):
                names = sites._labels()[seen][list(same.pop())]
                raise ValueError(
                    f"Duplicate sites: {listing(names)} have the same coordinates, so without a "
                    f"nugget they cannot differ. Drop one{process._nugget_advice(', or ')}."
                )
            gaps, nearest = tree.query(new._cartesian())
            self._source = np.where(gaps <= 1e-12 * np.abs(points).max(), nearest, -1)
        self._drawn, d = self._source < 0, int(seen.sum())
        self._sites = sites._rebuilt(np.vstack([sites.coords[seen], new.coords[self._drawn]]), None)
        process._check_sites(self._sites)
        needed = d and self._drawn.any()
        self._conditioner = self._kind(process._parts(), self._sites, d) if needed else None

    def draw(
        self,
        u: Array,
        n: int,
        chains: int,
        warm_up: int,
        rng: np.random.Generator,
        ranges: Array | None = None,
        repeats: int = 0,
    ) -> tuple[Array, list[Note]]:
        """Scores as (1 + repeats, n, site), with chains taking turns, and reasons to doubt them.

        The first n are fields. The repeats are for each site's quantiles: see `Conditioner`.
        ``ranges`` holds the least and the greatest score that each site can have.
        """
        chains, warm_up = whole_number(chains, "chains", 1), whole_number(warm_up, "warm_up", 1)
        process, u = self._process, u[self._seen]
        notes: list[Note] = []
        scores = np.empty((1 + repeats, n, self._count))
        scores[..., ~self._drawn] = u[self._source[~self._drawn]]
        if not self._drawn.any():
            return scores, notes
        strata = (rng.permutation(repeats * n) + rng.random(repeats * n)).reshape(-1, n) / (
            repeats * n
        )
        if self._conditioner is None:
            free = process._draw(process._pack(), self._sites, n, draw_seed(rng), USUAL_GRID)
            scores[0], scores[1:] = process._margin_cdf(free).reshape(n, -1), strata[..., None]
            return scores, notes
        tail = self._conditioner.smallest_tail
        if (np.minimum(u, 1 - u) < tail).any():
            notes.append(
                Note(f"Scores nearer to 0 or 1 than {tail:g} were moved to that distance.")
            )
        ends = np.array([u, u]) if ranges is None else ranges[:, self._seen]
        z, *limits = process._margin_quantile(
            np.clip([ends.mean(axis=0), *ends], max(tail, 1e-300), min(1 - tail, 1 - 2**-53))
        )
        shared = np.zeros((repeats, length := max(-(-n // chains), _FEWEST_DRAWS), chains))
        shared.reshape(repeats, length * chains)[:, :n] = ndtri(strata)
        bounds = np.where(ends == 0, -np.inf, np.where(ends == 1, np.inf, limits))
        draws = self._conditioner.draw(z, bounds, shared.swapaxes(1, 2), warm_up, rng)
        notes += self._conditioner.notes(draws[0])
        kept = draws.swapaxes(1, 2).reshape(1 + repeats, length * chains, -1)[:, :n]
        scores[..., self._drawn] = np.clip(process._margin_cdf(kept), 1e-300, 1 - 2**-53)
        return scores, notes
