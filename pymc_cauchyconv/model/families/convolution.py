"""The Cauchy convolution process and its mixture with a Gaussian process."""

from dataclasses import dataclass

from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.families.kernel_process import KernelProcess
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.parameters import FRACTION, NON_NEGATIVE, parameter
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.ops.native import Value


@dataclass(frozen=True, repr=False, eq=False)
class CauchyProcess(KernelProcess):
    """Cauchy white noise smoothed by a kernel. Its margins are standard Cauchy.

    Parameters
    ----------
    kernel : kernel
    nugget : float, tensor or Free, default 0
        In [0, 1): the share of each site's scale that is independent Cauchy noise.
    anisotropy : Anisotropy, optional
    """

    kernel: Kernel
    nugget: Value = parameter(FRACTION, "fraction", {layout.NUGGET: 1}, 0.0)
    anisotropy: Anisotropy | None = None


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
    anisotropy : Anisotropy, optional
    """

    kernel: Kernel
    correlation: Correlation
    beta: Value = parameter(NON_NEGATIVE, "beta", {layout.BETA: 1})
    nugget: Value = parameter(FRACTION, "fraction", {layout.NUGGET: 1}, 0.0)
    anisotropy: Anisotropy | None = None
