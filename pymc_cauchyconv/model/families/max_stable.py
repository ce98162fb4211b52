"""The max-stable limit of the Cauchy and mixture processes."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.families.kernel_process import KernelProcess
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.kernels.general import GeneralKernel
from pymc_cauchyconv.model.kernels.standard import Gaussian
from pymc_cauchyconv.model.parameters import FRACTION, parameter
from pymc_cauchyconv.model.process import draw_seed
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling import simulation
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic

_USE_LEAST_SQUARES = "Use fit_least_squares, which needs no density, or another kernel."


@dataclass(frozen=True, repr=False, eq=False)
class MaxStableProcess(KernelProcess):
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
    nugget: Value = parameter(FRACTION, "extreme_nugget", {layout.NUGGET: 1}, 0.0)
    anisotropy: Anisotropy | None = None

    _tail_symmetric = False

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
            general = isinstance(self.kernel, GeneralKernel)
            one_of(method, "method", ["grid"] if general else ["exact", "grid"])
        mode = simulation.MAXIMA_ON_GRID if method == "grid" else simulation.OWN_MARGINS
        return self._simulate(as_sites(sites), whole_number(n, "n", 1), draw_seed(rng), mode=mode)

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
        xp = pt if is_symbolic(value) else np
        u1, u2 = (as_float(u1), as_float(u2)) if xp is pt else (u1, u2)
        log_ratio = abs(xp.log(xp.log(u1) / xp.log(u2)))
        outside = log_ratio > self.kernel._log_support_bound(distance)
        result = xp.where(outside, -np.inf, value)
        return result if is_symbolic(result) else result[()]

    def _constant_slots(self) -> dict[int, float]:
        return {layout.FAMILY: layout.MAX_STABLE}

    def _conditional_code(self) -> Array:
        raise ValueError(
            "The max-stable process has no conditional simulation: block maxima at different "
            "sites come from different days. Fit a CauchyProcess or a MixtureProcess with the "
            "same kernel to daily values, and condition that on one day."
        )

    def _margin_quantile(self, u: Array) -> Array:
        return -1 / np.log(u)

    def _has_closed_density(self) -> bool:
        return isinstance(self.kernel, Gaussian)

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
