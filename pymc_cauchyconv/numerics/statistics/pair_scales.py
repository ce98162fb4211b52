"""Maximum likelihood scales of sums and differences of two sites, for many pairs at once."""

import math

import numpy as np

from pymc_cauchyconv.numerics.copulas.faddeeva import radial_integrals
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast


@jit
def _combine(first: Array, second: Array, sign: float, out: Array) -> Array:
    """first + sign * second, where both are observed."""
    count = 0
    for i in range(len(first)):
        out[count] = first[i] + sign * second[i]
        count += not math.isnan(out[count])
    return out[:count]


@jit_fast
def _cauchy_equation(x: Array, scale: float) -> tuple[float, float]:
    """The mean of c^2 / (c^2 + x^2) less a half, and its derivative in log c."""
    value, slope = 0.0, 0.0
    for i in range(len(x)):
        share = scale * scale / (scale * scale + x[i] * x[i])
        value += share
        slope += 2 * share * (1 - share)
    return value / len(x) - 0.5, slope / len(x)


@jit
def cauchy_scales(z: Array, first: IntArray, second: IntArray) -> Array:
    """The Cauchy scale of each pair's differences; 0 if half or more are zero, NaN if not found."""
    scales, buffer = np.zeros(len(first)), np.empty(z.shape[1] + 1)
    for p in range(len(first)):
        x = _combine(z[first[p]], z[second[p]], -1.0, buffer)
        if 2 * np.count_nonzero(x) <= len(x):
            continue
        # Start from the pair before, which is usually alike.
        scale, limit, previous = scales[p - 1] if p and scales[p - 1] > 0 else 1.0, 1.5, 0.0
        for _ in range(200):
            value, slope = _cauchy_equation(x, scale)
            limit *= 0.7 if value * previous < 0 else 1.0
            step, previous = min(max(-value / slope, -limit), limit), value
            scale *= math.exp(step)
            if abs(step) < 1e-6:
                break
        scales[p] = scale if abs(step) < 1e-6 else math.nan
    return scales


@jit_fast
def _variance_slope(x: Array, gamma: float, beta: float) -> float:
    """The mean derivative of the Cauchy-normal log density in beta^2, made free of scale."""
    total = 0.0
    for i in range(len(x)):
        r0, _, r2 = radial_integrals(complex(gamma, -x[i]), beta * beta)
        total -= r2.real / r0.real
    return total / len(x) * (gamma + beta) ** 2


@jit
def gaussian_scales(
    z: Array, first: IntArray, second: IntArray, sign: float, gammas: Array, guess: float
) -> Array:
    """The beta of z_j + sign z_k for each pair, given its gamma, by bracketed secant steps."""
    scales, buffer = np.zeros(len(first)), np.empty(z.shape[1] + 1)
    for p in range(len(first)):
        x, gamma = _combine(z[first[p]], z[second[p]], sign, buffer), max(gammas[p], 1e-6)
        high = max(guess, 0.1 * gamma)
        f_high = _variance_slope(x, gamma, high)
        low, f_low = high, f_high
        while f_high > 0:
            low, f_low, high = high, f_high, 1.6 * high
            f_high = _variance_slope(x, gamma, high)
        while not f_low > 0 and low > 0:
            high, f_high, low = low, f_low, low / 1.6 if low > 0.3 * gamma else 0.0
            f_low = _variance_slope(x, gamma, low)
        if not f_low > 0:
            continue
        for _ in range(60):
            scales[p] = (low * f_high - high * f_low) / (f_high - f_low)
            value = _variance_slope(x, gamma, scales[p])
            if abs(value) < 1e-6:
                break
            if (value < 0) != (f_high < 0):
                low, f_low = high, f_high
            else:
                f_low *= max(1 - value / f_high, 0.25)
            high, f_high = scales[p], value
        else:
            scales[p] = math.nan
        guess = scales[p] if scales[p] > 0 else guess
    return scales
