"""The public methods of every process. They check their arguments, and then ask the family."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from scipy import fft

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv._threads import thread_count
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.labels import by_station
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.model import arguments
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.family import (
    USUAL_GRID,
    Family,
    NoiseGrid,
    draw_seed,
    require_room_for_draws,
)
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.simulation.conditioning import (
    CHAINS,
    WARM_UP,
    Conditioning,
    checked_scores,
)
from pymc_cauchyconv.model.simulation.lattice import find_lattice
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic
from pymc_cauchyconv.ops.process import DENSITY, pointwise

# A full grid with more sites than this is simulated by Fourier transforms.
_LARGEST_DIRECT = 4096
_PARTS: dict[str, tuple[Any, str]] = {
    "kernel": (Kernel, "a kernel, such as kernels.Power(r, eta)"),
    "correlation": (Correlation, "a correlation, such as correlations.PoweredExponential(theta)"),
    "anisotropy": (Anisotropy | None, "an Anisotropy(ratio, angle) or None"),
}


class Process(Family):
    """A stationary spatial process.

    Methods return NumPy arrays when every parameter and argument is a number, and
    differentiable tensors otherwise. Functions of ``distance`` describe two distinct
    sites, so a nugget acts even at a distance of zero. Under anisotropy, pass them
    ``anisotropy.distance(dx, dy)``.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in self._fields():
            if name in _PARTS and not isinstance(value, _PARTS[name][0]):
                raise TypeError(f"{name} must be {_PARTS[name][1]}; got {value!r}.")

    def margin_cdf(self, z: Value) -> Value:
        """The distribution function at one site, which turns draws into uniform scores.

        Parameters
        ----------
        z : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        return self._margin_cdf(z)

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
        simulated by Fourier transforms, except by the max-stable processes.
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

        The baselines are drawn exactly, and the Cauchy, mixture and tempered processes by Markov
        chains. Beyond 150 observed sites, the tempered process conditions on neighbours.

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
        warn(*notes)
        return draws[0]

    def tail_dependence(self, distance: Value) -> Value:
        """The limiting chance that one site is extreme, given that the other is.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        return self._tail_dependence(arguments.magnitude(distance))

    def chi(self, u: Value, distance: Value, tail: str = "upper") -> Value:
        """The chance that one site is beyond a level, given that the other is.

        In the upper tail it is P(U2 > u | U1 > u), which tends to `tail_dependence`, and in the
        lower one P(U2 < 1 - u | U1 < 1 - u).

        Parameters
        ----------
        u : array_like or tensor
            Strictly between 0 and 1. Near 1 is extreme, in either tail.
        distance : array_like or tensor
            Broadcast against ``u``.
        tail : {"upper", "lower"}, default "upper"

        Returns
        -------
        ndarray or tensor
        """
        one_of(tail, "tail", ["upper", "lower"])
        u = arguments.score(u, "u", closed=False)[0]
        u = as_float(u) if is_symbolic(u, distance, self._pack().vector) else u
        return self._chi(u, arguments.magnitude(distance), tail)

    def spearman(self, distance: Value) -> Value:
        """Spearman's rank correlation of two sites.

        Parameters
        ----------
        distance : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        return self._spearman(arguments.magnitude(distance))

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
                f"density. Use a positive distance{self._nugget_advice(', or ')}."
            )
        value = pointwise(
            self._numerics.pair_logpdf, self._pack_for_pairs(), *scores, apart, cost=DENSITY
        )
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
        return self._pair_cdf(scores[0], scores[1], arguments.magnitude(distance))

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
        sites = as_sites(sites)
        w = arguments.magnitude(by_station(w, sites._labels(), "w"), "w")[0]
        self._check_sites(sites)
        shape = w.type.shape if is_symbolic(w) else w.shape
        if not shape or shape[-1] not in (None, len(sites)):
            raise ValueError(
                f"w needs one weight for each of {len(sites)} sites; got shape {shape}."
            )
        return self._stdf(w, sites)

    def _draw_for_ranks(self, sites: Sites, n: int, rng: np.random.Generator) -> Array:
        """Fields on any margins."""
        return self.simulate(sites, n, rng)

    def _simulate(self, sites: Sites, n: int, seed: Value, grid: NoiseGrid = USUAL_GRID) -> Value:
        require_room_for_draws(n, sites)
        large = len(sites) > _LARGEST_DIRECT and grid.laid_for is None and not self._estimated()
        if large and (lattice := find_lattice(sites)) is not None:
            with fft.set_workers(thread_count()):
                fields = self._draw_lattice(lattice, n, np.random.default_rng(int(seed[0])))
            if fields is not None:
                return fields[:, *lattice.nodes]
        return self._draw(self._pack(), sites, n, seed, grid).reshape((n, len(sites)))
