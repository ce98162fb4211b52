"""The base of kernels, correlations and processes: an immutable tree of parameters."""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.model.parameters import Declaration, Free, checked, difference_steps
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic
from pymc_cauchyconv.ops.process import Encoding


class Parameter(NamedTuple):
    """A parameter, named by its path from the root, such as ``kernel.r``."""

    path: str
    value: Value
    declaration: Declaration

    @property
    def estimated(self) -> bool:
        """A number is fixed; anything else is estimated."""
        return not isinstance(self.value, float)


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
        return [(field.name, getattr(self, field.name)) for field in dataclasses.fields(self)]

    def _declarations(self) -> dict[str, Declaration]:
        fields = dataclasses.fields(self)
        return {f.name: f.metadata["declaration"] for f in fields if "declaration" in f.metadata}

    def _children(self) -> dict[str, "Component"]:
        return {name: value for name, value in self._fields() if isinstance(value, Component)}

    def _parameters(self) -> Iterator[Parameter]:
        declarations, children = self._declarations(), self._children()
        for name, value in self._fields():
            if name in declarations:
                yield Parameter(name, value, declarations[name])
            elif name in children:
                for inner in value._parameters():
                    yield inner._replace(path=f"{name}.{inner.path}")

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

    def _constant_slots(self) -> dict[int, float]:
        """The entries of the code that no parameter sets."""
        return {}

    def _all_constant_slots(self) -> dict[int, float]:
        slots = dict(self._constant_slots())
        for child in self._children().values():
            slots |= child._all_constant_slots()
        return slots

    def _tabulated(self) -> tuple[Value, dict[str, Value]]:
        """A longer vector to add to the code, if any, and its derivatives by parameter path."""
        for name, child in self._children().items():
            table, tangents = child._tabulated()
            if table is not None:
                return table, {f"{name}.{path}": tangent for path, tangent in tangents.items()}
        return None, {}

    def _encode(self) -> Encoding:
        """The flat vector for compiled code. Invalid values turn it to NaN."""
        parameters = list(self._parameters())
        for path, value, _ in parameters:
            if isinstance(value, Free):
                raise ValueError(
                    f"{path} is Free(), so it has no value yet. Give it a number or a prior, or "
                    "estimate it with fit_pairwise and use the result's .process."
                )
        table, table_tangents = self._tabulated()
        size = (
            layout.TABLE
            if table is None
            else table.type.shape[0]
            if is_symbolic(table)
            else len(table)
        )
        code: Value = np.zeros(size)
        for slot, constant in {layout.RATIO: 1.0, **self._all_constant_slots()}.items():
            code[slot] = constant
        tensors, tangents = [], []
        for parameter in parameters:
            slots, tangent = parameter.declaration.slots, np.zeros(size)
            tangent[list(slots)] = list(slots.values())
            code[list(slots)] = 0.0
            if parameter.estimated:
                tensors.append(parameter)
                tangents.append(tangent)
            else:
                code += parameter.value * tangent
        code = code if table is None else table + code
        if not tensors:
            return Encoding(np.full(size, np.nan) if np.isnan(code).any() else code)

        scalars = [as_float(tensor.value) for tensor in tensors]
        domains = [tensor.declaration.domain for tensor in tensors]
        code = code + sum(scalar * row for scalar, row in zip(scalars, tangents, strict=True))
        valid = ~pt.isnan(code[layout.RADIUS]) if is_symbolic(table) else np.array(True)
        for domain, scalar in zip(domains, scalars, strict=True):
            valid = domain.contains(scalar) & valid
        rows = [table_tangents.get(t.path, row) for t, row in zip(tensors, tangents, strict=True)]
        matrix = pt.stack(rows) if table_tangents else as_float(np.array(rows))
        values = pt.stack(scalars)
        return Encoding(
            pt.switch(valid, code, np.nan), matrix, values, *difference_steps(values, domains)
        )
