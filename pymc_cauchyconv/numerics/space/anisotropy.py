"""Geometric anisotropy: the linear map after which a process is isotropic."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline, numbered
from pymc_cauchyconv.numerics.runtime.vectors import unpack

# The slots of an anisotropy's vector.
RATIO, ANGLE = range(2)
ISOTROPY = np.array([1.0, 0.0])
# The matrices of a packed geometry. The last is the Earth's radius, or 0 in flat space.
COORDS, LOCAL_MAPS, CARTESIAN, GIVEN, RADIUS = numbered(5)


@jit
def straighten(anisotropy: Array, east: float, north: float) -> tuple[float, float]:
    """An offset as the process sees it."""
    cosine, sine = math.cos(anisotropy[ANGLE]), math.sin(anisotropy[ANGLE])
    root = math.sqrt(anisotropy[RATIO])
    return (cosine * east + sine * north) / root, (cosine * north - sine * east) * root


@jit
def _stretch(anisotropy: Array, direction: float) -> float:
    if anisotropy[RATIO] == 1:
        return 1.0
    along, across = straighten(anisotropy, math.cos(direction), math.sin(direction))
    return math.hypot(along, across)


@jit
def stretches(anisotropy: Array, direction: Array, out: Array) -> None:
    """The factor that turns a distance in each direction into an isotropic one."""
    for i in range(len(out)):
        out[i] = _stretch(anisotropy, direction[i])


@jit
def isotropic_distances(anisotropy: Array, geometry: Array) -> Array:
    """The distance that the process sees between every two sites. It agrees with `Sites`."""
    points, given = unpack(geometry, CARTESIAN), unpack(geometry, GIVEN)
    distances, radius = np.zeros((len(points), len(points))), unpack(geometry, RADIUS)[0, 0]
    for j in range(len(points)):
        for k in range(j):
            square = 0.0
            for axis in range(points.shape[1]):
                square += (points[j, axis] - points[k, axis]) ** 2
            distance = math.sqrt(square)
            if radius:
                distance = 2 * radius * math.asin(min(distance / (2 * radius), 1.0))
            if anisotropy[RATIO] != 1:
                east, north = given[k, 0] - given[j, 0], given[k, 1] - given[j, 1]
                if radius:
                    latitude = math.radians(given[j, 1] + given[k, 1]) / 2
                    east = ((east + 180) % 360 - 180) * math.cos(latitude)
                distance *= _stretch(anisotropy, math.atan2(north, east))
            distances[j, k] = distances[k, j] = distance
    return distances


@jit
def site_metrics(anisotropy: Array, geometry: Array) -> Array:
    """For each site, the 3 x 3 matrix that turns an offset on the map into an isotropic one."""
    metrics = unpack(geometry, LOCAL_MAPS).copy()
    for j in range(len(metrics)):
        for k in range(3):
            metrics[j, k], metrics[j, 3 + k] = straighten(
                anisotropy, metrics[j, k], metrics[j, 3 + k]
            )
    return metrics


@jit_inline
def squared_offset(coords: Array, metrics: Array, j: int, x: float, y: float, z: float) -> float:
    """Squared distance from site ``j`` to a point."""
    x, y, z = x - coords[j, 0], y - coords[j, 1], z - coords[j, 2]
    first = metrics[j, 0] * x + metrics[j, 1] * y
    second = metrics[j, 3] * x + metrics[j, 4] * y
    return first * first + second * second + z * z
