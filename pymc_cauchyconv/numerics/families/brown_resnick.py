"""The Brown-Resnick process, with the semivariogram (h / scale)^alpha."""

import math

import numpy as np

from pymc_cauchyconv.numerics.copulas.extreme_value import frechet_cdf, husler_reiss_logpdf
from pymc_cauchyconv.numerics.kernels.closed_forms import gaussian
from pymc_cauchyconv.numerics.runtime.domains import are_scores, are_weights
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.vectors import dot, rows_of, split, unpack
from pymc_cauchyconv.numerics.sampling.noise import fill_normal
from pymc_cauchyconv.numerics.sampling.storms import all_sites, draw_maxima, draw_storms
from pymc_cauchyconv.numerics.space.anisotropy import COORDS, isotropic_distances

SCALE, ALPHA = range(2)
margin_cdf = frechet_cdf
# Sites are independent long before this, and a larger semivariogram would drown the small ones.
_INDEPENDENT = 1e12
# A root of the Gaussian field's covariance, its semivariogram, white noise, and the field at the
# storm's own site.
State = tuple[Array, Array, Array, Array]


@jit
def _spread(own: Array, distance: float) -> float:
    """The standard deviation of the Gaussian field's increment."""
    return math.sqrt(2 * (distance / own[SCALE]) ** own[ALPHA])


@jit
def pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The log copula density."""
    own, current, a = split(process).own, -1.0, 0.0
    for i in range(len(out)):
        if are_scores(u1[i], u2[i], distance[i]):
            if distance[i] != current:
                current, a = distance[i], _spread(own, distance[i])
            out[i] = husler_reiss_logpdf(-math.log(u1[i]), -math.log(u2[i]), a, 0.0)


@jit
def pair_stdf(process: Array, w1: Array, w2: Array, distance: Array, out: Array) -> None:
    """The stable tail dependence function of two sites, which is a Gaussian kernel's."""
    own = split(process).own
    for i in range(len(out)):
        if are_weights(w1[i], w2[i], distance[i]):
            out[i], a = max(w1[i], w2[i]), min(_spread(own, distance[i]), 1e100)
            if min(w1[i], w2[i], a) > 0:
                ratio = math.log(w2[i] / w1[i])
                out[i] = w1[i] * gaussian(a, math.inf, ratio)
                out[i] += w2[i] * gaussian(a, math.inf, -ratio)


@jit
def prepare(process: Array, geometry: Array) -> State:
    """What the samplers need to know of the sites.

    On the sphere a smooth semivariogram is slightly invalid. The covariance then loses its negative
    part, and the semivariogram follows suit, so that the margins stay exact.
    """
    own, anisotropy, _, _ = split(process)
    gamma = isotropic_distances(anisotropy, geometry)
    d, means = len(gamma), np.zeros(len(gamma))
    for j in range(d):
        for k in range(d):
            gamma[j, k] = min(_spread(own, gamma[j, k]) ** 2 / 2, _INDEPENDENT)
            means[j] += gamma[j, k] / d
    covariance, overall = np.empty((d, d)), means.sum() / d
    for j in range(d):
        for k in range(d):
            covariance[j, k] = means[j] + means[k] - gamma[j, k] - overall
    sizes, axes = np.linalg.eigh(covariance)
    scaled = np.empty((d, d))
    for j in range(d):
        for k in range(d):
            scaled[j, k] = axes[j, k] * math.sqrt(sizes[k] if sizes[k] > 1e-14 * sizes[-1] else 0.0)
    # Unlike the axes themselves, the symmetric root is continuous in the parameters.
    root, covariance = scaled @ axes.T, scaled @ scaled.T
    for j in range(d):
        for k in range(d):
            gamma[j, k] = max((covariance[j, j] + covariance[k, k]) / 2 - covariance[j, k], 0.0)
    return root, gamma, np.empty(d), np.empty(1)


@jit_inline_exact
def _begin(state: State, j: int, key: np.uint64) -> None:
    root, _, white, centre = state
    fill_normal(key, white)
    centre[0] = dot(white, root, j)


@jit_inline_exact
def _log_height(state: State, j: int, k: int) -> float:
    root, gamma, white, centre = state
    return float(dot(white, root, k) - centre[0] - gamma[j, k])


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
