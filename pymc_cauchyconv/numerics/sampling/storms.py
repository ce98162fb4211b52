"""Exact draws of a max-stable process, by Dombry, Engelke and Oesting's extremal functions.

The process is the largest of a Poisson stream of storms. A family supplies a ``state`` and:

- ``reached(state, j, out)``, which lists the other sites that a storm at site j can reach, the
  likeliest to rule it out first, and returns their number;
- ``begin(state, j, key)``, which draws the shape of a storm that is 1 at site j;
- ``log_height(state, j, k)``, which gives the logarithm of that storm at site k.
"""

import math
from typing import Any

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_template
from pymc_cauchyconv.numerics.sampling.noise import FIRST_FREE_STREAM, stream_key, uniform

# A storm within this of an earlier site's maximum is that site's own, met again.
_TIE = 1e-12


@jit
def sites_within(distances: Array, j: int, farthest: float, out: IntArray) -> int:
    """List the other sites this near to site j: its nearest forerunner, then back from j."""
    count = 0
    for step in range(1, len(distances)):
        k = j - step if step <= j else j - step + len(distances)
        if distances[k] <= farthest:
            out[count] = k
            if k < j and distances[k] < distances[out[0]]:
                out[0], out[count] = k, out[0]
            count += 1
    return count


@jit
def all_sites(state: Any, j: int, out: IntArray) -> int:
    """``reached`` for storms without an edge. The state's second matrix grows with distance."""
    return sites_within(state[1][j], j, math.inf, out)


@jit_template
def draw_maxima(
    reached: Any, begin: Any, log_height: Any, state: Any, seed: float, out: Array
) -> None:
    """Fill rows with unit Frechet maxima. Storms above what ``out`` held before are left out."""
    (n, d), ceilings = out.shape, out.copy()
    others, heights = np.empty(d, np.int64), np.empty(d)
    for i in range(n):
        for j in range(d):
            out[i, j] = -math.inf
            ceilings[i, j] = math.log(ceilings[i, j]) if ceilings[i, j] < math.inf else math.inf
    for j in range(d):
        count = reached(state, j, others)
        for i in range(n):
            key, number = stream_key(seed, FIRST_FREE_STREAM + i * d + j), 0
            arrival = math.exp(-ceilings[i, j]) - math.log(uniform(key, 0))
            size = -math.log(arrival)
            while size > out[i, j]:
                number += 1
                begin(state, j, stream_key(key, -number))
                passed = 0
                while passed < count:
                    k = others[passed]
                    heights[k] = size + log_height(state, j, k)
                    if heights[k] >= (out[i, k] - _TIE if k < j else ceilings[i, k]):
                        break
                    passed += 1
                if passed == count:
                    out[i, j] = size
                    for m in range(count):
                        out[i, others[m]] = max(out[i, others[m]], heights[others[m]])
                    break
                arrival -= math.log(uniform(key, number))
                size = -math.log(arrival)
    for i in range(n):
        for j in range(d):
            out[i, j] = math.exp(out[i, j])


@jit_template
def draw_storms(
    begin: Any, log_height: Any, state: Any, seed: float, sites: IntArray, out: Array
) -> None:
    """Fill each row with a storm that is 1 at the site that ``sites`` names."""
    for i in range(len(sites)):
        begin(state, sites[i], stream_key(seed, i))
        for k in range(out.shape[1]):
            out[i, k] = 1.0 if k == sites[i] else math.exp(log_height(state, sites[i], k))
