"""Shifts of a Gaussian field, and of a Student-t one's scale, towards a joint exceedance."""

import numpy as np
from scipy.optimize import nnls

from pymc_cauchyconv.numerics.runtime.jit import Array

# Part of the way often does better than all of it, since many sets of sites can make the event.
_SHARES = (0.6, 0.8, 1.0)
# These bound the cost of finding the shifts. Sets that are left out only lose efficiency.
_MOST_CENTRES, _LARGEST_SET = 100, 200
# A shift of more standard deviations than this has a chance of nothing.
_FARTHEST = 30.0


def neighbourhoods(closeness: Array, k: int, most: int = _MOST_CENTRES) -> list[np.ndarray]:
    """Distinct sets of k sites, each of one site and those closest to it."""
    m = len(closeness)
    centres = np.arange(m)[:: 1 if k == 1 else -(-m // most)]
    nearest = np.argsort(-(closeness[centres] + np.eye(m)[centres]), axis=1, kind="stable")[:, :k]
    return list(np.unique(np.sort(nearest, axis=1), axis=0))


class GaussianTilts:
    """Each tilt moves the mean towards the likeliest point at which k neighbours exceed."""

    def __init__(
        self, root: Array, levels: Array, k: int, nu: float, farthest: float = _FARTHEST
    ) -> None:
        self._root, self._nu, correlation = root, nu, root @ root.T
        self.width = len(root)
        sets = neighbourhoods(correlation, k)
        shifts = np.array([self._nearest_shift(members, levels) for members in sets])
        sizes = np.linalg.norm(shifts, axis=1)
        if nu == np.inf:
            shifts, sizes = shifts[sizes < farthest], sizes[sizes < farthest]
        self.groups = np.repeat(np.arange(len(_SHARES)), len(shifts))
        # Within a group, a set is chosen about as often as it would make the event.
        cost = sizes**2 / 2 if nu == np.inf else nu / 2 * np.log1p(sizes**2 / nu)
        self.preferences = np.tile(np.exp(-0.5 * (cost - cost.min(initial=np.inf))), len(_SHARES))
        shifts = np.vstack([share * shifts for share in _SHARES])
        # The factor on a Student-t field's precision at that likeliest point.
        self._precisions = 1 / (1 + (shifts**2).sum(axis=1) / nu)
        self._shifts = shifts * np.sqrt(self._precisions)[:, None]

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        """A field for each tilt chosen, or none if negative, and every tilt's log density ratio."""
        chosen = chosen.ravel()
        nu, tilted = self._nu, chosen >= 0
        white = rng.standard_normal((len(chosen), len(self._root)))
        white[tilted] += self._shifts[chosen[tilted]]
        fields, ratios = white @ self._root.T, white @ self._shifts.T
        ratios -= (self._shifts**2).sum(axis=1) / 2
        if nu == np.inf:
            return fields, ratios
        precision = rng.chisquare(nu, len(chosen)) / nu
        precision[tilted] *= self._precisions[chosen[tilted]]
        factors = self._precisions
        ratios -= nu / 2 * (np.log(factors) + np.outer(precision, 1 / factors - 1))
        return fields / np.sqrt(precision)[:, None], ratios

    def _nearest_shift(self, members: np.ndarray, levels: Array) -> Array:
        """The shortest white noise that lifts these sites to their levels, by duality."""
        members = members[:: -(-len(members) // _LARGEST_SET)]
        rows, wanted = self._root[members], np.clip(levels[members], -1e100, 1e100)
        factor = np.linalg.cholesky(rows @ rows.T + 1e-8 * np.eye(len(rows)))
        scale = max(wanted.max(), 1.0)
        pulls = nnls(factor.T, np.linalg.solve(factor, wanted / scale), maxiter=30 * len(rows))[0]
        return scale * pulls @ rows
