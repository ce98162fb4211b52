"""Working coordinates, in which the likelihood is nearly quadratic and its limits are finite.

They carry no unit, and the ridge along which r and eta grow together becomes a straight line
that ends, at the exponential kernel, on an ordinary bound.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv._checks import one_of
from pymc_cauchyconv.model.component import Parameter
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.roles import ANGLE, RATIO, Role
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic

Bounds = Mapping[str, tuple[float, float]]

# The logarithm of the largest ratio of an anisotropy's axes, which is about 20.
_LONGEST_AXIS = 3.0


class Coordinates:
    """The map between a process's estimated parameters and working coordinates.

    Vectors of either kind have the parameters along their first axis.
    """

    def __init__(
        self, process: Process, unit: float, bounds: Bounds | None = None, allow_none: bool = False
    ) -> None:
        self.template, self.unit = process, unit
        self.parameters = process._estimated() if allow_none else require_estimated(process)
        self.paths = [parameter.path for parameter in self.parameters]
        self._bounds = _checked_bounds(bounds or {}, self.parameters)
        self._fixed = {p.path: p.value for p in process._parameters() if not p.estimated}
        self.roles = [self._role(parameter) for parameter in self.parameters]
        self.polar: list[int] = []
        ends = np.array([self.edges(j) for j in range(len(self))])
        self.lower, self.upper = np.sort(ends.reshape(-1, 2), axis=1).T.copy()
        # A free ratio and angle are polar coordinates, singular at isotropy; use Cartesian ones.
        self.polar = np.flatnonzero(self.having(RATIO) | self.having(ANGLE)).tolist()
        if len(self.polar) < 2 or any(self.paths[j] in self._bounds for j in self.polar):
            self.polar = []
        self.lower[self.polar], self.upper[self.polar] = -_LONGEST_AXIS, _LONGEST_AXIS

    def __len__(self) -> int:
        return len(self.paths)

    def having(self, role: Role) -> np.ndarray:
        """Which parameters were declared with this role."""
        return np.array([p.declaration.role == role for p in self.parameters], dtype=bool)

    def forward(self, values: Sequence[Value] | Array) -> Value:
        """Working coordinates of numbers or of tensors."""
        symbolic = is_symbolic(*values)
        values = [as_float(value) if symbolic else value for value in values]
        known = self._fixed | dict(zip(self.paths, values, strict=True))
        rows = [
            role.warp(role.forward(value) + self._shift(j, known))
            for j, (role, value) in enumerate(zip(self.roles, values, strict=True))
        ]
        xp = pt if symbolic else np
        if self.polar:
            j, k = self.polar
            rows[j], rows[k] = rows[j] * xp.cos(2 * rows[k]), rows[j] * xp.sin(2 * rows[k])
        return xp.stack(rows)

    def point_of(self, process: Process) -> Value:
        """The working coordinates of a process that has tensors where the template is open."""
        return self.forward([parameter.value for parameter in process._estimated()])

    def backward(self, point: Array) -> Array:
        """Parameter values. A shift depends only on parameters that have none themselves."""
        point = np.array([role.unwarp(c) for role, c in zip(self.roles, point, strict=True)], float)
        if self.polar:
            x, y = point[self.polar]
            point[self.polar] = np.hypot(x, y), np.arctan2(y, x) / 2 % np.pi
        unshifted = [role.backward(c) for role, c in zip(self.roles, point, strict=True)]
        known = self._fixed | dict(zip(self.paths, unshifted, strict=True))
        return np.array(
            [role.backward(point[j] - self._shift(j, known)) for j, role in enumerate(self.roles)]
        )

    def values(self, point: Array) -> dict[str, float]:
        """`backward` by path, moved inside the search range if rounding left it outside."""
        upper = [parameter.declaration.domain.upper for parameter in self.parameters]
        values = np.minimum(self.backward(np.clip(point, self.lower, self.upper)), upper)
        return dict(zip(self.paths, values, strict=True))

    def process(self, point: Array) -> Process:
        """The process at a point."""
        return self.template._with(self.values(point))

    def jacobian(self, point: Array) -> Array:
        """Derivatives of the parameters (rows) in the coordinates (columns)."""
        steps = np.where(point > (self.lower + self.upper) / 2, -1e-9, 1e-9)
        changes = self.backward(point[:, None] + np.diag(steps)) - self.backward(point)[:, None]
        changes[self.having(ANGLE)] = wrapped(changes[self.having(ANGLE)])
        return changes / steps

    def steps(self, point: Array, size: Array | float) -> Array:
        """Steps of a one-sided difference, which go up unless a bound is in the way."""
        return np.where(point + size < self.upper, size, -size)

    def edges(self, j: int) -> Array:
        """One coordinate at its parameter's lower and upper limit."""
        role = self.roles[j]
        ends = role.warp(np.array([role.forward(role.low), role.forward(role.high)]))
        return np.sign(ends) * _LONGEST_AXIS if j in self.polar else ends

    def describe(self, point: Array) -> str:
        """The parameter values at a point, for a message."""
        values = zip(self.paths, self.backward(point), strict=True)
        return ", ".join(f"{path} = {value:.3g}" for path, value in values)

    def candidate_starts(self, reach: float) -> Array:
        """Rows of working coordinates around a range of dependence given by `dependence_range`."""
        axes = [self._starts(j, reach) for j in range(len(self))]
        return np.clip(list(itertools.product(*axes)), self.lower, self.upper)

    def requested_start(self, default: Array) -> Array | None:
        """The point that the user's ``Free(start)`` values name, filled in from ``default``."""
        given = [p.value.start if isinstance(p.value, Free) else None for p in self.parameters]
        if np.isnan(starts := np.array(given, dtype=float)).all():
            return None
        values = np.where(np.isnan(starts), self.backward(default), starts)
        return np.clip(self.forward(values), self.lower, self.upper)

    def _starts(self, j: int, reach: float) -> Array:
        """One coordinate's starts, for a range of dependence of ``reach`` typical distances."""
        role = self.parameters[j].declaration.role
        if j in self.polar:
            return np.zeros(1)
        values = role.start_values(reach, self.unit)
        if self.paths[j] in self._bounds:
            values = values * self.unit**role.unit_power * role.bounded_factor
        return self.roles[j].warp(role.forward(values))

    def _role(self, parameter: Parameter) -> Role:
        role = parameter.declaration.role
        if parameter.path not in self._bounds:
            return self.template._search_role(role)
        low, high = self._bounds[parameter.path]
        scale = self.unit**role.unit_power
        domain = parameter.declaration.domain
        # An end at the edge of the domain, such as 0 or infinity, leaves the default in place.
        low = role.low * scale if low == domain.lower else low
        high = role.high * scale if high == domain.upper else high
        return Role(low, high, role.starts, "", "", role.forward, role.backward)

    def _shift(self, j: int, known: dict[str, Any]) -> Value:
        path, _, declaration, owner = self.parameters[j]
        if not declaration.role.unit_power or path in self._bounds:
            return 0.0
        name = path.rpartition(".")[2]
        siblings = {key: known[path.removesuffix(name) + key] for key in owner._declarations()}
        return -owner._log_unit(name, siblings, self.unit)


def require_estimated(process: Process) -> list[Parameter]:
    """The estimated parameters, of which there must be one."""
    if not (parameters := process._estimated()):
        raise ValueError(
            "Every parameter of the process is a fixed number, so there is nothing to "
            "estimate. Replace at least one by Free() or by a PyMC variable."
        )
    return parameters


def wrapped(angle: Value) -> Value:
    """An axis's angle, brought into [-pi / 2, pi / 2)."""
    return (angle + np.pi / 2) % np.pi - np.pi / 2


def _checked_bounds(bounds: Bounds, parameters: list[Parameter]) -> Bounds:
    domains = {parameter.path: parameter.declaration.domain for parameter in parameters}
    for path, ends in bounds.items():
        one_of(path, "Each key of bounds", domains)
        domain = domains[path]
        if np.shape(ends) != (2,) or not domain.lower <= ends[0] < ends[1] <= domain.upper:
            raise ValueError(
                f"The bounds of {path} must be (low, high), both {domain}; got {ends}."
            )
    return {path: (float(low), float(high)) for path, (low, high) in bounds.items()}
