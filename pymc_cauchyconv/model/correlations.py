"""Correlation functions of the Gaussian part of a process."""

from dataclasses import dataclass

from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.parameters import CLOSED_FRACTION, POSITIVE, Domain, parameter
from pymc_cauchyconv.numerics import layout, pair_functions
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.ops.process import pointwise

__all__ = ["Matern", "PoweredExponential"]


class Correlation(Component):
    """An isotropic correlation function."""

    def __call__(self, distance: Value) -> Value:
        """The correlation, which is 1 at a distance of exactly zero.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        point = arguments.magnitude(distance)
        return pointwise("curve", pair_functions.CORRELATION, self._encode(), point)


@dataclass(frozen=True, repr=False, eq=False)
class PoweredExponential(Correlation):
    """rho(h) = (1 - tau) exp(-theta h^alpha) for h > 0.

    Parameters
    ----------
    theta : float, tensor or Free
        The rate of decay, in units of distance^(-alpha).
    alpha : float, tensor or Free, default 1
        In (0, 2]; larger values give smoother fields.
    tau : float, tensor or Free, default 0
        The nugget, in [0, 1]: the share of variance that is independent between sites.
    """

    theta: Value = parameter(POSITIVE, "rate", {layout.CORRELATION_SCALE: 1})
    alpha: Value = parameter(
        Domain(0.0, 2.0, includes_upper=True), "smoothness", {layout.CORRELATION_SHAPE: 1}, 1.0
    )
    tau: Value = parameter(CLOSED_FRACTION, "fraction", {layout.TAU: 1}, 0.0)

    def _constant_slots(self) -> dict[int, float]:
        return {layout.CORRELATION: layout.POWERED_EXPONENTIAL}


@dataclass(frozen=True, repr=False, eq=False)
class Matern(Correlation):
    """rho(h) = (1 - tau) 2^(1 - nu) x^nu K_nu(x) / Gamma(nu), with x = sqrt(2 nu) h / scale.

    The scale is that of ``pm.gp.cov``: nu = 1/2 gives exp(-h / scale), and a large nu gives
    exp(-h^2 / (2 scale^2)).

    Parameters
    ----------
    scale : float, tensor or Free
    nu : float, tensor or Free
        Positive; larger values give smoother fields.
    tau : float, tensor or Free, default 0
        The nugget, in [0, 1]: the share of variance that is independent between sites.
    """

    scale: Value = parameter(POSITIVE, "range", {layout.CORRELATION_SCALE: 1})
    nu: Value = parameter(POSITIVE, "order", {layout.CORRELATION_SHAPE: 1})
    tau: Value = parameter(CLOSED_FRACTION, "fraction", {layout.TAU: 1}, 0.0)

    def _constant_slots(self) -> dict[int, float]:
        return {layout.CORRELATION: layout.MATERN}
