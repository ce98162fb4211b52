"""What a parameter may be, and how each one is declared."""

import math
from dataclasses import MISSING, dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.type import RandomType

from pymc_cauchyconv.model.roles import Role
from pymc_cauchyconv.ops.native import INTERPRETED, Value, is_symbolic
from pymc_cauchyconv.ops.process import RELATIVE_STEP


@dataclass(frozen=True)
class Free:
    """Marks a parameter that a point estimator should estimate.

    Parameters
    ----------
    start : float, optional
        A value to start the search from, in addition to starts taken from the data.
    """

    start: float | None = None


@dataclass(frozen=True)
class Domain:
    """An interval. ``typical`` sets the smallest difference step, for values that can be zero."""

    lower: float
    upper: float
    includes_lower: bool = False
    includes_upper: bool = False
    typical: float = 0.0

    def contains(self, value: Value) -> Value:
        """Whether a number or a tensor lies inside; NaN does not."""
        above = value >= self.lower if self.includes_lower else value > self.lower
        return above & (value <= self.upper if self.includes_upper else value < self.upper)

    def __str__(self) -> str:
        left, right = "(["[self.includes_lower], ")]"[self.includes_upper]
        interval = f"in {left}{self.lower:g}, {self.upper:g}{right}"
        if self.lower == 0 and self.upper == math.inf:
            return "non-negative and finite" if self.includes_lower else "positive and finite"
        return interval


def difference_steps(values: Value, domains: list[Domain]) -> tuple[Value, Value]:
    """Steps up and down for a tensor vector of parameters, which stay inside their domains."""
    lower, upper, typical = np.array([(d.lower, d.upper, d.typical) for d in domains]).T
    step = RELATIVE_STEP * pt.maximum(abs(values), typical)
    return pt.minimum(step, (upper - values) / 2), pt.minimum(step, (values - lower) / 2)


POSITIVE = Domain(0.0, math.inf)
NON_NEGATIVE = Domain(0.0, math.inf, includes_lower=True, typical=0.1)
SMOOTHNESS = Domain(0.0, 2.0, includes_upper=True)
FRACTION = Domain(0.0, 1.0, includes_lower=True, typical=0.01)
CLOSED_FRACTION = Domain(0.0, 1.0, includes_lower=True, includes_upper=True, typical=0.01)


@dataclass(frozen=True)
class Declaration:
    """A parameter's domain, its role in estimation, and its multiple in each slot of the vector."""

    domain: Domain
    role: Role
    slots: dict[int, float]


def parameter(domain: Domain, role: Role, slots: dict[int, float], default: Any = MISSING) -> Any:
    """Declare a dataclass field as a parameter."""
    return field(default=default, metadata={"declaration": Declaration(domain, role, slots)})


def _is_data(tensor: Value) -> bool:
    """Whether it is made of constants and of shared values such as ``pm.Data``, and so is known."""
    return all(
        isinstance(root, Constant | SharedVariable) and not isinstance(root.type, RandomType)
        for root in graph_inputs([tensor])
    )


def checked(value: Any, domain: Domain, label: str) -> Value:
    """A float, a scalar tensor or `Free`; anything else is refused."""
    if isinstance(value, Free):
        start = value.start
        return value if start is None else Free(checked(start, domain, f"{label}'s start"))
    if isinstance(value, Constant):
        value = value.data
    elif is_symbolic(value) and _is_data(value):
        value = value.eval(mode=INTERPRETED)
    shape = value.type.shape if is_symbolic(value) else np.shape(value)
    if shape != ():
        raise ValueError(
            f"{label} must be a scalar, got shape {shape}. "
            "For one value per group, build one process for each element."
        )
    if is_symbolic(value):
        return value
    if np.asarray(value).dtype.kind not in "iuf":
        raise TypeError(f"{label} must be a number, a PyTensor variable or Free(); got {value!r}.")
    number = float(np.asarray(value))
    if not domain.contains(number):
        raise ValueError(f"{label} must be {domain}, got {number:g}.")
    return number
