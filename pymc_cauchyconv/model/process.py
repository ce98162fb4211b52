"""What every process can do."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import RandomState, whole_number
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.simulation.conditioning import (
    CHAINS,
    WARM_UP,
    Conditioning,
    checked_scores,
)
from pymc_cauchyconv.model.simulation.fields import simulate_fields
from pymc_cauchyconv.model.simulation.lattice import find_lattice
from pymc_cauchyconv.model.simulation.matrices import require_kernel_room
from pymc_cauchyconv.numerics import layout, pair_functions
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling import simulation
from pymc_cauchyconv.ops import cauchy_normal
from pymc_cauchyconv.ops.native import Value, is_symbolic
from pymc_cauchyconv.ops.process import Encoding, pointwise, run

# Seeds travel to compiled code as floats, which hold integers exactly up to here.
SEED_LIMIT = 2**53
# A full grid with more sites than this is simulated by Fourier transforms.
_LARGEST_DIRECT = 4096
_PARTS: dict[str, tuple[Any, str]] = {
    "kernel": (Kernel, "a kernel, such as kernels.Power(r, eta)"),
    "correlation": (Correlation, "a correlation, such as correlations.PoweredExponential(theta)"),
    "anisotropy": (Anisotropy | None, "an Anisotropy(ratio, angle) or None"),
}


def draw_seed(rng: RandomState) -> Array:
    """A seed for compiled code."""
    return np.random.default_rng(rng).integers(SEED_LIMIT, size=1).astype(float)


class Process(Component):
    """A stationary spatial process.

    Methods return NumPy arrays when every parameter and argument is a number, and
    differentiable tensors otherwise. Functions of ``distance`` describe two distinct
    sites, so a nugget acts even at a distance of zero. Under anisotropy, pass them
    ``anisotropy.distance(dx, dy)``.
    """

    anisotropy: Anisotropy | None
    _tail_symmetric = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in self._fields():
            if name in _PARTS and not isinstance(value, _PARTS[name][0]):
                raise TypeError(f"{name} must be {_PARTS[name][1]}; got {value!r}.")
        kernel = getattr(self, "kernel", None)
        if self.anisotropy is not None and kernel is not None:
            kernel._require_radial()
            if kernel.dim != 2:
                raise ValueError(f"Anisotropy needs a kernel with dim=2, got dim={kernel.dim}.")

    def margin_cdf(self, z: Value) -> Value:
        """The distribution function at one site, which turns draws into uniform scores.

        Parameters
        ----------
        z : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        return pointwise("curve", pair_functions.MARGIN, self._encode(), (z, "real"))

    def simulate(self, sites: Sites | ArrayLike, n: int, rng: RandomState = None) -> Value:
        """Draw independent replicates.

        Parameters
        ----------
        sites : Sites or array_like
        n : int
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray or tensor, shape (n, d)
            Draws on the process's own margins; see `margin_cdf`. With tensor parameters the
            noise is fixed by ``rng``, and the draws are a differentiable function of them.

        Notes
        -----
        More than 4096 sites that form an evenly spaced grid in the plane, in any order, are
        simulated by Fourier transforms, except by the max-stable process.
        """
        return self._simulate(as_sites(sites), whole_number(n, "n", 1), draw_seed(rng))

    def simulate_conditional(
        self,
        sites: Sites | ArrayLike,
        u: ArrayLike,
        new_sites: Sites | ArrayLike,
        n: int,
        rng: RandomState = None,
        *,
        chains: int = CHAINS,
        warm_up: int = WARM_UP,
    ) -> Array:
        """Draw joint scores at new sites, given one day's scores. Parameters must be numbers.

        The baselines are drawn exactly, and the Cauchy and mixture processes by Markov chains.

        Parameters
        ----------
        sites : Sites or array_like
        u : array_like, shape (d,)
            Uniform scores at ``sites``. NaN is missing; list such a site in ``new_sites`` to
            predict it.
        new_sites : Sites or array_like
            Coordinates of the same kind as those of ``sites``. With a nugget, a new site at an
            observed one is another station at that place; without, it is a copy.
        n : int
        rng : int or numpy.random.Generator, optional
        chains : int, default 4
            Consecutive draws come from these in turn. A chain's own are mildly correlated.
        warm_up : int, default 40
            The sweeps that a chain discards. Extreme scores add to them.

        Returns
        -------
        ndarray, shape (n, m)
            Uniform scores.

        Warns
        -----
        CauchyConvWarning
            If the chains disagree.
        """
        sites = as_sites(sites)
        scores, n = checked_scores(u, sites), whole_number(n, "n", 1)
        conditioning = Conditioning(self, sites, ~np.isnan(scores), sites._alike(new_sites))
        draws, notes = conditioning.draw(scores, n, chains, warm_up, np.random.default_rng(rng))
        for note in notes:
            warn(note)
        return draws

    def tail_dependence(self, distance: Value) -> Value:
        """The limiting chance that one site is extreme, given that the other is.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        return 1 - self._curve(pair_functions.SEPARATION, distance)

    def spearman(self, distance: Value) -> Value:
        """Spearman's rank correlation of two sites.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        points = (0.5, ""), (0.5, ""), arguments.magnitude(distance)
        return pointwise("probability", pair_functions.SPEARMAN, self._pair_encoding(), *points)

    def pair_logpdf(self, u1: Value, u2: Value, distance: Value) -> Value:
        """The log copula density of two sites.

        Parameters
        ----------
        u1, u2 : array_like or tensor
            Scores strictly between 0 and 1.
        distance : array_like or tensor
            Broadcast against the scores.

        Returns
        -------
        ndarray or tensor
            A tensor is -inf where a parameter or an argument is invalid.
        """
        scores = [arguments.score(u, name, closed=False) for u, name in ((u1, "u1"), (u2, "u2"))]
        apart = arguments.magnitude(distance)
        if not is_symbolic(distance) and not self._has_nugget() and (apart[0] == 0).any():
            raise ValueError(
                "Two sites at distance 0 are identical without a nugget, so they have no "
                "density. Use a positive distance, or give the process a nugget."
            )
        value = pointwise("logpdf", 0, self._pair_encoding(), *scores, apart)
        return pt.switch(pt.isnan(value), -np.inf, value) if is_symbolic(value) else value

    def pair_cdf(self, u1: Value, u2: Value, distance: Value) -> Value:
        """The copula of two sites: the chance that both scores are at most the given ones.

        Parameters
        ----------
        u1, u2 : array_like or tensor
            Scores from 0 to 1.
        distance : array_like or tensor
            Broadcast against the scores.

        Returns
        -------
        ndarray or tensor
        """
        scores = [arguments.score(u, name, closed=True) for u, name in ((u1, "u1"), (u2, "u2"))]
        apart = arguments.magnitude(distance)
        return pointwise("probability", pair_functions.CDF, self._pair_encoding(), *scores, apart)

    def stdf(self, w: Value, sites: Sites | ArrayLike) -> Value:
        """The stable tail dependence function (Proposition 1).

        For small p, the chance that some site j exceeds its 1 - p w_j quantile is p stdf(w).

        Parameters
        ----------
        w : array_like or tensor, shape (..., d)
            Non-negative weights, one per site.
        sites : Sites or array_like

        Returns
        -------
        ndarray or tensor, shape (...)
        """
        sites, w = as_sites(sites), arguments.magnitude(w, "w")[0]
        self._check_sites(sites)
        shape = w.type.shape if is_symbolic(w) else w.shape
        if not shape or shape[-1] not in (None, len(sites)):
            raise ValueError(
                f"w needs one weight for each of {len(sites)} sites; got shape {shape}."
            )
        return self._stdf(w, sites)

    def _stdf(self, w: Value, sites: Sites) -> Value:
        """The case of two sites."""
        ends = np.array([0]), np.array([1])
        distance = self._isotropic(sites._distance(*ends), sites._direction(*ends))[0]
        points = (w[..., 0], "magnitude"), (w[..., 1], "magnitude"), (distance, "magnitude")
        return pointwise("curve", pair_functions.STDF, self._encode(), *points)

    def _isotropic(self, distance: Array, direction: Array) -> Value:
        """The distances that the pair functions need, for pairs in these directions."""
        if self.anisotropy is None:
            return distance
        return self.anisotropy.distance(distance * np.cos(direction), distance * np.sin(direction))

    def _conditional_code(self) -> Array:
        """The code, if the process can be simulated conditionally."""
        code: Array = self._pair_encoding().code
        if is_symbolic(code):
            raise ValueError(
                "Conditional simulation needs parameters that are numbers. Use a fit's .process, "
                "or pass the posterior to predict."
            )
        return code

    def _margin_quantile(self, u: Array) -> Array:
        """The inverse of `margin_cdf`, for parameters that are numbers."""
        return np.asarray(cauchy_normal.quantile(u, 1.0, getattr(self, "beta", 0.0)))

    def _pair_encoding(self) -> Encoding:
        """The encoding, if pairs are described by their distance."""
        return self._encode()

    def _has_closed_density(self) -> bool:
        """Whether the pair density is cheap enough to sum directly in a search."""
        return not hasattr(self, "kernel")

    def _require_likelihood(self) -> None:
        """Refuse if the pairwise likelihood cannot be used."""

    def _curve(self, selector: int, distance: Value) -> Value:
        return pointwise("curve", selector, self._pair_encoding(), arguments.magnitude(distance))

    def _has_nugget(self) -> bool:
        """Whether two sites at one place can differ."""
        values: dict[str, Any] = {p.path: p.value for p in self._parameters()}

        def can_be_positive(path: str, default: float) -> bool:
            value = values.get(path, default)
            return not isinstance(value, float) or value > 0

        gaussian = can_be_positive("correlation.tau", 0.0) and can_be_positive("beta", 1.0)
        return gaussian or can_be_positive("nugget", 0.0)

    def _check_sites(self, sites: Sites) -> None:
        kernel = getattr(self, "kernel", None)
        if kernel is not None:
            sites._warn_if_too_wide()
        if kernel is not None and sites.coords.shape[1] > kernel.dim:
            raise ValueError(
                f"The sites have {sites.coords.shape[1]} coordinates but the kernel has "
                f"dim={kernel.dim}. Pass dim={sites.coords.shape[1]} to the kernel."
            )
        if self.anisotropy is not None and sites.coords.shape[1] > 2:
            raise ValueError("Anisotropy needs sites in a plane, but these have 3 coordinates.")

    def _geometry(self, sites: Sites, correlated: bool = True) -> Array:
        self._check_sites(sites)
        return sites._packed(correlated and hasattr(self, "correlation"))

    def _suits_transforms(self, code: Value) -> bool:
        """Whether a grid can be simulated by Fourier transforms."""
        if is_symbolic(code) or np.isnan(code[layout.FAMILY]):
            return False
        return bool(code[layout.FAMILY] != layout.MAX_STABLE and code[layout.DIM] in (0, 2))

    def _simulate(
        self,
        sites: Sites,
        n: int,
        seed: Value,
        anchor: Array | None = None,
        mode: int = simulation.OWN_MARGINS,
    ) -> Value:
        encoding, what = self._encode(), f"Simulating {n} replicates at {len(sites)} sites"
        require_memory(24.0 * n * len(sites), what, "Simulate fewer replicates at a time.")
        if len(sites) > _LARGEST_DIRECT and mode == simulation.OWN_MARGINS and anchor is None:
            lattice = find_lattice(sites) if self._suits_transforms(encoding.code) else None
            if lattice is not None:
                return simulate_fields(
                    encoding.code, lattice, n, np.random.default_rng(int(seed[0]))
                )
        if not is_symbolic(encoding.code) and encoding.code[layout.FAMILY] == layout.CONVOLUTION:
            require_kernel_room(encoding.code, len(sites))
        vectors = encoding.code if anchor is None else anchor, self._geometry(sites), seed
        return run("simulate", mode, encoding, vectors, n * len(sites)).reshape((n, len(sites)))
