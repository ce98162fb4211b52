"""Convolution kernels k(s, s*) = g(|s - s*|). The kernel alone sets the tail dependence."""

import math
from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.parameters import POSITIVE, parameter
from pymc_cauchyconv.numerics import layout, pair_functions
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.ops.process import pointwise

__all__ = ["Exponential", "Gaussian", "Indicator", "Power"]

_kernel = dataclass(frozen=True, repr=False, eq=False)


class Kernel(Component):
    """A decreasing radial profile g with g(0) = 1, in ``dim`` dimensions."""

    dim: int

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.dim, bool) or self.dim not in (1, 2, 3):
            raise ValueError(f"dim must be 1 (a line), 2 (a plane) or 3, got {self.dim!r}.")

    def __call__(self, distance: Value) -> Value:
        """The profile g, scaled so that g(0) = 1.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        point = arguments.magnitude(distance)
        return pointwise("curve", pair_functions.PROFILE, self._encode(), point)

    def difference_scale(self, distance: Value) -> Value:
        """The Cauchy scale c of the difference between two sites of the Cauchy process.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
            From 0, at the same place, to 2, where the two kernels do not overlap.
        """
        point = arguments.magnitude(distance)
        return 2 * pointwise("curve", pair_functions.SEPARATION, self._encode(), point)

    def _shape(self) -> dict[int, float]:
        """The family of profiles that this kernel belongs to, and its fixed entries."""
        raise NotImplementedError

    def _constant_slots(self) -> dict[int, float]:
        return {layout.DIM: self.dim, layout.RADIUS: np.inf, **self._shape()}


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

    r: Value = parameter(POSITIVE, "length", {layout.SCALE: 1, layout.RADIUS: 1})
    eta: Value = parameter(POSITIVE, "eta", {layout.ETA: 1})
    alpha: Value = parameter(POSITIVE, "exponent", {layout.ALPHA: 1}, 1.0)
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {layout.KERNEL: layout.POWER}


@_kernel
class Indicator(Kernel):
    """g(h) = 1 for h < r, and 0 beyond. Its max-stable limit is the Marshall-Olkin copula.

    Parameters
    ----------
    r : float, tensor or Free
        The radius of the support.
    dim : {1, 2, 3}, default 2
    """

    r: Value = parameter(POSITIVE, "length", {layout.RADIUS: 1})
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {layout.KERNEL: layout.FLAT}


@_kernel
class Exponential(Kernel):
    """g(h) = exp(-h / scale). On the line this is the Laplace kernel.

    Parameters
    ----------
    scale : float, tensor or Free
    dim : {1, 2, 3}, default 2
    """

    scale: Value = parameter(POSITIVE, "length", {layout.SCALE: 1})
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {layout.KERNEL: layout.EXPONENTIAL, layout.ALPHA: 1}


@_kernel
class Gaussian(Kernel):
    """g(h) = exp(-h^2 / (2 sigma^2)). Its max-stable limit is Smith's model.

    Parameters
    ----------
    sigma : float, tensor or Free
    dim : {1, 2, 3}, default 2
    """

    sigma: Value = parameter(POSITIVE, "length", {layout.SCALE: math.sqrt(2)})
    dim: int = 2

    def _shape(self) -> dict[int, float]:
        return {layout.KERNEL: layout.EXPONENTIAL, layout.ALPHA: 2}
