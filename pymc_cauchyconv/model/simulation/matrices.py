"""The matrices that turn independent noise into a process at some sites."""

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv.data.sites import FEWER_SITES, Sites
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.sampling.cells import lay_cells
from pymc_cauchyconv.numerics.sampling.gaussian_field import correlation_factor
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows, kernel_matrix
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix

_BYTES_PER_ENTRY = 64.0
# Up to this many sites, no kernel's matrix is large.
_FEW_SITES = 500


def require_kernel_room(parts: Parts, d: int, coarseness: float = 1.0) -> None:
    """Refuse if the kernel's matrix at ``d`` sites cannot fit in memory."""
    if d > _FEW_SITES:
        alone = lay_cells(parts, Sites([0.0])._packed(False), coarseness)[0]
        require_memory(_BYTES_PER_ENTRY * d * len(alone), f"The kernel at {d} sites", FEWER_SITES)


def correlation_root(parts: Parts, sites: Sites) -> Array:
    """A lower triangular root of the sites' correlation matrix."""
    geometry = sites._packed(True)
    try:
        return np.linalg.cholesky(correlation_matrix(parts, geometry)).astype(float)
    except np.linalg.LinAlgError:
        return correlation_factor(parts, geometry)


def noise_matrix(parts: Parts, sites: Sites, coarseness: float) -> sparse.csr_array:
    """The weights of independent noise as (source, site): the cells, then each site's nugget."""
    require_kernel_room(parts, len(sites), coarseness)
    rows = kernel_matrix(parts, parts, sites._packed(False), coarseness)
    return with_nugget(rows, parts.own[NUGGET], len(sites))


def sparse_rows(matrix: sparse.csr_array) -> SparseRows:
    """A matrix as compiled code takes it."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def with_nugget(rows: SparseRows, nugget: float, d: int) -> sparse.csr_array:
    """`noise_matrix`, from the weights of the cells."""
    starts, columns, weights = rows
    nugget = nugget if len(columns) else 1.0
    shared = sparse.csr_array(((1 - nugget) * weights, columns, starts), (len(starts) - 1, d))
    matrix = sparse.vstack([shared, nugget * sparse.eye_array(d)], format="csr")
    matrix.eliminate_zeros()
    return matrix
