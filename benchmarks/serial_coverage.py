"""Coverage of `fit_pairwise` when consecutive rows are alike, with chosen blocks and with none.

Prints the figures of docs/objectives.md.
"""

import argparse
import warnings

import numpy as np
from scipy.signal import lfilter
from study import add_worker_options, chosen_executor, paper_grid, run_cases, seed_of

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.blocks import Memory

SITES, CUT_OFF = paper_grid(9), 0.4
TRUTH = {"gaussian": 1.0, "cauchy": 0.4}
CELLS = [("gaussian", n, phi) for n in (365, 2000) for phi in (0.0, 0.3, 0.7, 0.9)]
CELLS += [("gaussian", 90, 0.7), ("cauchy", 365, 0.7), ("cauchy", 2000, 0.7)]
METHODS = {"single rows": {"block_size": 1}, "default": {}, "debiased": {"debias": True}}


def process_of(kind, value):
    if kind == "gaussian":
        return cc.GaussianCopula(cc.correlations.PoweredExponential(value))
    return cc.CauchyProcess(cc.kernels.Power(value, 1.0))


def one_data_set(seeds, kind, n, phi, index):
    """Whether each method's interval covers."""
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    rng, truth = np.random.default_rng(seed_of(seeds, kind, n, phi, index)), TRUTH[kind]
    # Both laws are stable, so the autoregression changes a row's scale and not its copula.
    shocks = process_of(kind, truth).simulate(SITES, n + 100, rng)
    scores = cc.to_uniform(cc.StationData(lfilter([1], [1, -phi], shocks, axis=0)[100:], SITES))
    size, notes = Memory.of(scores).blocks(None)
    result, free = {"size": size, "warned": bool(notes)}, process_of(kind, cc.Free())
    # Removing the bias takes the most time, and matters in the short records with long memories.
    for name, options in list(METHODS.items())[: 3 if n < 2000 and phi > 0.5 else 2]:
        fit = cc.fit_pairwise(free, scores, CUT_OFF, rng=rng, progressbar=False, **options)
        lower, upper = fit.interval().iloc[0]
        result[name] = float(lower <= truth <= upper)
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=115)
    parser.add_argument(
        "--seeds", default="confirmation", help="any word; another gives fresh data"
    )
    add_worker_options(parser)
    options = parser.parse_args()
    cases = [
        {"seeds": options.seeds, "kind": kind, "n": n, "phi": phi, "index": index}
        for index in range(options.data_sets)
        for kind, n, phi in CELLS
    ]
    with chosen_executor(options) as executor:
        table = run_cases("serial", one_data_set, cases, executor)
    groups = table[table["failure"].isna()].groupby(["kind", "n", "phi"], sort=False)
    shares = 100 * groups[[*METHODS, "warned"]].mean()
    print(shares.assign(size=groups["size"].median()).round(1).to_string())
    print(f"failed: {table['failure'].notna().sum()}")
