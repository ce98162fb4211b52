"""The compiled routines that the rest of the package calls, all with one signature.

Each takes a selector, four input vectors and an output vector. Graphs reach them through a
C symbol, so PyTensor neither recompiles them into every model nor caches a stale copy.
"""

from functools import cache
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import carray, types
from numpy.typing import ArrayLike

from pymc_cauchyconv.numerics.copulas.cauchy_normal import evaluate as evaluate_cauchy_normal
from pymc_cauchyconv.numerics.kernels.joint_tail import evaluate_masses
from pymc_cauchyconv.numerics.pair_functions import (
    evaluate_curve,
    evaluate_logpdf,
    evaluate_probability,
)
from pymc_cauchyconv.numerics.posterior import evaluate_replicates, evaluate_total
from pymc_cauchyconv.numerics.runtime.jit import Array, stamp
from pymc_cauchyconv.numerics.sampling.simulation import simulate

_SIGNATURE = types.void(types.int64, types.CPointer(types.uintp), types.CPointer(types.intp))
UNUSED = np.zeros(1)


@numba.extending.intrinsic
def _as_pointer(_context: Any, address: Any) -> Any:
    pointer = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


@numba.njit(no_cpython_wrapper=True)
def _vectors(addresses: Any, sizes: Any) -> Any:
    return (
        carray(_as_pointer(addresses[0]), sizes[0]),
        carray(_as_pointer(addresses[1]), sizes[1]),
        carray(_as_pointer(addresses[2]), sizes[2]),
        carray(_as_pointer(addresses[3]), sizes[3]),
        carray(_as_pointer(addresses[4]), sizes[4]),
    )


# Numba caches no closure, so each routine needs a C wrapper written out.
def _cauchy_normal(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_cauchy_normal(selector, *_vectors(addresses, sizes))


def _curve(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_curve(selector, *_vectors(addresses, sizes))


def _logpdf(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_logpdf(selector, *_vectors(addresses, sizes))


def _probability(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_probability(selector, *_vectors(addresses, sizes))


def _simulate(selector: int, addresses: Any, sizes: Any) -> None:
    simulate(selector, *_vectors(addresses, sizes))


def _masses(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_masses(selector, *_vectors(addresses, sizes))


def _total(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_total(selector, *_vectors(addresses, sizes))


def _replicates(selector: int, addresses: Any, sizes: Any) -> None:
    evaluate_replicates(selector, *_vectors(addresses, sizes))


_ROUTINES: dict[str, tuple[Any, Any]] = {
    "cauchy_normal": (evaluate_cauchy_normal, _cauchy_normal),
    "curve": (evaluate_curve, _curve),
    "logpdf": (evaluate_logpdf, _logpdf),
    "probability": (evaluate_probability, _probability),
    "simulate": (simulate, _simulate),
    "masses": (evaluate_masses, _masses),
    "total": (evaluate_total, _total),
    "replicates": (evaluate_replicates, _replicates),
}


def call(routine: str, selector: int, *vectors: ArrayLike, size: int) -> Array:
    """Run a routine on four vectors, from Python."""
    out = np.empty(size)
    # Any other array type, a read-only one included, would set off a second compilation.
    inputs = [np.require(vector, np.float64, ["C", "W", "A"]) for vector in vectors]
    _ROUTINES[routine][0](int(selector), *inputs, out)
    return out


@cache
def _c_wrapper(routine: str) -> Any:
    return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(stamp(_ROUTINES[routine][1]))


def external_function(routine: str) -> Any:
    """The routine as a C function of (selector, five addresses, five sizes) for Numba code."""
    symbol = f"pymc_cauchyconv_{routine}"
    llvmlite.binding.add_symbol(symbol, _c_wrapper(routine).address)
    return types.ExternalFunction(symbol, _SIGNATURE)
