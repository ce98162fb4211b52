"""The max-stable limit of the Cauchy and mixture processes."""

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.families.kernel_process import KernelProcess
from pymc_cauchyconv.model.families.maxima import MaximaProcess
from pymc_cauchyconv.model.family import (
    USUAL_GRID,
    Family,
    NoiseGrid,
    Proposal,
    draw_seed,
    family,
    require_room_for_draws,
)
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.parameters import FRACTION, parameter
from pymc_cauchyconv.model.rare_events.jumps import ForcedJumps, LowNoise
from pymc_cauchyconv.model.roles import Role, log
from pymc_cauchyconv.numerics.families import max_stable
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic, library
from pymc_cauchyconv.ops.process import Packed

_USE_LEAST_SQUARES = "Use fit_least_squares, which needs no density, or another kernel."


def _offset_log(nugget: Value) -> Value:
    return log(nugget + 0.01)


def _from_offset_log(coordinate: Value) -> Value:
    return np.exp(coordinate) - 0.01


# The density can be next to nothing without its nugget, so the log density's derivative is
# unbounded at zero. The search stops just short of that.
_NUGGET = Role(1e-3, 0.999, (0.03,), "the data need no nugget", "", _offset_log, _from_offset_log)


@family
class MaxStableProcess(MaximaProcess, KernelProcess):
    """The moving maximum of storms shaped like the kernel. Its margins are unit Frechet.

    It is the law of block maxima of the Cauchy and mixture processes with the same kernel
    and nugget. Its dependence is in the upper tail only.

    Parameters
    ----------
    kernel : kernel
    nugget : float, tensor or Free, default 0
        In [0, 1): the share of each site's extremes that strike it alone. A point estimate
        is searched from 0.001.
    anisotropy : Anisotropy, optional
    """

    kernel: Kernel
    nugget: Value = parameter(FRACTION, _NUGGET, {NUGGET: 1}, 0.0)
    anisotropy: Anisotropy | None = None

    _numerics = max_stable

    def simulate(
        self,
        sites: Sites | ArrayLike,
        n: int,
        rng: RandomState = None,
        *,
        method: str | None = None,
    ) -> Value:
        """Draw independent replicates on unit Frechet margins.

        Parameters
        ----------
        sites : Sites or array_like
        n : int
        rng : int or numpy.random.Generator, optional
        method : {"exact", "grid"}, optional
            ``"grid"`` is the approximation of the paper's Proposition 4. The default is
            ``"exact"``, except for a general kernel k(s, s*), which has only the grid.

        Returns
        -------
        ndarray or tensor, shape (n, d)
        """
        if method is not None:
            one_of(method, "method", ["exact", "grid"] if self.kernel._radial else ["grid"])
        if method != "grid":
            return super().simulate(sites, n, rng)
        sites, n = as_sites(sites), whole_number(n, "n", 1)
        require_room_for_draws(n, sites)
        draws = super()._draw(self._pack(), sites, n, draw_seed(rng), USUAL_GRID)
        return draws.reshape((n, len(sites)))

    def pair_logpdf(self, u1: Value, u2: Value, distance: Value) -> Value:
        """The log copula density of two sites; see `Process.pair_logpdf`.

        It is -inf outside the support that ``kernel.support_bound`` describes.

        Raises
        ------
        ValueError
            If the kernel makes the copula singular, so that it has no density.
        """
        self._require_density()
        value = super().pair_logpdf(u1, u2, distance)
        if self._has_nugget():
            return value
        xp = library(value)
        u1, u2 = (as_float(u1), as_float(u2)) if xp is pt else (u1, u2)
        log_ratio = abs(xp.log(xp.log(u1) / xp.log(u2)))
        outside = log_ratio > self.kernel._log_support_bound(distance)
        result = xp.where(outside, -np.inf, value)
        return result if is_symbolic(result) else result[()]

    def _draw(self, packed: Packed, sites: Sites, n: int, seed: Value, grid: NoiseGrid) -> Value:
        owner = Family if self.kernel._radial else KernelProcess
        return owner._draw(self, packed, sites, n, seed, grid)

    def _proposal(self, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
        if below:
            return LowNoise(self._noise_sources(sites), levels, k)
        return ForcedJumps(self._noise_sources(sites), levels, k, maxima=True)

    def _has_closed_density(self) -> bool:
        return self.kernel._has_closed_maxima

    def _require_density(self) -> None:
        if self.kernel._is_singular():
            raise ValueError(
                f"With {self.kernel!r} the max-stable copula is singular: it puts mass on a curve, "
                f"so it has no density. {_USE_LEAST_SQUARES}"
            )

    def _require_likelihood(self) -> None:
        self._require_density()
        if self.kernel._limits_support() and not self._has_nugget():
            raise ValueError(
                f"With {self.kernel!r} the max-stable copula lacks full support, so one unusual "
                f"pair makes the likelihood zero. {_USE_LEAST_SQUARES} A nugget also mends it."
            )
