"""All that a process family says about itself. Shared code asks these, never which family it has.

A default here is either right for every family, or a refusal that names the family.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, dataclass_transform

import numpy as np

from pymc_cauchyconv._checks import RandomState
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.component import Component, Parameter
from pymc_cauchyconv.model.parameters import parameter
from pymc_cauchyconv.model.roles import Role
from pymc_cauchyconv.model.simulation.lattice import Lattice
from pymc_cauchyconv.model.simulation.steering import NormalMixture
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts, split
from pymc_cauchyconv.numerics.space.anisotropy import ISOTROPY
from pymc_cauchyconv.ops.native import Value, is_symbolic, joined
from pymc_cauchyconv.ops.process import COSTLY, DENSITY, Packed, pointwise, run

# Seeds travel to compiled code as floats, which hold integers exactly up to here.
SEED_LIMIT = 2**53
FINITE_LEVEL = "finite_level"
SCALE_METHODS = ("ml", "median")
EXCEEDANCE_METHODS = ("lee_joe_krupskii", "lee_joe_krupskii_linear", "threshold")
TAILS = ("upper", "lower", "both")
_FAMILIES: dict[str, type["Family"]] = {}
# An argument with its kind, as `pointwise` takes it.
Point = tuple[Value, str]
_Class = TypeVar("_Class", bound=type["Family"])


@dataclass_transform(frozen_default=True, field_specifiers=(parameter,))
def family(cls: _Class) -> _Class:
    """Register a family, and make its annotated fields its immutable arguments."""
    _FAMILIES[cls.__name__] = dataclass(frozen=True, repr=False, eq=False)(cls)
    return cls


def all_families() -> dict[str, type["Family"]]:
    """By class name, which is part of the format of saved fits."""
    for module in iter_modules([str(Path(__file__).with_name("families"))]):
        import_module(f".families.{module.name}", __package__)
    return dict(sorted(_FAMILIES.items()))


def draw_seed(rng: RandomState) -> Array:
    """A seed for compiled code."""
    return np.random.default_rng(rng).integers(SEED_LIMIT, size=1).astype(float)


def require_room_for_draws(n: int, sites: Sites) -> None:
    """Refuse more draws than fit in memory."""
    what = f"Simulating {n} replicates at {len(sites)} sites"
    require_memory(24.0 * n * len(sites), what, "Simulate fewer replicates at a time.")


class NoiseGrid(NamedTuple):
    """The cells of a simulation: their volume over the usual, and the process that lays them.

    Equal seeds on equal grids give equal random numbers, whatever the parameters are.
    """

    coarseness: float = 1.0
    laid_for: "Family | None" = None

    def vector(self, packed: Packed) -> Value:
        """For compiled code. A derivative moves the packed process, but not this copy of it."""
        laid_for = packed.vector if self.laid_for is None else self.laid_for._pack().vector
        return joined([np.array([self.coarseness]), laid_for])


USUAL_GRID = NoiseGrid()


class LeastSquares(NamedTuple):
    """The accepted methods and tails, default first, and the steps of the published estimator.

    A step is what it matches, and the prefixes of the parameters that it leaves for later.
    """

    methods: tuple[str, ...]
    steps: tuple[tuple[str, tuple[str, ...]], ...] = (("tails", ()),)
    tails: tuple[str, ...] = TAILS


class Conditioner(Protocol):
    """Draws on the family's margins at some sites, given the first ``d`` of them."""

    smallest_tail: float

    def __init__(self, parts: Parts, sites: Sites, d: int) -> None: ...

    def draw(
        self, z: Array, ranges: Array, shared: Array, warm_up: int, rng: np.random.Generator
    ) -> Array:
        """Draws as (kind, chain, draw, new site). A z whose two ``ranges`` differ is a start.

        The first kind are fields. Each further one is right at each site alone: one standard normal
        value of ``shared``, which is (kind, chain, draw), stands for every site's own noise. So
        their quantiles vary smoothly from site to site.
        """

    def notes(self, draws: Array) -> list[Note]:
        """Reasons to doubt them."""


class Proposal(Protocol):
    """Laws that favour an event. They come in groups, and the process itself is law -1."""

    groups: np.ndarray
    preferences: Array
    # The number of values that one row of noise takes.
    width: int

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> tuple[Array, Array]:
        """For laws given as (row, repeat), flat rows of fields and of all log density ratios."""


class Family(Component):
    """The private side of `Process`."""

    anisotropy: Anisotropy | None
    # Has margin_cdf, pair_logpdf and pair_stdf, and the routine of each default that is kept.
    _numerics: ModuleType
    # Whether u -> 1 - u leaves the copula unchanged, which halves much of the work.
    _tail_symmetric: ClassVar[bool] = False
    # Whether simulation needs the distance between every two sites.
    _needs_lags: ClassVar[bool] = True
    _least_squares: ClassVar[LeastSquares]
    # The default of `SummaryLikelihood`. It lists any statistic that suits some families only.
    _statistics: ClassVar[tuple[str, ...]]
    # The nodes beyond which a finer table of the pair density takes too long.
    _largest_table: ClassVar[int] = 45_000
    # The points of the pair density that take as long as setting up a new distance does.
    _points_per_distance: ClassVar[int] = 0

    def _lacks(self, ability: str, advice: str = "") -> ValueError:
        return ValueError(f"{type(self).__name__} has no {ability}{advice or '.'}")

    def _entries(self) -> tuple[Value, dict[str, Value]]:
        blocks: dict[str, tuple[Value, dict[str, Value]]] = {"": super()._entries()}
        blocks |= {f"{name}.": (np.empty(0), {}) for name in Parts._fields[1:]}
        blocks["anisotropy."] = ISOTROPY, {}
        blocks |= {f"{name}.": child._entries() for name, child in self._children().items()}
        vectors = [vector for vector, _ in blocks.values()]
        sizes = (vector.type.shape[0] if is_symbolic(vector) else len(vector) for vector in vectors)
        ends = np.cumsum([len(blocks), *sizes])
        tangents = {
            prefix + path: joined([np.zeros(ends[k]), row, np.zeros(ends[-1] - ends[k + 1])])
            for k, (prefix, (_, rows)) in enumerate(blocks.items())
            for path, row in rows.items()
        }
        return joined([ends[:-1].astype(float), *vectors]), tangents

    def _parts(self) -> Parts:
        """The vectors of a process whose parameters are numbers."""
        vector = self._pack().vector
        if np.isnan(vector[0]):
            raise ValueError(f"The profile of the custom kernel is invalid in {self!r}.")
        return split(vector)

    def _require_radial(self) -> None:
        """Refuse if distance does not describe a pair."""

    def _pack_for_pairs(self) -> Packed:
        self._require_radial()
        return self._pack()

    def _check_sites(self, sites: Sites) -> None:
        if self.anisotropy is not None and sites.coords.shape[1] > 2:
            raise ValueError("Anisotropy needs sites in a plane, but these have 3 coordinates.")

    def _geometry(self, sites: Sites) -> Array:
        self._check_sites(sites)
        return sites._packed(self._needs_lags)

    def _isotropic(self, distance: Array, direction: Array) -> Value:
        """The distances that the pair functions need, for pairs in these directions."""
        if self.anisotropy is None:
            return distance
        return self.anisotropy.distance(distance * np.cos(direction), distance * np.sin(direction))

    def _nuggets(self) -> dict[str, Value]:
        """The parameters that, if positive, let two sites at one place differ."""
        correlation = dict(self._fields()).get("correlation")
        return {} if correlation is None else {"tau": correlation.tau}

    def _has_nugget(self) -> bool:
        return any(not isinstance(x, float) or x > 0 for x in self._nuggets().values())

    def _held_nuggets(self) -> list[str]:
        return [name for name, value in self._nuggets().items() if isinstance(value, float)]

    def _nugget_advice(self, lead: str) -> str:
        """A clause on adding a nugget, if the family can have one."""
        names = list(self._nuggets())
        return f"{lead}give the process a nugget, such as {names[0]}=Free()" if names else ""

    def _profile(self) -> Any:
        """The kernel."""
        raise self._lacks(
            "kernel", ". A kernel profile needs tempered, Cauchy, mixture or max-stable processes."
        )

    # The margin

    def _margin_cdf(self, z: Value) -> Value:
        return pointwise(self._numerics.margin_cdf, self._pack(), (z, "real"))

    def _margin_quantile(self, u: Array) -> Array:
        raise self._lacks("quantile function")

    def _tail_levels(self, chances: Array, tail: str) -> tuple[Array, int, bool]:
        """Levels with these chances, a sign to give the fields, and whether to fall below them."""
        below = tail == "lower"
        if self._tail_symmetric:
            return -self._margin_quantile(chances), -1 if below else 1, False
        return self._margin_quantile(chances) if below else self._upper_quantile(chances), 1, below

    def _upper_quantile(self, chances: Array) -> Array:
        return self._margin_quantile(1 - chances)

    # Two sites, and many

    def _pair_cdf(self, u1: Point, u2: Point, distance: Point) -> Value:
        routine = self._numerics.pair_cdf
        return pointwise(routine, self._pack_for_pairs(), u1, u2, distance, cost=COSTLY)

    def _rough_pair_cdf(self, u1: Point, u2: Point, distance: Point) -> Value:
        """The copula to at least 1e-4, where that is quicker."""
        return self._pair_cdf(u1, u2, distance)

    def _chi(self, u: Value, distance: Point, tail: str) -> Value:
        if tail == "lower" or self._tail_symmetric:
            return self._pair_cdf((1 - u, "score"), (1 - u, "score"), distance) / (1 - u)
        return (1 - 2 * u + self._pair_cdf((u, "score"), (u, "score"), distance)) / (1 - u)

    def _spearman(self, distance: Point) -> Value:
        return pointwise(self._numerics.spearman, self._pack_for_pairs(), distance, cost=COSTLY)

    def _pair_stdf(self, w1: Point, w2: Point, distance: Point) -> Value:
        return pointwise(self._numerics.pair_stdf, self._pack_for_pairs(), w1, w2, distance)

    def _tail_dependence(self, distance: Point) -> Value:
        return 2 - self._pair_stdf((1.0, ""), (1.0, ""), distance)

    def _stdf(self, w: Value, sites: Sites) -> Value:
        if len(sites) != 2:
            return self._joint_stdf(w, sites)
        ends = np.array([0]), np.array([1])
        distance = self._isotropic(sites._distance(*ends), sites._direction(*ends))[0]
        return self._pair_stdf(*((x, "magnitude") for x in (w[..., 0], w[..., 1], distance)))

    def _joint_stdf(self, w: Value, sites: Sites) -> Value:
        raise self._lacks("stdf of more than two sites")

    # Samplers

    def _draw(self, packed: Packed, sites: Sites, n: int, seed: Value, grid: NoiseGrid) -> Value:
        """Flattened rows of draws of the packed process."""
        return run(self._numerics.simulate, packed, (self._geometry(sites), seed), n * len(sites))

    def _draw_lattice(self, lattice: Lattice, n: int, rng: np.random.Generator) -> Array | None:
        """Draws as (draw, x, y), if there is a quicker way for a large grid."""
        return None

    def _normal_mixture(self, sites: Sites) -> NormalMixture | None:
        """The process as a Gaussian one with random variances, which lets a series have memory."""
        return None

    def _conditioner(self) -> type[Conditioner]:
        raise self._lacks("conditional simulation")

    def _proposal(self, sites: Sites, levels: Array, k: int, below: bool) -> Proposal:
        """Laws under which at least k sites often pass their `_tail_levels`."""
        raise self._lacks("sampler of rare events")

    def _serial_terms(self) -> Sequence[tuple[Any, float]]:
        """Processes that can `_persist`, and their multiples that add up to this one, if any."""
        return ()

    def _persist(self, fields: Array, persistence: float) -> Array:
        """The autoregression of independent rows under which each row keeps its law."""
        raise self._lacks("autoregression")

    # The pairwise likelihood

    def _require_likelihood(self) -> None:
        """Refuse if it cannot be used."""

    def _exact_logpdf(self, u1: Array, u2: Array, distance: Array) -> Array:
        """`Process.pair_logpdf` without its checks."""
        points = (u1, ""), (u2, ""), (distance, "")
        return pointwise(self._numerics.pair_logpdf, self._pack(), *points, cost=DENSITY)

    def _rough_logpdf(self) -> Any:
        """The routine for the many tables of a search, which may be rougher in far corners."""
        return self._numerics.pair_logpdf

    def _has_closed_density(self) -> bool:
        """Whether the pair density is cheap enough to sum directly in a search."""
        return False

    def _search_role(self, declared: Role) -> Role:
        """How this family searches a parameter, which may be its kernel's or its correlation's."""
        return declared

    def _rival_start(self, parameters: Sequence[Parameter], best: Array) -> Array | None:
        """Where another maximum often lies, given the best start in working coordinates."""
        return None

    def _is_collapsed(self, short_distance: float) -> bool:
        """Whether the kernel links next to no sites, and so only acts as a nugget."""
        return False
