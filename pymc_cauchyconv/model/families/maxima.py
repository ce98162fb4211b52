"""What the processes of block maxima have in common."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.family import Conditioner, Family, LeastSquares, Point, Proposal
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.rare_events.storms import AddedStorms, LowStorms, Storms
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic, library

# It crowds at both ends, where strong dependence and a kernel's edge bend l the most.
_RULE = end_point_rule(64)
# The quasi-random points of a multivariate probability, which give it to about 1e-4.
INTEGRATION_POINTS = 20_000
# SciPy takes a smaller variance for none at all.
_SAME_PLACE = 1e-8


class MaximaProcess(Process):
    """A max-stable process on unit Frechet margins. Its copula is exp(-l(-log u1, -log u2))."""

    _least_squares = LeastSquares(("pickands",), tails=("upper",))
    _statistics = ("pickands",)

    def _margin_quantile(self, u: Array) -> Array:
        return -1 / np.log(u)

    def _upper_quantile(self, chances: Array) -> Array:
        return -1 / np.log1p(-chances)

    def _pair_cdf(self, u1: Point, u2: Point, distance: Point) -> Value:
        symbolic = is_symbolic(u1[0], u2[0], distance[0], self._pack().vector)
        first, second = (as_float(u[0]) if symbolic else u[0] for u in (u1, u2))
        xp = library(first)
        w1, w2 = ((-xp.log(u + np.float64(1e-300)), "magnitude") for u in (first, second))
        return xp.minimum(xp.exp(-self._pair_stdf(w1, w2, distance)), xp.minimum(first, second))

    def _chi(self, u: Value, distance: Point, tail: str) -> Value:
        # On the diagonal the copula is a power, which keeps its digits however near u is to 1.
        power, xp = 2 - self._tail_dependence(distance), library(u)
        if tail == "lower":
            return (1 - u) ** (power - 1)
        return 2 + xp.expm1(power * xp.log(u)) / (1 - u)

    def _spearman(self, distance: Point) -> Value:
        x, weights = _RULE
        doubled = self._pair_stdf((1 + x, ""), (1 - x, ""), (distance[0][..., None], distance[1]))
        return (48 * weights / (2 + doubled) ** 2).sum(axis=-1) - 3

    def _conditioner(self) -> type[Conditioner]:
        raise ValueError(
            f"{type(self).__name__} cannot predict. A max-stable process has no conditional "
            "simulation: block maxima at different sites come from different days. Fit a "
            "CauchyProcess or a MixtureProcess to daily values, and condition that on one day."
        )

    def _serial_terms(self) -> Sequence[tuple[Family, float]]:
        return [(self, 1.0)]

    def _persist(self, fields: Array, persistence: float) -> Array:
        shocks = np.log(np.vstack([fields[:1], (1 - persistence) * fields[1:]]))
        decay = np.arange(len(fields))[:, None] * np.log(persistence)
        return np.asarray(np.exp(np.maximum.accumulate(shocks - decay, axis=0) + decay))


class StormProcess(MaximaProcess):
    """Maxima of storms that are functions of a Gaussian field: Brown-Resnick and extremal-t."""

    def _unbeaten(self, gaps: Array, ratios: Array) -> float:
        """The chance that a storm that is 1 at the first site stays below ``ratios`` at the rest.

        ``gaps`` is the second matrix of the sampler's state, for these sites.
        """
        raise NotImplementedError

    def _has_closed_density(self) -> bool:
        return True

    def _storms(self, sites: Sites) -> Storms:
        geometry = self._geometry(sites)
        return Storms(self._numerics, self._numerics.prepare(self._pack().vector, geometry))

    def _joint_stdf(self, w: Value, sites: Sites) -> Value:
        if is_symbolic(self._pack().vector, w):
            raise ValueError(
                "For more than two sites, this process's stdf works with numbers only."
            )
        gaps = self._storms(sites).state[1]

        def stdf(row: Array) -> float:
            kept = np.argsort(-row, kind="stable")[: np.count_nonzero(row)]
            # Of sites at one place, only the one with the largest weight counts.
            kept = kept[~np.tril(gaps[np.ix_(kept, kept)] < _SAME_PLACE, -1).any(axis=1)]
            if len(kept) < 2:
                return float(row.max())
            orders = (np.roll(kept, -j) for j in range(len(kept)))
            return sum(
                row[k[0]] * self._unbeaten(gaps[np.ix_(k, k)], row[k[0]] / row[k[1:]])
                for k in orders
            )

        return np.apply_along_axis(stdf, -1, w)[()]

    def _proposal(self, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
        if below:
            return LowStorms(self._storms(sites), partial(self._stdf, sites=sites), levels, k)
        return AddedStorms(self._storms(sites), levels, k)
