"""SciPy's special functions, callable from compiled code.

They are linked by name, because Numba cannot cache code that holds a function's address.
"""

import math
from typing import Any

import llvmlite.binding
from numba import types
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from pymc_cauchyconv.numerics.runtime.jit import jit


def _linked(name: str, arguments: int) -> Any:
    # Cython exports one numbered variant per argument type; take the one in doubles.
    wanted = f'"double ({"double, " * arguments}int '
    export = next(
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789") == name and wanted in repr(capsule)
    )
    symbol = f"pymc_cauchyconv_scipy_{name}"
    llvmlite.binding.add_symbol(
        symbol, get_cython_function_address(cython_special.__name__, export)
    )
    return types.ExternalFunction(symbol, types.float64(*[types.float64] * arguments, types.intc))


# Each takes a last argument of 0, which Cython requires.
ndtri = _linked("ndtri", 1)
ndtri_exp = _linked("ndtri_exp", 1)
log_ndtr = _linked("log_ndtr", 1)
stdtr = _linked("stdtr", 2)
stdtrit = _linked("stdtrit", 2)
kve = _linked("kve", 2)
gammaincinv = _linked("gammaincinv", 2)


@jit
def normal_cdf(x: float) -> float:
    """The standard normal distribution function."""
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@jit
def student_logpdf(z: float, nu: float) -> float:
    """The log density of Student's t."""
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
    return constant - (nu + 1) / 2 * math.log1p(z * z / nu)
