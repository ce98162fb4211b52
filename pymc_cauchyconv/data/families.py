"""Parametric families for the margins, each with coordinates that suit an optimiser."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymc_cauchyconv.numerics.runtime.jit import Array


class Axis(NamedTuple):
    """A parameter as a function of its coordinate, the inverse, and the coordinate's range."""

    to_value: Callable[[Any], Any]
    to_coordinate: Callable[[Any], Any]
    low: float = -np.inf
    high: float = np.inf


_LOG = Axis(np.exp, np.log, -30.0, 30.0)
# 1 / df makes the normal distribution an ordinary end of the range.
_DEGREES = Axis(np.reciprocal, np.reciprocal, 1e-3, 10.0)


class MarginFamily(ABC):
    """Distributions of (x - loc) / scale, with shape parameters."""

    name: str
    shapes: tuple[str, ...]
    axes: tuple[Axis, ...]
    always_fixed: tuple[tuple[str, float], ...] = ()
    starts_at_zero = False
    # Functions of z, or of a score, and then of the shapes. Outside the support logpdf is -inf.
    logpdf: Callable[..., Array]
    cdf: Callable[..., Array]
    quantile: Callable[..., Array]

    @abstractmethod
    def start(self, x: Array, fixed: dict[str, float]) -> list[float]:
        """Rough shapes, location and scale, under which every value is possible."""


def _centre_and_spread(x: Array) -> list[float]:
    low, middle, high = np.quantile(x, [0.25, 0.5, 0.75])
    return [middle, (high - low) / 1.4 or float(x.std())]


class StudentT(MarginFamily):
    """Student's t."""

    name, shapes, axes = "student_t", ("df",), (_DEGREES,)

    def logpdf(self, z: Array, df: Any) -> Array:
        return -special.betaln(df / 2, 0.5) - (np.log(df) + (df + 1) * np.log1p(z * z / df)) / 2

    def cdf(self, z: Array, df: Any) -> Array:
        return np.asarray(special.stdtr(df, z))

    def quantile(self, u: Array, df: Any) -> Array:
        return np.asarray(special.stdtrit(df, u))

    def start(self, x: Array, fixed: dict[str, float]) -> list[float]:
        return [5.0, *_centre_and_spread(x)]


class SkewT(MarginFamily):
    """Fernandez and Steel's skew t: the right half is stretched by ``skew``, the left shrunk."""

    name, shapes, axes = "skew_t", ("df", "skew"), (_DEGREES, Axis(np.exp, np.log, -2.5, 2.5))

    def logpdf(self, z: Array, df: Any, skew: Any) -> Array:
        return StudentT().logpdf(z * skew ** -np.sign(z), df) + np.log(2 / (skew + 1 / skew))

    def cdf(self, z: Array, df: Any, skew: Any) -> Array:
        tail = 2 * special.stdtr(df, -np.abs(z) * skew ** -np.sign(z)) / (1 + skew**2)
        return np.where(z < 0, tail, 1 - skew**2 * tail)

    def quantile(self, u: Array, df: Any, skew: Any) -> Array:
        left = u < 1 / (1 + skew**2)
        z = special.stdtrit(df, np.where(left, u, (1 - u) / skew**2) * (1 + skew**2) / 2)
        return np.where(left, z / skew, -z * skew)

    def start(self, x: Array, fixed: dict[str, float]) -> list[float]:
        return [5.0, 1.0, *_centre_and_spread(x)]


class GEV(MarginFamily):
    """exp(-(1 + shape z)^(-1 / shape)): a positive shape is a heavy tail, unlike SciPy's c."""

    name, shapes, axes = "gev", ("shape",), (Axis(np.positive, np.positive, -0.9, 5.0),)

    def _gumbel(self, z: Array, shape: Any) -> Array:
        shape = np.where(np.abs(shape) < 1e-100, 1e-100, shape)
        return np.log1p(np.maximum(shape * z, -1.0)) / shape

    def logpdf(self, z: Array, shape: Any) -> Array:
        y = self._gumbel(z, shape)
        return np.where(np.isinf(y), -np.inf, -(1 + shape) * y - np.exp(-y))

    def cdf(self, z: Array, shape: Any) -> Array:
        return np.exp(-np.exp(-self._gumbel(z, shape)))

    def quantile(self, u: Array, shape: Any) -> Array:
        y = -np.log(-np.log(u))
        return y * special.exprel(shape * y)

    def start(self, x: Array, fixed: dict[str, float]) -> list[float]:
        centre, spread = _centre_and_spread(x)
        loc = centre - 0.37 * spread
        # The heaviest tail whose lower end point is safely below the data.
        return [min(0.3, 0.5 * spread / max(loc - x.min(), 1e-300)), loc, spread]


class Frechet(MarginFamily):
    """exp(-z^-shape) for z > 0, with the location at zero unless it is fixed elsewhere."""

    name, shapes, axes, always_fixed = "frechet", ("shape",), (_LOG,), (("loc", 0.0),)

    def logpdf(self, z: Array, shape: Any) -> Array:
        return np.where(z > 0, np.log(shape) - (shape + 1) * np.log(z) - z**-shape, -np.inf)

    def cdf(self, z: Array, shape: Any) -> Array:
        return np.exp(-(np.maximum(z, 0.0) ** -shape))

    def quantile(self, u: Array, shape: Any) -> Array:
        return (-np.log(u)) ** (-1 / shape)

    def start(self, x: Array, fixed: dict[str, float]) -> list[float]:
        if x.min() <= fixed["loc"]:
            raise ValueError(
                f"Frechet margins need values above {fixed['loc']:g}, but the least is "
                f'{x.min():g}. Use margins="gev", which estimates the lower end.'
            )
        logs = np.log(x - fixed["loc"])
        return [1.28 / logs.std(), fixed["loc"], np.exp(logs.mean() - 0.45 * logs.std())]


class SciPyFamily(MarginFamily):
    """Any continuous SciPy distribution."""

    def __init__(self, distribution: Any) -> None:
        self._distribution, self.name = distribution, distribution.name
        self.shapes = tuple((distribution.shapes or "").replace(",", " ").split())
        self.starts_at_zero = distribution.a == 0
        self.axes = (Axis(np.sinh, np.arcsinh),) * len(self.shapes)

    def logpdf(self, z: Array, *shapes: Any) -> Array:
        return np.asarray(self._distribution.logpdf(z, *shapes))

    def cdf(self, z: Array, *shapes: Any) -> Array:
        return np.asarray(self._distribution.cdf(z, *shapes))

    def quantile(self, u: Array, *shapes: Any) -> Array:
        return np.asarray(self._distribution.ppf(u, *shapes))

    def start(self, x: Array, fixed: dict[str, float]) -> list[float]:
        """SciPy's fit can leave values outside the support, so safer starts compete with it."""
        gaps, law = (np.ptp(x) or 1.0) * np.array([0.02, 0.5]), self._distribution
        ends: list[dict[str, float]] = [{}]
        if "loc" not in fixed and np.isfinite(law.a):
            ends += [{"loc": x.min() - gap} for gap in gaps]
        elif "loc" not in fixed and np.isfinite(law.b):
            ends += [{"loc": x.max() + gap} for gap in gaps]
        starts = []
        with warnings.catch_warnings(action="ignore"):
            for held in ends:
                options = {f"f{name}": value for name, value in (held | fixed).items()}
                with suppress(ValueError, RuntimeError):
                    found = list(law.fit(x, **options))
                    starts += [found, self._widened(found, x, fixed)]
            heights = [law.logpdf(x, *start).sum() for start in starts]
        if not starts:
            raise ValueError(
                f"SciPy finds no {self.name} distribution under which these values are possible. "
                "Hold fewer parameters, or take another family."
            )
        return starts[int(np.argmax(np.nan_to_num(heights, nan=-np.inf, posinf=-np.inf)))]

    def _widened(self, start: list[float], x: Array, fixed: dict[str, float]) -> list[float]:
        """The same shapes, moved and stretched so that the support holds every value."""
        *shapes, loc, scale = start
        (low, high), margin = self._distribution.support(*shapes), 0.01 * (np.ptp(x) or 1.0)
        if np.isfinite(high - low) and "scale" not in fixed:
            scale = max(scale, (np.ptp(x) + 2 * margin) / (high - low))
        if "loc" not in fixed:
            loc = max(min(loc, x.min() - margin - scale * low), x.max() + margin - scale * high)
        return [*shapes, loc, scale]


NAMED_FAMILIES = {family.name: family for family in (StudentT(), SkewT(), Frechet(), GEV())}
