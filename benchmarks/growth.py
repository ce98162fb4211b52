"""Time and memory as stations and days grow, at 100 stations per unit of area."""

import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from study import CUT_OFF, TRUTH, make_process
from study_memory import peak_gigabytes

import pymc_cauchyconv as cc

SIZES = [(100, 500), (1000, 500), (100, 5000), (1000, 5000), (2000, 3650)]


def measure(d, n):
    sites = np.random.default_rng(0).random((d, 2)) * np.sqrt(d / 100)
    truth, free = make_process("mixture", TRUTH.get), make_process("mixture", lambda _: cc.Free())
    marks = [time.perf_counter()]
    values = truth.simulate(sites, n, rng=0)
    marks.append(time.perf_counter())
    fit = cc.fit_pairwise(free, cc.to_uniform(cc.StationData(values, sites)), CUT_OFF[100] * 1.03)
    marks.append(time.perf_counter())
    times = dict(zip(["simulate", "fit_pairwise"], np.diff(marks), strict=True))
    return {"d": d, "n": n, "pairs": fit.n_pairs, **times, "r": fit.process.kernel.r}


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(16, 50)
        print(json.dumps(measure(*map(int, sys.argv[1:])) | {"GB": peak_gigabytes()}))
    else:
        # A process for each size, so that each has its own peak of memory.
        outputs = [
            subprocess.check_output([sys.executable, __file__, str(d), str(n)]) for d, n in SIZES
        ]
        table = pd.DataFrame([json.loads(output) for output in outputs])
        table["ratio to the first"] = table["fit_pairwise"] / table["fit_pairwise"][0]
        print(table.to_string(index=False, float_format="{:.3g}".format))
