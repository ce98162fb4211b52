"""Series with memory beside those without, a rare spell beside counting it, and a large network.

Give a folder of daily temperatures, a threshold and a number of stations for a three-day spell.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import networks
import numpy as np
import pandas as pd
from scipy import signal
from speed import seconds
from spells import QUICK, fitted

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.lasting.windows import Window

# The Monte Carlo error that both ways must reach, and the records that stand for all in counting.
ERROR, RECORDS = 0.15, 4


def timed(function):
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def series(scores, fits):
    kernel, correlation = fits["JJA"].process.kernel, fits["JJA"].process.correlation
    models = {
        "tempered": {season: fit.process for season, fit in fits.items()},
        "Gaussian": cc.GaussianCopula(correlation),
        "Student-t": cc.StudentTCopula(correlation, 8.0),
        "mixture": cc.MixtureProcess(kernel, correlation, 3.0),
    }
    for name, model in models.items():
        run = partial(cc.simulate_series, model, scores, **QUICK)
        times = (seconds(partial(run, persistence=x), 2) for x in (True, False))
        yield f"A {name} series with memory, against one without", *times, 2


def spell(scores, fits, threshold, count):
    ask = partial(cc.spell_exceedance, fits, scores, threshold, at_least=count, days=3, **QUICK)
    ask(years=50, n_parameters=1)
    usual, whole = timed(ask)
    period = usual["return_period_years"].item()
    years = round(period / ERROR**2)
    # Weights add noise, so it gets as many more years as it needs.
    share = (usual["return_period_years_mc_error"].item() / period / ERROR) ** 2
    quick, ours = timed(partial(ask, years=round(1.2 * share * usual.years), n_parameters=1))
    print(usual.to_pandas(), quick.to_pandas(), sep="\n")
    processes = {season: fit.process for season, fit in fits.items()}
    window = Window(np.full(len(scores.sites), threshold), 1, 3, True, count)

    def counted():
        drawn = cc.simulate_series(processes, scores, n=RECORDS, **QUICK).to_numpy()
        return [window.spells(one, np.arange(len(one))) for one in drawn]

    plain = timed(counted)[1] * years / (RECORDS * len(scores.values) / 365.25)
    yield f"The spell to {ERROR:.0%}, against counting {years} years", ours, plain, 0.33
    yield "The same at the defaults, with its interval", whole, plain, 0.33


def large():
    """The seconds and the peak gigabytes of 1000 stations and 30 years, in a process of its own."""
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    rng, days = np.random.default_rng(0), pd.date_range("1991", "2020-12-31")
    sites, correlation = (
        3000 * rng.random((1000, 2)),
        cc.correlations.PoweredExponential(1e-3, tau=0.1),
    )
    noise = cc.GaussianCopula(correlation).simulate(sites, len(days), rng)
    table = pd.DataFrame(signal.lfilter([1], [1, -0.7], noise, axis=0), days)
    anomalies = cc.remove_season(cc.StationData(table, sites), scale=True)
    scores = cc.to_uniform(anomalies, "gpd_tail", shared_shape=True, by="season")
    process = cc.TemperedProcess(cc.kernels.Gaussian(400), correlation, 1.0, -0.2)
    model = dict.fromkeys(scores.split("season"), process)
    found = {"series": timed(partial(cc.simulate_series, model, scores, **QUICK))[1]}
    ask = partial(cc.spell_exceedance, model, scores, 2.3, at_least=150, days=3, **QUICK)
    found["spell"] = timed(partial(ask, years=300, n_parameters=2))[1]
    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    scores, fits = fitted(networks.read(sys.argv[1]), Path(sys.argv[1]).name)
    for rows in (series(scores, fits), spell(scores, fits, float(sys.argv[2]), int(sys.argv[3]))):
        for work, ours, plain, target in rows:
            print(
                f"{work}: {ours:.3g} / {plain:.3g} = {ours / plain:.2f}, target {target}",
                flush=True,
            )
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        print(
            "1000 stations, 30 years: {} s, {:.2f} GB, target 4".format(
                *pool.submit(large).result()
            )
        )
