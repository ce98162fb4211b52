"""How Python and PyTensor graphs call a routine.

A routine is a compiled function of up to four vectors and then ``out``, which arrives full of NaN.
It is not run if its first vector begins with NaN, the mark of invalid parameters. Graphs reach it
through a C symbol, so PyTensor neither recompiles it into every model nor caches a stale copy.
"""

import math
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any, NamedTuple

import llvmlite.binding
import numba
import numpy as np
from numba import carray, types
from numpy.typing import ArrayLike

from pymc_cauchyconv.numerics.runtime.jit import Array, source_digest

MOST_INPUTS = 4
_SIGNATURE = types.void(types.CPointer(types.uintp), types.CPointer(types.intp))
# Each copy of `_from_c` has its own values of these.
_routine: Any = None
_inputs = 0


def call(routine: Any, *vectors: ArrayLike, size: int) -> Array:
    """Run a routine from Python."""
    out = np.full(size, np.nan)
    # Any other array type, a read-only one included, would set off a second compilation.
    inputs = [np.require(vector, np.float64, ["C", "W", "A"]) for vector in vectors]
    if not math.isnan(inputs[0][0]):
        routine(*inputs, out)
    return out


class RoutineName(NamedTuple):
    """A routine as a value that can be hashed and pickled."""

    module: str
    name: str
    inputs: int

    @classmethod
    def of(cls, routine: Any) -> "RoutineName":
        """The name of a compiled function."""
        return cls(routine.__module__, routine.__name__, routine.__code__.co_argcount - 1)

    def load(self) -> Any:
        """The compiled function."""
        return getattr(import_module(self.module), self.name)

    def external(self) -> Any:
        """The routine as a C function of five addresses and five sizes, for Numba code."""
        symbol = f"{self.module}.{self.name}".replace(".", "_")
        llvmlite.binding.add_symbol(symbol, _c_function(self, symbol).address)
        return types.ExternalFunction(symbol, _SIGNATURE)


@numba.extending.intrinsic
def _as_pointer(_context: Any, address: Any) -> Any:
    pointer = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


def _from_c(addresses: Any, sizes: Any) -> None:
    vectors = (
        carray(_as_pointer(addresses[0]), sizes[0]),
        carray(_as_pointer(addresses[1]), sizes[1]),
        carray(_as_pointer(addresses[2]), sizes[2]),
        carray(_as_pointer(addresses[3]), sizes[3]),
    )
    out = carray(_as_pointer(addresses[4]), sizes[4])
    out[:] = math.nan
    if not math.isnan(vectors[0][0]):
        _routine(*vectors[:_inputs], out)


@cache
def _c_function(name: RoutineName, symbol: str) -> Any:
    # Numba caches no closure, but it does cache a copy that has globals of its own.
    copy = FunctionType(
        _from_c.__code__, globals() | {"_routine": name.load(), "_inputs": name.inputs}
    )
    copy.__qualname__ = f"{symbol}_{source_digest(name.module)}"
    return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(copy)
