"""A kernel k(s, s*) that need not be stationary or radial."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.stats import qmc

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.kernels.base import UserKernel
from pymc_cauchyconv.model.parameters import Domain
from pymc_cauchyconv.model.simulation.matrices import sparse_rows
from pymc_cauchyconv.numerics.kernels import slots
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows
from pymc_cauchyconv.ops.native import Value

# Quasi-random points per cube of side `reach`, as powers of two.
_SIMULATION_POINTS, _STDF_POINTS = 13, 17
# About half a gigabyte.
_MAX_ENTRIES = 4e7
# A kernel that covers fewer points than this is too roughly integrated.
_FEWEST_POINTS = 500


class GeneralKernel(UserKernel):
    """What `Custom.general` returns."""

    function: Callable[..., Array]
    reach: float
    _radial = False
    _options, _domain = ("function", "reach", "dim"), Domain(-np.inf, np.inf, typical=1.0)

    def __init__(
        self, function: Callable[..., Array], reach: float, dim: int = 2, **parameters: Value
    ) -> None:
        self._set(parameters, function=function, reach=reach, dim=dim)
        if not callable(function) or not 0 < reach < np.inf:
            raise ValueError("A general kernel needs a function k(s, points) and a positive reach.")

    def _shape(self) -> dict[int, float]:
        return {slots.KIND: slots.FLAT, slots.RADIUS: self.reach}

    def _require_radial(self) -> None:
        raise ValueError(
            "A general kernel k(s, s*) is not a function of distance. It works with stdf, "
            "simulate and SimulatorLikelihood; for anything else give Custom a radial profile."
        )

    def _own_matrix(self, sites: Sites, numeric: bool, fine: bool, coarseness: float) -> SparseRows:
        """The normalised kernel at quasi-random points that tile the space around the sites."""
        if not numeric:
            raise ValueError("A general kernel k(s, s*) works with numbers only, not tensors.")
        if sites.lonlat or sites.coords.shape[1] != self.dim:
            raise ValueError(f"This general kernel needs {self.dim} planar coordinates per site.")
        around = np.array(list(np.ndindex((3,) * self.dim))) - 1
        cubes = np.floor(sites.coords / self.reach).astype(np.int64)[:, None] + around
        corners, cube_index = np.unique(cubes.reshape(-1, self.dim), axis=0, return_inverse=True)
        power = _STDF_POINTS if fine else _SIMULATION_POINTS
        while power > _SIMULATION_POINTS and cubes.size / self.dim * 2**power > _MAX_ENTRIES:
            power -= 1
        power -= max(round(2 * np.log2(coarseness)), 0)
        pattern = qmc.Sobol(self.dim, seed=0).random_base2(power)
        rows, weights = [], []
        for j, own in enumerate(cube_index.reshape(len(sites), -1)):
            points = (corners[own][:, None] + pattern).reshape(-1, self.dim) * self.reach
            values = self._values(sites, j, points)
            if coarseness <= 1 and values.sum() ** 2 / (values**2).sum() < _FEWEST_POINTS:
                site = listing([sites._labels()[j]])
                warn(Note(f"At site {site} the kernel is too narrow to resolve well. Lower reach."))
            rows.append((own[:, None] * len(pattern) + np.arange(len(pattern))).ravel()[values > 0])
            weights.append(values[values > 0] / values.sum())
        columns = np.repeat(np.arange(len(sites)), [len(row) for row in rows])
        used = np.unique(np.concatenate(rows), return_inverse=True)[1]
        return sparse_rows(sparse.csr_array((np.concatenate(weights), (used, columns))))

    def _values(self, sites: Sites, j: int, points: Array) -> Array:
        parameters = {name: getattr(self, name) for name in self._names}
        values = np.asarray(self.function(sites.coords[j], points, **parameters), dtype=float)
        site = listing([sites._labels()[j]])
        if values.shape != (len(points),) or not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError(
                f"At site {site} the kernel must return one finite, non-negative value for each "
                f"row of points; it returned shape {values.shape} for {len(points)} rows."
            )
        if not values.any():
            raise ValueError(f"At site {site} the kernel is zero everywhere within its reach.")
        beyond = np.abs(points - sites.coords[j]).max(axis=1) > self.reach
        if values[beyond].sum() > 1e-3 * values.sum():
            raise ValueError(f"At site {site} the kernel extends past its reach. Raise reach.")
        return values
