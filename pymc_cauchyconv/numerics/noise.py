"""Random numbers addressed by a counter, so that a draw never depends on earlier ones.

That keeps the noise fixed when a parameter moves, which makes simulation differentiable.
The mixing function is that of Steele, Lea and Flood's SplitMix64.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.jit import Array, jit

GAUSSIAN_STREAM, OWN_STREAM, FIRST_FREE_STREAM = range(3)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_SINE = np.array([(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9)])


@jit
def _mix(key: np.uint64, counter: int) -> np.uint64:
    z = key + np.uint64(counter) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@jit
def stream_key(seed: float | np.uint64, stream: int) -> np.uint64:
    """The key of one of a seed's independent streams."""
    return _mix(_mix(np.uint64(seed), 1), stream)


@jit
def uniform(key: np.uint64, counter: int) -> float:
    """A draw from the open unit interval."""
    return (np.int64(_mix(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@jit
def _sin_pi(x: float) -> float:
    """sin(pi x) on [-1/2, 1/2], as a polynomial so that loops over it vectorise."""
    total = 0.0
    for k in range(len(_SINE) - 1, -1, -1):
        total = total * (x * x) + _SINE[k]
    return total * x


@jit
def fill_cauchy(key: np.uint64, first: int, out: Array) -> None:
    """Standard Cauchy draws number ``first`` onwards."""
    for i in range(len(out)):
        out[i] = uniform(key, first + i) - 0.5
    for i in range(len(out)):
        out[i] = _sin_pi(out[i]) / _sin_pi(0.5 - abs(out[i]))


@jit
def normal(key: np.uint64, counter: int) -> float:
    """A standard normal draw."""
    radius = math.sqrt(-2 * math.log(uniform(key, 2 * counter)))
    return radius * math.cos(2 * math.pi * uniform(key, 2 * counter + 1))
