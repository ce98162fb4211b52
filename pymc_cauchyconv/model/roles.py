"""How each kind of parameter is transformed, where it is searched, and what its limits mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.ops.native import Value, is_symbolic


def log(value: Value) -> Value:
    """The logarithm of a number or a tensor."""
    return pt.log(value) if is_symbolic(value) else np.log(value)


class Role(NamedTuple):
    """A parameter's transform, its inverse, the search range, and what each end means.

    The range of a length or a rate is relative to the typical distance between paired sites.
    """

    forward: Callable[[Value], Value]
    backward: Callable[[Value], Value]
    low: float
    high: float
    at_low: str = ""
    at_high: str = ""
    # Above this the data can hardly tell the parameter from its upper limit.
    large: float = np.inf


_NO_DEPENDENCE = "the data show no such dependence at these distances"
_NO_DECAY = "that dependence does not decay over these distances"
ROLES = {
    "length": Role(log, np.exp, 1e-3, 1e4, _NO_DEPENDENCE, _NO_DECAY),
    "range": Role(log, np.exp, 1e-2, 1e6, _NO_DEPENDENCE, _NO_DECAY),
    "order": Role(log, np.exp, 0.05, 30.0, "", "the correlation is in effect a Gaussian curve"),
    "degrees": Role(
        lambda nu: 1 / (1 + nu),
        lambda c: 1 / c - 1,
        0.5,
        1e3,
        "",
        "GaussianCopula is the simpler model",
    ),
    "ratio": Role(log, np.exp, 0.02, 50.0),
    "angle": Role(lambda x: x, lambda c: c, -np.pi, 2 * np.pi),
    "custom": Role(log, np.exp, 1e-12, 1e12),
    "rate": Role(log, np.exp, 1e-6, 1e2, _NO_DECAY, _NO_DEPENDENCE),
    "eta": Role(
        lambda eta: 1 / (1 + eta),
        lambda c: 1 / c - 1,
        0.01,
        1e4,
        "the kernel is in effect kernels.Indicator",
        "r and eta grow together along a ridge towards an exponential kernel, and only their "
        "ratio is determined; kernels.Exponential is the simpler model",
        3.5,
    ),
    "exponent": Role(log, np.exp, 0.25, 20.0),
    "smoothness": Role(log, np.exp, 0.1, 2.0),
    "fraction": Role(lambda x: x, lambda c: c, 0.0, 0.999, "the data need no such nugget"),
    # A max-stable density can be next to nothing without its nugget, so the log density's
    # derivative is unbounded at zero. The search stops just short of that.
    "extreme_nugget": Role(
        lambda x: log(x + 0.01), lambda c: np.exp(c) - 0.01, 1e-3, 0.999, "the data need no nugget"
    ),
    "beta": Role(
        lambda beta: (beta / (1 + beta)) ** 2,
        lambda c: np.sqrt(c) / (1 - np.sqrt(c)),
        0.0,
        1e3,
        "the Gaussian part vanishes and its correlation is not determined; CauchyProcess is the "
        "simpler model",
        "the data look Gaussian, and the kernel is not determined",
        20.0,
    ),
}
