"""The baselines: the paper's Models 2 and 3."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse, stats

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.families.extremal_t import ExtremalTProcess
from pymc_cauchyconv.model.family import (
    EXCEEDANCE_METHODS,
    Conditioner,
    Family,
    LeastSquares,
    Proposal,
    family,
)
from pymc_cauchyconv.model.parameters import POSITIVE, parameter
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.rare_events.gaussian_tilts import GaussianTilts
from pymc_cauchyconv.model.roles import Role, from_share, to_share
from pymc_cauchyconv.model.simulation.conditioners import EllipticalConditioner
from pymc_cauchyconv.model.simulation.fields import add_gaussian_fields
from pymc_cauchyconv.model.simulation.lattice import Lattice
from pymc_cauchyconv.model.simulation.matrices import correlation_root
from pymc_cauchyconv.model.simulation.steering import Layer, NormalMixture
from pymc_cauchyconv.numerics.families import elliptical
from pymc_cauchyconv.numerics.families.elliptical import DEGREES
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix
from pymc_cauchyconv.ops.native import Value

_DEGREES = Role(0.5, 1e3, (6.0,), "", "GaussianCopula is the simpler model", to_share, from_share)


def autoregression(fields: Array, persistence: float, shock: float) -> Array:
    """Each row is ``persistence`` times the one before, plus ``shock`` times its own field."""
    rows = np.vstack([fields[:1], shock * fields[1:]])
    for before, row in itertools.pairwise(rows):
        row += persistence * before
    return rows


class _Elliptical(Process):
    correlation: Correlation
    _numerics = elliptical
    _tail_symmetric = True

    def _has_closed_density(self) -> bool:
        return True

    def _draw_lattice(self, lattice: Lattice, n: int, rng: np.random.Generator) -> Array:
        parts = self._parts()
        nu = parts.own[DEGREES]
        scales = np.sqrt(nu / rng.chisquare(nu, n)) if nu < np.inf else np.ones(n)
        return add_gaussian_fields(parts, lattice, scales, rng, np.zeros((n, *lattice.shape)))

    def _normal_mixture(self, sites: Sites) -> NormalMixture:
        parts = self._parts()
        nu = parts.own[DEGREES]

        def variances(shape: tuple[int, int], rng: np.random.Generator) -> Array:
            return nu / rng.chisquare(nu, shape) if nu < np.inf else np.ones(shape)

        correlation = correlation_matrix(parts, self._geometry(sites))
        return NormalMixture(
            [Layer(sparse.csr_array(np.ones((1, len(sites)))), variances, correlation)]
        )

    def _conditioner(self) -> type[Conditioner]:
        return EllipticalConditioner

    def _proposal(self, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
        parts = self._parts()
        return GaussianTilts(correlation_root(parts, sites), levels, k, parts.own[DEGREES])


@family
class GaussianCopula(_Elliptical):
    """A Gaussian process with standard normal margins. It has no tail dependence.

    Parameters
    ----------
    correlation : correlation
    anisotropy : Anisotropy, optional
    """

    correlation: Correlation
    anisotropy: Anisotropy | None = None

    _least_squares = LeastSquares(("kendall",), (("kendall", ()),))
    _statistics = ("spearman",)

    def _constant_slots(self) -> dict[int, float]:
        return {DEGREES: np.inf}

    def _margin_quantile(self, u: Array) -> Array:
        return np.asarray(stats.norm.ppf(u))

    def _joint_stdf(self, w: Value, sites: Sites) -> Value:
        return w.sum(axis=-1)

    def _serial_terms(self) -> Sequence[tuple[Family, float]]:
        return [(self, 1.0)]

    def _persist(self, fields: Array, persistence: float) -> Array:
        return autoregression(fields, persistence, np.sqrt(1 - persistence**2))


@family
class StudentTCopula(_Elliptical):
    """A Student-t process with standard t margins. Its tail dependence never decays to zero.

    Parameters
    ----------
    correlation : correlation
    nu : float, tensor or Free
        The degrees of freedom; positive.
    anisotropy : Anisotropy, optional
    """

    correlation: Correlation
    nu: Value = parameter(POSITIVE, _DEGREES, {DEGREES: 1})
    anisotropy: Anisotropy | None = None

    _least_squares = LeastSquares(EXCEEDANCE_METHODS, (("kendall", ("nu",)), ("tails", ())))
    _statistics = ("spearman", "tail_weighted")

    def _margin_quantile(self, u: Array) -> Array:
        return np.asarray(stats.t.ppf(u, self.nu))

    def _joint_stdf(self, w: Value, sites: Sites) -> Value:
        return ExtremalTProcess(self.correlation, self.nu, self.anisotropy)._joint_stdf(w, sites)
