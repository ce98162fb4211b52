"""Functions of an encoded process, for arrays and for tensors.

Gradients are central differences. The quadratures underneath are continuous in every
argument by construction, which leaves a relative error of about 1e-6.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.numerics.runtime import routines
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import (
    NativeOp,
    Value,
    as_float,
    in_threads,
    is_symbolic,
    map_points,
)

RELATIVE_STEP = 1e-5
# The points that one thread takes at a time.
_RUNS = {"curve": 32_768, "logpdf": 8192, "probability": 512}


class Encoding(NamedTuple):
    """A process as compiled code reads it.

    With tensor parameters, ``tangents`` is the derivative of ``code`` in each of them, and
    ``up`` and ``down`` are the steps that difference quotients may take inside their domains.
    """

    code: Value
    tangents: Value = None
    parameters: Value = None
    up: Value = None
    down: Value = None

    def extras(self) -> tuple[Value, ...]:
        """The inputs that an Op needs for its gradient."""
        return () if self.parameters is None else self[1:]

    def shifted(self, index: int, direction: int) -> "Encoding":
        """One parameter moved by its step up (direction 1) or down (-1)."""
        step = self.up[index] if direction > 0 else -self.down[index]
        return self._replace(
            code=self.code + step * self.tangents[index],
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
    """A routine of a code and three vectors, each of a given kind or, if "", held fixed."""

    __props__ = ("routine", "selector", "kinds", "count")
    _PARAMETERS = 6

    def __init__(self, routine: str, selector: int, kinds: tuple[str, ...], count: int) -> None:
        super().__init__(routine, selector)
        self.kinds, self.count = kinds, count

    def differentiable_inputs(self) -> set[int]:
        """The vectors that have a kind, and the parameters."""
        points = {k + 1 for k, kind in enumerate(self.kinds) if kind}
        return points | ({self._PARAMETERS} if self.count else set())

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """Central differences; PyTensor drops those that nothing uses."""
        encoding, points, size = Encoding(inputs[0], *inputs[5:]), list(inputs[1:4]), inputs[4]

        def rise(high: Value, low: Value) -> Value:
            # Invalid parameters give NaN on both sides, and their gradient is of no use.
            return cotangent * pt.switch(pt.isnan(high - low), 0.0, high - low)

        gradients = {}
        for k, kind in enumerate(self.kinds):
            if kind:
                up, down = _point_steps(kind, points[k])
                ends = [[*points[:k], points[k] + step, *points[k + 1 :]] for step in (up, -down)]
                values = [self(encoding.code, *end, size, *encoding.extras()) for end in ends]
                slope = rise(*values) / (up + down)
                gradients[k + 1] = pt.specify_shape(slope, points[k].type.shape)
        slopes = []
        for j in range(self.count):
            moved = [encoding.shifted(j, direction) for direction in (1, -1)]
            values = [self(end.code, *points, size, *end.extras()) for end in moved]
            slopes.append(rise(*values).sum())
        if slopes:
            gradients[self._PARAMETERS] = pt.stack(slopes) / (encoding.up + encoding.down)
        return gradients


def run(
    routine: str,
    selector: int,
    encoding: Encoding,
    vectors: Sequence[Value],
    size: Value,
    kinds: tuple[str, ...] = ("", "", ""),
) -> Value:
    """Call a routine on a code and three vectors, as a graph if anything is a tensor."""
    if not is_symbolic(encoding.code, *vectors):
        return routines.call(routine, selector, encoding.code, *vectors, size=size)
    count = 0 if encoding.parameters is None else encoding.parameters.type.shape[0]
    op = ProcessOp(routine, selector, kinds, count)
    return op(as_float(encoding.code), *vectors, size, *encoding.extras())


def pointwise(routine: str, selector: int, encoding: Encoding, *points: tuple[Value, str]) -> Value:
    """Apply a routine to up to three broadcast arguments, each given with its kind."""
    padding = 3 - len(points)
    values, kinds = [value for value, _ in points], ("",) * padding + tuple(k for _, k in points)

    def flat(*vectors: Value) -> Value:
        padded = [vectors[0]] * padding + list(vectors)
        return run(routine, selector, encoding, padded, vectors[0].shape[0], kinds)

    def threaded(*vectors: Array) -> Array:
        if routine == "curve" or len(vectors[0]) <= _RUNS[routine]:
            return in_threads(flat, _RUNS[routine], *vectors)
        # Each run builds psi for each of its distances, so equal ones are kept together.
        order, out = np.argsort(vectors[-1], kind="stable"), np.empty(len(vectors[0]))
        out[order] = in_threads(flat, _RUNS[routine], *(vector[order] for vector in vectors))
        return out

    symbolic = is_symbolic(encoding.code, *values)
    return map_points(flat if symbolic else threaded, symbolic, *values)
