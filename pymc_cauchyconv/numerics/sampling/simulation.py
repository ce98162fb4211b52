"""Draws of a process at a set of sites."""

import math

import numpy as np

from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.copulas import cauchy_normal
from pymc_cauchyconv.numerics.families import elliptical
from pymc_cauchyconv.numerics.kernels.profile import fill_log_profile
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.runtime.special import gammaincinv
from pymc_cauchyconv.numerics.runtime.vectors import unpack
from pymc_cauchyconv.numerics.sampling.cells import lay_cells, site_metrics, squared_offset
from pymc_cauchyconv.numerics.sampling.maxima import add_frechet_nugget, exact_maxima, grid_maxima
from pymc_cauchyconv.numerics.sampling.noise import (
    FIRST_FREE_STREAM,
    GAUSSIAN_STREAM,
    OWN_STREAM,
    fill_cauchy,
    fill_normal,
    stream_key,
    uniform,
)
from pymc_cauchyconv.numerics.space.correlation import pair_correlation, stretch

# The matrices of a packed geometry. The last two may be empty if there is no Gaussian part.
COORDS, LOCAL_MAPS, DISTANCES, DIRECTIONS = range(4)
# Selectors of `simulate`.
OWN_MARGINS, UNIFORM, MAXIMA_ON_GRID = range(3)
# Replicates are drawn in batches small enough for the processor's cache.
_BATCH = 256

# Where each row starts, and the site and the weight of each entry.
SparseRows = tuple[IntArray, IntArray, Array]


@jit
def cell_weights(
    code: Array, geometry: Array, cells: Array, starts: IntArray, sites: IntArray
) -> tuple[Array, Array]:
    """The normalised kernel at each entry of `lay_cells`, and the sum that each site's had."""
    coords, local_maps = unpack(geometry, COORDS), unpack(geometry, LOCAL_MAPS)
    metrics = site_metrics(local_maps, code[layout.RATIO], code[layout.ANGLE])
    distances, weights, totals = np.empty(len(sites)), np.empty(len(sites)), np.zeros(len(coords))
    for c in range(len(cells)):
        x, y, z = cells[c, 0], cells[c, 1], cells[c, 2]
        for k in range(starts[c], starts[c + 1]):
            distances[k] = math.sqrt(squared_offset(coords, metrics, sites[k], x, y, z))
    fill_log_profile(code, distances, weights)
    for k in range(len(weights)):
        weights[k] = vector_math.exp(weights[k])
    for c in range(len(cells)):
        volume = (cells[c, 3] / cells[0, 3]) ** int(code[layout.DIM])
        for k in range(starts[c], starts[c + 1]):
            weights[k] *= volume
            totals[sites[k]] += weights[k]
    for k in range(len(weights)):
        weights[k] /= totals[sites[k]]
    return weights, totals


@jit
def kernel_matrix(code: Array, anchor: Array, geometry: Array, coarseness: float) -> SparseRows:
    """The normalised kernel on the grid that ``anchor`` sets, as sparse rows, one per cell."""
    coords, local_maps = unpack(geometry, COORDS), unpack(geometry, LOCAL_MAPS)
    cells, starts, sites = lay_cells(anchor, coords, local_maps, coarseness)
    return starts, sites, cell_weights(code, geometry, cells, starts, sites)[0]


@jit
def _add_cauchy_part(code: Array, matrix: SparseRows, seed: float, out: Array) -> None:
    starts, sites, weights = matrix
    n, d = out.shape
    shared = 1 - code[layout.NUGGET]
    for first in range(0, n, _BATCH):
        size = min(_BATCH, n - first)
        noise, block = np.empty(size), np.zeros((d, size))
        # Cells that one site alone sees merge with its nugget into a single Cauchy variable.
        own = np.full(d, code[layout.NUGGET] if len(sites) else 1.0)
        for c in range(len(starts) - 1):
            if starts[c + 1] - starts[c] == 1:
                own[sites[starts[c]]] += shared * weights[starts[c]]
                continue
            fill_cauchy(stream_key(seed, FIRST_FREE_STREAM + c), first, noise)
            for k in range(starts[c], starts[c + 1]):
                j, weight = np.uint64(sites[k]), shared * weights[k]
                for i in range(size if weight > 0 else 0):
                    block[j, i] += weight * noise[i]
        for site in range(d):
            fill_cauchy(stream_key(seed, OWN_STREAM), site * n + first, noise)
            for i in range(size):
                out[first + i, site] += block[site, i] + own[site] * noise[i]


@jit
def correlation_matrix(code: Array, geometry: Array) -> Array:
    """The correlations of the Gaussian part."""
    distances, directions = unpack(geometry, DISTANCES), unpack(geometry, DIRECTIONS)
    matrix = np.ones(distances.shape)
    for j in range(len(matrix)):
        for k in range(j):
            factor = stretch(code, directions[j, k]) if code[layout.RATIO] != 1 else 1.0
            matrix[j, k] = matrix[k, j] = pair_correlation(code, distances[j, k] * factor)
    return matrix


@jit
def correlation_factor(code: Array, geometry: Array) -> Array:
    """A lower triangular root of the correlation matrix.

    Smooth correlations, duplicate sites and great-circle distances can make the matrix
    singular or slightly indefinite; it is then shrunk towards the identity until it is not.
    """
    matrix = correlation_matrix(code, geometry)
    d, root = len(matrix), np.zeros(matrix.shape)
    shrink, j = 1e-12, 0
    while j < d and shrink < 2:
        for k in range(j):
            rest = (1 - shrink) * matrix[j, k] - np.dot(root[j, :k], root[k, :k])
            root[j, k] = rest / root[k, k]
        pivot = 1 - np.dot(root[j, :j], root[j, :j])
        if pivot > 0:
            root[j, j] = math.sqrt(pivot)
            j += 1
        else:
            shrink, j = shrink * 10, 0
    return root


@jit
def _add_gaussian_part(code: Array, geometry: Array, seed: float, scale: float, out: Array) -> None:
    noise = np.empty(out.size)
    fill_normal(stream_key(seed, GAUSSIAN_STREAM), noise)
    fields = noise.reshape(out.shape) @ correlation_factor(code, geometry).T
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] += scale * fields[i, j]


@jit
def margin_cdf(code: Array, z: float) -> float:
    """The distribution function of the process at one site."""
    if math.isnan(z):
        return math.nan
    if code[layout.FAMILY] == layout.CONVOLUTION:
        return cauchy_normal.cdf(z, 1.0, code[layout.BETA])
    if code[layout.FAMILY] == layout.MAX_STABLE:
        return math.exp(-1 / z) if z > 0 else 0.0
    return elliptical.margin_cdf(z, code[layout.DEGREES])


@jit
def draw_on_grid(code: Array, matrix: SparseRows, geometry: Array, seed: float, out: Array) -> None:
    """Draws of a process with a kernel, into an (n, d) array of zeros."""
    if code[layout.FAMILY] == layout.MAX_STABLE:
        grid_maxima(matrix[0], matrix[1], matrix[2], seed, out)
        add_frechet_nugget(code[layout.NUGGET] if len(matrix[1]) else 1.0, seed, out)
        return
    _add_cauchy_part(code, matrix, seed, out)
    if code[layout.BETA] > 0:
        _add_gaussian_part(code, geometry, seed, code[layout.BETA], out)


@jit
def _draw_elliptical(code: Array, geometry: Array, seed: float, out: Array) -> None:
    _add_gaussian_part(code, geometry, seed, 1.0, out)
    half, key = code[layout.DEGREES] / 2, stream_key(seed, OWN_STREAM)
    for i in range(len(out) if half < math.inf else 0):
        scale = math.sqrt(half / gammaincinv(half, uniform(key, i), 0))
        for j in range(out.shape[1]):
            out[i, j] *= scale


@jit
def simulate(
    mode: int, code: Array, anchor: Array, geometry: Array, settings: Array, out: Array
) -> None:
    """Fill ``out``, a flattened (n, d) array, with draws.

    ``anchor`` is the process that sets the grid. It differs from ``code`` only while a
    derivative is being taken. ``settings`` holds the seed and, optionally, the grid's coarseness.
    """
    seed, coarseness = settings[0], settings[1] if len(settings) > 1 else 1.0
    family, coords = code[layout.FAMILY], unpack(geometry, COORDS)
    out[:] = math.nan if math.isnan(family) else 0.0
    fields = out.reshape((len(out) // len(coords), len(coords)))
    if math.isnan(family):
        return
    if family == layout.ELLIPTICAL:
        _draw_elliptical(code, geometry, seed, fields)
    elif family == layout.MAX_STABLE and mode != MAXIMA_ON_GRID:
        exact_maxima(code, coords, unpack(geometry, LOCAL_MAPS), seed, fields)
        add_frechet_nugget(code[layout.NUGGET], seed, fields)
    else:
        draw_on_grid(
            code, kernel_matrix(code, anchor, geometry, coarseness), geometry, seed, fields
        )
    for i in range(len(out) if mode == UNIFORM else 0):
        out[i] = margin_cdf(code, out[i])
