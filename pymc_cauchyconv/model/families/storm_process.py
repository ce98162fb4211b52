"""What the Brown-Resnick and extremal-t processes have in common."""

from functools import partial

import numpy as np

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.families.maxima import MaximaProcess
from pymc_cauchyconv.model.family import Proposal
from pymc_cauchyconv.model.rare_events.storms import AddedStorms, LowStorms, Storms
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, is_symbolic

# The quasi-random points of a multivariate probability, which give it to about 1e-4.
INTEGRATION_POINTS = 20_000
# SciPy takes a smaller variance for none at all.
_SAME_PLACE = 1e-8


class StormProcess(MaximaProcess):
    """Maxima of storms that are functions of a Gaussian field."""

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
