"""Draws of the max-stable process, on unit Frechet margins."""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.kernels.profile import core_radius, log_profile, reach
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.sampling.cells import site_metrics, squared_offset
from pymc_cauchyconv.numerics.sampling.noise import (
    FIRST_FREE_STREAM,
    OWN_STREAM,
    stream_key,
    uniform,
)

_SHELLS = 256


@jit
def radial_envelope(code: Array) -> Array:
    """Rows: the shells' radii, the log profile there, and the mass of a step function above it."""
    envelope, core, dim = np.zeros((3, _SHELLS + 1)), core_radius(code), code[layout.DIM]
    growth = math.log1p(reach(code, 36.0) / core) / _SHELLS
    for k in range(1, _SHELLS + 1):
        envelope[0, k] = core * math.expm1(k * growth)
        envelope[1, k] = log_profile(code, envelope[0, k])
        volume = (envelope[0, k] / core) ** dim - (envelope[0, k - 1] / core) ** dim
        envelope[2, k] = envelope[2, k - 1] + math.exp(envelope[1, k - 1]) * volume
    return envelope


@jit
def _draw_offset(code: Array, envelope: Array, key: np.uint64) -> tuple[float, float, float, float]:
    """A point drawn from the kernel by rejection, and the log profile at it."""
    dim, counter = code[layout.DIM], 2
    while True:
        shell = np.searchsorted(envelope[2], uniform(key, counter) * envelope[2, -1]) - 1
        inner, outer = envelope[0, shell], envelope[0, shell + 1]
        hollow = (inner / outer) ** dim
        radius = outer * (hollow + (1 - hollow) * uniform(key, counter + 1)) ** (1 / dim)
        level = log_profile(code, radius)
        # A profile that overflowed to NaN must not be rejected for ever.
        if not math.log(uniform(key, counter + 2)) >= level - envelope[1, shell]:
            break
        counter += 3
    angle, height = 2 * math.pi * uniform(key, 0), (2 * uniform(key, 1) - 1) * (dim == 3)
    if dim == 1:
        return math.copysign(radius, math.cos(angle)), 0.0, 0.0, level
    across = radius * math.sqrt(1 - height * height)
    return across * math.cos(angle), across * math.sin(angle), radius * height, level


@jit
def draw_near(
    code: Array, envelope: Array, coords: Array, metrics: Array, j: int, key: np.uint64
) -> tuple[float, float, float, float]:
    """A point of the map drawn from the kernel of site ``j``, and the log profile at it."""
    east, north, z, level = _draw_offset(code, envelope, key)
    a, b, c, d = metrics[j, 0], metrics[j, 1], metrics[j, 3], metrics[j, 4]
    x, y = (d * east - b * north) / (a * d - b * c), (a * north - c * east) / (a * d - b * c)
    return coords[j, 0] + x, coords[j, 1] + y, coords[j, 2] + z, level


@jit
def exact_maxima(code: Array, coords: Array, local_maps: Array, seed: float, out: Array) -> None:
    """Dombry, Engelke and Oesting's method: draw just the storms that are the largest somewhere."""
    n, d = out.shape
    metrics = site_metrics(local_maps, code[layout.RATIO], code[layout.ANGLE])
    envelope, storm, near = radial_envelope(code), np.empty(d), np.empty(d, np.int64)
    # The slack covers the difference between two sites' maps of the Earth.
    farthest = 2.2 * envelope[0, -1]
    for j in range(d):
        # Nearby earlier sites come first: they are the likeliest to rule a storm out.
        count = 0
        for step in range(1, d):
            near[count] = k = (j - step) % d
            offset = squared_offset(coords, metrics, j, coords[k, 0], coords[k, 1], coords[k, 2])
            count += offset < farthest * farthest
        for i in range(n):
            key = stream_key(seed, FIRST_FREE_STREAM + i * d + j)
            arrival, number = -math.log(uniform(key, 0)), 0
            while 1 / arrival > out[i, j]:
                number += 1
                storm_key = stream_key(key, -number)
                x, y, z, level = draw_near(code, envelope, coords, metrics, j, storm_key)
                is_new = True
                for k in near[:count]:
                    distance = math.sqrt(squared_offset(coords, metrics, k, x, y, z))
                    storm[k] = math.exp(log_profile(code, distance) - level) / arrival
                    if k < j and storm[k] >= out[i, k] * (1 - 1e-12):
                        is_new = False
                        break
                if is_new:
                    out[i, j] = 1 / arrival
                    for k in near[:count]:
                        out[i, k] = max(out[i, k], storm[k])
                arrival -= math.log(uniform(key, number))


@jit
def grid_maxima(starts: IntArray, sites: IntArray, weights: Array, seed: float, out: Array) -> None:
    """The paper's Proposition 4: the largest of the kernel times Frechet noise on a grid."""
    for c in range(len(starts) - 1):
        key = stream_key(seed, FIRST_FREE_STREAM + c)
        for i in range(len(out)):
            noise = -1 / math.log(uniform(key, i))
            for k in range(starts[c], starts[c + 1]):
                out[i, sites[k]] = max(out[i, sites[k]], weights[k] * noise)


@jit
def add_frechet_nugget(nugget: float, seed: float, out: Array) -> None:
    """Give each site the larger of its shared part and its own."""
    key, (n, d) = stream_key(seed, OWN_STREAM), out.shape
    for i in range(n):
        for j in range(d):
            out[i, j] = max((1 - nugget) * out[i, j], -nugget / math.log(uniform(key, i * d + j)))
