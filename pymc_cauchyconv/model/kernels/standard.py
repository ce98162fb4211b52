"""The built-in kernels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.parameters import POSITIVE, parameter
from pymc_cauchyconv.model.roles import KERNEL_LENGTH, Role, from_share, log, to_share
from pymc_cauchyconv.numerics.kernels import slots
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic

_kernel = dataclass(frozen=True, repr=False, eq=False)
_EXPONENT = Role(0.25, 20.0, (1.3,))
_ETA = Role(
    0.01,
    1e4,
    (2.0,),
    "the kernel is in effect kernels.Indicator",
    "the kernel is in effect an exponential kernel (kernels.Exponential), and only r / eta counts",
    to_share,
    from_share,
    large=3.5,
)


@_kernel
class Power(Kernel):
    """g(h) = (1 - (h / r)^alpha)^eta for h < r, and 0 beyond.

    Sites more than 2 r apart share no Cauchy noise. As ``eta`` and ``r`` grow together the
    kernel tends to an exponential one, and as ``eta`` tends to 0, to the indicator.

    Parameters
    ----------
    r : float, tensor or Free
        The radius of the support.
    eta : float, tensor or Free
        Positive; larger values concentrate the kernel at its centre.
    alpha : float, tensor or Free, default 1
        Positive; 1 gives a pointed top and 2 a round one.
    dim : {1, 2, 3}, default 2
    """

    r: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.SCALE: 1, slots.RADIUS: 1})
    eta: Value = parameter(POSITIVE, _ETA, {slots.ETA: 1})
    alpha: Value = parameter(POSITIVE, _EXPONENT, {slots.ALPHA: 1}, 1.0)
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {slots.KIND: slots.POWER}

    def _log_unit(self, name: str, values: Mapping[str, Value], unit: float) -> Value:
        # This straightens the ridge along which r and eta grow together.
        return np.log(unit) + log(values["eta"] + 2) / values["alpha"]


@_kernel
class Indicator(Kernel):
    """g(h) = 1 for h < r, and 0 beyond. Its max-stable limit is the Marshall-Olkin copula.

    Parameters
    ----------
    r : float, tensor or Free
        The radius of the support.
    dim : {1, 2, 3}, default 2
    """

    r: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.RADIUS: 1})
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {slots.KIND: slots.FLAT}

    def _is_singular(self) -> bool:
        return True


class _ExponentialFamily(Kernel):
    """exp(-(h / scale)^alpha). For alpha <= 1 the ratio of two copies is largest at a site."""

    scale: Value
    alpha: Value

    def _shape(self) -> dict[int, float]:
        return {slots.KIND: slots.EXPONENTIAL, slots.RADIUS: np.inf, slots.ALPHA: 1}

    def _log_support_bound(self, distance: Value) -> Value:
        if is_symbolic(distance, self.scale, self.alpha):
            alpha = as_float(self.alpha)
            return pt.switch(alpha <= 1, (as_float(distance) / self.scale) ** alpha, np.inf)
        return (np.asarray(distance) / self.scale) ** self.alpha if self.alpha <= 1 else np.inf

    def _limits_support(self) -> bool:
        return isinstance(self.alpha, float) and self.alpha <= 1

    def _is_singular(self) -> bool:
        return self.dim == 1 and isinstance(self.alpha, float) and self.alpha == 1


@_kernel
class PoweredExponential(_ExponentialFamily):
    """g(h) = exp(-(h / scale)^alpha).

    Parameters
    ----------
    scale : float, tensor or Free
    alpha : float, tensor or Free
        Positive. At 1 or less, the max-stable copula lacks full support.
    dim : {1, 2, 3}, default 2
    """

    scale: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.SCALE: 1})
    alpha: Value = parameter(POSITIVE, _EXPONENT, {slots.ALPHA: 1})
    dim: int = 2


@_kernel
class Exponential(_ExponentialFamily):
    """g(h) = exp(-h / scale). On the line this is the Laplace kernel.

    Parameters
    ----------
    scale : float, tensor or Free
    dim : {1, 2, 3}, default 2
    """

    scale: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.SCALE: 1})
    dim: int = 2

    @property
    def alpha(self) -> float:
        """The exponent, which is 1."""
        return 1.0


@_kernel
class Gaussian(Kernel):
    """g(h) = exp(-h^2 / (2 sigma^2)). Its max-stable limit is Smith's model.

    Parameters
    ----------
    sigma : float, tensor or Free
    dim : {1, 2, 3}, default 2
    """

    sigma: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.SCALE: math.sqrt(2)})
    dim: int = 2

    _has_closed_maxima = True

    def _shape(self) -> dict[int, float]:
        return {slots.KIND: slots.EXPONENTIAL, slots.RADIUS: np.inf, slots.ALPHA: 2}


@_kernel
class TruncatedGaussian(Kernel):
    """g(h) = exp(-h^2 / (2 sigma^2)) for h < r, and 0 beyond.

    Parameters
    ----------
    sigma : float, tensor or Free
    r : float, tensor or Free
        The radius of the support.
    dim : {1, 2, 3}, default 2
    """

    sigma: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.SCALE: math.sqrt(2)})
    r: Value = parameter(POSITIVE, KERNEL_LENGTH, {slots.RADIUS: 1})
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {slots.KIND: slots.EXPONENTIAL, slots.ALPHA: 2}
