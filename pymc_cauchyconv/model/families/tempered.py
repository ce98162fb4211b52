"""The tempered process, which is this package's extension of the Cauchy convolution."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logit

from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.families.kernel_process import SmoothedNoise
from pymc_cauchyconv.model.family import (
    FINITE_LEVEL,
    Conditioner,
    LeastSquares,
    NoiseGrid,
    Point,
    Proposal,
    family,
)
from pymc_cauchyconv.model.kernels.base import Kernel
from pymc_cauchyconv.model.parameters import POSITIVE, Domain, parameter
from pymc_cauchyconv.model.roles import KERNEL_LENGTH, NUGGET, RANGE, RATE, Role, log, same
from pymc_cauchyconv.model.simulation.lattice import Lattice
from pymc_cauchyconv.model.simulation.steering import Layer, NormalMixture
from pymc_cauchyconv.model.tempered.conditioner import VarianceConditioner
from pymc_cauchyconv.model.tempered.grid import (
    Grid,
    require_cell_room,
    tempered_fields,
    window_shape,
)
from pymc_cauchyconv.model.tempered.tilts import TiltedJumps
from pymc_cauchyconv.numerics.families import tempered
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.tempered.variances import draw_variances
from pymc_cauchyconv.ops.native import Value, is_symbolic, library
from pymc_cauchyconv.ops.process import COSTLY, Packed, pointwise, run


def _to_share(tempering: Value) -> Value:
    root = library(tempering).sqrt(tempering)
    return 3 * root / (1 + root)


def _from_share(share: Value) -> Value:
    return (share / (3 - share)) ** 2


def _level(power: float, offset: float, x: Value) -> Value:
    return log(library(x).exp(power * x) + offset) / power


def _unlevel(power: float, offset: float, x: Array) -> Array:
    return np.log(np.maximum(np.exp(power * x) - offset, 1e-15)) / power


def _levelled(role: Role, power: float, offset: float, flat: str) -> Role:
    warp, unwarp = partial(_level, power, offset), partial(_unlevel, power, offset)
    return replace(role, warp=warp, unwarp=unwarp, sound=(flat,))


# The kernel and the correlation both make dependence decay, so either can stand in for the other.
# These coordinates are linear in each decay while it is weak, so that ridge is straight. A wider
# kernel's quadrature error, which is linear in 1 / width, would outweigh the true slope.
_SEARCHED = {
    KERNEL_LENGTH: _levelled(replace(KERNEL_LENGTH, high=100.0), -2.0, 4.0, "upper"),
    RANGE: _levelled(RANGE, -1.0, 1.0, "upper"),
    RATE: _levelled(RATE, 1.0, 1.0, "lower"),
    NUGGET: replace(NUGGET, sound=("lower",)),
}
# The Cauchy process and the Gaussian copula are the two ends of a finite range.
_TEMPERING = Role(
    1e-3,
    1e3,
    (0.8,),
    "the jumps are in effect Cauchy ones",
    "the data look Gaussian, and GaussianCopula is the simpler model",
    _to_share,
    _from_share,
    large=50.0,
)
_ONE_SIDED = "the jumps have next to one sign"
_SKEW = Role(-3.0, 3.0, (0.0,), _ONE_SIDED, _ONE_SIDED, same, same, sound=("lower", "upper"))


@family
class TemperedProcess(SmoothedNoise):
    """A convolution of tempered, rough and skewed jumps. It is not in the paper.

    The jumps are normal inverse Gaussian. Each has the kernel's shape on average, times a Gaussian
    field of its own. Dependence weakens as events get rarer, and `tail_dependence` is 0 at any
    positive distance, so describe it by `chi`.

    Parameters
    ----------
    kernel : kernel
        The extent of a jump. It must be a function of distance.
    correlation : correlation
        The roughness inside a jump. Its ``tau`` is the nugget.
    tempering : float, tensor or Free
        Positive. Towards 0, and with a correlation of 1, this is `CauchyProcess`; towards
        infinity it is a Gaussian copula. Daily weather has about 0.5 to 5.
    skew : float, tensor or Free, default 0
        The mean. If it is positive, high values are more dependent than low ones.
    anisotropy : Anisotropy, optional
    """

    kernel: Kernel
    correlation: Correlation
    tempering: Value = parameter(POSITIVE, _TEMPERING, {tempered.TEMPERING: 1})
    skew: Value = parameter(Domain(-np.inf, np.inf, typical=1.0), _SKEW, {tempered.SKEW: 1}, 0.0)
    anisotropy: Anisotropy | None = None

    _numerics = tempered
    _least_squares = LeastSquares((FINITE_LEVEL,))
    _statistics = ("spearman", "tail_weighted_8", "lower_tail_weighted_8")
    _largest_table, _points_per_distance = 25_000, 1200

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.kernel._radial:
            raise ValueError(
                "TemperedProcess needs a kernel that is a function of distance. Give Custom a "
                "radial profile."
            )

    def _margin_quantile(self, u: Array) -> Array:
        return np.asarray(pointwise(tempered.margin_quantile, self._pack(), (logit(u), "")))

    def _upper_quantile(self, chances: Array) -> Array:
        return -self._mirrored()._margin_quantile(chances)

    def _mirrored(self) -> "TemperedProcess":
        return self._with({"skew": -self.skew})

    def _chi(self, u: Value, distance: Point, tail: str) -> Value:
        if tail == "upper":
            return self._mirrored()._chi(u, distance, "lower")
        return super()._chi(u, distance, tail)

    def _joint_stdf(self, w: Value, sites: Sites) -> Value:
        return w.sum(axis=-1)

    def _search_role(self, declared: Role) -> Role:
        role, free = _SEARCHED.get(declared, declared), self._estimated()
        # A limit is harmless only if the other parameters can make up for it.
        roles = {each.declaration.role for each in free}
        is_flexible = roles >= {KERNEL_LENGTH, _TEMPERING} and roles & {RANGE, RATE}
        return role if is_flexible else replace(role, sound=())

    def _rough_logpdf(self) -> object:
        return tempered.rough_pair_logpdf

    def _rough_pair_cdf(self, u1: Point, u2: Point, distance: Point) -> Value:
        return pointwise(tempered.rough_pair_cdf, self._pack(), u1, u2, distance, cost=COSTLY)

    def _draw(self, packed: Packed, sites: Sites, n: int, seed: Value, grid: NoiseGrid) -> Value:
        if not is_symbolic(packed.vector):
            require_cell_room(self._parts(), len(sites), grid.coarseness)
        vectors = self._geometry(sites), seed, grid.vector(packed)
        return run(tempered.simulate_on_grid, packed, vectors, n * len(sites))

    def _draw_lattice(self, lattice: Lattice, n: int, rng: np.random.Generator) -> Array | None:
        if self.kernel.dim != 2:
            return None
        if window_shape(self._parts(), lattice)[1] == (1, 1):
            return self._margin_quantile(rng.random((n, *lattice.shape)))
        return tempered_fields(self._parts(), lattice, n, rng)

    def _draw_for_ranks(self, sites: Sites, n: int, rng: np.random.Generator) -> Array:
        return Grid(self._parts(), sites).draw(n, rng)

    def _normal_mixture(self, sites: Sites) -> NormalMixture:
        grid = Grid(self._parts(), sites)
        variances = partial(draw_variances, grid.cells.masses, grid.tempering)
        layer = Layer(grid.heights, variances, grid.correlation, grid.drift)
        return NormalMixture([layer], grid.to_true)

    def _conditioner(self) -> type[Conditioner]:
        return VarianceConditioner

    def _proposal(self, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
        return TiltedJumps(self._parts(), sites, levels, k, below)
