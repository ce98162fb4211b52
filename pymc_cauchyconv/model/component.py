"""The base of kernels, correlations and processes: an immutable tree of parameters."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.model.parameters import Declaration, Free, checked, difference_steps
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic
from pymc_cauchyconv.ops.process import Packed


class Parameter(NamedTuple):
    """A parameter, named by its path from the root, such as ``kernel.r``."""

    path: str
    value: Value
    declaration: Declaration
    owner: "Component"

    @property
    def estimated(self) -> bool:
        """A number is fixed; anything else is estimated."""
        return not isinstance(self.value, float)


def _find_layout(kind: Any) -> tuple[list[str], dict[str, Declaration]]:
    """The names of a class's fields, and the declarations of those that are parameters."""
    fields = dataclasses.fields(kind)
    declared = {f.name: f.metadata["declaration"] for f in fields if "declaration" in f.metadata}
    return [field.name for field in fields], declared


_layout: Callable[[type], tuple[list[str], dict[str, Declaration]]] = cache(_find_layout)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Component:
    """Subclasses are frozen dataclasses whose fields are parameters, components or options."""

    def __post_init__(self) -> None:
        for name, declaration in self._declarations().items():
            label = f"{type(self).__name__}'s {name}"
            object.__setattr__(self, name, checked(getattr(self, name), declaration.domain, label))

    def __repr__(self) -> str:
        def show(value: object) -> str:
            if is_symbolic(value):
                return f"<{getattr(value, 'name', None) or 'tensor'}>"
            if inspect.isfunction(value):
                return value.__name__
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        shown = [f"{name}={show(value)}" for name, value in self._fields() if value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Component) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return type(self), *(id(v) if is_symbolic(v) else v for _, v in self._fields())

    def _fields(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in _layout(type(self))[0]]

    def _declarations(self) -> dict[str, Declaration]:
        return _layout(type(self))[1]

    def _children(self) -> dict[str, "Component"]:
        return {name: value for name, value in self._fields() if isinstance(value, Component)}

    def _parameters(self, prefix: str = "") -> Iterator[Parameter]:
        declarations = self._declarations()
        for name, value in self._fields():
            if name in declarations:
                yield Parameter(prefix + name, value, declarations[name], self)
            elif isinstance(value, Component):
                yield from value._parameters(f"{prefix}{name}.")

    def _estimated(self) -> list[Parameter]:
        return [parameter for parameter in self._parameters() if parameter.estimated]

    def _with(self, values: Mapping[str, Value]) -> Self:
        """A copy with the parameters at some paths replaced."""
        changes = {path: value for path, value in values.items() if "." not in path}
        for name, child in self._children().items():
            prefix = f"{name}."
            inner = {p.removeprefix(prefix): v for p, v in values.items() if p.startswith(prefix)}
            changes[name] = child._with(inner) if inner else child
        return dataclasses.replace(self, **changes)

    def _with_free_parameters(self) -> Self:
        """A copy with `Free` for each tensor, which is light enough to send to a worker."""
        return self._with({p.path: Free() for p in self._parameters() if is_symbolic(p.value)})

    def _log_unit(self, name: str, values: Mapping[str, Value], unit: float) -> Value:
        """What a search takes off a parameter's logarithm, given this component's other values."""
        return self._declarations()[name].role.unit_power * np.log(unit)

    def _constant_slots(self) -> dict[int, float]:
        """The entries of the vector that no parameter sets."""
        return {}

    def _entries(self) -> tuple[Value, dict[str, Value]]:
        """The vector for compiled code, and its derivative in each tensor parameter, by path."""
        constants, declarations = self._constant_slots(), self._declarations()
        moving = {slot: 0.0 for each in declarations.values() for slot in each.slots}
        vector: Value = np.zeros(1 + max(constants | moving))
        size, tangents = len(vector), {}
        for slot, constant in (constants | moving).items():
            vector[slot] = constant
        for name, declaration in declarations.items():
            value, tangent = getattr(self, name), np.zeros(size)
            tangent[list(declaration.slots)] = list(declaration.slots.values())
            if is_symbolic(value):
                value, tangents[name] = as_float(value), tangent
            vector = vector + value * tangent
        return pt.specify_shape(vector, size) if tangents else vector, tangents

    def _is_valid(self) -> Value:
        """Whether every tensor parameter is inside its domain."""
        return pt.all([p.declaration.domain.contains(p.value) for p in self._estimated()])

    def _pack(self) -> Packed:
        """The component as compiled code reads it. Invalid values turn it to NaN."""
        estimated = self._estimated()
        for parameter in estimated:
            if isinstance(parameter.value, Free):
                raise ValueError(
                    f"{parameter.path} is Free(), so it has no value yet. Give it a number or a "
                    "prior, or estimate it with fit_pairwise and use the result's .process."
                )
        vector, tangents = self._entries()
        if not estimated:
            return Packed(vector * np.nan if np.isnan(vector).any() else vector)
        values = pt.stack([as_float(parameter.value) for parameter in estimated])
        return Packed(
            pt.switch(self._is_valid() & ~pt.isnan(vector).any(), vector, np.nan),
            pt.stack([as_float(tangents[parameter.path]) for parameter in estimated]),
            values,
            *difference_steps(values, [parameter.declaration.domain for parameter in estimated]),
        )
