"""All three objectives on the bundled temperatures, beside the paper's least squares."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import pymc_cauchyconv as cc

CUT_OFF = 500


def cauchy_process():
    kernel = cc.kernels.Gaussian(sigma=pm.LogNormal("sigma", np.log(400), 1))
    return cc.CauchyProcess(kernel, nugget=pm.Beta("nugget", 1, 5))


def main():
    data = cc.datasets.load_us_temperature()
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data), order=2))
    samplers = {
        "pairwise": (cc.PairwiseLikelihood, lambda: pm.sample(random_seed=0)),
        "summary": (cc.SummaryLikelihood, lambda: pm.sample(random_seed=0)),
        "simulator": (
            cc.SimulatorLikelihood,
            lambda: pm.sample_smc(300, chains=2, cores=2, random_seed=0),
        ),
    }
    free = cc.CauchyProcess(cc.kernels.Gaussian(cc.Free()), nugget=cc.Free())
    fit = cc.fit_least_squares(free, scores, CUT_OFF).bootstrap(200, rng=0)
    tables, models = {}, {}
    for label, (likelihood, sample) in samplers.items():
        start = time.perf_counter()
        with pm.Model():
            process = cauchy_process()
            likelihood("observed", process, observed=scores, max_distance=CUT_OFF)
            idata = sample()
        print(f"{label}: {time.perf_counter() - start:.0f} s")
        comparison = cc.compare_estimates(idata, fit)
        tables[label] = comparison["posterior"]
        models[label] = cc.posterior_processes(idata, process, 100, rng=0)
    tables["least squares"], models["least squares"] = comparison["least_squares"], fit
    print(pd.concat(tables).to_string(float_format="{:.3g}".format))

    figure, ax = plt.subplots(figsize=(6.5, 4.2), layout="constrained")
    cc.plots.tail_dependence(scores, models, 1000, tail="both", ax=ax)
    path = Path("output", "objectives.png").resolve()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"Plot saved to {path}")


if __name__ == "__main__":
    main()
