"""The inverse P of a covariance that gains and loses terms v a a', together with P z.

They share one array: P is its first d rows, and P z the last.
"""

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast

# Terms with a larger variance would drown the rest of the covariance in rounding.
GIANT = 1e4


@jit_fast
def probe(state: Array, shape: Array, pull: Array) -> tuple[float, float]:
    """a' P a and a' P z, with P a left in ``pull``."""
    d, weight, signal = len(shape), 0.0, 0.0
    for i in range(d):
        pull[i] = 0.0
    for j in range(d):
        share = shape[j]
        if share != 0:
            for i in range(d):
                pull[i] += share * state[j, i]
    for i in range(d):
        weight += shape[i] * pull[i]
        signal += shape[i] * state[d, i]
    return weight, signal


@jit_fast
def add_term(state: Array, variance: float, weight: float, signal: float, pull: Array) -> None:
    """Add a term, given its `probe`. A negative variance takes one away."""
    d, factor = len(pull), variance / (1 + variance * weight)
    for j in range(d + 1):
        scale = factor * (pull[j] if j < d else signal)
        for i in range(d):
            state[j, i] -= scale * pull[i]


@jit_fast
def _sum_terms(base: Array, shapes: Array, variances: Array) -> Array:
    total = base.copy()
    for k in range(len(variances)):
        for j in range(len(base) if 0 < variances[k] <= GIANT else 0):
            scale = variances[k] * shapes[k, j]
            if scale != 0:
                for i in range(len(base)):
                    total[j, i] += scale * shapes[k, i]
    return total


@jit
def rebuild(state: Array, base: Array, shapes: Array, variances: Array, z: Array) -> None:
    """Start afresh from ``base`` plus the terms, which clears the rounding of earlier updates."""
    d, pull = len(z), np.empty(len(z))
    inverse = np.linalg.inv(_sum_terms(base, shapes, variances))
    state[d] = 0.0
    for j in range(d):
        for i in range(d):
            state[j, i] = (inverse[j, i] + inverse[i, j]) / 2
            state[d, i] += state[j, i] * z[j]
    for k in range(len(variances)):
        if variances[k] > GIANT:
            weight, signal = probe(state, shapes[k], pull)
            add_term(state, variances[k], weight, signal, pull)
