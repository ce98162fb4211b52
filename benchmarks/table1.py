"""The paper's Table 1, by least squares and by the pairwise likelihood.

Prints the tables of docs/table1.md. Results are kept, so the study can be stopped and resumed.
"""

import argparse
import warnings

import numpy as np
from scipy import stats
from study import (
    CUT_OFF,
    TRUTH,
    add_worker_options,
    chosen_executor,
    make_process,
    paper_grid,
    run_cases,
    seed_of,
)

import pymc_cauchyconv as cc

BOUNDS = {"kernel.eta": (0.01, 10), "kernel.r": (0.01, 1)}
MIXTURE_BOUNDS = {"correlation.theta": (0.01, 10), "beta": (0.5, 5)}
SIZES = [(d, n) for d in (9, 25, 100) for n in (100, 200, 500)]
# Per cell, in the order of SIZES: the RMSEs in the order of TRUTH, then the two deltas.
# fmt: off
PAPER = {
    "cauchy": [
        (2.49, .16, .21, .03), (1.86, .12, .16, .03), (.85, .05, .11, .02),
        (1.62, .11, .14, .02), (.69, .05, .08, .01), (.26, .02, .04, .01),
        (.30, .02, .07, .01), (.22, .02, .05, .01), (.13, .01, .03, .00),
    ],
    "mixture": [
        (1.77, .14, .76, .86, .36, .05), (1.80, .14, .73, .79, .33, .05),
        (1.52, .11, .56, .61, .21, .03),
        (1.02, .08, .67, .75, .15, .02), (.78, .06, .65, .73, .13, .02),
        (.45, .03, .51, .55, .09, .01),
        (1.00, .08, .52, .74, .11, .02), (.63, .04, .46, .64, .09, .01),
        (.52, .03, .30, .40, .08, .01),
    ],
    "max_stable": [
        (1.63, .12, .26, .04), (1.30, .09, .17, .03), (.82, .06, .12, .02),
        (.65, .05, .10, .02), (.43, .03, .08, .01), (.28, .02, .05, .01),
        (.31, .03, .06, .01), (.22, .02, .04, .01), (.13, .01, .03, .00),
    ],
}
# fmt: on
NAMES = {"kernel.eta": "η", "kernel.r": "r", "correlation.theta": "θ", "beta": "β"}


def scores_for(kind, d, n, index):
    """Student-t(4) or Frechet(4) data, with the one shape parameter estimated from all sites."""
    truth, sites = make_process(kind, TRUTH.get), paper_grid(d)
    u = truth.margin_cdf(truth.simulate(sites, n, seed_of("table1", kind, d, n, index)))
    law, margins = (
        (stats.invweibull(4), "frechet") if kind == "max_stable" else (stats.t(4), "student_t")
    )
    data = cc.StationData(law.ppf(u), sites)
    return cc.to_uniform(data, margins, pooled=True, fixed={"loc": 0, "scale": 1})


def one_fit(kind, d, n, index, estimator):
    process, bounds = make_process(kind, lambda _: cc.Free()), dict(BOUNDS)
    bounds |= MIXTURE_BOUNDS if kind == "mixture" else {}
    with warnings.catch_warnings(action="ignore", category=cc.CauchyConvWarning):
        scores = scores_for(kind, d, n, index)
        if estimator == "pairwise":
            fit = cc.fit_pairwise(process, scores, CUT_OFF[d], bounds=bounds, standard_errors=False)
        else:
            fit = cc.fit_least_squares(process, scores, CUT_OFF[d], bounds=bounds)
    x = np.linspace(0, 1, 2001)
    gap = np.abs(fit.process.kernel(x) - make_process(kind, TRUTH.get).kernel(x))
    return {
        **fit.summary()["estimate"],
        "delta_max": gap.max(),
        "delta_avg": np.trapezoid(gap, x),
        "on_bound": any("boundary, at" in note or "on a boundary" in note for note in fit.notes),
    }


def with_errors(group, paths):
    """Each RMSE and each mean delta, with its Monte Carlo standard error."""
    root = np.sqrt(len(group))
    squares = [(group[path] - TRUTH[path]) ** 2 for path in paths]
    rmses = [(s.mean() ** 0.5, s.std() / root / (2 * s.mean() ** 0.5)) for s in squares]
    return rmses + [
        (group[name].mean(), group[name].std() / root) for name in ("delta_max", "delta_avg")
    ]


def report(table):
    failed, table = table["failure"].notna().sum(), table[table["failure"].isna()]
    for kind in table["kind"].unique():
        paths = list(TRUTH)[: len(PAPER[kind][0]) - 2]
        heads = [
            "d",
            "n",
            "Estimator",
            *(NAMES[path] for path in paths),
            "Δmax",
            "Δavg",
            "On a bound",
        ]
        print(f"\n### {kind}\n\n| {' | '.join(heads)} |\n|{' --- |' * len(heads)}")
        for (d, n), paper in zip(SIZES, PAPER[kind], strict=True):
            print(f"| {d} | {n} | paper | {' | '.join(f'{value:.2f}' for value in paper)} | |")
            cell = table[(table["kind"] == kind) & (table["d"] == d) & (table["n"] == n)]
            for estimator, group in cell.groupby("estimator"):
                limit = 1.5 if estimator == "least squares" else 1.0 if d == 9 else 0.5
                entries = []
                for k, (value, error) in enumerate(with_errors(group, paths)):
                    text = (
                        f"{value:.3f} ({error:.3f})"
                        if value > 0.03
                        else f"{value:.4f} ({error:.4f})"
                    )
                    entries.append(
                        f"**{text}**" if k < len(paths) and value > limit * paper[k] else text
                    )
                print(
                    f"| | | {estimator} | {' | '.join(entries)} | {group['on_bound'].mean():.0%} |"
                )
    print(f"\n{len(table)} fits; {failed} failed.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=list(PAPER), choices=list(PAPER))
    parser.add_argument("--estimators", nargs="+", default=["least squares", "pairwise"])
    parser.add_argument(
        "--share", type=float, default=1.0, help="the share of the data sets to run"
    )
    add_worker_options(parser)
    options = parser.parse_args()
    counts = {("least squares", kind): 100 if kind == "mixture" else 500 for kind in PAPER}
    counts |= {("pairwise", "cauchy"): 100, ("pairwise", "mixture"): 100}
    cases = [
        {"kind": kind, "d": d, "n": n, "index": index, "estimator": estimator}
        for (estimator, kind), count in counts.items()
        if kind in options.kinds and estimator in options.estimators
        for index in range(round(count * options.share))
        for d, n in SIZES
    ]
    with chosen_executor(options) as executor:
        report(run_cases("table1", one_fit, cases, executor))
