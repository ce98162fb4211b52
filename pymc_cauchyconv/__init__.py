"""Cauchy convolution processes for spatial tail dependence, in PyMC."""

import sys

from pymc_cauchyconv import _cache, _moved  # noqa: F401
from pymc_cauchyconv._warnings import CauchyConvWarning
from pymc_cauchyconv.data import datasets
from pymc_cauchyconv.data.filters import remove_autocorrelation, remove_season, remove_trend
from pymc_cauchyconv.data.maxima import block_maxima
from pymc_cauchyconv.data.reading.read import read_stations
from pymc_cauchyconv.data.scores import UniformScores, to_uniform
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import StationData
from pymc_cauchyconv.distributions.cauchy_normal import CauchyNormal
from pymc_cauchyconv.distributions.pairwise import PairwiseLikelihood
from pymc_cauchyconv.distributions.simulator import SimulatorLikelihood
from pymc_cauchyconv.distributions.summary import SummaryLikelihood
from pymc_cauchyconv.estimation.fit import Fit, load_fit
from pymc_cauchyconv.estimation.least_squares.fitting import fit_least_squares
from pymc_cauchyconv.estimation.pairwise.fitting import fit_pairwise
from pymc_cauchyconv.estimation.statistics import summaries
from pymc_cauchyconv.model import correlations, kernels
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.families.brown_resnick import BrownResnickProcess
from pymc_cauchyconv.model.families.convolution import CauchyProcess, MixtureProcess
from pymc_cauchyconv.model.families.elliptical import GaussianCopula, StudentTCopula
from pymc_cauchyconv.model.families.extremal_t import ExtremalTProcess
from pymc_cauchyconv.model.families.max_stable import MaxStableProcess
from pymc_cauchyconv.model.families.tempered import TemperedProcess
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.results import plots
from pymc_cauchyconv.results.calibration import Calibration, check_calibration
from pymc_cauchyconv.results.comparison import compare_estimates
from pymc_cauchyconv.results.emulator_check import check_emulator
from pymc_cauchyconv.results.lasting.backtest import backtest
from pymc_cauchyconv.results.lasting.series import simulate_series
from pymc_cauchyconv.results.lasting.spells import spell_exceedance
from pymc_cauchyconv.results.model_choice import compare_models
from pymc_cauchyconv.results.posterior import posterior_processes
from pymc_cauchyconv.results.risk.aggregate import simulate_extremes
from pymc_cauchyconv.results.risk.exceedance import joint_exceedance
from pymc_cauchyconv.results.risk.prediction import predict
from pymc_cauchyconv.results.risk.return_levels import return_levels

__all__ = [
    "Anisotropy",
    "BrownResnickProcess",
    "Calibration",
    "CauchyConvWarning",
    "CauchyNormal",
    "CauchyProcess",
    "ExtremalTProcess",
    "Fit",
    "Free",
    "GaussianCopula",
    "MaxStableProcess",
    "MixtureProcess",
    "PairwiseLikelihood",
    "SimulatorLikelihood",
    "Sites",
    "StationData",
    "StudentTCopula",
    "SummaryLikelihood",
    "TemperedProcess",
    "UniformScores",
    "backtest",
    "block_maxima",
    "check_calibration",
    "check_emulator",
    "compare_estimates",
    "compare_models",
    "correlations",
    "datasets",
    "fit_least_squares",
    "fit_pairwise",
    "joint_exceedance",
    "kernels",
    "load_fit",
    "plots",
    "posterior_processes",
    "predict",
    "read_stations",
    "remove_autocorrelation",
    "remove_season",
    "remove_trend",
    "return_levels",
    "simulate_extremes",
    "simulate_series",
    "spell_exceedance",
    "summaries",
    "to_uniform",
]

# Lets `from pymc_cauchyconv.kernels import Power` work, wherever the module really lives.
for _module in (correlations, datasets, kernels, plots, summaries):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
_moved.keep_old_paths()
