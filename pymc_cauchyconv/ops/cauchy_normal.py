"""The Cauchy-normal functions, for arrays and for tensors, with analytic gradients."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pytensor.tensor as pt

from pymc_cauchyconv.numerics.copulas import cauchy_normal as selectors
from pymc_cauchyconv.numerics.runtime import routines
from pymc_cauchyconv.ops.native import NativeOp, Value, in_threads, is_symbolic, map_points

# The points that one thread takes at a time: enough to outweigh starting it.
_RUN = 32_768


class CauchyNormalOp(NativeOp):
    """One function of (x, gamma, beta), given as vectors of equal length."""

    __props__ = ("routine", "selector")
    differentiable = (1, 2, 3)

    def __init__(self, selector: int) -> None:
        super().__init__(selectors.evaluate)
        self.selector = selector

    def input_gradients(self, inputs: Sequence[Value], output: Value, cotangent: Value) -> Any:
        """Analytic for the three functions; second derivatives are central differences."""
        x, gamma, beta = inputs[1:4]
        if self.selector == selectors.LOGPDF:
            slopes = [_flat(selectors.LOGPDF_X + k, x, gamma, beta) for k in range(3)]
        elif self.selector == selectors.LOGCDF:
            hazard = pt.exp(_flat(selectors.LOGPDF, x, gamma, beta) - output)
            ratios = [_flat(selectors.CDF_GAMMA + k, x, gamma, beta) for k in range(2)]
            # Censoring at infinity multiplies these by zero, which must not give NaN.
            slopes = [pt.switch(pt.isinf(x), 0.0, hazard * ratio) for ratio in (1.0, *ratios)]
        elif self.selector == selectors.QUANTILE:
            slopes = [pt.exp(-_flat(selectors.LOGPDF, output, gamma, beta))]
            slopes += [-_flat(selectors.CDF_GAMMA + k, output, gamma, beta) for k in range(2)]
        else:
            steps = [1e-5 * (abs(x) + gamma + beta), 1e-5 * gamma, 1e-5 * (gamma + beta)]
            slopes = [self._difference(list(inputs[1:4]), k, step) for k, step in enumerate(steps)]
        return {k: cotangent * slope for k, slope in enumerate(slopes, start=1)}

    def _difference(self, arguments: list[Value], k: int, step: Value) -> Value:
        high, low = list(arguments), list(arguments)
        high[k] = arguments[k] + step
        low[k] = pt.maximum(arguments[k] - step, 0.0) if k else arguments[k] - step
        return (_flat(self.selector, *high) - _flat(self.selector, *low)) / (high[k] - low[k])


def _flat(selector: int, x: Value, gamma: Value, beta: Value) -> Value:
    if is_symbolic(x):
        out = CauchyNormalOp(selector)([selector], x, gamma, beta, x.shape[0])
        return pt.specify_shape(out, x.type.shape)
    return routines.call(selectors.evaluate, [selector], x, gamma, beta, size=len(x))


def _apply(selector: int, *arguments: Value) -> Value:
    symbolic, function = is_symbolic(*arguments), partial(_flat, selector)
    flat = function if symbolic else partial(in_threads, function, _RUN)
    return map_points(flat, symbolic, *arguments)


def logpdf(x: Value, gamma: Value, beta: Value) -> Value:
    """Log density of gamma W + beta Z."""
    return _apply(selectors.LOGPDF, x, gamma, beta)


def logcdf(x: Value, gamma: Value, beta: Value) -> Value:
    """Log distribution function of gamma W + beta Z."""
    return _apply(selectors.LOGCDF, x, gamma, beta)


def quantile(p: Value, gamma: Value, beta: Value) -> Value:
    """Quantile function of gamma W + beta Z."""
    return _apply(selectors.QUANTILE, p, gamma, beta)
