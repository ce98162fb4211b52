"""Correlation functions of the Gaussian part of a process."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.model import arguments, roles
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.parameters import CLOSED_FRACTION, POSITIVE, SMOOTHNESS, parameter
from pymc_cauchyconv.numerics.space import correlation
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.ops.process import pointwise

__all__ = ["Matern", "PoweredExponential"]

_ORDER = roles.Role(0.05, 30.0, (0.7,), "", "the correlation is in effect a Gaussian curve")


class Correlation(Component):
    """An isotropic correlation function."""

    tau: Value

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
        return pointwise(correlation.correlations, self._pack(), point)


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

    theta: Value = parameter(POSITIVE, roles.RATE, {correlation.SCALE: 1})
    alpha: Value = parameter(SMOOTHNESS, roles.SMOOTHNESS, {correlation.SHAPE: 1}, 1.0)
    tau: Value = parameter(CLOSED_FRACTION, roles.NUGGET, {correlation.TAU: 1}, 0.0)

    def _constant_slots(self) -> dict[int, float]:
        return {correlation.KIND: correlation.POWERED_EXPONENTIAL}

    def _log_unit(self, name: str, values: Mapping[str, Value], unit: float) -> Value:
        return -values["alpha"] * np.log(unit)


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

    scale: Value = parameter(POSITIVE, roles.RANGE, {correlation.SCALE: 1})
    nu: Value = parameter(POSITIVE, _ORDER, {correlation.SHAPE: 1})
    tau: Value = parameter(CLOSED_FRACTION, roles.NUGGET, {correlation.TAU: 1}, 0.0)

    def _constant_slots(self) -> dict[int, float]:
        return {correlation.KIND: correlation.MATERN}
