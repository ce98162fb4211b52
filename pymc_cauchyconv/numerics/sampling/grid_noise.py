"""The kernel as a sparse matrix from a grid's cells to the sites, and noise sent through it."""

import math

import numpy as np

from pymc_cauchyconv.numerics.kernels.profile import fill_log_profile
from pymc_cauchyconv.numerics.kernels.slots import DIM
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit
from pymc_cauchyconv.numerics.runtime.vectors import Parts, unpack
from pymc_cauchyconv.numerics.sampling.cells import lay_cells
from pymc_cauchyconv.numerics.sampling.noise import (
    FIRST_FREE_STREAM,
    OWN_STREAM,
    fill_cauchy,
    stream_key,
)
from pymc_cauchyconv.numerics.space.anisotropy import COORDS, site_metrics, squared_offset

# Rows are drawn in batches small enough for the processor's cache.
_BATCH = 256
# Where each row starts, and the site and the weight of each entry.
SparseRows = tuple[IntArray, IntArray, Array]


@jit
def kernel_matrix(parts: Parts, laid_for: Parts, geometry: Array, coarseness: float) -> SparseRows:
    """The normalised kernel, with a row for each cell of the grid that ``laid_for`` would use."""
    cells, starts, sites = lay_cells(laid_for, geometry, coarseness)
    coords, metrics = unpack(geometry, COORDS), site_metrics(parts.anisotropy, geometry)
    distances, weights, totals = np.empty(len(sites)), np.empty(len(sites)), np.zeros(len(coords))
    for c in range(len(cells)):
        x, y, z = cells[c, 0], cells[c, 1], cells[c, 2]
        for k in range(starts[c], starts[c + 1]):
            distances[k] = math.sqrt(squared_offset(coords, metrics, sites[k], x, y, z))
    fill_log_profile(parts.kernel, distances, weights)
    for k in range(len(weights)):
        weights[k] = vector_math.exp(weights[k])
    for c in range(len(cells)):
        volume = (cells[c, 3] / cells[0, 3]) ** int(parts.kernel[DIM])
        for k in range(starts[c], starts[c + 1]):
            weights[k] *= volume
            totals[sites[k]] += weights[k]
    for k in range(len(weights)):
        weights[k] /= totals[sites[k]]
    return starts, sites, weights


@jit
def add_cauchy_fields(matrix: SparseRows, nugget: float, seed: float, out: Array) -> None:
    """Add the smoothed Cauchy noise, and each site's own, to each row."""
    starts, sites, weights = matrix
    n, d = out.shape
    shared = 1 - nugget
    for first in range(0, n, _BATCH):
        size = min(_BATCH, n - first)
        noise, block = np.empty(size), np.zeros((d, size))
        # Cells that one site alone sees merge with its nugget into a single Cauchy variable.
        own = np.full(d, nugget if len(sites) else 1.0)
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
