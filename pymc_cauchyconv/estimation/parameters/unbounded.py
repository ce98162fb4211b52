"""Parameters on the whole real line: the logarithm of a positive one, the logit of a share."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from pymc_cauchyconv.model.component import Parameter
from pymc_cauchyconv.numerics.runtime.jit import Array


class Unbounded:
    """The map for arrays with one row per parameter and one column per point."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        domains = [parameter.declaration.domain for parameter in parameters]
        self.lower, self.upper = np.array([(d.lower, d.upper) for d in domains]).T[:, :, None]

    def forward(self, values: Array) -> Array:
        """From parameter values. Those outside their domain give NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            above = np.where(np.isfinite(self.lower), np.log(values - self.lower), values)
            return above - np.where(np.isfinite(self.upper), np.log(self.upper - values), 0.0)

    def backward(self, points: Array) -> Array:
        """To parameter values."""
        with np.errstate(over="ignore", invalid="ignore"):
            share = self.lower + (self.upper - self.lower) * expit(np.clip(points, -35, 35))
            positive = np.where(np.isfinite(self.lower), self.lower + np.exp(points), points)
        return np.where(np.isfinite(self.upper), share, positive)

    def log_jacobian(self, points: Array) -> Array:
        """The log volume of values per volume of points, up to a constant."""
        terms = np.where(np.isfinite(self.lower), points, 0.0)
        return (terms - 2 * np.logaddexp(0, points) * np.isfinite(self.upper)).sum(axis=0)
