"""Working coordinates, in which the likelihood is nearly quadratic and its limits are finite.

They carry no unit, and the ridge along which r and eta grow together becomes a straight line
that ends, at the exponential kernel, on an ordinary bound.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.jit import Array
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic


def _log(value: Value) -> Value:
    return pt.log(value) if is_symbolic(value) else np.log(value)


class Role(NamedTuple):
    """A parameter's transform, its inverse, the search range, and what each end means.

    The range of a length or a rate is relative to the typical distance between paired sites.
    """

    forward: Callable[[Value], Value]
    backward: Callable[[Value], Value]
    low: float
    high: float
    at_low: str = ""
    at_high: str = ""
    # Above this the data can hardly tell the parameter from its upper limit.
    large: float = np.inf


_ON_BOUND = 1e-5
_NO_DEPENDENCE = "the data show no such dependence at these distances"
_NO_DECAY = "that dependence does not decay over these distances"
ROLES = {
    "length": Role(_log, np.exp, 1e-3, 1e4, _NO_DEPENDENCE, _NO_DECAY),
    "rate": Role(_log, np.exp, 1e-6, 1e2, _NO_DECAY, _NO_DEPENDENCE),
    "eta": Role(
        lambda eta: 1 / (1 + eta),
        lambda c: 1 / c - 1,
        0.01,
        1e4,
        "the kernel is in effect kernels.Indicator",
        "r and eta grow together along a ridge towards an exponential kernel, and only their "
        "ratio is determined; kernels.Exponential is the simpler model",
        3.5,
    ),
    "exponent": Role(_log, np.exp, 0.25, 20.0),
    "smoothness": Role(_log, np.exp, 0.1, 2.0),
    "fraction": Role(lambda x: x, lambda c: c, 0.0, 0.999, "the data need no such nugget"),
    "beta": Role(
        lambda beta: (beta / (1 + beta)) ** 2,
        lambda c: np.sqrt(c) / (1 - np.sqrt(c)),
        0.0,
        1e3,
        "the Gaussian part vanishes and its correlation is not determined; CauchyProcess is the "
        "simpler model",
        "the data look Gaussian, and the kernel is not determined",
        20.0,
    ),
}


class Coordinates:
    """The map between a process's estimated parameters and working coordinates.

    Vectors of either kind have the parameters along their first axis.
    """

    def __init__(self, process: Process, unit: float) -> None:
        self.template, self.unit = process, unit
        self.parameters = process._estimated()
        self.paths = [parameter.path for parameter in self.parameters]
        self.roles = [ROLES[parameter.declaration.role] for parameter in self.parameters]
        self._fixed = {p.path: p.value for p in process._parameters() if not p.estimated}
        ends = np.array([[role.forward(role.low), role.forward(role.high)] for role in self.roles])
        self.lower, self.upper = np.sort(ends.reshape(-1, 2), axis=1).T

    def __len__(self) -> int:
        return len(self.paths)

    def forward(self, values: Sequence[Value] | Array) -> Value:
        """Working coordinates of numbers or of tensors."""
        symbolic = is_symbolic(*values)
        values = [as_float(value) if symbolic else value for value in values]
        known = self._fixed | dict(zip(self.paths, values, strict=True))
        rows = [
            role.forward(value) + self._shift(j, known)
            for j, (role, value) in enumerate(zip(self.roles, values, strict=True))
        ]
        return pt.stack(rows) if symbolic else np.array(rows)

    def backward(self, point: Array) -> Array:
        """Parameter values. A shift depends only on parameters that have none themselves."""
        unshifted = [role.backward(c) for role, c in zip(self.roles, point, strict=True)]
        known = self._fixed | dict(zip(self.paths, unshifted, strict=True))
        return np.array(
            [role.backward(point[j] - self._shift(j, known)) for j, role in enumerate(self.roles)]
        )

    def process(self, point: Array) -> Process:
        """The process at a point, moved inside the search range if rounding left it outside."""
        values = self.backward(np.clip(point, self.lower, self.upper))
        upper = [parameter.declaration.domain.upper for parameter in self.parameters]
        return self.template._with(dict(zip(self.paths, np.minimum(values, upper), strict=True)))

    def code(self, point: Array) -> Array:
        """The encoded process at a point."""
        code: Array = self.process(point)._encode().code
        return code

    def jacobian(self, point: Array) -> Array:
        """Derivatives of the parameters (rows) in the coordinates (columns)."""
        steps = np.where(point > (self.lower + self.upper) / 2, -1e-9, 1e-9)
        moved = self.backward(point[:, None] + np.diag(steps))
        jacobian: Array = (moved - self.backward(point)[:, None]) / steps
        return jacobian

    def notes(self, point: Array, covariance: Array | None) -> list[str]:
        """A sentence for each parameter on or near a boundary, and one for any ridge."""
        notes = []
        errors = np.zeros(len(self)) if covariance is None else np.sqrt(np.diag(covariance))
        loose = errors > 0.3 * np.minimum(self.upper - self.lower, 4.0)
        for j, (role, value) in enumerate(zip(self.roles, self.backward(point), strict=True)):
            ends = (role.low, "lower", role.at_low), (role.high, "upper", role.at_high)
            for end, side, meaning in ends:
                gap = abs(point[j] - role.forward(end))
                near = gap < 2 * errors[j] and not loose[j]
                if gap < _ON_BOUND:
                    note = f"{self.paths[j]} is on its {side} boundary, at {value:.4g}"
                    notes.append(f"{note}: {meaning}." if meaning else f"{note}.")
                elif meaning and (near or (side == "upper" and value > role.large)):
                    notes.append(
                        f"{self.paths[j]} = {value:.4g} is near its {side} boundary, where {meaning}."
                    )
        if loose.any():
            notes.append(
                "The fit lies on a ridge: the data hardly determine "
                f"{', '.join(np.array(self.paths)[loose])}. Standard errors mean little there. "
                "Fix a parameter, use more distances, or rely on a prior."
            )
        return notes

    def describe(self, point: Array) -> str:
        """The parameter values at a point, for a message."""
        values = zip(self.paths, self.backward(point), strict=True)
        return ", ".join(f"{path} = {value:.3g}" for path, value in values)

    def _shift(self, j: int, known: dict[str, Any]) -> Value:
        role, owner = self.parameters[j].declaration.role, self.paths[j].rpartition(".")[0]
        alpha = known.get(f"{owner}.alpha", 1.0)
        if role == "rate":
            return alpha * np.log(self.unit)
        if role != "length":
            return 0.0
        eta = known.get(f"{owner}.eta")
        return -np.log(self.unit) - (0.0 if eta is None else _log(eta + 2) / alpha)
