"""The moving maximum of storms that are shaped like a kernel."""

import math

import numpy as np

from pymc_cauchyconv.numerics.copulas.extreme_value import frechet_cdf, husler_reiss_logpdf
from pymc_cauchyconv.numerics.kernels import overlap
from pymc_cauchyconv.numerics.kernels.panels import piece_at
from pymc_cauchyconv.numerics.kernels.profile import gaussian_width, log_profile
from pymc_cauchyconv.numerics.kernels.psi import build_psi, evaluate_piece
from pymc_cauchyconv.numerics.kernels.slots import NUGGET, RADIUS
from pymc_cauchyconv.numerics.runtime.domains import are_scores
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_inline_exact
from pymc_cauchyconv.numerics.runtime.vectors import Parts, rows_of, split, unpack
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows, kernel_matrix
from pymc_cauchyconv.numerics.sampling.kernel_points import draw_near, radial_envelope
from pymc_cauchyconv.numerics.sampling.noise import (
    FIRST_FREE_STREAM,
    OWN_STREAM,
    stream_key,
    uniform,
)
from pymc_cauchyconv.numerics.sampling.storms import draw_maxima, sites_within
from pymc_cauchyconv.numerics.space.anisotropy import COORDS, site_metrics, squared_offset

margin_cdf, pair_stdf = frechet_cdf, overlap.pair_stdf
# psi resolves no smaller mass, and a finite floor lets an optimiser find its way back.
_SMALLEST_DENSITY = 1e-16
# The kernel, its envelope, the sites' coordinates and metrics, and the storm's centre and level.
State = tuple[Array, Array, Array, Array, Array]


@jit
def _logpdf(pieces: Array, w1: float, w2: float) -> float:
    """From psi, through l = (w1 + w2) (1 + psi(x)) / 2."""
    total = w1 + w2
    x = abs(w1 - w2) / total
    psi, slope, curvature = evaluate_piece(pieces, piece_at(pieces, x), x)
    partials = (1 + psi + (1 - x) * slope) * (1 + psi - (1 + x) * slope) / 4
    density = partials + 2 * w1 * w2 * curvature / total**3
    return total * (1 - psi) / 2 + math.log(max(density, _SMALLEST_DENSITY))


@jit
def pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The log copula density. Equal distances should be adjacent, since psi is costly to build."""
    own, _, _, kernel = split(process)
    sigma = gaussian_width(kernel) if kernel[RADIUS] == math.inf else math.nan
    total, current, pieces = overlap.total_mass(kernel), -1.0, np.zeros((1, 1))
    for i in range(len(out)):
        if not are_scores(u1[i], u2[i], distance[i]):
            continue
        w1, w2 = -math.log(u1[i]), -math.log(u2[i])
        if sigma > 0:
            out[i] = husler_reiss_logpdf(w1, w2, distance[i] / sigma, own[NUGGET])
            continue
        if distance[i] != current:
            current, pieces = distance[i], build_psi(kernel, own[NUGGET], distance[i], total)
        out[i] = _logpdf(pieces, w1, w2)


@jit
def _reached(state: State, j: int, out: IntArray) -> int:
    _, envelope, coords, metrics, _ = state
    squares = np.empty(len(coords))
    for k in range(len(coords)):
        squares[k] = squared_offset(coords, metrics, j, coords[k, 0], coords[k, 1], coords[k, 2])
    # The slack covers the difference between two sites' maps of the Earth.
    return sites_within(squares, j, (2.2 * envelope[0, -1]) ** 2, out)


@jit_inline_exact
def _begin(state: State, j: int, key: np.uint64) -> None:
    kernel, envelope, coords, metrics, storm = state
    storm[0], storm[1], storm[2], storm[3] = draw_near(kernel, envelope, coords, metrics, j, key)


@jit_inline_exact
def _log_height(state: State, _: int, k: int) -> float:
    kernel, _envelope, coords, metrics, storm = state
    square = squared_offset(coords, metrics, k, storm[0], storm[1], storm[2])
    return float(log_profile(kernel, math.sqrt(square)) - storm[3])


@jit
def _add_nugget(nugget: float, seed: float, out: Array) -> None:
    """Give each site the larger of its shared part and its own."""
    key, (n, d) = stream_key(seed, OWN_STREAM), out.shape
    for i in range(n if nugget > 0 else 0):
        for j in range(d):
            out[i, j] = max((1 - nugget) * out[i, j], -nugget / math.log(uniform(key, i * d + j)))


@jit
def simulate(process: Array, geometry: Array, seed: Array, out: Array) -> None:
    """Flattened rows of exact draws."""
    own, anisotropy, _, kernel = split(process)
    coords, metrics = unpack(geometry, COORDS), site_metrics(anisotropy, geometry)
    state = kernel, radial_envelope(kernel), coords, metrics, np.empty(4)
    fields = rows_of(out, len(coords), math.inf)
    draw_maxima(_reached, _begin, _log_height, state, seed[0], fields)
    _add_nugget(own[NUGGET], seed[0], fields)


@jit
def draw_on_grid(parts: Parts, matrix: SparseRows, _: Array, seed: float, out: Array) -> None:
    """The paper's Proposition 4, into an (n, d) array of zeros."""
    starts, sites, weights = matrix
    for c in range(len(starts) - 1):
        key = stream_key(seed, FIRST_FREE_STREAM + c)
        for i in range(len(out)):
            noise = -1 / math.log(uniform(key, i))
            for k in range(starts[c], starts[c + 1]):
                out[i, sites[k]] = max(out[i, sites[k]], weights[k] * noise)
    _add_nugget(parts.own[NUGGET] if len(sites) else 1.0, seed, out)


@jit
def simulate_on_grid(process: Array, geometry: Array, seed: Array, grid: Array, out: Array) -> None:
    """Flattened rows of draws. ``grid`` is a coarseness, and the process that lays the cells."""
    parts, fields = split(process), rows_of(out, len(unpack(geometry, COORDS)), 0.0)
    matrix = kernel_matrix(parts, split(grid[1:]), geometry, grid[0])
    draw_on_grid(parts, matrix, geometry, seed[0], fields)
