"""What the simulation studies share: the paper's design, and resumable result files."""

import json
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_cauchyconv as cc
from pymc_cauchyconv._jobs import completed_jobs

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


def add_worker_options(parser):
    parser.add_argument("--workers", type=int, default=2, help="the size of a process pool")
    parser.add_argument("--scheduler", help="a Dask scheduler's address, to use instead")


@contextmanager
def chosen_executor(options):
    if options.scheduler is None:
        with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
            yield pool
        return
    from distributed import Client

    with Client(options.scheduler) as client:
        for module in (
            "study.py",
            "designs.py",
            "table1.py",
            "calibration.py",
            Path(sys.argv[0]).name,
        ):
            client.upload_file(str(Path(__file__).with_name(module)))
        yield client.get_executor(pure=False)


def _call(function, case):
    return function(**case)


def run_cases(name, function, cases, executor):
    """Call ``function(**case)`` for the cases that the result file lacks; return all of them.

    A case that fails is recorded with its message, in the column ``failure``.
    """
    if function.__module__ == "__main__":
        # Under its module's own name, a worker can import it.
        function = getattr(import_module(Path(sys.argv[0]).stem), function.__name__)
    path = RESULTS / f"{name}.jsonl"
    RESULTS.mkdir(exist_ok=True)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {json.dumps(row["case"], sort_keys=True): row for row in rows}
    keys = [json.dumps(case, sort_keys=True) for case in cases]
    todo = [(key, case) for key, case in zip(keys, cases, strict=True) if key not in done]
    with path.open("a") as file:
        for k, result in completed_jobs(partial(_call, function), [c for _, c in todo], executor):
            key, case = todo[k]
            result = {"failure": repr(result)} if isinstance(result, Exception) else result
            done[key] = {"case": case, "result": result}
            print(json.dumps(done[key]), file=file, flush=True)
    table = pd.DataFrame([{**done[key]["case"], **done[key]["result"]} for key in keys])
    return table if "failure" in table else table.assign(failure=np.nan)
