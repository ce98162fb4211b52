"""Coverage of the tempered process's pairwise posterior.

"year" and "long" are at the bundled stations. The other designs have 70% zeros and rounded amounts
at 25 gauges, and are fitted with a Pareto tail and censor=0.9. In "scattered" the pairs reach far
beyond the kernel, and "student" is that with a Student-t copula. "rain" is a coarse grid whose few,
short distances cannot tell the kernel from the correlation.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from study import add_worker_options, chosen_executor, paper_grid, run_cases, seed_of

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler

# The rows, the skew and the number of data sets.
DESIGNS = {
    "year": (365, -0.2, 200),
    "long": (1500, 0.0, 100),
    "scattered": (3000, -0.2, 200),
    "student": (2000, None, 200),
    "rain": (2000, -0.2, 200),
}
SCATTERED = 1500 * np.random.default_rng(0).random((25, 2))
# The gauges and the cut-off.
GAUGES = {
    "scattered": (SCATTERED, 1000),
    "student": (SCATTERED, 500),
    "rain": (1320 * paper_grid(25), 500),
}
CUT_OFF = 500


def truth_of(design):
    """Near the fit to the bundled temperatures."""
    if design == "student":
        return cc.StudentTCopula(cc.correlations.PoweredExponential(1e-3, tau=0.2), 6)
    correlation = cc.correlations.PoweredExponential(3e-4, tau=0.2)
    return cc.TemperedProcess(cc.kernels.Gaussian(400), correlation, 0.7, DESIGNS[design][1])


def priors(design):
    """Near those of docs/choices.md, but none is centred on the truth."""
    shared = {
        "correlation.theta": pm.LogNormal.dist(-7.5, 1.5),
        "correlation.tau": pm.Beta.dist(1, 5),
    }
    if design == "student":
        return shared | {"nu": pm.LogNormal.dist(1.5, 1)}
    return shared | {
        "kernel.sigma": pm.LogNormal.dist(5.5, 1),
        "tempering": pm.LogNormal.dist(0, 1),
        "skew": pm.Normal.dist(0.1, 0.5),
    }


def one_data_set(design, index):
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    rng, start = (
        np.random.default_rng(seed_of("tempered coverage", design, index)),
        time.process_time(),
    )
    n, truth = DESIGNS[design][0], truth_of(design)
    sampler = PosteriorSampler(truth, priors(design))
    if design in GAUGES:
        sites, cut_off = GAUGES[design]
        wet = (1 - truth.margin_cdf(truth.simulate(sites, n, rng))) / 0.3
        amounts = np.maximum(60 * (wet**-0.1 - 1), 0).round(1)
        scores = cc.to_uniform(cc.StationData(amounts, sites), "gpd_tail")
        draws = sampler.pairwise(scores, cut_off, rng, censoring=Censoring(0.9, "upper"))[0]
    else:
        sites = cc.datasets.load_us_temperature().sites
        scores = cc.to_uniform(cc.StationData(truth.simulate(sites, n, rng), sites))
        draws = sampler.pairwise(scores, CUT_OFF, rng)[0]
    rows = np.vstack([sampler.truth, draws.quantiles(np.array([0.05, 0.5, 0.95]))]).T.tolist()
    ends = {parameter.path: row for parameter, row in zip(sampler.parameters, rows, strict=True)}
    return {"ends": ends, "notes": draws.notes, "seconds": time.process_time() - start}


def report(table):
    rows = {}
    for design, group in table[table["failure"].isna()].groupby("design", sort=False):
        for path in group["ends"].iloc[0]:
            truth, low, median, high = np.array([ends[path] for ends in group["ends"]]).T
            rows[design, path] = {
                "sets": len(group),
                "coverage": 100 * np.mean((low <= truth) & (truth <= high)),
                "width": np.median(high - low),
                "bias": np.mean(median - truth),
                "RMSE": np.sqrt(np.mean((median - truth) ** 2)),
                "warned": group["notes"].map(bool).sum(),
                "seconds": group["seconds"].mean(),
            }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))
    print(f"failed: {table['failure'].notna().sum()}", *table["failure"].dropna().unique()[:3])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--data-sets", type=int, help="default: 200, or 100 long records")
    add_worker_options(parser)
    options = parser.parse_args()
    cases = [
        {"design": design, "index": index}
        for design in options.designs
        for index in range(options.data_sets or DESIGNS[design][2])
    ]
    with chosen_executor(options) as executor:
        report(run_cases("tempered_coverage", one_data_set, cases, executor))
