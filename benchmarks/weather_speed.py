"""The tempered process beside the mixture, censoring beside none, and long series beside short."""

import argparse
import logging
import tracemalloc
import warnings
from functools import partial

import networks
import numpy as np
import pandas as pd
import pymc as pm
from designs import tempered_prior
from real_data import build
from speed import seconds

import pymc_cauchyconv as cc

MODELS, QUICK = networks.free_models(), {"progressbar": False}
SCORES = networks.residual_scores(networks.read("bundled"))
TRUTH = cc.TemperedProcess(
    cc.kernels.Gaussian(400), cc.correlations.PoweredExponential(3e-4, tau=0.2), 0.7, -0.2
)
GAUGES = np.random.default_rng(0).random((64, 2)) * 1000


def simulated(sites, n):
    return cc.to_uniform(cc.StationData(TRUTH.simulate(sites, n, 0), sites))


def gradient_seconds(scores, **options):
    with pm.Model() as model:
        cc.PairwiseLikelihood(
            "u", tempered_prior(), scores, 500, adjust="magnitude", **options, **QUICK
        )
    function, point = model.compile_dlogp(), model.initial_point()
    return seconds(lambda: [function(point) for _ in range(1000)], 5) / 1000


def tempered():
    fit = partial(cc.fit_pairwise, scores=SCORES, max_distance=500, **QUICK)
    models = MODELS["tempered"], MODELS["mixture"]
    yield "fit_pairwise, against the mixture", *(seconds(partial(fit, m), 1) for m in models), 2

    def posterior(make):
        with pm.Model():
            cc.PairwiseLikelihood("u", make(), SCORES, 500, **QUICK)
            pm.sample(random_seed=0, **QUICK)

    makers = tempered_prior, partial(build, "gaussian, nugget")
    yield (
        "The whole posterior, against the mixture",
        *(seconds(partial(posterior, m), 1) for m in makers),
        2,
    )
    predict = partial(
        cc.predict, scores=SCORES, time=SCORES.values.mean(axis=1).idxmin(), grid=50, rng=0, **QUICK
    )
    fits = [fit(model) for model in models]
    for count in (1, 10):
        times = (seconds(partial(predict, each, n_parameters=count), 1) for each in fits)
        yield f"200 draws on 50 x 50, {count} parameter draw(s), against the mixture", *times, 1
    times = (gradient_seconds(simulated(SCORES.sites, n)) for n in (3650, 365))
    yield "A gradient, 3650 days against 365", *times, 1


def censored():
    scores = simulated(GAUGES, 6420)
    for name in ("tempered", "Student-t"):
        fit = partial(cc.fit_pairwise, MODELS[name], scores, 500, **QUICK)
        yield (
            f"A censored {name} fit, against none",
            seconds(partial(fit, censor=0.9), 1),
            seconds(fit, 1),
            1.5,
        )
    times = (gradient_seconds(each, censor=0.9) for each in (scores, simulated(GAUGES, 642)))
    yield "A censored gradient, 6420 days against 642", *times, 1


def series():
    times, extra = [], []
    for days in (100_000, 10_000):
        run = partial(cc.simulate_series, TRUTH, SCORES, pd.date_range("1900", periods=days), rng=0)
        times.append(seconds(run, 1))
        tracemalloc.start()
        size = run().nbytes
        extra.append((tracemalloc.get_traced_memory()[1] - size) / 1e6)
        tracemalloc.stop()
    yield "simulate_series, 100,000 days against 10,000", *times, 10
    yield "Its working memory in MB", *extra, 1


if __name__ == "__main__":
    names = {group.__name__: group for group in (tempered, censored, series)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for name in parser.parse_args().only:
        for work, ours, baseline, target in names[name]():
            print(
                f"{work}: {ours:.3g} / {baseline:.3g} = {ours / baseline:.2f}, target {target}",
                flush=True,
            )
