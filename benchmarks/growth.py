"""Time and memory as stations and days grow, at 100 stations per unit of area."""

import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from networks import free_models
from study import CUT_OFF, TRUTH, make_process
from study_memory import peak_gigabytes

import pymc_cauchyconv as cc

SIZES = [(d, n, "mixture") for n in (500, 5000) for d in (100, 1000)]
SIZES += [(2000, 3650, "mixture"), (2000, 3650, "tempered")]


def measure(d, n, kind):
    sites = np.random.default_rng(0).random((d, 2)) * np.sqrt(d / 100)
    truth, free = make_process("mixture", TRUTH.get), make_process("mixture", lambda _: cc.Free())
    if kind == "tempered":
        correlation = cc.correlations.PoweredExponential(0.5, tau=0.1)
        truth = cc.TemperedProcess(cc.kernels.Gaussian(0.15), correlation, 0.7, -0.2)
        free = free_models()[kind]
    marks = [time.perf_counter()]
    values = truth.simulate(sites, n, rng=0)
    marks.append(time.perf_counter())
    fit = cc.fit_pairwise(free, cc.to_uniform(cc.StationData(values, sites)), CUT_OFF[100] * 1.03)
    marks.append(time.perf_counter())
    times = dict(zip(["simulate", "fit_pairwise"], np.diff(marks), strict=True))
    return {"kind": kind, "d": d, "n": n, "pairs": fit.n_pairs, **times}


if __name__ == "__main__":
    if len(sys.argv) == 4:
        measure(16, 50, sys.argv[3])
        print(json.dumps(measure(*map(int, sys.argv[1:3]), sys.argv[3]) | {"GB": peak_gigabytes()}))
    else:
        # A process for each size, so that each has its own peak of memory.
        outputs = [
            subprocess.check_output([sys.executable, __file__, *map(str, size)]) for size in SIZES
        ]
        table = pd.DataFrame([json.loads(output) for output in outputs])
        table["ratio to the first"] = table["fit_pairwise"] / table["fit_pairwise"][0]
        print(table.to_string(index=False, float_format="{:.3g}".format))
