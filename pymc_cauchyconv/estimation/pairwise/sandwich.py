"""The sandwich H^-1 J H^-1 of a composite likelihood, and the adjustments built from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from pymc_cauchyconv.estimation.pairwise.maximise import FLAT_CURVATURE
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

ADJUSTMENTS = ("sandwich", "magnitude", "none")
# The least curvature believed in any direction, as a share of what the model predicts.
_CURVATURE_FLOOR = 0.01
# The share of the adjusted curvature, in the direction where it is least, that the likelihood
# itself supplies. More would let distant parts of the surface, where the sandwich does not
# apply, shape the posterior.
_LIKELIHOOD_SHARE = 0.25


class Adjustment(NamedTuple):
    """power * loglik + slope' x - x' curvature x / 2, with x the offset from the maximum."""

    power: float
    slope: Array
    curvature: Array


class GradientBias(NamedTuple):
    """The mean gradient when the truth is at the maximum, and its derivative in the truth.

    ``noise`` is the variance of its Monte Carlo error, as a share of the gradient's own variance.
    """

    value: Array
    derivative: Array
    noise: float


def quadratic(offsets: Value, matrix: Array) -> Value:
    """x' matrix x / 2 for a point or for each row, as numbers or as a tensor."""
    return ((offsets @ matrix) * offsets).sum(axis=-1) / 2


def sum_variance(contributions: Array, block_size: int) -> Array:
    """The variance of a sum of rows, from all overlapping blocks of ``block_size`` rows."""
    n = len(contributions)
    centred = contributions - contributions.mean(axis=0)
    running = np.cumsum(np.pad(centred, ((block_size, block_size - 1), (0, 0))), axis=0)
    blocks = running[block_size:] - running[:-block_size]
    variance: Array = blocks.T @ blocks / block_size * n / (n - block_size)
    return variance


@dataclass(frozen=True)
class Sandwich:
    """H, J and the gradient at the maximum, in working coordinates.

    The gradient is not zero when the maximum lies on a bound.
    """

    sensitivity: Array
    variability: Array
    gradient: Array

    @classmethod
    def from_estimates(
        cls, hessian: Array, information: Array, variance: Array, gradient: Array
    ) -> "Sandwich":
        """Make both matrices positive definite, which on a bound or a ridge they need not be."""
        flat = FLAT_CURVATURE * np.eye(len(hessian))
        ratios, directions = eigh(hessian + flat, information)
        back = information @ directions
        sensitivity = back * np.maximum(np.abs(ratios), _CURVATURE_FLOOR) @ back.T
        # A parameter without effect gets the typical inflation, so that it distorts nothing.
        inflation = max(np.trace(variance) / np.trace(information), 1.0)
        return cls(sensitivity, variance + inflation * flat, gradient)

    @property
    def covariance(self) -> Array:
        """The covariance of the estimate."""
        inverse = np.linalg.inv(self.sensitivity)
        covariance: Array = inverse @ self.variability @ inverse
        return covariance

    @property
    def inflations(self) -> Array:
        """The eigenvalues of H^-1 J: how many times over each direction's evidence is counted."""
        values: Array = eigh(self.variability, self.sensitivity, eigvals_only=True)
        return values

    def adjustment(self, kind: str, bias: GradientBias | None = None) -> Adjustment:
        """The change to the log-likelihood that `ADJUSTMENTS` names.

        The sandwich adjustment tempers the likelihood and adds a quadratic, so that the
        curvature becomes H J^-1 H. Unlike a linear map of the parameters, that never asks for
        the likelihood outside the parameter space, so it works on a boundary.
        """
        p = len(self.gradient)
        if kind != "sandwich":
            power = 1.0 if kind == "none" else 1 / self.inflations.mean()
            return Adjustment(float(power), np.zeros(p), np.zeros((p, p)))
        bias = bias or GradientBias(np.zeros(p), np.zeros((p, p)), 0.0)
        response = self.sensitivity + bias.derivative
        weighting = np.linalg.solve(self.variability * (1 + bias.noise), response).T
        precision = weighting @ response
        power = _LIKELIHOOD_SHARE * eigh(precision, self.sensitivity, eigvals_only=True)[0]
        slope = weighting @ (self.gradient - bias.value) - power * self.gradient
        curvature = precision - power * self.sensitivity
        return Adjustment(float(power), slope, (curvature + curvature.T) / 2)
