"""Why the published steps for the mixture miss the paper's Table 1: one change at a time."""

import argparse
import warnings

import numpy as np
from study import CUT_OFF, TRUTH, add_worker_options, chosen_executor, make_process, run_cases
from table1 import BOUNDS, MIXTURE_BOUNDS, scores_for

import pymc_cauchyconv as cc

KERNEL, REST = ["kernel.eta", "kernel.r"], ["correlation.theta", "beta"]
LINEAR = {"method": "lee_joe_krupskii_linear"}
# The parameters that are estimated, with the others at their true values, and the options.
VARIANTS = {
    "kernel, as published": (KERNEL, {}),
    "kernel, linear extrapolation": (KERNEL, LINEAR),
    "kernel, linear, eta at most 2": (KERNEL, {**LINEAR, "bounds": {"kernel.eta": (0.01, 2)}}),
    "true kernel": (REST, {}),
    "true kernel, beta from 1 to 3": (REST, {"bounds": {"beta": (1, 3)}}),
}


def one_fit(variant, d, n, index):
    free, options = VARIANTS[variant]
    process = make_process("mixture", lambda path: cc.Free() if path in free else TRUTH[path])
    bounds = {path: (BOUNDS | MIXTURE_BOUNDS)[path] for path in free} | options.get("bounds", {})
    with warnings.catch_warnings(action="ignore", category=cc.CauchyConvWarning):
        scores = scores_for("mixture", d, n, index)
        options = {"method": "lee_joe_krupskii"} | options | {"bounds": bounds}
        fit = cc.fit_least_squares(process, scores, CUT_OFF[d], **options)
    return fit.summary()["estimate"].to_dict()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=30)
    add_worker_options(parser)
    options = parser.parse_args()
    cases = [
        {"variant": variant, "d": d, "n": n, "index": index}
        for d, n in ((25, 200), (100, 500))
        for variant in VARIANTS
        for index in range(options.data_sets)
    ]
    with chosen_executor(options) as executor:
        table = run_cases("table1_causes", one_fit, cases, executor)
    squares = (table[list(TRUTH)] - list(TRUTH.values())) ** 2
    print(
        np.sqrt(
            squares.groupby([table["d"], table["n"], table["variant"]], sort=False).mean()
        ).round(3)
    )
