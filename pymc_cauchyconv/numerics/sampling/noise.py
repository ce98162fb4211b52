"""Random numbers addressed by a counter, so that a draw never depends on earlier ones.

That keeps the noise fixed when a parameter moves, which makes simulation differentiable.
The mixing function is that of Steele, Lea and Flood's SplitMix64.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact, numbered
from pymc_cauchyconv.numerics.runtime.vector_math import exact_float, log, sin_pi, tan_pi

GAUSSIAN_STREAM, OWN_STREAM, FIRST_FREE_STREAM = numbered(3)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@jit_inline_exact
def _mix(key: np.uint64, counter: int) -> np.uint64:
    z = key + np.uint64(counter) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@jit
def stream_key(seed: float | np.uint64, stream: int) -> np.uint64:
    """The key of one of a seed's independent streams."""
    return _mix(_mix(np.uint64(seed), 1), stream)


@jit_inline_exact
def uniform(key: np.uint64, counter: int) -> float:
    """A draw from the open unit interval."""
    return (exact_float(int(np.int64(_mix(key, counter) >> np.uint64(12)))) + 0.5) * 2.0**-52


@jit
def fill_cauchy(key: np.uint64, first: int, out: Array) -> None:
    """Standard Cauchy draws number ``first`` onwards."""
    for i in range(len(out)):
        out[i] = uniform(key, first + i) - 0.5
    for i in range(len(out)):
        out[i] = tan_pi(out[i])


@jit
def fill_normal(key: np.uint64, out: Array) -> None:
    """Standard normal draws, by Box and Muller's method."""
    for i in range(len(out)):
        radius = math.sqrt(-2 * log(uniform(key, 2 * i)))
        out[i] = radius * sin_pi(2 * abs(uniform(key, 2 * i + 1) - 0.5) - 0.5)


@jit
def fill_normal_pairs(key: np.uint64, out: Array) -> None:
    """The same method with its cosines kept too, which is nearly twice as quick."""
    half = len(out) // 2
    sines, cosines = out[:half], out[half:]
    for i in range(half):
        radius = math.sqrt(-2 * log(uniform(key, 2 * i)))
        turn = 2 * uniform(key, 2 * i + 1) - 1
        sines[i] = radius * sin_pi(abs(turn) - 0.5)
        cosines[i] = math.copysign(radius * sin_pi(0.5 - abs(abs(turn) - 0.5)), turn)
    fill_normal(stream_key(key, -1), out[2 * half :])
