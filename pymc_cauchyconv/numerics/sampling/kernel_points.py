"""Points drawn from a kernel, as from a probability density."""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.overlap import DEPTH
from pymc_cauchyconv.numerics.kernels.profile import core_radius, log_profile, power, reach
from pymc_cauchyconv.numerics.kernels.slots import DIM
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact
from pymc_cauchyconv.numerics.sampling.noise import uniform

# A power of two, and enough that the envelope hugs the profile, and few draws are rejected.
_SHELLS = 256


@jit
def radial_envelope(kernel: Array) -> Array:
    """Rows: the shells' radii, the log profile there, and the mass of a step function above it."""
    envelope, core, dim = np.zeros((3, _SHELLS + 1)), core_radius(kernel), kernel[DIM]
    growth = math.log1p(reach(kernel, DEPTH) / core) / _SHELLS
    for k in range(1, _SHELLS + 1):
        envelope[0, k] = core * math.expm1(k * growth)
        envelope[1, k] = log_profile(kernel, envelope[0, k])
        volume = (envelope[0, k] / core) ** dim - (envelope[0, k - 1] / core) ** dim
        envelope[2, k] = envelope[2, k - 1] + math.exp(envelope[1, k - 1]) * volume
    return envelope


@jit_inline_exact
def _draw_offset(
    kernel: Array, envelope: Array, key: np.uint64
) -> tuple[float, float, float, float]:
    """A point drawn from the kernel by rejection, and the log profile at it."""
    dim, counter = kernel[DIM], 2
    while True:
        mass, shell, step = uniform(key, counter) * envelope[2, -1], 0, _SHELLS // 2
        while step:
            shell, step = shell + step * (envelope[2, shell + step] < mass), step // 2
        inner, outer = envelope[0, shell], envelope[0, shell + 1]
        hollow = power(inner / outer, dim)
        radius = outer * power(hollow + (1 - hollow) * uniform(key, counter + 1), 1 / dim)
        level = log_profile(kernel, radius)
        # A profile that overflowed to NaN must not be rejected for ever.
        if not math.log(uniform(key, counter + 2)) >= level - envelope[1, shell]:
            break
        counter += 3
    angle, height = 2 * math.pi * uniform(key, 0), (2 * uniform(key, 1) - 1) * (dim == 3)
    if dim == 1:
        return math.copysign(radius, math.cos(angle)), 0.0, 0.0, level
    across = radius * math.sqrt(1 - height * height)
    return across * math.cos(angle), across * math.sin(angle), radius * height, level


@jit_inline_exact
def draw_near(
    kernel: Array, envelope: Array, coords: Array, metrics: Array, j: int, key: np.uint64
) -> tuple[float, float, float, float]:
    """A point of the map drawn from the kernel of site ``j``, and the log profile at it."""
    east, north, z, level = _draw_offset(kernel, envelope, key)
    a, b, c, d = metrics[j, 0], metrics[j, 1], metrics[j, 3], metrics[j, 4]
    x, y = (d * east - b * north) / (a * d - b * c), (a * north - c * east) / (a * d - b * c)
    return coords[j, 0] + x, coords[j, 1] + y, coords[j, 2] + z, level
