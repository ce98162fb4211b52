"""The law of gamma W + beta Z, with W standard Cauchy and Z standard normal."""

import math

from pymc_cauchyconv.numerics.copulas.faddeeva import (
    FULL_RULE,
    SERIES_RADIUS,
    antiderivative_series,
    integrate_r0,
    radial_integrals,
)
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_LOG_PI = math.log(math.pi)
# Below this gamma / beta the real part of R_0 drowns in the rounding of its imaginary part.
_NEARLY_NORMAL = 1e-3
# Beyond this |x| / (gamma + beta) the density is the Cauchy tail to double precision.
_PURE_TAIL = 1e10


@jit_inline
def _density_terms(x: float, gamma: float, beta: float) -> tuple[float, complex, complex]:
    """pi times the density, R_1 and R_2, for arguments of moderate size."""
    variance = beta * beta
    r0, r1, r2 = radial_integrals(complex(gamma, -x), variance)
    if gamma >= _NEARLY_NORMAL * beta:
        return r0.real, r1, r2
    # Start from the normal density and integrate d R_0 / d gamma = -R_1 by Simpson's rule.
    normal = math.pi * math.exp(-0.5 * x * x / variance) / (beta * _ROOT_TWO_PI)
    start = radial_integrals(complex(0.0, -x), variance)[1]
    middle = radial_integrals(complex(gamma / 2, -x), variance)[1]
    return normal - gamma * (start.real + 4 * middle.real + r1.real) / 6, r1, r2


@jit
def logpdf(x: float, gamma: float, beta: float) -> float:
    """Log density."""
    scale = gamma + beta
    if not abs(x) <= _PURE_TAIL * scale:
        return math.log(gamma) - _LOG_PI - 2 * math.log(abs(x))
    unit = 1 / scale
    return math.log(_density_terms(x * unit, gamma * unit, beta * unit)[0] * unit) - _LOG_PI


@jit
def logpdf_gradient(x: float, gamma: float, beta: float) -> tuple[float, float, float]:
    """Derivatives of the log density in x, gamma and beta."""
    scale = gamma + beta
    if not abs(x) <= _PURE_TAIL * scale:
        return -2 / x, 1 / gamma, 6 * beta / x / x
    x, gamma, beta = x / scale, gamma / scale, beta / scale
    density, r1, r2 = _density_terms(x, gamma, beta)
    d_x, d_gamma, d_beta = -r1.imag, -r1.real, -beta * r2.real
    if gamma < _NEARLY_NORMAL * beta and abs(x) < 2 * SERIES_RADIUS * beta:
        # These two are as small as the density, so take them from identities that involve it.
        r0 = radial_integrals(complex(gamma, -x), beta * beta)[0]
        d_x = (gamma * r0.imag - x * density) / (beta * beta)
        d_beta = -(density + x * d_x + gamma * d_gamma) / beta
    unit = 1 / (density * scale)
    return d_x * unit, d_gamma * unit, d_beta * unit


@jit
def upper_tail(x: float, gamma: float, beta: float) -> float:
    """P(X > x) for x >= 0, with full relative accuracy."""
    if x == math.inf:
        return 0.0
    radius = math.hypot(x, gamma)
    if radius < SERIES_RADIUS * beta:
        cauchy_part = integrate_r0(complex(0.0, -x / beta), gamma / beta, FULL_RULE).imag
    else:
        ratio = complex(gamma / radius, x / radius) * (beta / radius)
        cauchy_part = math.atan2(gamma, x) + antiderivative_series(ratio * ratio).imag
        if gamma >= _NEARLY_NORMAL * beta:
            return cauchy_part / math.pi
    return cauchy_part / math.pi + 0.5 * math.erfc(x / (beta * math.sqrt(2.0)))


@jit
def cdf(x: float, gamma: float, beta: float) -> float:
    """Distribution function."""
    tail = upper_tail(abs(x), gamma, beta)
    return tail if x < 0 else 1 - tail


@jit
def logcdf(x: float, gamma: float, beta: float) -> float:
    """Log distribution function."""
    tail = upper_tail(abs(x), gamma, beta)
    return math.log(tail) if x < 0 else math.log1p(-tail)


@jit
def cdf_slope_ratios(x: float, gamma: float, beta: float) -> tuple[float, float]:
    """Derivatives of the distribution function in gamma and beta, each over the density."""
    scale = gamma + beta
    if not abs(x) <= _PURE_TAIL * scale:
        return -x / gamma, -2 * beta / x
    x, gamma, beta = x / scale, gamma / scale, beta / scale
    r0 = radial_integrals(complex(gamma, -x), beta * beta)[0]
    density = _density_terms(x, gamma, beta)[0]
    return -r0.imag / density, beta * logpdf_gradient(x, gamma, beta)[0]


@jit
def quantile(p: float, gamma: float, beta: float) -> float:
    """Quantile function, by Halley's method on the log tail inside a bracket."""
    if not 0 < p < 1:
        return -math.inf if p == 0 else math.inf if p == 1 else math.nan
    tail = min(p, 1 - p)
    if tail == 0.5:
        return 0.0
    low = gamma / math.tan(math.pi * tail)
    x = low
    if beta > 0 and low < _PURE_TAIL * beta:
        normal_bound = beta * math.sqrt(-2 * math.log(2 * tail))
        high = gamma / math.tan(math.pi * tail / 2) + beta * math.sqrt(-2 * math.log(tail))
        x = max(low, 0.75 * normal_bound * (1 - 2 * tail) ** 0.4)
        unit = 1 / (gamma + beta)
        # A nearly normal law has an inexact second derivative, so convergence is slower.
        tolerance = 1e-6 if gamma >= _NEARLY_NORMAL * beta else 1e-8
        for _step in range(100):
            current = upper_tail(x, gamma, beta)
            low, high = (x, high) if current > tail else (low, x)
            density, r1, _ = _density_terms(x * unit, gamma * unit, beta * unit)
            hazard = density * unit / (math.pi * current)
            step = math.log(current / tail) / hazard
            bend = step * (hazard - r1.imag * unit / density) / 2
            step /= 1 + bend if abs(bend) < 0.5 else 1.0
            if abs(step) <= tolerance * min(x, beta + gamma) + 1e-15 * (x + beta):
                x += step
                break
            x = x + step if low < x + step < high else 0.5 * (low + high)
    return x if p > 0.5 else -x


LOGPDF, LOGCDF, QUANTILE, LOGPDF_X, LOGPDF_GAMMA, LOGPDF_BETA, CDF_GAMMA, CDF_BETA = range(8)


@jit
def _evaluate_one(which: int, x: float, gamma: float, beta: float) -> float:
    if which == LOGPDF:
        return logpdf(x, gamma, beta)
    if which == LOGCDF:
        return logcdf(x, gamma, beta)
    if which == QUANTILE:
        return quantile(x, gamma, beta)
    if which <= LOGPDF_BETA:
        return logpdf_gradient(x, gamma, beta)[which - LOGPDF_X]
    return cdf_slope_ratios(x, gamma, beta)[which - CDF_GAMMA]


@jit
def evaluate(function: Array, x: Array, gamma: Array, beta: Array, out: Array) -> None:
    """Apply the function numbered ``function[0]`` to three vectors."""
    which = int(function[0])
    for i in range(len(out)):
        if 0 < gamma[i] < math.inf and 0 <= beta[i] < math.inf and not math.isnan(x[i]):
            out[i] = _evaluate_one(which, x[i], gamma[i], beta[i])
