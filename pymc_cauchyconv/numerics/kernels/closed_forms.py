"""The kernels whose overlap has a closed form."""

import math

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.special import normal_cdf


@jit
def is_gaussian(code: Array) -> bool:
    """Whether the kernel is an untruncated Gaussian, whose limit is Husler and Reiss's copula."""
    squared = code[layout.KERNEL] == layout.EXPONENTIAL and code[layout.ALPHA] == 2
    return bool(squared and code[layout.RADIUS] == math.inf)


@jit
def _ball_overlap(dim: float, gap: float) -> float:
    """The share of a ball that lies in an equal one, ``gap`` diameters away."""
    if dim == 2:
        return 2 / math.pi * (math.acos(gap) - gap * math.sqrt(1 - gap * gap))
    return 1 - gap if dim == 1 else (1 - gap) ** 2 * (1 + gap / 2)


@jit
def closed_leading_mass(code: Array, distance: float, log_ratio: float) -> float:
    """`overlap.leading_mass` in closed form, or NaN for a kernel that has none."""
    radius, scale, dim = code[layout.RADIUS], code[layout.SCALE], code[layout.DIM]
    if distance >= 2 * radius:
        return 1.0
    if code[layout.KERNEL] == layout.FLAT:
        return 1.0 if log_ratio < 0 else 1 - _ball_overlap(dim, distance / (2 * radius))
    if code[layout.KERNEL] != layout.EXPONENTIAL:
        return math.nan
    if code[layout.ALPHA] == 2 and (dim == 1 or radius == math.inf):
        sigma = scale / math.sqrt(2.0)
        crossing = distance / 2 - log_ratio * sigma * sigma / distance
        end, outside = min(max(crossing, distance - radius), radius), normal_cdf(-radius / sigma)
        return (normal_cdf(end / sigma) - outside) / (1 - 2 * outside)
    if code[layout.ALPHA] == 1 and dim == 1 and radius == math.inf:
        limit = distance / scale
        if abs(log_ratio) >= limit:
            return 0.0 if log_ratio > 0 else 1.0
        return 1 - math.exp((log_ratio - limit) / 2) / 2
    return math.nan
