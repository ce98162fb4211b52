"""`overlap.leading_mass` of the kernels that have it in closed form."""

import math

from pymc_cauchyconv.numerics.runtime.jit import jit
from pymc_cauchyconv.numerics.runtime.special import normal_cdf


@jit
def ball(dim: float, gap: float, log_ratio: float) -> float:
    """Two balls that are ``gap`` diameters apart."""
    if log_ratio < 0:
        return 1.0
    if dim == 2:
        return 1 - 2 / math.pi * (math.acos(gap) - gap * math.sqrt(1 - gap * gap))
    return gap if dim == 1 else 1 - (1 - gap) ** 2 * (1 + gap / 2)


@jit
def gaussian(distance: float, radius: float, log_ratio: float) -> float:
    """Lengths are in standard deviations. A finite radius is allowed on the line only."""
    end = min(max(distance / 2 - log_ratio / distance, distance - radius), radius)
    outside = normal_cdf(-radius)
    return (normal_cdf(end) - outside) / (1 - 2 * outside)


@jit
def laplace(distance: float, log_ratio: float) -> float:
    """exp(-h) on the line."""
    if abs(log_ratio) >= distance:
        return 0.0 if log_ratio > 0 else 1.0
    return 1 - math.exp((log_ratio - distance) / 2) / 2
