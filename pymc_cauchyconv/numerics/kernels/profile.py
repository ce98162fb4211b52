"""Radial kernel profiles g(h), scaled so that g(0) = 1. No other module tells their kinds apart.

A kind must appear in `log_profile` and `radius_at`. Every other branch is only a short cut.
"""

import math

from pymc_cauchyconv.numerics.kernels import closed_forms, tabulated
from pymc_cauchyconv.numerics.kernels.slots import (
    ALPHA,
    DIM,
    ETA,
    EXPONENTIAL,
    FLAT,
    KIND,
    POWER,
    RADIUS,
    SCALE,
    TABULATED,
)
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact

# A log profile that ends below this has faded out, and has no edge to speak of.
_FADED = -12.0


@jit_inline_exact
def power(base: float, exponent: float) -> float:
    """base ** exponent, quickly for the usual exponents."""
    if exponent == 1:
        return base
    if exponent == 2:
        return base * base
    return math.sqrt(base) if exponent == 0.5 else base**exponent


@jit_inline_exact
def log_profile(kernel: Array, h: float) -> float:
    """log g(h), which is -inf outside the support."""
    kind = kernel[KIND]
    if not h < kernel[RADIUS]:
        return -math.inf
    if kind == POWER:
        return kernel[ETA] * math.log1p(-power(h / kernel[SCALE], kernel[ALPHA]))
    if kind == EXPONENTIAL:
        return -power(h / kernel[SCALE], kernel[ALPHA])
    if kind == FLAT:
        return 0.0
    if kind == TABULATED:
        return tabulated.log_profile(kernel, h)
    raise ValueError("Unknown kind of kernel: add it to log_profile and radius_at.")


@jit
def radius_at(kernel: Array, level: float) -> float:
    """The largest h at which log g(h) is at least ``level``; 0 if there is none."""
    kind = kernel[KIND]
    if level > 0:
        return 0.0
    if kind in (POWER, EXPONENTIAL):
        scaled = -math.expm1(level / kernel[ETA]) if kind == POWER else -level
        return min(kernel[SCALE] * power(scaled, 1 / kernel[ALPHA]), kernel[RADIUS])
    if kind == FLAT:
        return kernel[RADIUS]
    if kind == TABULATED:
        return tabulated.radius_at(kernel, level)
    raise ValueError("Unknown kind of kernel: add it to log_profile and radius_at.")


@jit
def fill_log_profile(kernel: Array, h: Array, out: Array) -> None:
    """`log_profile` of a vector, several times quicker."""
    kind, scale, eta, end = kernel[KIND], kernel[SCALE], kernel[ETA], kernel[RADIUS]
    if kind != POWER and kind != EXPONENTIAL:
        for i in range(len(h)):
            out[i] = log_profile(kernel, h[i])
        return
    for i in range(len(h)):
        out[i] = h[i] / scale
    vector_math.raise_all(out, kernel[ALPHA])
    if kind == POWER:
        for i in range(len(h)):
            level = eta * vector_math.log1p(-out[i])
            out[i] = level if (h[i] < end) & (out[i] < 1) else -math.inf
    else:
        for i in range(len(h)):
            out[i] = -out[i] if h[i] < end else -math.inf


@jit
def fill_radius_at(kernel: Array, levels: Array, shift: float, out: Array) -> None:
    """`radius_at` of a vector of levels, each less ``shift``."""
    kind, scale, eta, end = kernel[KIND], kernel[SCALE], kernel[ETA], kernel[RADIUS]
    if kind != POWER and kind != EXPONENTIAL:
        for i in range(len(out)):
            out[i] = radius_at(kernel, levels[i] - shift)
        return
    for i in range(len(out)):
        out[i] = shift - levels[i] if levels[i] < shift else 0.0
    for i in range(len(out) if kind == POWER else 0):
        out[i] = -vector_math.expm1(-out[i] / eta)
    vector_math.raise_all(out, 1 / kernel[ALPHA])
    for i in range(len(out)):
        out[i] = scale * out[i] if scale * out[i] < end else end


@jit
def edge_level(kernel: Array) -> float:
    """log g just inside the support's edge: -inf unless the profile jumps to zero there."""
    if kernel[KIND] == POWER or kernel[RADIUS] == math.inf:
        return -math.inf
    level = log_profile(kernel, kernel[RADIUS] * (1 - 1e-15))
    return level if level > _FADED else -math.inf


@jit
def gaussian_width(kernel: Array) -> float:
    """Sigma, if the profile is a Gaussian curve inside its support, and otherwise NaN."""
    is_gaussian = kernel[KIND] == EXPONENTIAL and kernel[ALPHA] == 2
    return kernel[SCALE] / math.sqrt(2.0) if is_gaussian else math.nan


@jit
def closed_leading_mass(kernel: Array, distance: float, log_ratio: float) -> float:
    """`overlap.leading_mass` in closed form, or NaN for a kernel that has none."""
    kind, radius, dim, sigma = kernel[KIND], kernel[RADIUS], kernel[DIM], gaussian_width(kernel)
    if distance >= 2 * radius:
        return 1.0
    if kind == FLAT:
        return closed_forms.ball(dim, distance / (2 * radius), log_ratio)
    if sigma > 0 and (dim == 1 or radius == math.inf):
        return closed_forms.gaussian(distance / sigma, radius / sigma, log_ratio)
    if kind == EXPONENTIAL and kernel[ALPHA] == 1 and dim == 1 and radius == math.inf:
        return closed_forms.laplace(distance / kernel[SCALE], log_ratio)
    return math.nan


@jit
def core_radius(kernel: Array) -> float:
    """The radius over which the profile falls by a factor e."""
    return radius_at(kernel, -1.0)


@jit
def reach(kernel: Array, depth: float) -> float:
    """A radius outside which the kernel's mass is about exp(-depth) or less."""
    core, radius = core_radius(kernel), radius_at(kernel, -depth)
    # Far shells are large, so the profile has to fall further than their mass.
    for _ in range(4):
        radius = radius_at(kernel, -depth - kernel[DIM] * math.log(radius / core))
    return radius


@jit
def heights(kernel: Array, distance: Array, out: Array) -> None:
    """The profile g itself."""
    for i in range(len(out)):
        if distance[i] >= 0:
            out[i] = math.exp(log_profile(kernel, distance[i]))
