"""What the simulation studies share: the paper's design, and resumable result files."""

import json
import os
import zlib
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_cauchyconv as cc

RESULTS = Path(__file__).parent / "results"
CUT_OFF = {9: 0.4, 25: 0.4, 100: 0.25}
TRUTH = {"kernel.eta": 1.0, "kernel.r": 0.25, "correlation.theta": 1.0, "beta": 2.0}


def paper_grid(d):
    m = round(d**0.5)
    return np.array([(j, k) for j in range(1, m + 1) for k in range(1, m + 1)]) / (m + 1)


def make_process(kind, values):
    """The paper's process of this kind, with numbers, priors or Free() from ``values``."""
    kernel = cc.kernels.Power(r=values("kernel.r"), eta=values("kernel.eta"))
    if kind == "mixture":
        correlation = cc.correlations.PoweredExponential(values("correlation.theta"))
        return cc.MixtureProcess(kernel, correlation, values("beta"))
    return cc.CauchyProcess(kernel) if kind == "cauchy" else cc.MaxStableProcess(kernel)


def seed_of(*labels):
    """A seed that depends on the case alone, so a study can be resumed or extended."""
    return zlib.crc32(repr(labels).encode())


def run_cases(name, function, cases, workers):
    """Call ``function(**case)`` for the cases that the result file lacks; return all of them.

    A case that raises is recorded with its message, in the column ``failure``.
    """
    path = RESULTS / f"{name}.jsonl"
    RESULTS.mkdir(exist_ok=True)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {json.dumps(row["case"], sort_keys=True): row for row in rows}
    keys = [json.dumps(case, sort_keys=True) for case in cases]
    todo = {key: case for key, case in zip(keys, cases, strict=True) if key not in done}
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool, path.open("a") as file:
        futures = {pool.submit(function, **case): key for key, case in todo.items()}
        for future in as_completed(futures):
            key, error = futures[future], future.exception()
            if isinstance(error, RuntimeError) and "process pool" in str(error):
                raise error
            result = {"failure": repr(error)} if error else future.result()
            done[key] = {"case": todo[key], "result": result}
            print(json.dumps(done[key]), file=file, flush=True)
    table = pd.DataFrame([{**done[key]["case"], **done[key]["result"]} for key in keys])
    return table if "failure" in table else table.assign(failure=np.nan)
