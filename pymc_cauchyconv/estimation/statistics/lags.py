"""The few distances and directions between which a function of two sites is interpolated."""

import math

import numpy as np

from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, library

# Enough harmonics for an ellipse whose axes differ by a factor of about three.
_DIRECTIONS = 11


def distance_nodes(distance: Value, count: int) -> tuple[Value, Value]:
    """Chebyshev points in the logarithm of distance, and each distance's Lagrange weights."""
    xp, points = library(distance), np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
    low, span = distance.min(), xp.log(distance.max() / distance.min() * (1 + 1e-3))
    position, shares = (xp.log(distance / low) / span)[:, None], 1.0
    for point in points:
        own = points == point
        shares = shares * ((position - point) * (~own / (points - point + own)) + own)
    return low * xp.exp(span * points), shares


def choose_lags(pairs: Pairs, resolution: float, directional: bool) -> tuple[Array, Array, int]:
    """Lags as rows of (distance, direction), each pair's shares of them, and a distance budget."""
    distance = pairs.distance
    direction = pairs.direction * directional
    apart = distance > 0
    low, high = (distance[apart].min(), distance[apart].max()) if apart.any() else (1.0, 1.0)
    count = math.ceil(min(3.5 + 1.5 * math.log(high / low), 20) * min(resolution, resolution**0.3))
    turns = 2 * round(_DIRECTIONS * min(resolution, 1.2) / 2) + 1 if directional else 1
    budget = count + (3 if directional else 1)

    # Sites on a grid have few distinct lags, which are then used as they are.
    keys = np.round(np.column_stack([distance / high, direction % (np.pi - 1e-10)]), 9)
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(first) <= (count + 1) * turns:
        lags = np.column_stack([distance[first], direction[first]])
        return lags, np.eye(len(first))[group.ravel()], budget

    nodes, radial = distance_nodes(np.where(apart, distance, low), count)
    angles = np.pi * np.arange(turns) / turns
    harmonics = np.arange(-(turns // 2), turns // 2 + 1)
    angular = np.cos(2 * np.subtract.outer(direction, angles)[..., None] * harmonics).mean(axis=-1)
    shares = (radial[:, :, None] * angular[:, None, :]).reshape(len(distance), -1) * apart[:, None]
    lags = np.column_stack([np.repeat(nodes, turns), np.tile(angles, count)])
    if not apart.all():
        lags, shares = np.vstack([lags, [0.0, 0.0]]), np.column_stack([shares, ~apart])
    return lags, np.ascontiguousarray(shares), budget
