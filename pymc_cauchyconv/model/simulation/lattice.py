"""Sites that form a full, evenly spaced grid in the plane."""

from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray
from pymc_cauchyconv.numerics.space.anisotropy import straighten

# How far a site may be from its node, in steps, as after rounding to single precision.
_TOLERANCE = 1e-3


class Lattice(NamedTuple):
    """The number of nodes and the step along x and y, and each site's node."""

    shape: tuple[int, int]
    steps: Array
    nodes: tuple[IntArray, IntArray]


def find_lattice(sites: Sites) -> Lattice | None:
    """The grid that the sites form, in whatever order they come; None if they form none."""
    if sites.lonlat or sites.coords.shape[1] != 2:
        return None
    (x, rows), (y, columns) = (np.unique(axis, return_inverse=True) for axis in sites.coords.T)
    if min(len(x), len(y)) < 2 or len(x) * len(y) != len(sites):
        return None
    steps = np.array([np.ptp(axis) / (len(axis) - 1) for axis in (x, y)])
    for axis, step in zip((x, y), steps, strict=True):
        if np.abs((axis - axis[0]) / step - np.arange(len(axis))).max() > _TOLERANCE:
            return None
    is_full = np.bincount(rows * len(y) + columns).max() == 1
    return Lattice((len(x), len(y)), steps, (rows, columns)) if is_full else None


def isotropic_distance(anisotropy: Array, x: Array, y: Array) -> Array:
    """The distance that a process sees, for every offset in x by every offset in y."""
    (a, b), (c, d) = metric(anisotropy)
    return np.sqrt(np.add.outer(a * x, b * y) ** 2 + np.add.outer(c * x, d * y) ** 2)


def extents(anisotropy: Array, distance: float) -> Array:
    """How far along x and y a point can be at this isotropic distance."""
    return distance * np.linalg.norm(np.linalg.inv(metric(anisotropy)), axis=1)


def metric(anisotropy: Array) -> Array:
    """The matrix that turns an offset in x and y into an isotropic one."""
    return np.transpose([straighten(anisotropy, *axis) for axis in np.eye(2)])
