"""A kernel with the user's own profile. Compiled code reads it from a table of its logarithm."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from pymc_cauchyconv.model.kernels.base import Kernel, UserKernel
from pymc_cauchyconv.model.kernels.general import GeneralKernel
from pymc_cauchyconv.model.parameters import POSITIVE
from pymc_cauchyconv.numerics.kernels import slots
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import INTERPRETED, Value, as_float, is_symbolic
from pymc_cauchyconv.ops.process import RELATIVE_STEP

Profile = Callable[..., Value]

# Radii from which the support is first found, ten to a decade, in any unit.
_SCAN = np.geomspace(1e-12, 1e15, 271)
# The table's nodes, which crowd at the centre and at the edge.
_SHARES = np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2
# The edge is then pinned to 256^-4 of a scan's step, far below a difference step.
_ZOOM, _ZOOM_ROUNDS = 256, 4
# The table ends where the mass of a shell has fallen by this many e-folds.
_DEPTH = 40.0
# A compiled PyTensor function is not safe to call from two threads.
_LOCK = threading.Lock()


class Custom(UserKernel):
    """A kernel with your own radial profile, estimable like any other.

    Parameters
    ----------
    profile : callable
        ``profile(h, **parameters)``, written with elementwise PyTensor operations. It must be
        finite and positive at 0, never increase, and be integrable. Its height is irrelevant,
        and a finite support is detected.
    dim : {1, 2, 3}, default 2
    **parameters : float, tensor or Free
        Positive scalars, which become attributes. The search for an estimate tries a few
        scales by itself; ``Free(start)`` helps if the profile is delicate.

    Examples
    --------
    >>> kernel = Custom(lambda h, scale: 1 / (1 + (h / scale) ** 2) ** 3, scale=0.1)
    """

    profile: Profile
    _options, _domain = ("profile", "dim"), POSITIVE

    def __init__(self, profile: Profile, dim: int = 2, **parameters: Value) -> None:
        if not callable(profile):
            raise TypeError(f"profile must be a function of distance, got {profile!r}.")
        self._set(parameters, profile=profile, dim=dim)
        if not self._estimated():
            self._check_profile()

    @staticmethod
    def general(
        function: Callable[..., Array], reach: float, dim: int = 2, **parameters: Value
    ) -> Kernel:
        """A kernel k(s, s*) of any shape, for ``stdf``, ``simulate`` and `SimulatorLikelihood`.

        Parameters
        ----------
        function : callable
            ``function(s, points, **parameters)`` takes one site, shape (dim,), and points, shape
            (m, dim), as NumPy arrays, and returns m non-negative values. Each site's kernel is
            normalised.
        reach : float
            The kernel is negligible farther than this from its site.
        dim : {1, 2, 3}, default 2
        **parameters : float or tensor
            Real scalars, which become attributes. The function always gets them as numbers.

        Returns
        -------
        kernel
        """
        return GeneralKernel(function, reach, dim, **parameters)

    def _entries(self) -> tuple[Value, dict[str, Value]]:
        (table, tangents), header = self._tabulated(), np.zeros(slots.TABLE + len(_SHARES))
        header[[slots.KIND, slots.DIM]] = slots.TABULATED, self.dim
        return table + header, tangents

    def _tabulated(self) -> tuple[Value, dict[str, Value]]:
        values = [getattr(self, name) for name in self._names]
        if not is_symbolic(*values):
            with _LOCK:
                return _tabulator(self.profile, self.dim, self._names)(*values), {}
        moving = [name for name in self._names if is_symbolic(getattr(self, name))]
        # One row for the value, then a step up and a step down in each parameter that moves.
        signs = np.kron(np.eye(len(moving)), [[1], [-1]])
        factors = 1 + RELATIVE_STEP * np.vstack([np.zeros(len(moving)), signs])
        columns = {name: disconnected_grad(as_float(getattr(self, name))) for name in self._names}
        stepped = {name: columns[name] * factors[:, [j]] for j, name in enumerate(moving)}
        rows = _table(self.profile, self.dim, columns | stepped, len(factors))
        tangents = {
            name: (rows[2 * j + 1] - rows[2 * j + 2]) / (2 * RELATIVE_STEP * columns[name])
            for j, name in enumerate(moving)
        }
        return rows[0], tangents

    def _check_profile(self) -> None:
        table = self._tabulated()[0]
        if not np.isfinite(table).all():
            raise ValueError(
                "The profile must be finite and positive at 0, and fall fast enough to be "
                f"integrable in {self.dim} dimension(s)."
            )
        if (np.diff(table[slots.TABLE :]) > 1e-9).any():
            raise ValueError(
                "The profile must never increase; for other shapes use Custom.general."
            )

    def _log_levels(self) -> tuple[Array, Array]:
        """The radii and values of the table, with any estimated parameter set to 1."""
        numeric = self._with({parameter.path: 1.0 for parameter in self._estimated()})
        table = numeric._tabulated()[0]
        scale, radius = table[slots.SCALE], table[slots.RADIUS]
        return scale * np.sinh(_SHARES * np.arcsinh(radius / scale)), table[slots.TABLE :]

    def _log_support_bound(self, distance: Value) -> Value:
        if not self._limits_support():
            return np.inf + 0 * np.asarray(0.0 if is_symbolic(distance) else distance)
        if is_symbolic(distance) or self._estimated():
            raise ValueError("The support bound of this custom kernel works with numbers only.")
        radii = self._log_levels()[0]
        inner = radii[radii < radii[-1] / 4]
        with np.errstate(divide="ignore"):
            far = np.log(self(inner + np.asarray(distance, dtype=float)[..., None]))
        return (np.log(self(inner)) - far).max(axis=-1)

    def _limits_support(self) -> bool:
        """True if the profile fades out, and no faster than exponentially."""
        radii, levels = self._log_levels()
        slopes = -np.diff(np.interp(radii[-1] * np.array([0.3, 0.6, 0.9]), radii, levels))
        return bool(levels[-1] < -12 and slopes[1] <= 1.005 * slopes[0])

    def _is_singular(self) -> bool:
        """True if the ratio of two copies is constant on a set of positive size."""
        radii, levels = self._log_levels()
        at = radii[-1] * np.linspace(0, 0.99, 100)
        slopes = np.diff(np.interp(at, radii, levels))
        straight = np.abs(np.diff(slopes)) < 1e-6 * np.abs(slopes[1:])
        return bool((slopes == 0).sum() > 5 or (self.dim == 1 and straight.sum() > 5))


@lru_cache(maxsize=32)
def _tabulator(profile: Profile, dim: int, names: tuple[str, ...]) -> Callable[..., Array]:
    inputs = {name: pt.dscalar(name) for name in names}
    table = _table(profile, dim, inputs, 1)[0]
    function = pytensor.function(
        [*inputs.values()], table, mode=INTERPRETED, on_unused_input="ignore"
    )

    def tabulate(*values: float) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(function(*values))

    return tabulate


def _table(profile: Profile, dim: int, parameters: dict[str, Value], rows: int) -> Value:
    """Rows of the kernel's vector: the table's scale and radius, and its values."""
    top = profile(as_float(np.zeros((rows, 1))), **parameters)

    def level(h: Value) -> Value:
        ratio = pt.cast(profile(h, **parameters), "float64") / top
        # Beyond a finite support a formula may give zero, a negative value or NaN.
        return pt.log(pt.switch(ratio > 1e-300, ratio, 1e-300))

    def leading(holds: Value) -> Value:
        """How many entries of each row hold before the first that does not."""
        return pt.sum(pt.eq(pt.cumsum(1 - holds, axis=1), 0), axis=1, keepdims=True)

    scanned, step = level(as_float(np.tile(_SCAN, (rows, 1)))), _SCAN[1] / _SCAN[0]
    scale = _SCAN[0] * step ** pt.cast(leading(scanned > -1)[:1] - 1, "float64")

    def matters(h: Value, levels: Value) -> Value:
        return levels + dim * pt.log(pt.maximum(h / scale, 1.0)) > -_DEPTH

    count = leading(matters(_SCAN[None], scanned))
    radius = _SCAN[0] * step ** pt.cast(count - 1, "float64")
    width = radius * (step - 1)
    for _ in range(_ZOOM_ROUNDS):
        width = width / _ZOOM
        h = radius + width * np.arange(1, _ZOOM, dtype=float)
        radius = radius + width * leading(matters(h, level(h)))
    # A power-law tail may never get that deep, and is usable if what is left is negligible.
    remainder = scanned[:, -1:] + dim * pt.log(_SCAN[-1] / scale)
    radius = pt.switch((remainder < -15) & (count > 0), radius, np.nan)
    radii = pt.minimum(scale * pt.sinh(_SHARES * pt.arcsinh(radius / scale)), radius)
    unit = np.eye(slots.TABLE)
    header = scale * unit[slots.SCALE] + radius * unit[slots.RADIUS]
    table = pt.concatenate([header, level(radii)], axis=1)
    return pt.specify_shape(table, (rows, slots.TABLE + len(_SHARES)))
