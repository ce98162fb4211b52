"""What every kernel can do."""

import pickle
import sys
from collections.abc import Mapping
from typing import Any, Self

import cloudpickle
import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model import arguments, roles
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.parameters import Declaration, Domain
from pymc_cauchyconv.numerics.kernels import overlap, profile, slots
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic
from pymc_cauchyconv.ops.process import pointwise


class Kernel(Component):
    """A decreasing radial profile g with g(0) = 1, in ``dim`` dimensions."""

    dim: int
    # Whether it is a function of distance, as exact maxima and Fourier transforms need.
    _radial = True
    # Whether the max-stable density has a closed form.
    _has_closed_maxima = False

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
        return self._curve(profile.heights, distance)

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
        return 2 * self._curve(overlap.separations, distance)

    def short_distance_slope(self) -> Value:
        """The K with which tail dependence falls from 1, as 1 - K distance (Corollary 1).

        Returns
        -------
        float or tensor
        """
        return self._curve(overlap.short_distance_slope, 0.0)

    def support_bound(self, distance: Value) -> Value:
        """The largest ratio G of the kernels of two sites (Corollary 2).

        Without a nugget, the max-stable copula has no mass where log u1 / log u2 is above G
        or below 1 / G.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
            Infinite if the copula has full support.
        """
        self._require_radial()
        symbolic = is_symbolic(self._pack().vector, distance)
        distance = arguments.magnitude(distance)[0]
        xp, distance = (pt, as_float(distance)) if symbolic else (np, distance)
        bound = xp.where(distance > 0, xp.exp(self._log_support_bound(distance)), 1.0)
        return bound if symbolic else bound[()]

    def _curve(self, routine: Any, distance: Value) -> Value:
        self._require_radial()
        return pointwise(routine, self._pack(), arguments.magnitude(distance))

    def _radius_at(self, height: float) -> float:
        """Where the profile, with numeric parameters, has fallen to this height."""
        return profile.radius_at(self._pack().vector, float(np.log(height)))

    def _require_radial(self) -> None:
        """Refuse if the kernel is not a function of distance."""

    def _own_matrix(
        self, sites: Sites, numeric: bool, fine: bool, coarseness: float
    ) -> SparseRows | None:
        """The kernel's weights on a grid, or None if compiled code finds them from the profile."""
        return None

    def _log_support_bound(self, distance: Value) -> Value:
        return np.inf

    def _limits_support(self) -> bool:
        """Whether `support_bound` is finite, whatever the estimated parameters are."""
        return False

    def _is_singular(self) -> bool:
        """Whether the max-stable copula puts mass on a curve."""
        return False

    def _shape(self) -> dict[int, float]:
        """The family of profiles that this kernel belongs to, and its fixed entries."""
        raise NotImplementedError

    def _constant_slots(self) -> dict[int, float]:
        return dict.fromkeys(range(slots.TABLE), 0.0) | {slots.DIM: self.dim} | self._shape()


class UserKernel(Kernel):
    """A kernel made of the user's function and of parameters that the user names."""

    _options: tuple[str, ...]
    _domain: Domain
    _names: tuple[str, ...] = ()

    def _set(self, parameters: Mapping[str, Value], **options: object) -> None:
        for name in parameters:
            if hasattr(type(self), name):
                raise ValueError(f"A parameter cannot be called {name!r}; choose another name.")
        vars(self).update(options, _names=tuple(parameters), **parameters)
        self.__post_init__()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A kernel is immutable; build a new one.")

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: _sendable(value) if name in self._options else value
            for name, value in vars(self).items()
        }

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self

    def _fields(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in (*self._options, *self._names)]

    def _declarations(self) -> dict[str, Declaration]:
        return dict.fromkeys(self._names, Declaration(self._domain, roles.CUSTOM, {}))

    def _with(self, values: Mapping[str, Value]) -> Self:
        # A search may pass through values where the function is invalid, so skip its checks.
        kernel = object.__new__(type(self))
        vars(kernel).update({**vars(self), **values})
        kernel.__post_init__()
        return kernel


class _ByValue:
    """Pickles a function with its code, and unpickles as that function."""

    def __init__(self, function: object) -> None:
        self._function = function

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        return pickle.loads, (cloudpickle.dumps(self._function),)


def _sendable(value: object) -> object:
    """A worker cannot import a lambda, a nested function, or one that a notebook defined."""
    in_notebook = not hasattr(sys.modules["__main__"], "__file__")
    if in_notebook and getattr(value, "__module__", "") == "__main__":
        return _ByValue(value)
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError):
        return _ByValue(value)
    return value
