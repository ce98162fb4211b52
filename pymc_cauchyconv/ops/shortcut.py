"""A plain graph for which a compiled routine stands in, since a long graph is slow to compile.

JAX cannot call the routine, and a second derivative needs more than it gives. Both get the graph.
"""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import node_rewriter, out2in

from pymc_cauchyconv._compat import PortableOp
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import NativeOp, Value, padded


class Shortcut(PortableOp):
    """Inputs: a plain graph, its quick equal, and perhaps their argument and gradient in it."""

    __props__ = ()

    def make_node(self, *inputs: Value) -> Apply:
        """The output is like the first."""
        return Apply(self, list(inputs), [inputs[0].type()])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        """For graphs that are run without rewrites."""
        output_storage[0][0] = inputs[0].copy()

    def output_shapes(self, node: Apply) -> list[tuple[Any, ...]]:
        """That of the plain graph."""
        return [tuple(node.inputs[0].shape)]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """A derivative goes to the argument if there is one, and else through the plain graph."""
        return [[k == len(node.inputs) - 2] for k in range(len(node.inputs))]

    def vector_jacobian(self, inputs: Sequence[Value], _: Value, cotangent: Value) -> list[Any]:
        """See `connection_pattern`."""
        gradients = [DisconnectedType()() for _ in inputs]
        gradients[-2] = cotangent if len(inputs) == 2 else cotangent * inputs[-1]
        return gradients


def with_shortcut(plain: Value, routine: Any, data: Array, point: Value) -> Value:
    """A scalar graph of a vector. The routine gives that value, and then its gradient."""
    both = NativeOp(routine)(*padded([data, point]), 1 + point.type.shape[0])
    gradient = pt.specify_shape(pt.grad(plain, point), point.type.shape)
    return Shortcut()(plain, both[0], point, Shortcut()(gradient, both[1:]))


@_vectorize_node.register(Shortcut)
def _for_many_points(_op: Shortcut, _node: Apply, plain: Value, *_: Value) -> Any:
    return plain.copy().owner


@node_rewriter([Shortcut])
def _take_plain(_graph: Any, node: Any) -> list[Value]:
    return [node.inputs[0]]


@node_rewriter([Shortcut])
def _take_quick(_graph: Any, node: Any) -> list[Value]:
    return [node.inputs[1]]


# These come before all others, but are no part of those that PyMC applies before it differentiates.
optdb.register("cauchyconv_plain", out2in(_take_plain), "jax", "pytorch", "mlx", position=-0.02)
optdb.register("cauchyconv_quick", out2in(_take_quick), "fast_run", "fast_compile", position=-0.01)
