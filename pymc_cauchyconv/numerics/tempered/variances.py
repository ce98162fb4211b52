"""The cells' variances, which are inverse Gaussian: mean mass / tempering, shape mass^2."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.special import log_ndtr, ndtri
from pymc_cauchyconv.numerics.tempered.margin import quintic

# The normal scores of a table: its spacing, and its nodes on either side of zero.
_SPACING, _HALF = 0.125, 72


@jit
def _normal_score(level: float, shape: float) -> tuple[float, float]:
    """The normal score of exp(level) under a mean of 1, and its derivative."""
    root = 2 * math.sqrt(shape)
    a, b = root * math.sinh(level / 2), root * math.cosh(level / 2)
    mirrored = 2 * shape + log_ndtr(-b, 0)
    below = math.exp(log_ndtr(a, 0)) + math.exp(mirrored)
    above = -math.exp(log_ndtr(-a, 0)) * math.expm1(mirrored - log_ndtr(-a, 0))
    score = ndtri(below, 0) if below < 0.5 else -ndtri(above, 0)
    return score, math.sqrt(shape) * math.exp((score * score - a * a - level) / 2)


@jit
def quantile_table(mass: float, tempering: float) -> Array:
    """The log variance against its normal score, which makes a draw smooth in the parameters."""
    shape, table = mass * tempering, np.empty(2 * _HALF + 1)
    for way in (1, -1):
        level = -math.log1p(0.5 / shape)
        for k in range(_HALF + 1):
            for _ in range(50):
                score, slope = _normal_score(level, shape)
                step = (way * k * _SPACING - score) / slope
                level += min(max(step, -1.0), 1.0)
                if abs(step * slope) < 1e-6:
                    break
            table[_HALF + way * k] = level + math.log(mass / tempering)
    return table


@jit_inline_exact
def at_score(table: Array, score: float) -> float:
    """The variance with this normal score."""
    return math.exp(quintic(table, score / _SPACING + _HALF)[0])


def draw_variances(
    masses: Array, temperings: Array | float, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Michael, Schucany and Haas's method, in a form that keeps its digits near Cauchy's law."""
    x = rng.standard_normal(shape) ** 2 / (2 * masses * temperings)
    ratio = 1 + x + np.sqrt(x * (2 + x))
    return masses / temperings * np.where(rng.random(shape) * (1 + ratio) < 1, ratio, 1 / ratio)
