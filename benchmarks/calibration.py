"""Errors and coverage of the summaries and the simulator, on the designs of `designs.py`."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from designs import data_set, design, priors
from study import add_worker_options, chosen_executor, make_process, run_cases

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler

LEVELS = np.array([0.05, 0.5, 0.95])
DESIGNS = ("small", "large", "stations", "serial")
CELLS = [(kind, name) for name in DESIGNS for kind in ("cauchy", "mixture")]
CELLS.append(("max_stable", "small"))


def normal_quantiles(coordinates, point, covariance, rng):
    draws = rng.multivariate_normal(point, covariance, 4000)
    values = coordinates.backward(np.clip(draws, coordinates.lower, coordinates.upper).T)
    return np.quantile(values, LEVELS, axis=1)


def one_data_set(objective, kind, name, index):
    """By parameter: the posterior's quantiles, those without adjustment, and a point estimate."""
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    scores, plan, rng = data_set(kind, name, index)
    sampler = PosteriorSampler(make_process(kind, plan.truth.get), priors(kind, plan.truth))
    options = {"chains": 1} if objective == "simulator" else {"block_size": plan.block_size}
    start = time.process_time()
    draws, extra = getattr(sampler, objective)(scores, plan.max_distance, rng, **options)
    seconds, paths = time.process_time() - start, [p.path for p in sampler.parameters]
    plain, estimate = np.full((3, len(paths)), np.nan), np.full(len(paths), np.nan)
    if objective == "summary":
        estimator, law, prior = extra
        plain = normal_quantiles(estimator.coordinates, *estimator.search(law, prior), rng)
        fit = cc.fit_least_squares(sampler.process, scores, plan.max_distance)
        estimate = fit.summary()["estimate"][paths]
    rows = np.vstack([draws.quantiles(LEVELS), plain, estimate]).T.tolist()
    return {**dict(zip(paths, rows, strict=True)), "notes": draws.notes, "seconds": seconds}


def report(table):
    rows = {}
    for key, group in table[table["failure"].isna()].groupby(["objective", "kind", "name"]):
        for path, truth in design(key[2]).truth.items():
            if path in group and group[path].notna().all():
                low, median, high, plain_low, _, plain_high, point = np.array([*group[path]]).T
                rows[*key, path] = {
                    "sets": len(group),
                    "coverage": 100 * np.mean((low <= truth) & (truth <= high)),
                    "unadjusted": 100 * np.mean((plain_low <= truth) & (truth <= plain_high)),
                    "width": np.mean(high - low),
                    "its width": np.mean(plain_high - plain_low),
                    "bias": np.mean(median - truth),
                    "RMSE": np.sqrt(np.mean((median - truth) ** 2)),
                    "point RMSE": np.sqrt(np.mean((point - truth) ** 2)),
                    "warned": group["notes"].map(bool).sum(),
                    "seconds": group["seconds"].mean(),
                }
                if key[0] == "simulator":
                    rows[*key, path]["unadjusted"] = np.nan
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))
    print(f"failed: {table['failure'].notna().sum()}", *table["failure"].dropna().unique()[:3])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objective", choices=["summary", "simulator"])
    parser.add_argument("--data-sets", type=int, help="default: 100, or 30 for the simulator")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    add_worker_options(parser)
    options = parser.parse_args()
    simulator = options.objective == "simulator"
    cases = [
        {"objective": options.objective, "kind": kind, "name": name, "index": index}
        for index in range(options.data_sets or (30 if simulator else 100))
        for kind, name in (CELLS[:1] if simulator else CELLS)
        if name in options.designs
    ]
    with chosen_executor(options) as executor:
        report(run_cases(f"calibration_{options.objective}", one_data_set, cases, executor))
