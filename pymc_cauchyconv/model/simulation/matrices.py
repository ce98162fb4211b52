"""The matrices that turn independent noise into a process at some sites."""

import numpy as np
from scipy import sparse

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv.data.sites import FEWER_SITES, Sites
from pymc_cauchyconv.numerics import layout
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling import cells, simulation

_BYTES_PER_ENTRY = 64.0
# Up to this many sites, no kernel's matrix is large.
_FEW_SITES = 500


def require_kernel_room(code: Array, d: int, coarseness: float = 1.0) -> None:
    """Refuse if the kernel's matrix at ``d`` sites cannot fit in memory."""
    if d > _FEW_SITES:
        alone = cells.lay_cells(code, np.zeros((1, 3)), np.eye(3).reshape(1, 9), coarseness)[0]
        require_memory(_BYTES_PER_ENTRY * d * len(alone), f"The kernel at {d} sites", FEWER_SITES)


def correlation_root(code: Array, sites: Sites) -> Array:
    """A lower triangular root of the sites' correlation matrix."""
    geometry = sites._packed(True)
    try:
        return np.linalg.cholesky(simulation.correlation_matrix(code, geometry)).astype(float)
    except np.linalg.LinAlgError:
        return simulation.correlation_factor(code, geometry)


def noise_matrix(code: Array, sites: Sites, coarseness: float) -> sparse.csr_array:
    """The weights of independent noise as (source, site): the cells, then each site's nugget."""
    require_kernel_room(code, len(sites), coarseness)
    starts, columns, weights = simulation.kernel_matrix(
        code, code, sites._packed(False), coarseness
    )
    nugget, d = code[layout.NUGGET] if len(columns) else 1.0, len(sites)
    shared = sparse.csr_array(((1 - nugget) * weights, columns, starts), (len(starts) - 1, d))
    matrix = sparse.vstack([shared, nugget * sparse.eye_array(d)], format="csr")
    matrix.eliminate_zeros()
    return matrix
