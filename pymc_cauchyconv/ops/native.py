"""The Op that runs a compiled routine, under every PyTensor backend."""

import inspect
from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from pymc_cauchyconv._compat import PortableOp
from pymc_cauchyconv._threads import slices, thread_map
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.routines import MOST_INPUTS, RoutineName, call

# A number, a NumPy array or a PyTensor variable.
Value = Any
# Runs a graph without compiling it, which is quicker for a small one that is rarely called.
INTERPRETED = Mode(linker="py", optimizer="fast_compile")


def is_symbolic(*values: Value) -> bool:
    """Whether any value is a PyTensor variable."""
    return any(isinstance(value, Variable) for value in values)


def as_float(value: Value) -> Value:
    """A float64 tensor. PyTensor 2 would round a Python literal to float32."""
    return pt.cast(value, "float64") if is_symbolic(value) else pt.constant(np.array(value, float))


def library(*values: Value) -> Any:
    """``pytensor.tensor`` if any value is a tensor, and otherwise NumPy."""
    return pt if is_symbolic(*values) else np


def joined(vectors: Sequence[Value]) -> Value:
    """Vectors end to end, as a tensor if any is one."""
    symbolic = is_symbolic(*vectors)
    return pt.concatenate([as_float(v) for v in vectors]) if symbolic else np.concatenate(vectors)


def padded(vectors: Sequence[Value]) -> list[Value]:
    """A routine's inputs, filled up to the number that `NativeOp` takes."""
    return [*vectors, *[np.zeros(1)] * (MOST_INPUTS - len(vectors))]


class NativeOp(PortableOp):
    """Inputs: four `padded` vectors, the output's size, and extras that only the gradient needs."""

    __props__: tuple[str, ...] = ("routine",)
    # The positions of the inputs that have a gradient.
    differentiable: tuple[int, ...] = ()

    def __init__(self, routine: Any) -> None:
        self.routine = RoutineName.of(routine)

    def make_node(self, *inputs: Value) -> Apply:
        """Cast the inputs; the output is a float64 vector."""
        size = pt.cast(pt.as_tensor(inputs[4]), "int64")
        known = pt.as_tensor(inputs[4])
        static = int(known.data) if isinstance(known, Constant) else None
        variables = [size if k == 4 else as_float(value) for k, value in enumerate(inputs)]
        return Apply(self, variables, [pt.tensor(dtype="float64", shape=(static,))])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        """Run the routine from Python, as PyTensor's C backend does."""
        vectors = inputs[: self.routine.inputs]
        output_storage[0][0] = call(self.routine.load(), *vectors, size=int(inputs[4]))

    def output_shapes(self, node: Apply) -> list[tuple[Any, ...]]:
        """The size is an input."""
        return [(node.inputs[4],)]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """See ``differentiable``."""
        return [[k in self.differentiable] for k in range(len(node.inputs))]

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """A gradient for each ``differentiable`` input, by position."""
        return {}

    def vector_jacobian(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """Complete `input_gradients` with the disconnected inputs."""
        known = self.input_gradients(inputs, output, cotangent)
        return [known.get(k, DisconnectedType()()) for k in range(len(inputs))]


def _numba_implementation(op: NativeOp) -> Callable[..., Any]:
    routine = op.routine.external()

    def run(a: Any, b: Any, c: Any, d: Any, size: Any, *extras: Any) -> Any:
        a, b = np.ascontiguousarray(a), np.ascontiguousarray(b)
        c, d, out = np.ascontiguousarray(c), np.ascontiguousarray(d), np.empty(size.item())
        addresses = np.array(
            [a.ctypes.data, b.ctypes.data, c.ctypes.data, d.ctypes.data, out.ctypes.data]
        )
        sizes = np.array([a.size, b.size, c.size, d.size, out.size])
        routine(addresses.ctypes, sizes.ctypes)
        # Numba frees an array after its last use, and taking an address does not count as one.
        _keep_alive(a, b, c, d, addresses, sizes)
        return out

    return numba_njit(run)


@numba_njit
def _keep_alive(*arrays: Any) -> None:
    return None


@register_funcify_and_cache_key(NativeOp)
def _funcify(op: NativeOp, **_: Any) -> tuple[Callable[..., Any], str]:
    source = inspect.getsource(_numba_implementation)
    key = sha256(f"{source}{op.routine}".encode()).hexdigest()
    return _numba_implementation(op), key


def in_threads(function: Callable[..., Array], size: int, *vectors: Array) -> Array:
    """Apply an elementwise function of vectors to runs of ``size`` points, on several threads."""
    if len(vectors[0]) <= size:
        return function(*vectors)
    runs = slices(len(vectors[0]), size)
    return np.concatenate(thread_map(lambda run: function(*(v[run] for v in vectors)), runs))


def map_points(function: Callable[..., Value], symbolic: bool, *points: Value) -> Value:
    """Broadcast the points, apply a function of flat vectors, and restore their shape."""
    if not symbolic:
        arrays = np.broadcast_arrays(*(np.asarray(point, dtype=float) for point in points))
        return function(*(array.flatten() for array in arrays)).reshape(arrays[0].shape)[()]
    tensors = pt.broadcast_arrays(*(as_float(point) for point in points))
    flat = function(*(tensor.ravel() for tensor in tensors))
    shaped = flat.reshape(tensors[0].shape, ndim=tensors[0].ndim)
    return pt.specify_shape(shaped, tensors[0].type.shape)
