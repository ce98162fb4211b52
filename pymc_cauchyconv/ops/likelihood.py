"""The adjusted pairwise log-likelihood as a graph, with one value per replicate.

A sampler needs only the sum. A rewrite and the gradient both recognise a plain sum, so the
replicates are never computed there and the cost does not depend on their number.
"""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import undefined_grad
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.scalar import Second
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import NativeOp, Value
from pymc_cauchyconv.ops.process import RELATIVE_STEP, Encoding


class TotalOp(NativeOp):
    """The total and its derivatives. The extras are the coordinates and the parameters."""

    def differentiable_inputs(self) -> set[int]:
        """The two extras."""
        return {5, 6}

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """The routine's own derivatives. They have none of theirs, which must not pass as zero."""
        p = inputs[5].type.shape[0]
        slopes = undefined_grad(output)
        return {5: cotangent[0] * slopes[1 : 1 + p], 6: cotangent[0] * slopes[1 + p :]}


class ReplicatesOp(NativeOp):
    """The total shared among the replicates. The extras are it, the coordinates and an encoding."""

    def differentiable_inputs(self) -> set[int]:
        """The total, the coordinates and the parameters."""
        return {5, 6, 8}

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """Through the total alone for a plain sum; by differences for any other weighting."""
        total, coordinates = inputs[5:7]
        encoding = Encoding(inputs[0], *inputs[7:])
        weight = _uniform_value(cotangent)
        if weight is not None:
            return {
                5: weight,
                6: pt.zeros(coordinates.type.shape),
                8: pt.zeros(inputs[8].type.shape),
            }

        def weighted(point: Value, moved: Encoding) -> Value:
            return pt.dot(cotangent, _share(moved, point, total, *inputs[2:5]))

        by_coordinate, by_parameter = [], []
        for j in range(coordinates.type.shape[0]):
            ends = [pt.inc_subtensor(coordinates[j], sign * RELATIVE_STEP) for sign in (1, -1)]
            by_coordinate.append(weighted(ends[0], encoding) - weighted(ends[1], encoding))
            high, low = (weighted(coordinates, encoding.shifted(j, sign)) for sign in (1, -1))
            by_parameter.append(high - low)
        return {
            5: cotangent.mean(),
            6: pt.stack(by_coordinate) / (2 * RELATIVE_STEP),
            8: pt.stack(by_parameter) / (encoding.up + encoding.down),
        }


def _uniform_value(vector: Value) -> Value:
    """The scalar that the gradient of a sum has spread over a vector, if that is what it is."""
    node = vector.owner
    if node and isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Second):
        value = node.inputs[1]
        return value[0] if value.type.shape == (1,) else None
    return None


def _share(
    encoding: Encoding,
    coordinates: Value,
    total: Value,
    surface: Value,
    replicates: Value,
    n: Value,
) -> Value:
    state = pt.concatenate([coordinates, total[None]])
    op = ReplicatesOp("replicates", 0)
    return op(encoding.code, state, surface, replicates, n, total, coordinates, *encoding.extras())


@register_canonicalize
@register_specialize
@node_rewriter([Sum])
def _sum_of_replicates_is_total(_graph: Any, node: Any) -> list[Value] | None:
    inner = node.inputs[0].owner
    if inner is not None and isinstance(inner.op, ReplicatesOp) and node.outputs[0].ndim == 0:
        return [inner.inputs[5]]
    return None


def replicate_logp(
    encoding: Encoding,
    coordinates: Value,
    surface: Array,
    replicates: Array,
    reduction: Array,
    n: int,
) -> Value:
    """The log-likelihood of each of ``n`` replicates, from the packed arrays of `posterior`."""
    p = encoding.parameters.type.shape[0]
    coordinates = pt.specify_shape(coordinates, (p,))
    codes = pt.concatenate([encoding.code, encoding.tangents.ravel()])
    state = pt.concatenate([coordinates, encoding.up, encoding.down])
    op = TotalOp("total", 0)
    total = op(codes, state, surface, reduction, 1 + 2 * p, coordinates, encoding.parameters)[0]
    return _share(encoding, coordinates, total, surface, replicates, n)
