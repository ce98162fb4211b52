"""Convolution kernels, as profiles g of distance. The kernel alone sets the tail dependence."""

from pymc_cauchyconv.model.kernels.custom import Custom
from pymc_cauchyconv.model.kernels.standard import (
    Exponential,
    Gaussian,
    Indicator,
    Power,
    PoweredExponential,
    TruncatedGaussian,
)

__all__ = [
    "Custom",
    "Exponential",
    "Gaussian",
    "Indicator",
    "Power",
    "PoweredExponential",
    "TruncatedGaussian",
]
