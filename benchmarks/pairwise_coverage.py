"""Coverage of the pairwise posterior, of `fit_pairwise`, and of the posterior less one step.

Prints the figures of docs/objectives.md. The designs are those of `designs.py`.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from calibration import CELLS, LEVELS, normal_quantiles
from designs import data_set, design, priors
from study import add_worker_options, chosen_executor, make_process, run_cases

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.pairwise.fitting import fit_of
from pymc_cauchyconv.estimation.pairwise.sandwich import sum_variance
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler

RESULTS = ("posterior", "fit", "debiased")


def ablations(estimator, estimate, bias, rng):
    """Normal intervals from the sandwich, with every step and then with one left out."""
    objective, point, sandwich = estimate.objective, estimate.maximum.point, estimate.sandwich
    rows = objective.likelihood.by_row(objective.expansion(point).slopes)
    known = sum_variance(rows, estimator.block_size) + 1e-3 * np.eye(len(point))
    variants = {
        "every step": sandwich.corrected(bias),
        "no sandwich": replace(sandwich, variability=sandwich.sensitivity),
        "no margins in J": replace(sandwich, variability=known).corrected(bias),
        "no simulated J": sandwich.corrected(bias._replace(variance=0 * bias.variance)),
        "no bias": sandwich.corrected(bias._replace(value=0 * bias.value)),
        "no derivative": sandwich.corrected(bias._replace(derivative=0 * bias.derivative)),
    }
    for name, variant in variants.items():
        centre = point + np.linalg.solve(variant.sensitivity, variant.gradient)
        yield name, normal_quantiles(estimator.coordinates, centre, variant.covariance, rng)


def one_data_set(seeds, kind, name, index):
    """For each method, the lower ends, the estimates and the upper ends."""
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    scores, plan, rng = data_set(kind, name, index, seeds)
    sampler = PosteriorSampler(make_process(kind, plan.truth.get), priors(kind, plan.truth))
    draws, (estimator, adjusted) = sampler.pairwise(
        scores, plan.max_distance, rng, block_size=plan.block_size
    )
    estimate, bias = adjusted.estimate, adjusted.bias
    if estimate.at_mode:
        bias = estimator.bias(estimate := estimator.estimate(), rng)
    results = {
        "posterior": draws.quantiles(LEVELS),
        **dict(ablations(estimator, estimate, bias, rng)),
    }
    for label, removed in (("fit", None), ("debiased", bias)):
        fit = fit_of(estimator, estimate, removed)
        lower, upper = fit.interval().to_numpy().T
        results[label] = np.array([lower, fit.summary()["estimate"], upper])
    tables = {label: table.tolist() for label, table in results.items()}
    return {"paths": estimator.coordinates.paths, "notes": draws.notes, "tables": tables}


def report(table):
    rows = {}
    for (name, kind), group in table[table["failure"].isna()].groupby(["name", "kind"], sort=False):
        for j, path in enumerate(group["paths"].iloc[0]):
            row, truth = rows.setdefault((name, kind, path), {}), design(name).truth[path]
            row |= {"sets": len(group), "warned": group["notes"].map(bool).sum()}
            for label in group["tables"].iloc[0]:
                low, middle, high = np.array([tables[label] for tables in group["tables"]]).T[j]
                row[label] = 100 * np.mean((low <= truth) & (truth <= high))
                if label in RESULTS:
                    row[f"{label} width"] = np.median(high - low)
                    row[f"{label} RMSE"] = np.sqrt(np.mean((middle - truth) ** 2))
    frame = pd.DataFrame(rows).T
    main = [column for column in frame if column.startswith((*RESULTS, "sets", "warned"))]
    print(frame[main].to_string(float_format="{:.3g}".format))
    steps = frame.drop(columns=main).assign(posterior=frame["posterior"])
    summary = steps.agg(["mean", "min", "max"]).T.assign(below_85=(steps < 85).sum())
    print(summary.to_string(float_format="{:.1f}".format))
    print(f"failed: {table['failure'].notna().sum()}", *table["failure"].dropna().unique()[:3])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument(
        "--seeds", default="confirmation", help="any word; another gives fresh data"
    )
    add_worker_options(parser)
    options = parser.parse_args()
    cases = [
        {"seeds": options.seeds, "kind": kind, "name": name, "index": index}
        for index in range(options.data_sets)
        for kind, name in CELLS
    ]
    with chosen_executor(options) as executor:
        report(run_cases("coverage", one_data_set, cases, executor))
