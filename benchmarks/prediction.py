"""Coverage and CRPS of conditional draws against Gaussian kriging, on normal scores.

"grid" predicts the centre of simulated 7 x 7 grids. "stations" leaves each station out in turn, of
the bundled temperatures and of any further folders. "large" leaves out 100 stations of simulated
networks, and sets conditioning on neighbours beside conditioning on all.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path
from unittest.mock import patch

import networks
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
from pymc_cauchyconv.model.tempered import patches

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


def grid_case(folder, kind, days, index):
    tables, correlation = simulated_days(kind)
    given, rng = np.delete(np.arange(49), CENTRE), seed_of("prediction", kind, days, index)
    process = make_process(kind, TRUTH.get)
    return predicted(process, SITES, tables[days][index], CENTRE, given, correlation, rng)


@cache
def station_model(folder, kind):
    data = networks.read(folder)
    scores, cut_off = networks.residual_scores(data), networks.cut_off(data, 0.25)
    free = cc.Free()
    correlation = cc.correlations.PoweredExponential(free, free, free)
    models = {
        "tempered": cc.TemperedProcess(cc.kernels.Gaussian(free), correlation, free, free),
        "mixture": cc.MixtureProcess(cc.kernels.Gaussian(free), correlation, free, nugget=free),
        "Student-t": cc.StudentTCopula(correlation, free),
        "Gaussian": cc.GaussianCopula(correlation),
    }
    with warnings.catch_warnings(action="ignore"):
        fit = cc.fit_pairwise(models[kind], scores, cut_off, standard_errors=False)
    return scores, fit.process


def station_case(folder, kind, days, index):
    scores, process = station_model(folder, kind)
    u, distances = scores.values.to_numpy(), scores.sites.distances()
    target, turn = index % u.shape[1], index // u.shape[1]
    given = np.array([k for k in np.argsort(distances[target]) if k != target][:NEAREST])
    usable = np.isfinite(u[:, [target, given[0]]]).all(axis=1)
    if days == "extreme":
        usable &= np.minimum(u, 1 - u)[:, given[0]] < EXTREME
    rows = np.random.default_rng(seed_of("stations", days, target)).permutation(
        np.flatnonzero(usable)
    )
    if turn >= len(rows):
        return {}
    apart = np.where(np.eye(len(distances)), 0.0, np.maximum(distances, 1e-9))
    correlation = station_model(folder, "Gaussian")[1].correlation(apart)
    given = given[np.isfinite(u[rows[turn], given])]
    return predicted(process, scores.sites, u[rows[turn]], target, given, correlation, index)


def large_case(folder, kind, days, index):
    """``days`` is the number of stations. Kriging is given the process's rank correlations."""
    correlation = cc.correlations.PoweredExponential(3e-4, tau=0.2)
    process = cc.TemperedProcess(cc.kernels.Gaussian(360), correlation, 0.5, -0.2)
    rng, d = np.random.default_rng(seed_of("large", days, index)), int(days)
    sites = cc.Sites(rng.random((d + 100, 2)) * (4000, 2000))
    u = process.margin_cdf(process.simulate(sites, 1, rng))[0]
    limit = patch.object(patches, "_MOST_EXACT", d if kind == "all" else patches._MOST_EXACT)
    with limit, warnings.catch_warnings(record=True, action="always") as caught:
        given, new = sites[np.arange(d)], sites[np.arange(d, d + 100)]
        draws = process.simulate_conditional(given, u[:d], new, 39, rng, chains=2)
    lags = np.linspace(1, 4500, 100)
    table = np.interp(sites.distances(), lags, 2 * np.sin(np.pi / 6 * process.spearman(lags)))
    np.fill_diagonal(table, 1)
    weights = np.linalg.solve(table[:d, :d], table[:d, d:])
    laws = np.transpose(
        [ndtri(u[:d]) @ weights, np.sqrt(1 - (weights * table[:d, d:]).sum(axis=0))]
    )
    found = pd.DataFrame(map(scored, u[d:], draws.T, laws)).mean()
    return found.to_dict() | {"warned": float(bool(caught))}


STUDIES = {
    "large": (large_case, ["neighbours", "all"], {"300": 20, "2000": 6}),
    "grid": (grid_case, ["cauchy", "mixture"], {"all": 400, "extreme": 400}),
    "stations": (station_case, ["tempered", "mixture", "Student-t"], {"all": 1200, "extreme": 800}),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("folders", nargs="*")
    parser.add_argument("--kinds", nargs="+", help="only these models")
    parser.add_argument("--cases", type=int, help="at most this many of each kind")
    add_worker_options(parser)
    options = parser.parse_args()
    function, kinds, counts = STUDIES[options.study]
    cases = [
        {"folder": folder, "kind": kind, "days": days, "index": index}
        for folder in (["bundled", *options.folders] if options.study == "stations" else ["none"])
        for kind in options.kinds or kinds
        for days, count in counts.items()
        for index in range(min(count, options.cases or count))
        if (kind, days) != ("all", "2000")
    ]
    with chosen_executor(options) as executor:
        table = run_cases(f"prediction_{options.study}", function, cases, executor)
    table["folder"] = table["folder"].map(lambda folder: Path(folder).name)
    table["gain"] = table["kriging CRPS"] - table["CRPS"]
    groups = table.drop(columns=["index", "failure"]).groupby(["folder", "kind", "days"])
    summary = groups.mean().assign(gain_se=groups["gain"].sem(), cases=groups["CRPS"].count())
    summary["ratio"] = summary["CRPS"] / summary["kriging CRPS"]
    print(pd.DataFrame(summary).round(4).to_string())
    print(f"failed: {table['failure'].notna().sum()}")
