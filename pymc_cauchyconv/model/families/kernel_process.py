"""What the Cauchy, mixture and max-stable processes have in common."""

import numpy as np

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.kernels.general import GeneralKernel
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics import layout, pair_functions
from pymc_cauchyconv.numerics.kernels import joint_tail
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling import simulation
from pymc_cauchyconv.ops.native import Value, is_symbolic
from pymc_cauchyconv.ops.process import Encoding, run


class KernelProcess(Process):
    """A process whose extremes are set by a kernel and a nugget."""

    kernel: Kernel
    nugget: Value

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
        return 2 * self._curve(pair_functions.SEPARATION, distance)

    def _pair_encoding(self) -> Encoding:
        self.kernel._require_radial()
        return self._encode()

    def _stdf(self, w: Value, sites: Sites) -> Value:
        if isinstance(self.kernel, GeneralKernel):
            nugget, matrix = self._numeric_code(w)[layout.NUGGET], self.kernel._matrix(sites, True)
            masses = np.empty(w.shape)
            for index in np.ndindex(w.shape[:-1]):
                joint_tail.grid_masses(matrix, np.array(w[index]), masses[index])
            return (w * (masses + nugget * (1 - masses))).sum(axis=-1)
        if len(sites) == 2:
            return super()._stdf(w, sites)
        # The masses are the derivatives in w, so they need no gradient in w themselves.
        vectors = self._geometry(sites, correlated=False), sites.distances().ravel(), w.ravel()
        masses = run("masses", 0, self._encode(), vectors, vectors[2].shape[0])
        return (masses.reshape(w.shape) * w).sum(axis=-1)

    def _simulate(
        self,
        sites: Sites,
        n: int,
        seed: Value,
        anchor: Array | None = None,
        mode: int = simulation.OWN_MARGINS,
    ) -> Value:
        if not isinstance(self.kernel, GeneralKernel):
            return super()._simulate(sites, n, seed, anchor, mode)
        draws, geometry = np.zeros((n, len(sites))), self._geometry(sites)
        code, matrix = self._numeric_code(), self.kernel._matrix(sites, False, *seed[1:])
        simulation.draw_on_grid(code, matrix, geometry, float(seed[0]), draws)
        return draws

    def _numeric_code(self, *arguments: Value) -> Array:
        code: Array = self._encode().code
        if is_symbolic(code, *arguments):
            raise ValueError("A general kernel k(s, s*) works with numbers only, not tensors.")
        return code
