"""Geometric anisotropy."""

import math
from dataclasses import dataclass

from pymc_cauchyconv.model import roles
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.parameters import POSITIVE, Domain, parameter
from pymc_cauchyconv.numerics.space import anisotropy
from pymc_cauchyconv.ops.native import Value, library
from pymc_cauchyconv.ops.process import pointwise


@dataclass(frozen=True, repr=False, eq=False)
class Anisotropy(Component):
    """Dependence that reaches farther in one direction of the plane.

    Circles become ellipses of the same area: every range, of the kernel and of the
    correlation, is multiplied by sqrt(ratio) along the direction ``angle`` and divided by it
    across.

    Parameters
    ----------
    ratio : float, tensor or Free
        The range along ``angle`` over the range across it.
    angle : float, tensor or Free
        In radians, anticlockwise from the x axis, or from east.
    """

    ratio: Value = parameter(POSITIVE, roles.RATIO, {anisotropy.RATIO: 1})
    angle: Value = parameter(
        Domain(-math.inf, math.inf, typical=1.0), roles.ANGLE, {anisotropy.ANGLE: 1}
    )

    def distance(self, dx: Value, dy: Value) -> Value:
        """The distance to give a process's methods, for two sites this far apart in x and y.

        Parameters
        ----------
        dx, dy : array_like or tensor

        Returns
        -------
        ndarray or tensor
        """
        xp = library(dx, dy)
        direction = xp.arctan2(dy, dx), "real"
        factor = pointwise(anisotropy.stretches, self._pack(), direction)
        return factor * xp.sqrt(xp.square(dx) + xp.square(dy))
