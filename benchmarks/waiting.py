"""How long a user waits, in this code and in a release. Prints the medians of some rounds.

Every job has a process of its own. The floor is a whole PyMC process that samples five normals, and
is timed around each job, since a shared machine's speed drifts. Use an otherwise idle one.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "5bd9eb5"


def released_source():
    """It is kept, with the code that it has compiled."""
    folder = ROOT / "benchmarks" / "results" / RELEASE
    if not folder.exists():
        with tempfile.TemporaryDirectory() as temporary:
            archive = f"{temporary}/released.zip"
            subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
            shutil.unpack_archive(archive, folder)
    return folder


def run(source, *job, cache=None):
    """What a job reports. Its seconds are the whole process's, unless it has timed a part."""
    settings = os.environ | {"PYTHONPATH": str(source)}
    if cache is not None:
        settings |= {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    command = [sys.executable, ROOT / "benchmarks" / "waiting_jobs.py", *map(str, job)]
    start = time.perf_counter()
    output = subprocess.run(command, cwd=source, env=settings, stdout=subprocess.PIPE, check=True)
    return {"seconds": time.perf_counter() - start} | json.loads(output.stdout.splitlines()[-1])


def snippet(source):
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (run(source, "snippet", cache=cache) for _ in range(3))
    return {"snippet, cold": cold, "snippet, warm": min(warm, key=lambda each: each["seconds"])}


def prediction(source):
    sizes = (93, 2000) if source == ROOT else (93,)
    return {f"predict, {d} stations": run(source, "prediction", d) for d in sizes}


def jobs(rain):
    def single(*job):
        return lambda source: {
            " ".join(job[:2]) if job[0] == "maxima" else job[0]: run(source, *job)
        }

    return {
        "censored": single("censored", str(Path(rain).resolve())),
        "exceedance": single("exceedance"),
        "smith": single("maxima", "smith"),
        "brown": single("maxima", "brown"),
        "snippet": snippet,
        "prediction": prediction,
    }


def compared(job, release):
    """One round of a job, whose floor is timed just before and just after this code."""
    before, ours, after = run(ROOT, "floor"), job(ROOT), run(ROOT, "floor")
    floor, theirs = (before["seconds"] + after["seconds"]) / 2, job(release)
    first = next(iter(ours.values()))["seconds"]
    for name, own in ours.items():
        row = {"job": name, "seconds": own["seconds"], "floor": floor}
        row |= {"floors": own["seconds"] / floor, "over its first row": own["seconds"] / first}
        if (old := theirs.get(name)) is not None:
            row |= {RELEASE: old["seconds"], "times faster": old["seconds"] / own["seconds"]}
            if "estimate" in own:
                moves = np.subtract(own["estimate"], old["estimate"]) / own["se"]
                row["moved by se"] = np.abs(moves).max()
        for key in {"probability", "mc_error", "ESS", "GB"} & set(own):
            row |= {key: own[key], f"its {key}": old[key] if old else np.nan}
        print(row, flush=True)
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rain", help="a folder with the values.csv and stations.csv of daily rain")
    parser.add_argument("--only", nargs="+", choices=jobs("."), default=jobs("."))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    release, work = released_source(), options.rounds * [*map(jobs(options.rain).get, options.only)]
    table = pd.DataFrame([row for job in work for row in compared(job, release)])
    print(table.groupby("job", sort=False).median().T.to_string(float_format="{:.3g}".format))
