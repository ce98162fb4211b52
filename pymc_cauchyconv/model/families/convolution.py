"""The Cauchy convolution process and its mixture with a Gaussian process."""

from collections.abc import Sequence

import numpy as np

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model import roles
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.component import Parameter
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.families.elliptical import GaussianCopula, autoregression
from pymc_cauchyconv.model.families.kernel_process import KernelProcess
from pymc_cauchyconv.model.family import (
    EXCEEDANCE_METHODS,
    FINITE_LEVEL,
    SCALE_METHODS,
    Conditioner,
    Family,
    LeastSquares,
    Point,
    Proposal,
    family,
)
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.parameters import FRACTION, NON_NEGATIVE, parameter
from pymc_cauchyconv.model.rare_events.jumps import ForcedJumps
from pymc_cauchyconv.model.simulation.conditioners import JumpConditioner
from pymc_cauchyconv.model.simulation.fields import add_gaussian_fields, cauchy_fields
from pymc_cauchyconv.model.simulation.lattice import Lattice
from pymc_cauchyconv.model.simulation.matrices import correlation_root
from pymc_cauchyconv.model.simulation.steering import Layer, NormalMixture
from pymc_cauchyconv.numerics.families import convolution
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.sampling.noise import fill_normal_pairs
from pymc_cauchyconv.ops import cauchy_normal
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.ops.process import COSTLY, pointwise


def _squared_share(beta: Value) -> Value:
    return (beta / (1 + beta)) ** 2


def _from_squared_share(share: Value) -> Value:
    return np.sqrt(share) / (1 - np.sqrt(share))


# The density is smooth in beta^2 at zero, and the Gaussian copula is a finite end.
_BETA = roles.Role(
    0.0,
    1e3,
    (0.7, 2.5, 8.0),
    "the Gaussian part vanishes and CauchyProcess is the simpler model",
    "the data look Gaussian and say little of the kernel",
    _squared_share,
    _from_squared_share,
    large=20.0,
)
# A kernel with less tail dependence than this at short distances links no sites.
_COLLAPSED = 1e-3


def _levy_variances(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Those that make normal noise Cauchy."""
    normals = np.empty(shape)
    fill_normal_pairs(np.uint64(rng.integers(2**63)), normals.ravel())
    return np.asarray(np.reciprocal(np.square(normals, out=normals), out=normals))


class _Convolution(KernelProcess):
    _numerics = convolution
    _tail_symmetric = True

    def _constant_slots(self) -> dict[int, float]:
        return {convolution.BETA: 0.0}

    def _margin_quantile(self, u: Array) -> Array:
        return np.asarray(cauchy_normal.quantile(u, 1.0, self._parts().own[convolution.BETA]))

    def _rough_pair_cdf(self, u1: Point, u2: Point, distance: Point) -> Value:
        routine = convolution.rough_pair_cdf
        return pointwise(routine, self._pack_for_pairs(), u1, u2, distance, cost=COSTLY)

    def _draw_lattice(self, lattice: Lattice, n: int, rng: np.random.Generator) -> Array | None:
        if self.kernel.dim != 2 or not self.kernel._radial:
            return None
        parts = self._parts()
        fields = cauchy_fields(parts, lattice, n, rng)
        scales = np.full(n, parts.own[convolution.BETA])
        return add_gaussian_fields(parts, lattice, scales, rng, fields)

    def _normal_mixture(self, sites: Sites) -> NormalMixture:
        return NormalMixture([Layer(self._noise_sources(sites, coarseness=1.0), _levy_variances)])

    def _conditioner(self) -> type[Conditioner]:
        return JumpConditioner

    def _proposal(self, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
        parts = self._parts()
        beta = parts.own[convolution.BETA]
        root = correlation_root(parts, sites) if beta else None
        return ForcedJumps(self._noise_sources(sites), levels, k, beta=beta, root=root)


@family
class CauchyProcess(_Convolution):
    """Cauchy white noise smoothed by a kernel. Its margins are standard Cauchy.

    Parameters
    ----------
    kernel : kernel
    nugget : float, tensor or Free, default 0
        In [0, 1): the share of each site's scale that is independent Cauchy noise.
    anisotropy : Anisotropy, optional
    """

    kernel: Kernel
    nugget: Value = parameter(FRACTION, roles.NUGGET, {NUGGET: 1}, 0.0)
    anisotropy: Anisotropy | None = None

    _least_squares = LeastSquares((*SCALE_METHODS, *EXCEEDANCE_METHODS))
    _statistics = ("difference_scale",)

    def _serial_terms(self) -> Sequence[tuple[Family, float]]:
        return [(self, 1.0)]

    def _persist(self, fields: Array, persistence: float) -> Array:
        return autoregression(fields, persistence, 1 - persistence)


@family
class MixtureProcess(_Convolution):
    """A Cauchy process plus ``beta`` times an independent standard Gaussian process.

    The kernel sets the dependence of extremes and the correlation that of ordinary values.
    The margins are ``CauchyNormal(gamma=1, beta=beta)``.

    Parameters
    ----------
    kernel : kernel
    correlation : correlation
    beta : float, tensor or Free
        Non-negative. The larger it is, the rarer the events that the Cauchy part rules.
    nugget : float, tensor or Free, default 0
        In [0, 1): the share of the Cauchy part that is independent between sites.
    anisotropy : Anisotropy, optional
    """

    kernel: Kernel
    correlation: Correlation
    beta: Value = parameter(NON_NEGATIVE, _BETA, {convolution.BETA: 1})
    nugget: Value = parameter(FRACTION, roles.NUGGET, {NUGGET: 1}, 0.0)
    anisotropy: Anisotropy | None = None

    _needs_lags = True
    _least_squares = LeastSquares(
        (FINITE_LEVEL, *EXCEEDANCE_METHODS),
        (("tails", ("correlation.", "beta")), ("gaussian_scales", ())),
    )
    _statistics = ("spearman", "tail_weighted_2", "tail_weighted_20")
    # A node costs several times as much as without a Gaussian part.
    _largest_table = 12_000

    def _nuggets(self) -> dict[str, Value]:
        vanishes = isinstance(self.beta, float) and self.beta == 0
        return super()._nuggets() | ({} if vanishes else {"tau": self.correlation.tau})

    def _serial_terms(self) -> Sequence[tuple[Family, float]]:
        heavy = CauchyProcess(self.kernel, self.nugget, self.anisotropy)
        return [(heavy, 1.0), (GaussianCopula(self.correlation, self.anisotropy), self.beta)]

    def _normal_mixture(self, sites: Sites) -> NormalMixture:
        (smooth,) = GaussianCopula(self.correlation, self.anisotropy)._normal_mixture(sites).layers
        heavy = super()._normal_mixture(sites).layers
        return NormalMixture([*heavy, smooth._replace(heights=self.beta * smooth.heights)])

    def _rival_start(self, parameters: Sequence[Parameter], best: Array) -> Array | None:
        # The Gaussian part may carry nearly all the dependence, with a tiny kernel as mere noise.
        kinds = np.array([parameter.declaration.role for parameter in parameters])
        if _BETA not in kinds or len(kinds) == 1:
            return None
        return np.where(kinds == _BETA, 0.93, best - 3.0 * (kinds == roles.KERNEL_LENGTH))

    def _is_collapsed(self, short_distance: float) -> bool:
        return bool(self.beta > 0 and self.tail_dependence(short_distance) < _COLLAPSED)
