"""How long a user waits, in this code and in a release. Prints the comparisons of docs/speed.md.

Every job has a process of its own. The floor is a whole PyMC process that samples five normals, and
is timed again between the jobs. Use an otherwise idle machine.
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


def line(name, ours, theirs, floor):
    facts = [f"{ours['seconds']:.3g} s", f"{ours['seconds'] / floor:.2f} floors"]
    if theirs is not None:
        facts.append(
            f"{RELEASE} {theirs['seconds']:.3g} s, {theirs['seconds'] / ours['seconds']:.2f} times"
        )
        if "estimate" in ours:
            moves = np.subtract(ours["estimate"], theirs["estimate"]) / ours["se"]
            facts.append(f"moved by {np.abs(moves).max():.3f} standard errors")
    for key in ("probability", "mc_error", "ESS", "GB"):
        if key in ours:
            facts.append(f"{key} {ours[key]:.3g}" + (f" ({theirs[key]:.3g})" if theirs else ""))
    return f"{name}: {'; '.join(facts)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rain", help="a folder with the values.csv and stations.csv of daily rain")
    parser.add_argument("--only", nargs="+", choices=jobs("."), default=jobs("."))
    options = parser.parse_args()
    release, floors, rows = released_source(), [run(ROOT, "floor")["seconds"]], []
    for job in map(jobs(options.rain).get, options.only):
        ours, floor, theirs = job(ROOT), run(ROOT, "floor")["seconds"], job(release)
        floors.append(floor)
        for name in ours:
            rows.append((name, ours[name], theirs.get(name)))
            print(line(*rows[-1], floor), flush=True)
    print(f"\nfloor: {np.median(floors):.3g} s, the median of", np.round(floors, 1))
    print(*(line(*row, np.median(floors)) for row in rows), sep="\n")
