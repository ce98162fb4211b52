"""A log-likelihood with one value per row, of which a sampler needs only the sum.

A rewrite recognises that sum, so the rows are never computed there and the cost does not depend on
their number. No trace of the Op is left in a compiled graph.
"""

from collections.abc import Sequence
from typing import Any

from pytensor.graph.basic import Apply
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from pymc_cauchyconv._compat import PortableOp
from pymc_cauchyconv.numerics.likelihood import score_grid
from pymc_cauchyconv.ops.native import NativeOp, Value, as_float, padded


def _shared(total: Value, terms: Value) -> Value:
    return terms + (total - terms.sum()) / terms.shape[0]


class ShareTotal(PortableOp):
    """Rows that add up to a total, and differ from each other as some terms do."""

    __props__ = ()

    def make_node(self, total: Value, terms: Value) -> Apply:
        """A scalar and a vector give a vector."""
        return Apply(self, [as_float(total), terms], [terms.type()])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        """For graphs that are run without rewrites."""
        output_storage[0][0] = _shared(*inputs)

    def output_shapes(self, node: Apply) -> list[tuple[Any, ...]]:
        """That of the terms."""
        return [(node.inputs[1].shape[0],)]

    def vector_jacobian(self, inputs: Sequence[Value], _: Value, cotangent: Value) -> list[Any]:
        """For a plain sum the second is a constant zero, which prunes the terms' graph."""
        return [cotangent.mean(), cotangent - cotangent.mean()]


@register_canonicalize
@node_rewriter([Sum])
def _sum_of_rows_is_total(_graph: Any, node: Any) -> list[Value] | None:
    inner = node.inputs[0].owner
    if inner is not None and isinstance(inner.op, ShareTotal) and node.outputs[0].ndim == 0:
        return [inner.inputs[0]]
    return None


@register_specialize
@node_rewriter([ShareTotal])
def _write_out_rows(_graph: Any, node: Any) -> list[Value]:
    return [_shared(*node.inputs)]


class _RowSums(NativeOp):
    differentiable = (1,)

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        weigh, (data, table) = NativeOp(score_grid.weigh_rows), inputs[:2]
        return {1: weigh(*padded([data, cotangent]), table.type.shape[0])}


def row_sums(data: Value, table: Value, n: int) -> Value:
    """Each row's sum of a flat table of the pair density; see `score_grid.sum_rows`."""
    return _RowSums(score_grid.sum_rows)(*padded([data, table]), n)
