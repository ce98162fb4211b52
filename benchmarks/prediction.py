"""Coverage and CRPS of conditional draws against Gaussian kriging, on normal scores.

"grid" predicts the centre of simulated 7 x 7 grids. "stations" leaves each of the bundled
stations out in turn.
"""

import argparse
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from study import (
    TRUTH,
    add_worker_options,
    chosen_executor,
    make_process,
    paper_grid,
    run_cases,
    seed_of,
)

import pymc_cauchyconv as cc

SITES, CENTRE, DRAWS = paper_grid(49), 24, 100
NEIGHBOURS = [17, 23, 25, 31]
EXTREME, NEAREST = 0.01, 15


def scored(truth, draws, law):
    """The CRPS and the coverage of 90% intervals, for the draws and for a normal law."""
    z, x, n = ndtri(truth), np.sort(ndtri(draws)), len(draws)
    crps = np.abs(x - z).mean() - (2 * np.arange(n) - n + 1) @ x / (n * (n - 1))
    low, high = np.quantile(x, [0.05, 0.95], method="weibull")
    t = (z - law[0]) / law[1]
    normal = t * (2 * ndtr(t) - 1) + np.sqrt(2 / np.pi) * np.exp(-t * t / 2) - 1 / np.sqrt(np.pi)
    kriged = {"kriging CRPS": law[1] * normal, "kriging coverage": float(abs(t) < ndtri(0.95))}
    return {"CRPS": crps, "coverage": float(low <= z <= high), **kriged}


def kriging(correlation, u, target, given):
    weights = np.linalg.solve(correlation[np.ix_(given, given)], correlation[target, given])
    return weights @ ndtri(u[given]), np.sqrt(1 - weights @ correlation[target, given])


def predicted(process, sites, u, target, given, correlation, rng):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cc.CauchyConvWarning)
        draws = process.simulate_conditional(sites[given], u[given], sites[[target]], DRAWS, rng)
    scores = scored(u[target], draws[:, 0], kriging(correlation, u, target, given))
    return scores | {"warned": float(bool(caught))}


@cache
def simulated_days(kind):
    """Days by kind, and the true correlation of normal scores, which is the best for kriging."""
    process = make_process(kind, TRUTH.get)
    # A far site moves the simulation's grid, so that the sampler's is not the same.
    days = process.margin_cdf(process.simulate(np.vstack([SITES, [2.3, 1.7]]), 60_000, 0))[:, :49]
    is_extreme = (np.minimum(days, 1 - days)[:, NEIGHBOURS] < EXTREME).any(axis=1)
    return {"all": days, "extreme": days[1000:][is_extreme[1000:]]}, np.corrcoef(ndtri(days).T)


def grid_case(kind, days, index):
    tables, correlation = simulated_days(kind)
    given, rng = np.delete(np.arange(49), CENTRE), seed_of("prediction", kind, days, index)
    process = make_process(kind, TRUTH.get)
    return predicted(process, SITES, tables[days][index], CENTRE, given, correlation, rng)


@cache
def station_models():
    data = cc.datasets.load_us_temperature()
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data), order=2))
    free = cc.Free()
    correlation = cc.correlations.PoweredExponential(free, free, free)
    models = {
        "mixture": cc.MixtureProcess(cc.kernels.Gaussian(free), correlation, free, nugget=free),
        "Student-t": cc.StudentTCopula(correlation, free),
        "Gaussian": cc.GaussianCopula(correlation),
    }
    with warnings.catch_warnings(action="ignore"):
        fits = {
            k: cc.fit_pairwise(m, scores, 500, standard_errors=False) for k, m in models.items()
        }
    return scores, {name: fit.process for name, fit in fits.items()}


def station_case(kind, days, index):
    scores, models = station_models()
    u, distances = scores.values.to_numpy(), scores.sites.distances()
    target, turn = index % u.shape[1], index // u.shape[1]
    given = [k for k in np.argsort(distances[target]) if k != target][:NEAREST]
    usable = np.isfinite(u[:, [target, *given]]).all(axis=1)
    if days == "extreme":
        usable &= np.minimum(u, 1 - u)[:, given[0]] < EXTREME
    rows = np.random.default_rng(seed_of("stations", days, target)).permutation(
        np.flatnonzero(usable)
    )
    if turn >= len(rows):
        return {}
    apart = np.where(np.eye(len(distances)), 0.0, np.maximum(distances, 1e-9))
    correlation = models["Gaussian"].correlation(apart)
    return predicted(models[kind], scores.sites, u[rows[turn]], target, given, correlation, index)


STUDIES = {
    "grid": (grid_case, ["cauchy", "mixture"], {"all": 400, "extreme": 400}),
    "stations": (station_case, ["mixture", "Student-t"], {"all": 93 * 10, "extreme": 93 * 6}),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--cases", type=int, help="at most this many of each kind")
    add_worker_options(parser)
    options = parser.parse_args()
    function, kinds, counts = STUDIES[options.study]
    cases = [
        {"kind": kind, "days": days, "index": index}
        for kind in kinds
        for days, count in counts.items()
        for index in range(min(count, options.cases or count))
    ]
    with chosen_executor(options) as executor:
        table = run_cases(f"prediction_{options.study}", function, cases, executor)
    groups = table.drop(columns=["index", "failure"]).groupby(["kind", "days"])
    summary = groups.mean().assign(cases=groups["CRPS"].count())
    summary["ratio"] = summary["CRPS"] / summary["kriging CRPS"]
    print(pd.DataFrame(summary).round(3).to_string())
    print(f"failed: {table['failure'].notna().sum()}")
