"""Generalised Pareto distributions, fitted to many columns of excesses at once."""

from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array

# Below the first the likelihood is irregular, and from the second on there is no mean.
SHAPES = (-0.45, 1.0)
# These halvings fix the shape to 1e-6, and Newton's method stops at this change in the scale, which
# leaves an error of about its square.
_BISECTIONS, _SETTLED = 22, 1e-7


class Pareto(NamedTuple):
    """P(excess > y) = (1 + shape y / scale)^(-1 / shape), for each column."""

    scale: Array
    shape: Array

    def survival(self, excess: Array) -> Array:
        """The chance of a larger excess."""
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(self.shape * np.maximum(excess, 0) / self.scale, -1.0))
        return np.asarray(np.exp(-logs / self.shape))

    def excess(self, survival: Array) -> Array:
        """The inverse of `survival`."""
        with np.errstate(divide="ignore"):
            return np.asarray(self.scale * np.expm1(-self.shape * np.log(survival)) / self.shape)

    def slopes(self, excess: Array) -> tuple[Array, Array]:
        """The derivatives of the log survival in the log scale and in the shape."""
        z = excess / self.scale
        damped = z / (1 + self.shape * z)
        return damped, (np.log1p(self.shape * z) / self.shape - damped) / self.shape


def fit_pareto(excess: Array, shared: bool, shape: float | None) -> Pareto:
    """Maximum likelihood for columns that are padded with zeros, by bisection in the shape."""
    counts, largest = np.count_nonzero(excess, axis=0), excess.max(axis=0)
    low, high = (np.full(len(counts), end if shape is None else shape) for end in SHAPES)
    # The scale falls as the shape rises, so that of `high` is a start from the left.
    start, ones = np.zeros(len(counts)), np.ones(len(excess))
    for _ in range(_BISECTIONS if shape is None else 1):
        middle = np.where(np.abs(low + high) < 2e-6, 1e-6, (low + high) / 2)
        # The scale solves mean(y / (scale + shape y)) = 1 / (1 + shape). From the left, Newton's
        # method on the reciprocals cannot overshoot.
        scale = np.maximum(start, largest * (np.maximum(-middle, 0) + 1e-4 / counts))
        step, stretched = scale, middle * excess
        while (step > _SETTLED * scale).any():
            shares = excess * (inverse := 1 / (scale + stretched))
            mean, slope = ones @ shares / counts, ones @ (shares * inverse) / counts
            scale = scale + (step := (mean * (1 + middle) - 1) * mean / slope)
        rise = ones @ np.log1p(stretched / scale) - counts * middle
        rising = (rise.sum() if shared else rise) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        start = np.where(rising, start, scale)
    return Pareto(scale, middle)
