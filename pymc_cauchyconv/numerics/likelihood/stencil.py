"""Work on a 6 x 6 block of a flat table, a row at a time, which Numba would not vectorise."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Quintic interpolation, which needs few nodes for a smooth density.
STENCIL = 6
_ROW, _SIX = ir.VectorType(ir.DoubleType(), STENCIL), types.UniTuple(types.float64, STENCIL)


def _vector(builder: Any, values: Any) -> Any:
    vector = ir.Constant(_ROW, None)
    for k, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(k))
    return vector


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Each row's address, and its weight in every lane."""
    table, corner, columns, weights = arguments[:4]
    data = context.make_array(signature.args[0])(context, builder, table).data
    for k in range(STENCIL):
        address = builder.gep(data, [builder.add(corner, builder.mul(columns, columns.type(k)))])
        weight = _vector(builder, [builder.extract_value(weights, k)] * STENCIL)
        yield builder.bitcast(address, _ROW.as_pointer()), weight


@intrinsic
def add_outer(_context: Any, table: Any, corner: Any, columns: Any, down: Any, across: Any) -> Any:
    """Add the outer product of two sets of weights to the block."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row = _vector(builder, [builder.extract_value(arguments[4], k) for k in range(STENCIL)])
        for address, weight in _rows(context, builder, signature, arguments):
            total = builder.fadd(builder.load(address, align=8), builder.fmul(weight, row))
            builder.store(total, address, align=8)

    return types.void(table, types.int64, types.int64, _SIX, _SIX), generate


@intrinsic
def combine_rows(_context: Any, table: Any, corner: Any, columns: Any, down: Any) -> Any:
    """The weighted sum of the block's rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = None
        for address, weight in _rows(context, builder, signature, arguments):
            term = builder.fmul(weight, builder.load(address, align=8))
            total = term if total is None else builder.fadd(total, term)
        lanes = [builder.extract_element(total, ir.IntType(32)(k)) for k in range(STENCIL)]
        return context.make_tuple(builder, _SIX, lanes)

    return _SIX(table, types.int64, types.int64, _SIX), generate
