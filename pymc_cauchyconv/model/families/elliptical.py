"""The baselines: the paper's Models 2 and 3."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.parameters import POSITIVE, parameter
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling import simulation
from pymc_cauchyconv.ops.native import Value, is_symbolic


@dataclass(frozen=True, repr=False, eq=False)
class GaussianCopula(Process):
    """A Gaussian process with standard normal margins. It has no tail dependence.

    Parameters
    ----------
    correlation : correlation
    anisotropy : Anisotropy, optional
    """

    correlation: Correlation
    anisotropy: Anisotropy | None = None

    def _constant_slots(self) -> dict[int, float]:
        return {layout.FAMILY: layout.ELLIPTICAL, layout.DEGREES: np.inf}

    def _margin_quantile(self, u: Array) -> Array:
        return np.asarray(stats.norm.ppf(u))

    def _stdf(self, w: Value, sites: Sites) -> Value:
        return super()._stdf(w, sites) if len(sites) == 2 else w.sum(axis=-1)


@dataclass(frozen=True, repr=False, eq=False)
class StudentTCopula(Process):
    """A Student-t process with standard t margins. Its tail dependence never decays to zero.

    Parameters
    ----------
    correlation : correlation
    nu : float, tensor or Free
        The degrees of freedom; positive.
    anisotropy : Anisotropy, optional
    """

    correlation: Correlation
    nu: Value = parameter(POSITIVE, "degrees", {layout.DEGREES: 1})
    anisotropy: Anisotropy | None = None

    def _constant_slots(self) -> dict[int, float]:
        return {layout.FAMILY: layout.ELLIPTICAL}

    def _margin_quantile(self, u: Array) -> Array:
        return np.asarray(stats.t.ppf(u, self.nu))

    def _stdf(self, w: Value, sites: Sites) -> Value:
        if len(sites) == 2:
            return super()._stdf(w, sites)
        code = self._encode().code
        if is_symbolic(code, w):
            raise ValueError("For more than two sites, a Student-t stdf works with numbers only.")
        root = simulation.correlation_factor(code, self._geometry(sites))
        return np.apply_along_axis(_extremal_t, -1, w, root @ root.T, self.nu)[()]


def _extremal_t(w: Array, correlation: Array, nu: float) -> float:
    """The sum of w_j times the chance that no other site is larger, given that j is large."""
    correlation, w = correlation[np.ix_(w > 0, w > 0)], w[w > 0]
    if len(w) < 2:
        return float(w.sum())
    total = 0.0
    for j in range(len(w)):
        rest = np.arange(len(w)) != j
        mean = correlation[j, rest]
        shape = (correlation[np.ix_(rest, rest)] - np.outer(mean, mean)) / (nu + 1)
        law = stats.multivariate_t(mean, shape, nu + 1, allow_singular=True, seed=0)
        total += w[j] * float(law.cdf((w[j] / w[rest]) ** (1 / nu), maxpts=20_000))
    return total
