"""The Cauchy convolution process and its mixture with a Gaussian process."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.kernels import Kernel
from pymc_cauchyconv.model.parameters import FRACTION, NON_NEGATIVE, parameter
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics import layout, pair_functions
from pymc_cauchyconv.ops import cauchy_normal
from pymc_cauchyconv.ops.native import Value, is_symbolic
from pymc_cauchyconv.ops.process import pointwise


class KernelProcess(Process):
    """A process whose extremes are set by a kernel and a nugget."""

    kernel: Kernel
    nugget: Value

    def difference_scale(self, distance: Value) -> Value:
        """The scale c of the Cauchy part of the difference between two sites.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
            2 (1 - `tail_dependence`), nugget included.
        """
        return 2 * self._curve(pair_functions.SEPARATION, distance)

    def stdf(self, w: Value, sites: Sites | ArrayLike) -> Value:
        """The stable tail dependence function.

        Parameters
        ----------
        w : array_like or tensor, shape (..., 2)
            Non-negative weights, one per site.
        sites : Sites or array_like
            Two sites.

        Returns
        -------
        ndarray or tensor, shape (...)
        """
        sites = as_sites(sites)
        self._check_sites(sites)
        w, kind = arguments.magnitude(w, "w")
        shape = w.type.shape if is_symbolic(w) else np.shape(w)
        if len(sites) != 2 or not shape or shape[-1] not in (None, 2):
            raise ValueError(f"stdf needs two sites and two weights; got {len(sites)} and {shape}.")
        points = (w[..., 0], kind), (w[..., 1], kind), (sites.distances()[0, 1], "")
        return pointwise("curve", pair_functions.STDF, self._encode(), *points)


@dataclass(frozen=True, repr=False, eq=False)
class CauchyProcess(KernelProcess):
    """Cauchy white noise smoothed by a kernel. Its margins are standard Cauchy.

    Parameters
    ----------
    kernel : kernel
    nugget : float, tensor or Free, default 0
        In [0, 1): the share of each site's scale that is independent Cauchy noise.
    """

    kernel: Kernel
    nugget: Value = parameter(FRACTION, "fraction", {layout.NUGGET: 1}, 0.0)

    def margin_cdf(self, z: Value) -> Value:
        """The standard Cauchy distribution function; see `Process.margin_cdf`."""
        return cauchy_normal.cdf(z, 1.0, 0.0)


@dataclass(frozen=True, repr=False, eq=False)
class MixtureProcess(KernelProcess):
    """A Cauchy process plus ``beta`` times an independent standard Gaussian process.

    The kernel sets the dependence of extremes and the correlation that of ordinary values.
    The margins are ``CauchyNormal(gamma=1, beta=beta)``.

    Parameters
    ----------
    kernel : kernel
    correlation : correlation
    beta : float, tensor or Free
        Non-negative. The larger it is, the rarer the events that the Cauchy part rules.
    nugget : float, tensor or Free, default 0
        In [0, 1): the share of the Cauchy part that is independent between sites.
    """

    kernel: Kernel
    correlation: Correlation
    beta: Value = parameter(NON_NEGATIVE, "beta", {layout.BETA: 1})
    nugget: Value = parameter(FRACTION, "fraction", {layout.NUGGET: 1}, 0.0)

    def margin_cdf(self, z: Value) -> Value:
        """The Cauchy-normal distribution function; see `Process.margin_cdf`."""
        self._encode()
        return cauchy_normal.cdf(z, 1.0, self.beta)
