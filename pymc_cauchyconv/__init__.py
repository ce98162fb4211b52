"""Cauchy convolution processes for spatial tail dependence, in PyMC."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from pymc_cauchyconv import _cache, _compiling, _moved  # noqa: F401

if TYPE_CHECKING:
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

# Each name is imported from its module when it is first used. The others are those of `_moved`.
_HOMES = {
    "_warnings": "CauchyConvWarning",
    "data.filters": "remove_autocorrelation remove_season remove_trend",
    "data.maxima": "block_maxima",
    "data.reading.read": "read_stations",
    "data.scores": "UniformScores to_uniform",
    "data.sites": "Sites",
    "data.stations": "StationData",
    "distributions.cauchy_normal": "CauchyNormal",
    "distributions.pairwise": "PairwiseLikelihood",
    "distributions.simulator": "SimulatorLikelihood",
    "distributions.summary": "SummaryLikelihood",
    "estimation.fit": "Fit load_fit",
    "estimation.least_squares.fitting": "fit_least_squares",
    "estimation.pairwise.fitting": "fit_pairwise",
    "model.anisotropy": "Anisotropy",
    "model.families.brown_resnick": "BrownResnickProcess",
    "model.families.convolution": "CauchyProcess MixtureProcess",
    "model.families.elliptical": "GaussianCopula StudentTCopula",
    "model.families.extremal_t": "ExtremalTProcess",
    "model.families.max_stable": "MaxStableProcess",
    "model.families.tempered": "TemperedProcess",
    "model.parameters": "Free",
    "results.calibration": "Calibration check_calibration",
    "results.comparison": "compare_estimates",
    "results.emulator_check": "check_emulator",
    "results.lasting.backtest": "backtest",
    "results.lasting.series": "simulate_series",
    "results.lasting.spells": "spell_exceedance",
    "results.model_choice": "compare_models",
    "results.posterior": "posterior_processes",
    "results.risk.aggregate": "simulate_extremes",
    "results.risk.exceedance": "joint_exceedance",
    "results.risk.prediction": "predict",
    "results.risk.return_levels": "return_levels",
}


def __getattr__(name: str) -> Any:
    if name not in __all__ and name not in (module.name for module in iter_modules(__path__)):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names.split()), None)
    module = import_module(f".{home or name}", __name__)
    return globals().setdefault(name, getattr(module, name) if home else module)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
