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
# Chance seldom halves the data's J. A wider gap means that the model is wrong, and then the
# simulations say nothing about it.
_LARGEST_RAISE = 2.0


class Adjustment(NamedTuple):
    """power * loglik + slope' x - x' curvature x / 2, with x the offset from the maximum."""

    power: float
    slope: Array
    curvature: Array


class GradientBias(NamedTuple):
    """The mean gradient when the truth is at the maximum, and its derivative in the truth.

    ``variance`` is the gradient's among the simulated ``data_sets``.
    """

    value: Array
    derivative: Array
    variance: Array
    data_sets: int


def quadratic(offsets: Value, matrix: Array) -> Value:
    """x' matrix x / 2 for a point or for each row, as numbers or as a tensor."""
    return ((offsets @ matrix) * offsets).sum(axis=-1) / 2


def sum_variance(contributions: Array, block_size: int) -> Array:
    """The variance of a sum of rows that are dependent within ``block_size`` of each other.

    The ends of blocks cut off a share of it that falls as 1 / size, so shorter blocks tell how much
    to add back. That is the flat-top window of Politis and Romano (1995).
    """
    variance, short = _block_variance(contributions, block_size), block_size // 3
    if not short:
        return variance
    lost = (variance - _block_variance(contributions, short)) * short / (block_size - short)
    # Only the directions that gain are changed, which keeps it positive definite.
    sizes, axes = np.linalg.eigh(variance)
    root = axes * np.sqrt(np.maximum(sizes, 0.0))
    inverse = np.linalg.pinv(root, 1e-7)
    gains, directions = np.linalg.eigh(inverse @ lost @ inverse.T)
    back = root @ directions
    return variance + back * np.maximum(gains, 0.0) @ back.T


def _block_variance(contributions: Array, block_size: int) -> Array:
    """The variance of a sum of rows, from all overlapping blocks: Bartlett's window."""
    n = len(contributions)
    centred = contributions - contributions.mean(axis=0)
    running = np.cumsum(np.pad(centred, ((block_size, block_size - 1), (0, 0))), axis=0)
    blocks = running[block_size:] - running[:-block_size]
    return blocks.T @ blocks / block_size * n / (n - block_size)


def positive_variance(variance: Array, information: Array) -> Array:
    """A parameter without effect gets the typical inflation, so that it distorts nothing."""
    inflation = max(np.trace(variance) / np.trace(information), 1.0)
    return np.asarray(variance + inflation * FLAT_CURVATURE * np.eye(len(variance)))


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
        return cls(sensitivity, positive_variance(variance, information), gradient)

    @property
    def covariance(self) -> Array:
        """The covariance of the estimate."""
        inverse = np.linalg.inv(self.sensitivity)
        return inverse @ self.variability @ inverse.T

    @property
    def inflations(self) -> Array:
        """The eigenvalues of H^-1 J: how many times over each direction's evidence is counted."""
        return eigh(self.variability, self.sensitivity, eigvals_only=True)

    def corrected(self, bias: GradientBias | None) -> "Sandwich":
        """The sandwich of the gradient less its bias. Its H need not be symmetric.

        The data's J is noisy, and sees the noise of ranks to first order only, so in each direction
        it is raised to the simulations' if that is larger.
        """
        if bias is None:
            return self
        ratios, directions = eigh(bias.variance, self.variability)
        back = self.variability @ directions
        raised = back * np.clip(ratios, 1.0, _LARGEST_RAISE) @ back.T
        variability = raised * (1 + 1 / bias.data_sets)
        return Sandwich(self.sensitivity + bias.derivative, variability, self.gradient - bias.value)

    @property
    def quadratic_form(self) -> tuple[Array, Array]:
        """The slope and the curvature of the normal log-likelihood that the gradient gives."""
        weighting = np.linalg.solve(self.variability, self.sensitivity).T
        return weighting @ self.gradient, weighting @ self.sensitivity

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
        pull, precision = self.corrected(bias).quadratic_form
        power = _LIKELIHOOD_SHARE * eigh(precision, self.sensitivity, eigvals_only=True)[0]
        slope = pull - power * self.gradient
        curvature = precision - power * self.sensitivity
        return Adjustment(float(power), slope, (curvature + curvature.T) / 2)
