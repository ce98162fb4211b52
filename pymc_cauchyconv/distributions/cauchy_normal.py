"""The sum of a Cauchy and a normal variable, as a PyMC distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pymc_cauchyconv._compat import draw_with_rng
from pymc_cauchyconv.ops import cauchy_normal
from pymc_cauchyconv.ops.native import Value, as_float, is_symbolic

_REQUIREMENT = "gamma > 0, beta >= 0"


class CauchyNormalRV(SymbolicRandomVariable):
    """Draws of `CauchyNormal`."""

    name = "cauchy_normal"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("CauchyNormal", "\\operatorname{CauchyNormal}")

    @classmethod
    def rv_op(
        cls, mu: Value, gamma: Value, beta: Value, *, size: Any = None, rng: Any = None
    ) -> Value:
        """Build the random variable."""
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(mu, gamma, beta, ndims_params=cls.ndims_params)
        between, heavy = draw_with_rng(pt.random.cauchy, mu, gamma, size=size, rng=rng)
        after, light = draw_with_rng(pt.random.normal, 0.0, beta, size=size, rng=between)
        inputs = [rng, size, mu, gamma, beta]
        return cls(inputs=inputs, outputs=[after, heavy + light])(*inputs)


class CauchyNormal(Continuous):
    """The law of mu + gamma W + beta Z, with W standard Cauchy and Z standard normal.

    Its density is the Voigt profile. It is the margin of `MixtureProcess`, and the paper's
    F(.; gamma, beta). The log density, log distribution function and quantile keep their
    relative accuracy in the far tails and have analytic gradients.

    Parameters
    ----------
    mu : array_like or tensor, default 0
        The centre.
    gamma : array_like or tensor, default 1
        The scale of the Cauchy part; positive.
    beta : array_like or tensor, default 1
        The standard deviation of the normal part; 0 gives the Cauchy distribution.
    """

    rv_type = CauchyNormalRV
    rv_op = CauchyNormalRV.rv_op

    @classmethod
    def dist(cls, mu: Value = 0.0, gamma: Value = 1.0, beta: Value = 1.0, **kwargs: Any) -> Value:
        """An unnamed variable, outside any model."""
        if not is_symbolic(gamma) and not np.all(np.asarray(gamma) > 0):
            raise ValueError(f"gamma must be positive, got {gamma}. For gamma = 0 use pm.Normal.")
        if not is_symbolic(beta) and not np.all(np.asarray(beta) >= 0):
            raise ValueError(f"beta must be non-negative, got {beta}.")
        return super().dist([as_float(mu), as_float(gamma), as_float(beta)], **kwargs)

    def support_point(rv: Value, size: Value, mu: Value, gamma: Value, beta: Value) -> Value:
        """The centre."""
        centre = pt.broadcast_arrays(mu, gamma, beta)[0]
        return centre if rv_size_is_none(size) else pt.full(size, centre)

    def logp(value: Value, mu: Value, gamma: Value, beta: Value) -> Value:
        """The log density."""
        result = cauchy_normal.logpdf(value - mu, gamma, beta)
        return check_parameters(result, gamma > 0, beta >= 0, msg=_REQUIREMENT)

    def logcdf(value: Value, mu: Value, gamma: Value, beta: Value) -> Value:
        """The log distribution function."""
        result = cauchy_normal.logcdf(value - mu, gamma, beta)
        return check_parameters(result, gamma > 0, beta >= 0, msg=_REQUIREMENT)

    def logccdf(value: Value, mu: Value, gamma: Value, beta: Value) -> Value:
        """The log survival function."""
        result = cauchy_normal.logcdf(mu - value, gamma, beta)
        return check_parameters(result, gamma > 0, beta >= 0, msg=_REQUIREMENT)

    def icdf(value: Value, mu: Value, gamma: Value, beta: Value) -> Value:
        """The quantile function."""
        result = check_icdf_value(mu + cauchy_normal.quantile(value, gamma, beta), value)
        return check_icdf_parameters(result, gamma > 0, beta >= 0, msg=_REQUIREMENT)
