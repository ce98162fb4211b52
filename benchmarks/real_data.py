"""How well `pm.sample()` does with its defaults on real networks, whole and in halves.

The bundled temperatures are always used. Give further folders that hold a values.csv and a
stations.csv, with distances in km. The priors are the README's, whatever the data.
"""

import argparse
import logging
import time
import warnings
from pathlib import Path

import arviz as az
import networks
import numpy as np
import pandas as pd
import pymc as pm
from designs import tempered_prior
from study import add_worker_options, chosen_executor, run_cases, seed_of

import pymc_cauchyconv as cc

MODELS = ("gaussian, nugget", "power", "power, nugget", "tempered")
PARTS = ("whole", "west", "east")


def load(folder, part, scale):
    """The scores, and a cut-off that keeps the closest tenth of the whole network's pairs."""
    data = networks.read(folder)
    cut_off = networks.cut_off(data, 0.1)
    if part != "whole":
        east = data.sites.coords[:, 0] > np.median(data.sites.coords[:, 0])
        data = data.drop(data.values.columns[east == (part == "west")])
    return networks.residual_scores(data, scale), cut_off


def build(model):
    if model == "tempered":
        return tempered_prior()
    if model.startswith("gaussian"):
        kernel = cc.kernels.Gaussian(pm.LogNormal("sigma", 5.5, 1))
    else:
        kernel = cc.kernels.Power(pm.LogNormal("r", 6.5, 1), pm.LogNormal("eta", 1, 1))
    correlation = cc.correlations.PoweredExponential(
        pm.LogNormal("theta", -7, 1), tau=pm.Beta("tau", 1, 5)
    )
    beta = pm.LogNormal("beta", 1, 1)
    nugget = pm.Beta("nugget", 1, 5) if model.endswith("nugget") else 0
    return cc.MixtureProcess(kernel, correlation, beta, nugget)


def one_posterior(folder, part, model, low_rank):
    logging.getLogger("pymc").setLevel(logging.ERROR)
    nuts = {"nuts": {"adaptation": "low_rank"}} if low_rank else {}
    with warnings.catch_warnings(record=True) as caught, pm.Model():
        warnings.simplefilter("always", cc.CauchyConvWarning)
        scores, cut_off = load(folder, part, not model.startswith("power"))
        start = time.process_time()
        cc.PairwiseLikelihood("u", process := build(model), scores, cut_off, progressbar=False)
        seconds = time.process_time() - start
        idata = pm.sample(
            random_seed=seed_of(Path(folder).name, part, model), progressbar=False, **nuts
        )
        error = cc.check_emulator(idata, process)["error"].item()
    summary = az.summary(idata, round_to="none")
    return {
        "R-hat": summary["r_hat"].max(),
        "ESS": summary["ess_bulk"].min(),
        "divergences": float(idata.sample_stats["diverging"].mean()),
        "spline error": error,
        "seconds": seconds,
        "posterior": summary[["mean", "sd", "ess_bulk"]].T.to_dict("list"),
        "warnings": [str(w.message) for w in caught if w.category is cc.CauchyConvWarning],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--low-rank", action="store_true", help="let nutpie learn correlations")
    add_worker_options(parser)
    options = parser.parse_args()
    cases = [
        {"folder": folder, "part": part, "model": model, "low_rank": options.low_rank}
        for folder in ("bundled", *options.folders)
        for part in options.parts
        for model in options.models
    ]
    with chosen_executor(options) as executor:
        table = run_cases("real_data", one_posterior, cases, executor)
    table["folder"] = table["folder"].map(lambda folder: Path(folder).name)
    table["warnings"] = table["warnings"].str.len()
    with pd.option_context("display.float_format", "{:.4g}".format):
        print(table.drop(columns="posterior").to_string(index=False))
