"""The radial inversion integrals, which are scaled Faddeeva functions.

R_k(L, q) is the integral of b^k exp(-b L - b^2 q / 2) over b > 0, for Re L >= 0.
"""

import cmath
import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast, jit_inline
from pymc_cauchyconv.numerics.runtime.quadrature import gauss_rule

# A rational approximation of R_3 / R_2, printed by tools/fit_radial_ratio.py.
_SHIFT = 4.0
_NUMERATOR = np.array(
    [
        4.995610356826006,
        18.275688809501062,
        39.42873286408678,
        58.65286887396682,
        66.55121855298424,
        59.457098529579255,
        42.88159027113757,
        25.089950831755825,
        11.928469313153045,
        4.555639958364257,
        1.3736722304180944,
        0.31547490900688263,
        0.052167409904110965,
        0.005520060648067349,
        0.00028174959101250703,
        -4.65686192325574e-07,
    ]
)
_DENOMINATOR = np.array(
    [
        1.0,
        3.22021780581932,
        6.552513004257113,
        9.236223416387281,
        10.171154896226012,
        8.90665737957437,
        6.416838473726333,
        3.8016022528514957,
        1.8701505724596208,
        0.7542956481153414,
        0.2481960190886988,
        0.06465248372370618,
        0.012999712127483107,
        0.001871710064028082,
        0.000176101849534397,
        7.669544520453091e-06,
    ]
)
_DEGREE = len(_NUMERATOR) - 1
# Rules for `integrate_r0` over the series radius: to double precision, and to about 1e-5.
FULL_RULE, ROUGH_RULE = gauss_rule(20), gauss_rule(8)

# Beyond |L| = SERIES_RADIUS sqrt(q) the asymptotic series is exact to double precision.
SERIES_RADIUS = 9.0


@jit_inline
def reciprocal(z: complex) -> complex:
    """1 / z without the branches that stop a loop from vectorising."""
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@jit_inline
def disc_point(rate: complex, variance: float) -> tuple[float, complex]:
    """The first step of `radial_integrals`: a shift, and the rate mapped into the unit disc."""
    shift = _SHIFT * math.sqrt(variance)
    return shift, (shift - rate) * reciprocal(shift + rate)


@jit_inline
def ratio_terms(t: complex) -> tuple[complex, complex]:
    """The second step: the approximation's numerator and denominator."""
    # Real coefficients let Horner's scheme run in real arithmetic, modulo t's quadratic.
    trace, norm = 2 * t.real, t.real * t.real + t.imag * t.imag
    p1, p0 = _NUMERATOR[_DEGREE], _NUMERATOR[_DEGREE - 1]
    q1, q0 = _DENOMINATOR[_DEGREE], _DENOMINATOR[_DEGREE - 1]
    for k in range(_DEGREE - 2, -1, -1):
        p1, p0 = p0 + trace * p1, _NUMERATOR[k] - norm * p1
        q1, q0 = q0 + trace * q1, _DENOMINATOR[k] - norm * q1
    return complex(p1 * t.real + p0, p1 * t.imag), complex(q1 * t.real + q0, q1 * t.imag)


@jit_inline
def recur_down(
    rate: complex, variance: float, shift: float, numerator: complex, denominator: complex
) -> tuple[complex, complex, complex]:
    """The last step: from R_3 / R_2 to the three integrals."""
    y2 = denominator * (shift + rate)
    y1 = 0.5 * (variance * numerator + rate * y2)
    y0 = variance * y2 + rate * y1
    scale = reciprocal(variance * y1 + rate * y0)
    return y0 * scale, y1 * scale, y2 * scale


@jit_inline
def radial_integrals(rate: complex, variance: float) -> tuple[complex, complex, complex]:
    """R_0, R_1 and R_2 at L = ``rate`` and q = ``variance``, for |L| + sqrt(q) in (1e-35, 1e35).

    The recurrence q R_(k+1) = k R_(k-1) - L R_k cancels upwards when |L| is large.
    Run downwards from R_3 / R_2 it is stable everywhere, q = 0 included.
    """
    shift, t = disc_point(rate, variance)
    numerator, denominator = ratio_terms(t)
    return recur_down(rate, variance, shift, numerator, denominator)


@jit_fast
def integrate_r0(start: complex, length: float, rule: Array) -> complex:
    """Integral of R_0(L, 1) from ``start`` to ``start + length``."""
    real, imag = 0.0, 0.0
    for k in range(rule.shape[1]):
        value = radial_integrals(start + length * rule[0, k], 1.0)[0]
        real += rule[1, k] * value.real
        imag += rule[1, k] * value.imag
    return complex(real * length, imag * length)


@jit
def antiderivative_series(ratio: complex) -> complex:
    """The antiderivative of R_0 in L, less log L, at ``ratio`` = q / L^2."""
    term, total = ratio, ratio / 2
    for k in range(2, 20):
        term *= -(2 * k - 1) * ratio
        total += term * (0.5 / k)
        if abs(term.real) + abs(term.imag) < 1e-17 * abs(ratio.real):
            break
    return total


@jit
def r0_antiderivative(rate: complex, variance: float, rule: Array) -> complex:
    """The antiderivative of R_0 in L that approaches log L.

    Differences of it are minus the differences of the divergent R_(-1).
    """
    sigma = math.sqrt(variance)
    if abs(rate) >= SERIES_RADIUS * sigma:
        return cmath.log(rate) + antiderivative_series(variance / (rate * rate))
    far = rate / sigma + SERIES_RADIUS
    near_part = integrate_r0(rate / sigma, SERIES_RADIUS, rule)
    return cmath.log(far * sigma) + antiderivative_series(1 / (far * far)) - near_part
