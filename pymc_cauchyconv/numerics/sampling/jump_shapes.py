"""Where a jump of the white noise lies, and how it is shared among the observed sites.

A place is (x, y, z, owner). The owner is -1 for a point of space, and otherwise the site
whose nugget the jump belongs to. ``stations`` holds the sites' coordinates and their metrics.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.kernels.profile import fill_log_profile
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.sampling.kernel_points import draw_near
from pymc_cauchyconv.numerics.sampling.noise import stream_key
from pymc_cauchyconv.numerics.space.anisotropy import squared_offset

Place = tuple[float, float, float, float]
Stations = tuple[Array, Array]


class Setup(NamedTuple):
    """What stays fixed in a chain. ``rate`` is the mean number of jumps per observed site."""

    kernel: Array
    envelope: Array
    nugget: float
    stations: Stations
    base: Array
    rate: float


@jit
def draw_place(setup: Setup, site: int, rng: np.random.Generator) -> Place:
    """A place drawn from one site's kernel, or its nugget."""
    if rng.random() < setup.nugget:
        return 0.0, 0.0, 0.0, float(site)
    key, (coords, metrics) = stream_key(rng.random() * 2.0**53, site), setup.stations
    x, y, z, _ = draw_near(setup.kernel, setup.envelope, coords, metrics, site, key)
    return x, y, z, -1.0


@jit
def fill_heights(
    kernel: Array, stations: Stations, place: Place, scratch: Array, out: Array
) -> None:
    """Each site's profile at a point of space."""
    for j in range(len(out)):
        scratch[j] = math.sqrt(squared_offset(*stations, j, place[0], place[1], place[2]))
    fill_log_profile(kernel, scratch, out)
    for j in range(len(out)):
        out[j] = vector_math.exp(out[j])


@jit
def fill_shape(setup: Setup, place: Place, scratch: Array, out: Array) -> float:
    """The sites' shares of a jump. Returns the sum of their profiles, which may be zero."""
    if place[3] >= 0:
        out[:] = 0.0
        out[int(place[3])] = 1.0
        return 1.0
    fill_heights(setup.kernel, setup.stations, place, scratch, out)
    total = out.sum()
    factor = 1 / total if total > 1e-200 else 0.0
    for j in range(len(out)):
        out[j] *= factor
    return total if factor > 0 else 0.0


@jit
def pick_site(shape: Array, rng: np.random.Generator) -> int:
    """A site, with the chance of its share."""
    left, last = rng.random(), 0
    for j in range(len(shape)):
        last = j if shape[j] > 0 else last
        left -= shape[j]
        if left < 0:
            break
    return last
