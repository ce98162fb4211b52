"""Reading time and memory at ten times the usual size, and for oversized files under a 2 GB cap.

Each file is read in a process of its own. This needs Linux.
"""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pandas as pd

import pymc_cauchyconv as cc

CAP, STATIONS = 2 * 10**9, pd.Index([f"S{k}" for k in range(100)], name="station")


def table(days):
    values = np.random.default_rng(0).normal(10, 8, (days, len(STATIONS))).round(1)
    return pd.DataFrame(values, pd.date_range("1900", periods=days, name="date"), STATIONS)


def far_cell(path):
    table(50).to_excel(path)
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = "x"
    book.save(path)


WRITERS = {
    "wide.csv": lambda frame, path: frame.to_csv(path),
    "long.csv": lambda frame, path: frame.stack().rename("value").to_csv(path),
    "wide.xlsx": lambda frame, path: frame.to_excel(path),
    "series.nc": lambda frame, path: frame.stack().rename("value").to_xarray().to_netcdf(path),
}
OVERSIZED = {
    "far_cell.xlsx": far_cell,
    "commas.csv": lambda path: path.write_text(
        table(3650).to_csv().replace("\n", "," * 16_000 + "\n")
    ),
}


def megabytes(key):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) / 1000


def read(path):
    """CPU seconds, and the MB added to the peak."""
    # The libraries reserve much address space that they never use, so the cap is on data.
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.process_time()
    cc.read_stations(path, path.parent / "stations.csv")
    return np.array([time.process_time() - start, megabytes("VmHWM") - before])


if __name__ == "__main__":
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as name, pool:
        folder = Path(name)
        places = np.random.default_rng(0).random((len(STATIONS), 2))
        pd.DataFrame(places, STATIONS, ["x", "y"]).to_csv(folder / "stations.csv")
        for file, write in WRITERS.items():
            costs = []
            for days in (1000, 10_000):
                write(table(days), folder / file)
                costs.append(pool.submit(read, folder / file).result())
            print(file, "s and MB:", *np.round(costs, 2), "ratios:", (costs[1] / costs[0]).round(1))
        for file, write in OVERSIZED.items():
            write(folder / file)
            print(file, "s and MB:", pool.submit(read, folder / file).result().round(2))
