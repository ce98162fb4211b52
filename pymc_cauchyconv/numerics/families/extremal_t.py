"""The extremal-t process."""

import math

import numpy as np

from pymc_cauchyconv.numerics.copulas.extreme_value import extremal_t_slopes, frechet_cdf
from pymc_cauchyconv.numerics.families import elliptical
from pymc_cauchyconv.numerics.families.elliptical import DEGREES
from pymc_cauchyconv.numerics.runtime.domains import are_scores
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.special import gammaincinv, student_logpdf
from pymc_cauchyconv.numerics.runtime.vectors import dot, rows_of, split, unpack
from pymc_cauchyconv.numerics.sampling.gaussian_field import correlation_factor
from pymc_cauchyconv.numerics.sampling.noise import fill_normal, uniform
from pymc_cauchyconv.numerics.sampling.storms import all_sites, draw_maxima, draw_storms
from pymc_cauchyconv.numerics.space.anisotropy import COORDS
from pymc_cauchyconv.numerics.space.correlation import pair_correlation

margin_cdf, pair_stdf = frechet_cdf, elliptical.pair_stdf
# A root of the correlation matrix, 1 less that matrix, white noise, and three numbers: the Gaussian
# field at the storm's own site, the storm's spread, and nu.
State = tuple[Array, Array, Array, Array]


@jit
def _logpdf(small: float, large: float, rho: float, nu: float) -> float:
    """From -log u of the two sites. In this order the power of their ratio cannot overflow."""
    first, second = extremal_t_slopes(small, large, rho, nu)
    scale, log_ratio = math.sqrt((nu + 1) / ((1 - rho) * (1 + rho))), math.log(small / large) / nu
    mixed = student_logpdf(scale * (math.exp(log_ratio) - rho), nu + 1) + log_ratio
    mixed += math.log(scale / (nu * large))
    exponent = small * (1 - first) + large * (1 - second)
    return float(exponent + np.logaddexp(math.log(first * second), mixed))


@jit
def pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The log copula density."""
    (own, _, correlation, _), current, rho = split(process), -1.0, 0.0
    for i in range(len(out)):
        if are_scores(u1[i], u2[i], distance[i]):
            if distance[i] != current:
                current = distance[i]
                rho = min(pair_correlation(correlation, current), 1 - 2.0**-53)
            small, large = -math.log(max(u1[i], u2[i])), -math.log(min(u1[i], u2[i]))
            out[i] = _logpdf(small, large, rho, own[DEGREES])


@jit
def prepare(process: Array, geometry: Array) -> State:
    """What the samplers need to know of the sites."""
    parts = split(process)
    root = correlation_factor(parts, geometry)
    return root, 1 - root @ root.T, np.empty(len(root)), np.full(3, parts.own[DEGREES])


@jit_inline_exact
def _begin(state: State, j: int, key: np.uint64) -> None:
    root, _, white, storm = state
    fill_normal(key, white)
    storm[0] = dot(white, root, j)
    storm[1] = (2 * gammaincinv((storm[2] + 1) / 2, uniform(key, 2 * len(white)), 0)) ** -0.5


@jit_inline_exact
def _log_height(state: State, j: int, k: int) -> float:
    """The storm is the positive part of a Student-t field, to the power nu."""
    root, gaps, white, storm = state
    rho = 1 - gaps[j, k]
    field = rho + (dot(white, root, k) - rho * storm[0]) * storm[1]
    return storm[2] * math.log(field) if field > 0 else -math.inf


@jit
def maxima_below(state: State, seed: float, out: Array) -> None:
    """See `storms.draw_maxima`."""
    draw_maxima(all_sites, _begin, _log_height, state, seed, out)


@jit
def storms_at(state: State, seed: float, sites: IntArray, out: Array) -> None:
    """See `storms.draw_storms`."""
    draw_storms(_begin, _log_height, state, seed, sites, out)


@jit
def simulate(process: Array, geometry: Array, seed: Array, out: Array) -> None:
    """Flattened rows of exact draws."""
    fields = rows_of(out, len(unpack(geometry, COORDS)), math.inf)
    maxima_below(prepare(process, geometry), seed[0], fields)
