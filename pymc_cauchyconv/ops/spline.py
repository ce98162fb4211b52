"""A vector-valued polyharmonic spline as a graph, with a fallback outside its region."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

_BLEND = 0.05


def blended_spline(
    whitened: Value,
    radius: float,
    spline: tuple[Array, Array, Array],
    fallback: Callable[[Value], Value],
) -> Value:
    """The spline of (centres, exponents, coefficients) within ``radius``, else the fallback.

    ``fallback`` is told whether it is needed, and may give NaN, at no cost, where it is not.
    """
    centres, exponents, coefficients = spline
    squares = ((whitened[:, None] - centres) ** 2).sum(axis=0)
    # Each monomial is a product of three entries of (point, 1), whose gradient is safe at zero.
    p = exponents.shape[1]
    factors = [np.repeat(np.arange(p + 1), [*row, 3 - row.sum()]) for row in exponents.astype(int)]
    extended = pt.concatenate([whitened, np.ones(1)])
    first, second, third = (np.eye(p + 1)[index] @ extended for index in np.transpose(factors))
    count = centres.shape[1]
    value = squares**2.5 @ coefficients[:count] + (first * second * third) @ coefficients[count:]

    t = pt.clip(((whitened**2).sum() / radius**2 - 1) / (2 * _BLEND), 0.0, 1.0)
    needed, share = ~pt.eq(t, 0.0), t * t * (3 - 2 * t)
    return value + share * (pt.switch(needed, fallback(needed), 0.0) - value)
