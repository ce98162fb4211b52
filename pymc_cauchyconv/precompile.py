"""Compile everything beforehand, for a container or a cluster.

    python -m pymc_cauchyconv.precompile

It puts every process through every kind of job, on a few simulated stations.
"""

import logging
import pkgutil
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from inspect import signature
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

import pymc_cauchyconv as cc
from pymc_cauchyconv import numerics
from pymc_cauchyconv._threads import thread_count
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.likelihood.spline import value_and_gradient
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.routines import MOST_INPUTS, RoutineName

_QUIET: dict[str, Any] = {"rng": 0, "progressbar": False}
_SITES, _ROWS = np.random.default_rng(0).random((6, 2)), 400
_CORRELATION = cc.correlations.PoweredExponential(1.0)
_KERNEL = cc.kernels.Power(0.6, 2.0)  # type: ignore[call-arg]
# By the module of their routines: a process, and a parameter to estimate.
_PROCESSES: dict[str, tuple[Process, str]] = {
    "convolution": (cc.MixtureProcess(_KERNEL, _CORRELATION, 1.0, 0.1), "beta"),
    "tempered": (cc.TemperedProcess(_KERNEL, _CORRELATION, 1.0, 0.0), "tempering"),
    "max_stable": (cc.MaxStableProcess(_KERNEL, 0.1), "kernel.r"),
    "elliptical": (cc.StudentTCopula(_CORRELATION, 5.0), "nu"),
    "brown_resnick": (cc.BrownResnickProcess(0.5, 1.0), "scale"),
    "extremal_t": (cc.ExtremalTProcess(_CORRELATION, 3.0), "nu"),
}
_DAILY = "convolution", "tempered", "elliptical"


def _data(process: Process) -> "cc.StationData":
    u = process.margin_cdf(process.simulate(_SITES, _ROWS, 0))
    # Sums over two days have a memory.
    table = pd.DataFrame(u + np.roll(u, 1, axis=0), pd.date_range("2000", periods=_ROWS))
    return cc.StationData(table, _SITES)


def _after_the_density(family: str) -> None:
    """What a first posterior compiles after its pair density, in the order that it needs them."""
    process, parameter = _PROCESSES[family]
    gaussian = cc.GaussianCopula(cc.correlations.PoweredExponential(cc.Free()))
    cc.fit_pairwise(gaussian, cc.to_uniform(_data(cc.GaussianCopula(_CORRELATION))), **_QUIET)
    process.tail_dependence(0.5)
    scores = cc.to_uniform(_data(process))
    if family in _DAILY:
        process._margin_quantile(np.full(1, 0.5))
    RoutineName.of(value_and_gradient).external()
    cc.fit_least_squares(process._with({parameter: cc.Free()}), scores, **_QUIET)


def _everything(family: str) -> str:
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    _after_the_density(family)
    (process, parameter), few = _PROCESSES[family], {"n_parameters": 1, **_QUIET}
    data = cc.remove_autocorrelation(_data(process), order=1)
    scores = cc.to_uniform(data, margins="gpd_tail")
    for censor in (None, 0.8):
        cc.fit_pairwise(process._with({parameter: cc.Free()}), scores, censor=censor, **_QUIET)
    process.spearman(0.5), process.chi(0.9, 0.5), process.stdf(np.ones(len(_SITES)), _SITES)
    cc.joint_exceedance(process, scores, thresholds=1.5, at_least=2, scale="original", n=100, **few)
    cc.simulate_series(process, scores, persistence=family in _DAILY, **_QUIET)
    if family in _DAILY:
        day = scores.values.index[-1]
        cc.predict(process, scores, day, grid=3, scale="original", censor=0.5, n=8, **few)
        cc.spell_exceedance(process, scores, 1.8, at_least=4, days=3, years=20, **few)
        process.simulate(np.indices((65, 65)).reshape(2, -1).T / 64, 1, 0)
        # Without an autoregression, spells are screened first.
        unfiltered = cc.to_uniform(_data(process), margins="gpd_tail")
        cc.spell_exceedance(process, unfiltered, 1.8, at_least=4, days=3, years=20, **few)
    if family == "convolution":
        cauchy = cc.CauchyProcess(_KERNEL, cc.Free())
        cc.fit_least_squares(cauchy, scores, **_QUIET)
        free = process._with({parameter: cc.Free()})
        cc.fit_least_squares(free, scores, method="lee_joe_krupskii", **_QUIET)
    return type(process).__name__


def _routines() -> Iterator[RoutineName]:
    """Every compiled function that has the form of a routine."""
    for module in pkgutil.walk_packages(numerics.__path__, f"{numerics.__name__}."):
        for name, member in vars(import_module(module.name)).items():
            if not hasattr(member, "py_func") or member.__module__ != module.name:
                continue
            kinds = [x.annotation for x in signature(member.py_func).parameters.values()]
            is_plain = len(kinds) <= MOST_INPUTS + 1 and all(kind == Array for kind in kinds)
            if is_plain and "out" in member.py_func.__annotations__ and not name.startswith("_"):
                yield RoutineName.of(member)


def _for_graphs(routine: RoutineName) -> None:
    routine.external()


def _compiled_parts() -> Iterator[str]:
    with ProcessPoolExecutor(min(thread_count(), len(_PROCESSES)), get_context("spawn")) as pool:
        yield from pool.map(_everything, _PROCESSES)
        list(pool.map(_for_graphs, _routines()))
        yield "The code for PyMC models"


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    logging.info("Compiling every process, which takes some minutes.")
    for name in _compiled_parts():
        logging.info("%s is ready.", name)
