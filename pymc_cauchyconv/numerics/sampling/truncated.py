"""Gibbs steps for the coordinates of a normal vector that are known only to lie in a range."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.special import log_ndtr, ndtri_exp


@jit
def _between(low: float, high: float, rng: np.random.Generator) -> float:
    """A standard normal draw in a range, however far out that is."""
    sign = -1.0 if low + high > 0 else 1.0
    near, far = max(sign * low, sign * high), min(sign * low, sign * high)
    top = log_ndtr(near, 0)
    value = ndtri_exp(top + math.log1p(rng.random() * math.expm1(log_ndtr(far, 0) - top)), 0)
    return float(sign * min(max(value, far), near))


@jit
def redraw(
    precision: Array, pulls: Array, scale: float, ranges: Array, z: Array, rng: np.random.Generator
) -> None:
    """One sweep over the ranges with some width, under ``scale`` squared times the covariance.

    ``pulls`` is the precision times z less its mean, and is kept so.
    """
    for j in range(len(z)):
        if ranges[0, j] < ranges[1, j] and precision[j, j] > 0:
            mean, spread = z[j] - pulls[j] / precision[j, j], scale / math.sqrt(precision[j, j])
            low, high = (ranges[0, j] - mean) / spread, (ranges[1, j] - mean) / spread
            new = mean + spread * _between(low, high, rng)
            for k in range(len(z)):
                pulls[k] += (new - z[j]) * precision[j, k]
            z[j] = new


@jit
def elliptical_chain(
    precision: Array,
    nu: float,
    ranges: Array,
    z: Array,
    schedule: tuple[int, int],
    out: Array,
    rng: np.random.Generator,
) -> None:
    """Fill rows with a normal or Student-t vector, after so many sweeps and so far apart."""
    pulls = precision @ z
    for i in range(len(out)):
        for _ in range(schedule[min(i, 1)]):
            scale = (
                1.0 if nu == math.inf else math.sqrt((nu + z @ pulls) / rng.chisquare(nu + len(z)))
            )
            redraw(precision, pulls, scale, ranges, z, rng)
        for j in range(len(z)):
            out[i, j] = z[j]
