"""Draws of a process at a set of sites."""

import math

import numpy as np

from pymc_cauchyconv.numerics import cauchy_normal, elliptical, layout
from pymc_cauchyconv.numerics.cells import (
    grid_reach,
    lay_cells,
    rounded_metrics,
    site_metrics,
    squared_offset,
)
from pymc_cauchyconv.numerics.correlation import pair_correlation, stretch
from pymc_cauchyconv.numerics.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.maxima import add_frechet_nugget, exact_maxima, grid_maxima
from pymc_cauchyconv.numerics.noise import (
    FIRST_FREE_STREAM,
    GAUSSIAN_STREAM,
    OWN_STREAM,
    fill_cauchy,
    normal,
    stream_key,
    uniform,
)
from pymc_cauchyconv.numerics.profile import log_profile
from pymc_cauchyconv.numerics.special import gammaincinv
from pymc_cauchyconv.numerics.vectors import add_scaled, unpack

# The matrices of a packed geometry. The last two may be empty if there is no Gaussian part.
COORDS, LOCAL_MAPS, DISTANCES, DIRECTIONS = range(4)
# Selectors of `simulate`.
OWN_MARGINS, UNIFORM, MAXIMA_ON_GRID = range(3)
# Replicates are drawn in batches small enough for the processor's cache.
_BATCH = 1024

# Where each row starts, and the site and the weight of each entry.
SparseRows = tuple[IntArray, IntArray, Array]


@jit
def kernel_matrix(code: Array, anchor: Array, geometry: Array) -> SparseRows:
    """The normalised kernel on the grid that ``anchor`` sets, as sparse rows, one per cell."""
    coords, local_maps = unpack(geometry, COORDS), unpack(geometry, LOCAL_MAPS)
    cells = lay_cells(anchor, coords, local_maps)
    rounded, limit = rounded_metrics(anchor, local_maps), grid_reach(anchor, coords) ** 2
    metrics = site_metrics(local_maps, code[layout.RATIO], code[layout.ANGLE])
    starts = np.zeros(len(cells) + 1, np.int64)
    for c in range(len(cells)):
        x, y, z = cells[c, 0], cells[c, 1], cells[c, 2]
        near = 0
        for j in range(len(coords)):
            near += squared_offset(coords, rounded, j, x, y, z) < limit
        starts[c + 1] = starts[c] + near
    # One spare entry, in case the vectorised count above rounds differently.
    sites, weights = np.zeros(starts[-1] + 1, np.int64), np.zeros(starts[-1] + 1)
    totals = np.zeros(len(coords))
    for c in range(len(cells)):
        x, y, z = cells[c, 0], cells[c, 1], cells[c, 2]
        volume, k = (cells[c, 3] / cells[0, 3]) ** code[layout.DIM], starts[c]
        for j in range(len(coords)):
            if k < starts[c + 1] and squared_offset(coords, rounded, j, x, y, z) < limit:
                distance = math.sqrt(squared_offset(coords, metrics, j, x, y, z))
                sites[k], weights[k] = j, volume * math.exp(log_profile(code, distance))
                totals[j] += weights[k]
                k += 1
    for k in range(starts[-1]):
        weights[k] /= totals[sites[k]]
    return starts, sites[:-1], weights[:-1]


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
                add_scaled(block[sites[k]], shared * weights[k], noise)
        for j in range(d):
            fill_cauchy(stream_key(seed, OWN_STREAM), j * n + first, noise)
            for i in range(size):
                out[first + i, j] += block[j, i] + own[j] * noise[i]


@jit
def correlation_factor(code: Array, geometry: Array) -> Array:
    """A lower triangular root of the correlation matrix.

    Smooth correlations, duplicate sites and great-circle distances can make the matrix
    singular or slightly indefinite; it is then shrunk towards the identity until it is not.
    """
    distances, directions = unpack(geometry, DISTANCES), unpack(geometry, DIRECTIONS)
    d = len(distances)
    matrix, root = np.ones((d, d)), np.zeros((d, d))
    for j in range(d):
        for k in range(j):
            factor = stretch(code, directions[j, k]) if code[layout.RATIO] != 1 else 1.0
            matrix[j, k] = pair_correlation(code, distances[j, k] * factor)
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
    root, key = correlation_factor(code, geometry), stream_key(seed, GAUSSIAN_STREAM)
    n, d = out.shape
    noise = np.empty(d)
    for i in range(n):
        for j in range(d):
            noise[j] = normal(key, i * d + j)
            out[i, j] += scale * np.dot(root[j, : j + 1], noise[: j + 1])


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
    mode: int, code: Array, anchor: Array, geometry: Array, seed: Array, out: Array
) -> None:
    """Fill ``out``, a flattened (n, d) array, with draws.

    ``anchor`` is the process that sets the grid. It differs from ``code`` only while a
    derivative is being taken.
    """
    family, coords = code[layout.FAMILY], unpack(geometry, COORDS)
    out[:] = math.nan if math.isnan(family) else 0.0
    fields = out.reshape((len(out) // len(coords), len(coords)))
    if math.isnan(family):
        return
    if family == layout.ELLIPTICAL:
        _draw_elliptical(code, geometry, seed[0], fields)
    elif family == layout.MAX_STABLE and mode != MAXIMA_ON_GRID:
        exact_maxima(code, coords, unpack(geometry, LOCAL_MAPS), seed[0], fields)
        add_frechet_nugget(code[layout.NUGGET], seed[0], fields)
    else:
        draw_on_grid(code, kernel_matrix(code, anchor, geometry), geometry, seed[0], fields)
    for i in range(len(out) if mode == UNIFORM else 0):
        out[i] = margin_cdf(code, out[i])
