"""One job of `waiting.py`, in a process of its own. It uses only what every release has."""

import json
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from study_memory import peak_gigabytes

QUIET = {"progressbar": False}


def best_seconds(work, repeats):
    """The least of some runs, and the last one's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def least_ess(idata):
    import arviz as az

    return min(float(values.min()) for values in az.ess(idata).data_vars.values())


def floor():
    import pymc as pm

    with pm.Model():
        pm.Normal("x", shape=5)
        return {"ESS": least_ess(pm.sample())}


def snippet():
    readme = Path("README.md").read_text("utf-8")
    exec(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0], names := {})
    return {"ESS": least_ess(names["idata"])}


def free_tempered(cc):
    free = cc.Free()
    correlation = cc.correlations.PoweredExponential(free, tau=free)
    return cc.TemperedProcess(cc.kernels.Gaussian(free), correlation, free, free)


def timed_fit(cc, process, scores, repeats, **options):
    seconds, fit = best_seconds(
        lambda: cc.fit_pairwise(process, scores, **options, **QUIET), repeats
    )
    table = fit.summary()
    return {"seconds": seconds, "estimate": list(table["estimate"]), "se": list(table["se"])}


def censored(cc, folder):
    data = cc.read_stations(Path(folder, "values.csv"), Path(folder, "stations.csv"))
    scores = cc.to_uniform(data.select(data.values.index.month.isin([6, 7, 8])))
    return timed_fit(cc, free_tempered(cc), scores, 2, censor=0.85)


def exceedance(cc):
    data = cc.remove_season(cc.datasets.load_us_temperature(), scale=True)
    anomalies = cc.remove_autocorrelation(data, order=2)
    scores = cc.to_uniform(anomalies, margins="gpd_tail", tail="both", shared_shape=True)
    fit = cc.fit_pairwise(free_tempered(cc), scores, 500, **QUIET)
    ask = {"thresholds": -10, "at_least": 10, "tail": "lower", "scale": "original", "rng": 0}
    cc.joint_exceedance(fit, scores, **ask, n_parameters=2, **QUIET)
    seconds, risk = best_seconds(lambda: cc.joint_exceedance(fit, scores, **ask, **QUIET), 1)
    return {"seconds": seconds, **{name: risk[name].item() for name in ("probability", "mc_error")}}


def maxima(cc, name):
    free, sites = cc.Free(), np.random.default_rng(0).random((100, 2))
    truth, model = {
        "smith": [cc.MaxStableProcess(cc.kernels.Gaussian(x)) for x in (0.1, free)],
        "brown": [cc.BrownResnickProcess(*x) for x in ((0.3, 1.2), (free, free))],
    }[name]
    scores = cc.to_uniform(cc.StationData(truth.simulate(sites, 500, 1), sites))
    return timed_fit(cc, model, scores, 6)


def prediction(cc, stations):
    """Ten processes like the bundled temperatures', at random stations over as large a region."""
    rng = np.random.default_rng(0)
    sites = rng.random((int(stations), 2)) * (4000, 2000)
    draws = [
        cc.TemperedProcess(
            cc.kernels.Gaussian(360 * a),
            cc.correlations.PoweredExponential(3e-4 * b, tau=0.2),
            0.5 * c,
            -0.2,
        )
        for a, b, c in np.exp(0.1 * rng.standard_normal((10, 3)))
    ]
    u = draws[0].margin_cdf(draws[0].simulate(sites, 12, 0))
    scores = cc.to_uniform(cc.StationData(u, sites), margins="uniform")
    few = cc.to_uniform(cc.StationData(u[:, :20], sites[:20]), margins="uniform")
    cc.predict(draws[0], few, 0, grid=3, n=8, rng=0, **QUIET)
    work = lambda: cc.predict(draws, scores, 0, grid=50, rng=0, **QUIET)  # noqa: E731
    return {"seconds": best_seconds(work, 1)[0]}


if __name__ == "__main__":
    job, *arguments = sys.argv[1:]
    if job in ("floor", "snippet"):
        facts = globals()[job]()
    else:
        import pymc_cauchyconv

        warnings.simplefilter("ignore", pymc_cauchyconv.CauchyConvWarning)
        facts = globals()[job](pymc_cauchyconv, *arguments)
    print(json.dumps(facts | {"GB": peak_gigabytes()}))
