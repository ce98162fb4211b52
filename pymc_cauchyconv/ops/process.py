"""Functions of a packed component, for arrays and for tensors.

Gradients are central differences. The quadratures underneath are continuous in every
argument by construction, which leaves a relative error of about 1e-6.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad, undefined_grad

from pymc_cauchyconv.numerics.runtime import routines
from pymc_cauchyconv.ops.native import (
    NativeOp,
    Value,
    in_threads,
    is_symbolic,
    library,
    map_points,
    padded,
)

# Balances a central difference's own error against the rounding of the quadratures.
RELATIVE_STEP = 1e-5
# A one-sided difference errs in proportion to its step, so it takes this share of the usual one.
_SHORT_STEP = 0.03
# The points that one thread takes at a time, so that a run lasts some tens of milliseconds.
CHEAP, DENSITY, COSTLY = 32_768, 8192, 512


class Packed(NamedTuple):
    """A component as compiled code reads it.

    With tensor parameters, ``tangents`` is the derivative of ``vector`` in each of them, and
    ``up`` and ``down`` are the steps that difference quotients may take inside their domains.
    """

    vector: Value
    tangents: Value = None
    parameters: Value = None
    up: Value = None
    down: Value = None
    # Halves the cost of a gradient, but its step is too short for a second derivative.
    one_sided: bool = False

    def extras(self) -> tuple[Value, ...]:
        """The inputs that an Op needs for its gradient."""
        return () if self.parameters is None else self[1:5]

    def shifted(self, index: int, direction: float) -> "Packed":
        """One parameter moved by a multiple of its step up, or of its step down if negative."""
        step = direction * (self.up[index] if direction > 0 else self.down[index])
        return self._replace(
            vector=self.vector + step * self.tangents[index],
            parameters=pt.inc_subtensor(self.parameters[index], step),
        )


def _point_steps(kind: str, value: Value) -> tuple[Value, Value]:
    """Steps up and down for an argument that is a score, a magnitude or any real number."""
    if kind == "score":
        step = RELATIVE_STEP * pt.maximum(pt.minimum(value, 1 - value), 1e-10)
        return pt.minimum(step, 1 - value), pt.minimum(step, value)
    if kind == "magnitude":
        return pt.switch(value > 0, RELATIVE_STEP * value, 1e-7), RELATIVE_STEP * value
    step = RELATIVE_STEP * pt.maximum(abs(value), 1.0)
    return step, step


class ProcessOp(NativeOp):
    """A routine of a component and of vectors, each of a given kind or, if "", held fixed."""

    __props__ = ("routine", "kinds", "count", "one_sided")
    _PARAMETERS = 6

    def __init__(self, routine: Any, kinds: tuple[str, ...], count: int, one_sided: bool) -> None:
        super().__init__(routine)
        self.kinds, self.count, self.one_sided = kinds, count, one_sided
        points = [k + 1 for k, kind in enumerate(kinds) if kind]
        self.differentiable = (*points, self._PARAMETERS) if count else (*points,)

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """Central differences; PyTensor drops those that nothing uses."""
        packed, points, size = Packed(inputs[0], *inputs[5:]), list(inputs[1:4]), inputs[4]

        def rise(high: Value, low: Value) -> Value:
            # Invalid parameters give NaN on both sides, and their gradient is of no use.
            return cotangent * pt.switch(pt.isnan(high - low), 0.0, high - low)

        gradients = {}
        for k, kind in enumerate(self.kinds):
            if kind:
                up, down = _point_steps(kind, points[k])
                ends = [[*points[:k], points[k] + step, *points[k + 1 :]] for step in (up, -down)]
                values = [self(packed.vector, *end, size, *packed.extras()) for end in ends]
                slope = rise(*values) / (up + down)
                gradients[k + 1] = pt.specify_shape(slope, points[k].type.shape)

        def moved(j: int, direction: float) -> Value:
            end = packed.shifted(j, direction)
            return self(end.vector, *points, size, *end.extras())

        if self.one_sided:
            # Step to the side that has more room.
            step = pt.switch(packed.up >= packed.down, packed.up, -packed.down)
            packed = packed._replace(up=step)
            rises = [rise(moved(j, _SHORT_STEP), output).sum() for j in range(self.count)]
            gradients[self._PARAMETERS] = undefined_grad(pt.stack(rises)) / (_SHORT_STEP * step)
        elif self.count:
            rises = [rise(moved(j, 1), moved(j, -1)).sum() for j in range(self.count)]
            gradients[self._PARAMETERS] = pt.stack(rises) / (packed.up + packed.down)
        return gradients


def run(
    routine: Any, packed: Packed, vectors: Sequence[Value], size: Value, kinds: tuple[str, ...] = ()
) -> Value:
    """Call a routine on a component and up to three vectors, as a graph if anything is a tensor."""
    if not is_symbolic(packed.vector, *vectors):
        return routines.call(routine, packed.vector, *vectors, size=size)
    count = 0 if packed.parameters is None else packed.parameters.type.shape[0]
    inputs = padded([packed.vector, *vectors])
    return ProcessOp(routine, kinds, count, packed.one_sided)(*inputs, size, *packed.extras())


def pointwise(routine: Any, packed: Packed, *points: tuple[Value, str], cost: int = CHEAP) -> Value:
    """Apply a routine to up to three broadcast arguments, each given with its kind.

    Unless the routine is cheap, it gets equal values of the last one, a distance, together.
    """
    values, kinds = zip(*points, strict=True)
    symbolic, xp = is_symbolic(packed.vector, *values), library(packed.vector, *values)

    def flat(*vectors: Value) -> Value:
        return run(routine, packed, vectors, vectors[0].shape[0], kinds)

    def ordered(*vectors: Value) -> Value:
        apply = flat if symbolic else partial(in_threads, flat, cost)
        if cost == CHEAP or (not symbolic and (vectors[-1][1:] >= vectors[-1][:-1]).all()):
            return apply(*vectors)
        order = xp.argsort(disconnected_grad(vectors[-1]) if symbolic else vectors[-1])
        return apply(*(vector[order] for vector in vectors))[xp.argsort(order)]

    return map_points(ordered, symbolic, *values)
