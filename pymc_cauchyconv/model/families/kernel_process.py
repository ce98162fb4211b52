"""What the processes with a kernel have in common."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.family import NoiseGrid, Point
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.rare_events.jumps import noise_sources
from pymc_cauchyconv.model.simulation.matrices import require_kernel_room
from pymc_cauchyconv.numerics.copulas import joint_tail
from pymc_cauchyconv.numerics.kernels import overlap
from pymc_cauchyconv.numerics.sampling.grid_noise import SparseRows
from pymc_cauchyconv.ops.native import Value, is_symbolic
from pymc_cauchyconv.ops.process import Packed, pointwise, run


class SmoothedNoise(Process):
    """A process that sends noise through a kernel."""

    kernel: Kernel

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.anisotropy is not None:
            self.kernel._require_radial()
            if self.kernel.dim != 2:
                raise ValueError(
                    f"Anisotropy needs a kernel with dim=2, got dim={self.kernel.dim}."
                )

    def _require_radial(self) -> None:
        self.kernel._require_radial()

    def _check_sites(self, sites: Sites) -> None:
        sites._warn_if_too_wide()
        if sites.coords.shape[1] > self.kernel.dim:
            raise ValueError(
                f"The sites have {sites.coords.shape[1]} coordinates but the kernel has "
                f"dim={self.kernel.dim}. Pass dim={sites.coords.shape[1]} to the kernel."
            )
        super()._check_sites(sites)

    def _profile(self) -> Kernel:
        return self.kernel


class KernelProcess(SmoothedNoise):
    """A process whose extremes are set by a kernel and a nugget."""

    nugget: Value
    _needs_lags: ClassVar[bool] = False

    def difference_scale(self, distance: Value) -> Value:
        """The scale c of the Cauchy part of the difference between two sites.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
            2 (1 - `tail_dependence`), nugget included.
        """
        packed = self._pack_for_pairs()
        return 2 * pointwise(overlap.pair_separations, packed, arguments.magnitude(distance))

    def _tail_dependence(self, distance: Point) -> Value:
        return 1 - self.difference_scale(distance[0]) / 2

    def _nuggets(self) -> dict[str, Value]:
        return {"nugget": self.nugget}

    def _stdf(self, w: Value, sites: Sites) -> Value:
        if (matrix := self._given_matrix(sites, w, fine=True)) is None:
            return super()._stdf(w, sites)
        masses = np.empty(w.shape)
        for index in np.ndindex(w.shape[:-1]):
            joint_tail.grid_masses(matrix, np.array(w[index]), masses[index])
        return (w * (masses + self.nugget * (1 - masses))).sum(axis=-1)

    def _joint_stdf(self, w: Value, sites: Sites) -> Value:
        # The masses are the derivatives in w, so they need no gradient in w themselves.
        vectors = sites._packed(False), sites.distances().ravel(), w.ravel()
        masses = run(joint_tail.site_masses, self._pack(), vectors, vectors[2].shape[0])
        return (masses.reshape(w.shape) * w).sum(axis=-1)

    def _draw(self, packed: Packed, sites: Sites, n: int, seed: Value, grid: NoiseGrid) -> Value:
        if (matrix := self._given_matrix(sites, coarseness=grid.coarseness)) is not None:
            draws, geometry = np.zeros((n, len(sites))), self._geometry(sites)
            self._numerics.draw_on_grid(self._parts(), matrix, geometry, float(seed[0]), draws)
            return draws
        if not is_symbolic(packed.vector):
            require_kernel_room(self._parts(), len(sites))
        vectors = self._geometry(sites), seed, grid.vector(packed)
        return run(self._numerics.simulate_on_grid, packed, vectors, n * len(sites))

    def _noise_sources(self, sites: Sites, coarseness: float | None = None) -> sparse.csr_array:
        return noise_sources(self._parts(), self._given_matrix(sites), sites, coarseness)

    def _given_matrix(
        self, sites: Sites, *arguments: Value, fine: bool = False, coarseness: float = 1.0
    ) -> SparseRows | None:
        numeric = not self._estimated() and not is_symbolic(*arguments)
        return self.kernel._own_matrix(sites, numeric, fine, coarseness)
