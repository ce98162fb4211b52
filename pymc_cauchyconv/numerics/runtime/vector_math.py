"""Elementary functions without calls or branches, so that loops over them vectorise.

Each is good to a few units in the last place, for finite arguments in the stated range.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact


def _fitted(function: Any, degree: int) -> Array:
    """Coefficients in x^2 of an even function on [-1/2, 1/2]."""
    fit = Chebyshev.interpolate(lambda z: function(np.sqrt(z)), degree, [0, 0.25])
    return np.asarray(fit.convert(kind=Polynomial).coef, dtype=float)


_EXPM1 = np.array([1 / math.factorial(k) for k in range(1, 14)])
_ARTANH = 2 / np.arange(1.0, 22.0, 2.0)
_SINE = np.array(
    [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]
)
_ARCSINE = _fitted(lambda x: np.arcsin(x) / x, 12)
_TANGENT = _fitted(lambda x: np.sinc(x) * (0.5 + x) / np.sinc(0.5 - x), 9)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_52_BITS = int(np.float64(2.0**52).view(np.int64))


@intrinsic
def _multiply_add(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    # Spelt out, since fast math may round differently on a cold and a warm cache.
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        function_type = type(builder.function.function_type)(double, [double] * 3)
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], function_type)
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@jit_inline_exact
def _polynomial(coefficients: Array, count: int, x: float) -> float:
    """Horner's scheme on the odd and the even terms side by side, which halves the wait."""
    square, upper, lower = x * x, coefficients[count - 1], coefficients[count - 2]
    for k in range(count - 3, 0, -2):
        upper = _multiply_add(upper, square, coefficients[k])
        lower = _multiply_add(lower, square, coefficients[k - 1])
    if count % 2:
        return float(_multiply_add(lower, x, _multiply_add(upper, square, coefficients[0])))
    return float(_multiply_add(upper, x, lower))


@jit_inline_exact
def exact_float(integer: int) -> float:
    """An integer below 2^52. Common processors cannot convert a vector of them directly."""
    return float(np.int64(integer | _TWO_52_BITS).view(np.float64) - 2.0**52)


@jit_inline_exact
def _split_exp(x: float) -> tuple[float, float]:
    """A power of two s and a small e such that exp(x) = s (1 + e), for x clipped to +-700."""
    x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    k = np.floor(x * (1 / math.log(2.0)) + 0.5)
    rest = x - k * _LN2_HIGH - k * _LN2_LOW
    scale = np.int64(np.float64(k + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
    return float(scale), rest * _polynomial(_EXPM1, 13, rest)


@jit_inline_exact
def exp(x: float) -> float:
    """exp(x), and exactly 0 from -700 down."""
    scale, excess = _split_exp(x)
    return (scale + scale * excess) * (1.0 if x > -700.0 else 0.0)


@jit_inline_exact
def expm1(x: float) -> float:
    """exp(x) - 1."""
    scale, excess = _split_exp(x)
    return scale * excess + (scale - 1)


@jit_inline_exact
def log(x: float) -> float:
    """log(x) for x >= 0; zero gives -709."""
    bits = np.float64(x).view(np.int64)
    biased = np.int64(np.uint64(bits - _ROOT_HALF_BITS + (1023 << 52)) >> np.uint64(52))
    mantissa = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    exponent = exact_float(int(biased)) - 1023
    return float(exponent * math.log(2.0) + s * _polynomial(_ARTANH, 11, s * s))


@jit_inline_exact
def log1p(x: float) -> float:
    """log(1 + x) for x > -1."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@jit_inline_exact
def acos_share(x: float) -> float:
    """arccos(x) / pi, for x from -1 to 1."""
    inner = abs(x) <= 0.5
    square = x * x if inner else (1 - abs(x)) / 2
    arcsine = math.sqrt(square) * _polynomial(_ARCSINE, 13, square) * (1 / math.pi)
    return 0.5 - math.copysign(arcsine if inner else 0.5 - 2 * arcsine, x)


@jit_inline_exact
def sin_pi(x: float) -> float:
    """sin(pi x) for |x| <= 1/2."""
    return x * _polynomial(_SINE, 11, x * x)


@jit_inline_exact
def tan_pi(x: float) -> float:
    """tan(pi x) for |x| < 1/2."""
    return x * _polynomial(_TANGENT, 10, x * x) / ((0.5 - x) * (0.5 + x))


@jit
def raise_all(values: Array, exponent: float) -> None:
    """Raise a vector of non-negative values to a positive power, in place."""
    if exponent == 2:
        for i in range(len(values)):
            values[i] *= values[i]
    elif exponent == 0.5:
        for i in range(len(values)):
            values[i] = math.sqrt(values[i])
    elif exponent != 1:
        for i in range(len(values)):
            power = exp(exponent * log(values[i]))
            values[i] = power if values[i] > 0 else 0.0
