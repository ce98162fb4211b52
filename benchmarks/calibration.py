"""Accuracy and interval coverage on the paper's design, with 25 sites and 200 replicates.

Each data set gets a real PyMC model. Its own log density is integrated by importance
sampling, which is much quicker than compiling a sampler for every data set.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.compile.mode import Mode
from scipy import stats
from study import CUT_OFF, TRUTH, make_process, paper_grid, run_cases, seed_of

import pymc_cauchyconv as cc

# Wide, and deliberately not centred on the truth.
PRIOR_MEDIANS = {"kernel.eta": 1.5, "kernel.r": 0.4, "correlation.theta": 2.0, "beta": 1.5}


def posterior_quantiles(kind, scores, adjust, fit, rng):
    """The 5%, 50% and 95% points of each parameter, and the effective sample size."""
    with pm.Model() as model:
        process = make_process(kind, lambda p: pm.LogNormal(p, np.log(PRIOR_MEDIANS[p]), 1))
        cc.PairwiseLikelihood("u", process, scores, CUT_OFF[25], adjust=adjust)
    logp = model.compile_logp(mode=Mode(linker="py", optimizer="fast_compile"))
    estimate = fit.summary()["estimate"]
    mean, covariance = np.log(estimate), fit.covariance / np.outer(estimate, estimate)
    covariance = covariance.to_numpy() / (10 if adjust == "none" else 1)
    for size in (300, 400, 1500):
        proposal = stats.multivariate_t(mean, covariance, df=30, seed=rng)
        draws = proposal.rvs(size)
        names = [f"{path}_log__" for path in estimate.index]
        log_weights = np.array([logp(dict(zip(names, draw, strict=True))) for draw in draws])
        log_weights -= proposal.logpdf(draws)
        weights = np.exp(log_weights - log_weights.max())
        mean = np.average(draws, axis=0, weights=weights)
        covariance = np.cov(draws.T, aweights=weights) + 0.2 * covariance
    points = np.quantile(draws, [0.05, 0.5, 0.95], axis=0, weights=weights, method="inverted_cdf")
    return dict(zip(estimate.index, np.exp(points).T.tolist(), strict=True)), (
        weights.sum() ** 2 / (weights**2).sum()
    )


def one_data_set(kind, adjust, index):
    rng, sites = np.random.default_rng(seed_of("calibration", kind, index)), paper_grid(25)
    draws = make_process(kind, TRUTH.get).simulate(sites, 200, rng)
    scores = cc.to_uniform(cc.StationData(draws, sites))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cc.CauchyConvWarning)
        fit = cc.fit_pairwise(make_process(kind, lambda _: cc.Free()), scores, CUT_OFF[25])
        quantiles, ess = posterior_quantiles(kind, scores, adjust, fit, rng)
    warned = any(issubclass(w.category, cc.CauchyConvWarning) for w in caught)
    estimates = {f"fit {path}": value for path, value in fit.summary()["estimate"].items()}
    return {**quantiles, **estimates, "ess": ess, "warned": warned}


def report(table):
    rows = {}
    for (kind, adjust), group in table[table["failure"].isna()].groupby(["kind", "adjust"]):
        for path, truth in TRUTH.items():
            if path in group and group[path].notna().all():
                low, median, high = np.array(group[path].tolist()).T
                rows[kind, adjust, path] = {
                    "data sets": len(group),
                    "RMSE of fit": np.sqrt(np.mean((group[f"fit {path}"] - truth) ** 2)),
                    "RMSE of median": np.sqrt(np.mean((median - truth) ** 2)),
                    "bias of median": np.mean(median - truth),
                    "coverage": np.mean((low <= truth) & (truth <= high)),
                    "width": np.mean(high - low),
                }
    print(pd.DataFrame(rows).T.round(4).to_string())
    print(
        f"failed: {table['failure'].notna().sum()}; warned: {table['warned'].sum()}; "
        f"smallest effective sample size: {table['ess'].min():.0f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100)
    parser.add_argument("--adjust", nargs="+", default=["sandwich"])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    cases = [
        {"kind": kind, "adjust": adjust, "index": index}
        for index in range(options.data_sets)
        for kind in ("cauchy", "mixture")
        for adjust in options.adjust
    ]
    report(run_cases("calibration", one_data_set, cases, options.workers))
