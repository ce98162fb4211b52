"""A process's log copula density on the fixed nodes to which the data have been reduced."""

import math

import numpy as np

from pymc_cauchyconv.numerics.pair_functions import evaluate_logpdf
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.vectors import add_scaled, unpack
from pymc_cauchyconv.numerics.space.correlation import stretch

# The matrices of a packed reduction: the two scores at each node, the distance and direction
# of each lag, the weights as (lag, node), the most distances to evaluate, and each node's
# position in the full grid.
NODE_SCORES, LAGS, WEIGHTS, DISTANCE_BUDGET, POSITIONS = range(5)


@jit
def chebyshev_distances(low: float, high: float, count: int) -> Array:
    """Interpolation nodes that are Chebyshev points in the logarithm of distance."""
    distances = np.empty(count)
    for m in range(count):
        distances[m] = low * (high / low) ** math.sin(math.pi * (m + 0.5) / (2 * count)) ** 2
    return distances


@jit
def distance_shares(distance: float, nodes: Array) -> Array:
    """Lagrange weights of the nodes, in the logarithm of distance."""
    shares = np.ones(len(nodes))
    for m in range(len(nodes)):
        for other in range(len(nodes)):
            if other != m:
                shares[m] *= math.log(distance / nodes[other]) / math.log(nodes[m] / nodes[other])
    return shares


@jit
def _at_distances(code: Array, scores: Array, distances: Array) -> Array:
    count = scores.shape[1]
    arguments, table = np.empty((3, len(distances) * count)), np.empty(len(distances) * count)
    for i in range(len(table)):
        arguments[0, i], arguments[1, i] = scores[0, i % count], scores[1, i % count]
        arguments[2, i] = distances[i // count]
    evaluate_logpdf(np.int64(0), code, arguments[0], arguments[1], arguments[2], table)
    return table.reshape((len(distances), count))


@jit
def node_table(code: Array, reduction: Array) -> Array:
    """Log densities as (lag, node)."""
    scores, lags = unpack(reduction, NODE_SCORES), unpack(reduction, LAGS)
    budget = int(unpack(reduction, DISTANCE_BUDGET)[0, 0])
    distances, low, high = np.empty(len(lags)), math.inf, 0.0
    for lag in range(len(lags)):
        distances[lag] = lags[lag, 0] * stretch(code, lags[lag, 1])
        if distances[lag] > 0:
            low, high = min(low, distances[lag]), max(high, distances[lag])
    if len(lags) <= budget or not high > low:
        return _at_distances(code, scores, distances)
    # Anisotropy turns many directions into a range of distances, so interpolate once more.
    nodes = chebyshev_distances(low, high * (1 + 1e-3), budget)
    at_nodes, table = _at_distances(code, scores, nodes), np.zeros((len(lags), scores.shape[1]))
    for lag in range(len(lags)):
        if distances[lag] == 0:
            add_scaled(table[lag], 1.0, _at_distances(code, scores, distances[lag : lag + 1])[0])
            continue
        shares = distance_shares(distances[lag], nodes)
        for m in range(budget):
            add_scaled(table[lag], shares[m], at_nodes[m])
    return table


@jit
def table_loglik(code: Array, reduction: Array) -> float:
    """The pairwise log-likelihood of the reduced data."""
    table, weights = node_table(code, reduction), unpack(reduction, WEIGHTS)
    total = 0.0
    for lag in range(len(table)):
        for node in range(table.shape[1]):
            total += weights[lag, node] * table[lag, node]
    return total
