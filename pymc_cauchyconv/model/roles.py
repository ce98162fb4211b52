"""How each kind of parameter is searched: its coordinate, range and starts, and its limits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, library


def log(value: Value) -> Value:
    """The logarithm of a number or a tensor."""
    return library(value).log(value)


def same(value: Value) -> Value:
    """The value itself."""
    return value


def to_share(value: Value) -> Value:
    """1 / (1 + value), which makes infinity an ordinary end of the range."""
    return 1 / (1 + value)


def from_share(share: Value) -> Value:
    """The inverse of `to_share`."""
    return 1 / share - 1


@dataclass(frozen=True)
class Role:
    """A parameter's search range, starting values and transform, and what each end means.

    If its unit is a power of distance, the range is relative to the typical distance between paired
    sites, and the starts to the range of dependence.
    """

    low: float
    high: float
    starts: tuple[float, ...]
    at_low: str = ""
    at_high: str = ""
    forward: Callable[[Value], Value] = log
    backward: Callable[[Value], Value] = np.exp
    unit_power: int = 0
    # Above this the data can hardly tell the parameter from its upper limit.
    large: float = np.inf
    # The factor on a start when the user's bounds put the search on the parameter's own scale.
    bounded_factor: float = 1.0
    # A further map of the coordinate, once its unit has been taken off, and its inverse.
    warp: Callable[[Value], Value] = same
    unwarp: Callable[[Value], Value] = same
    # The ends, "lower" or "upper", at which the model is as good as any other.
    sound: tuple[str, ...] = ()

    def start_values(self, reach: float, unit: float) -> Array:
        """The starts, for a range of dependence of ``reach`` typical distances."""
        return np.array(self.starts) * reach**self.unit_power


class _UnknownUnit(Role):
    def start_values(self, reach: float, unit: float) -> Array:
        return np.array(self.starts) * (reach * unit) ** np.array([1, 1, 0, -1])


_NO_DEPENDENCE = "the data show no such dependence at these distances"
_NO_DECAY = "that dependence does not decay over these distances"

KERNEL_LENGTH = Role(
    1e-3, 1e4, (0.07, 0.25, 0.8), _NO_DEPENDENCE, _NO_DECAY, unit_power=1, bounded_factor=3.0
)
RANGE = Role(1e-2, 1e6, (1.0, 4.0), _NO_DEPENDENCE, _NO_DECAY, unit_power=1)
RATE = Role(1e-6, 1e2, (0.25, 1.0), _NO_DECAY, _NO_DEPENDENCE, unit_power=-1)
SMOOTHNESS = Role(0.1, 2.0, (1.0,))
NUGGET = Role(0.0, 0.999, (0.03,), "the data need no such nugget", "", same, same)
RATIO = Role(0.02, 50.0, (1.3,))
ANGLE = Role(-np.pi, 2 * np.pi, (0.5, 1.6, 2.6), "", "", same, same)
# A user's parameter could be a length, a pure number or a rate, so it starts as each.
CUSTOM = _UnknownUnit(1e-12, 1e12, (0.2, 2.0, 2.5, 4.0))
