"""Record a release's signatures, saved fits, pickles and a posterior, for `tests/released`.

Run it from the root of the release, as `python -m tools.freeze_release tests/released/NAME`, once
with each PyMC generation. Files that exist are left as they are.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import pymc_cauchyconv as cc
from tests.released.contents import (
    SITES,
    answers,
    answers_in_units,
    bell,
    posterior_process,
    public_names,
    tent,
)

K, C, FREE = cc.kernels, cc.correlations, cc.Free()
MODELS = {
    "cauchy_power": cc.CauchyProcess(K.Power(FREE, FREE, 2), FREE),
    "cauchy_indicator": cc.CauchyProcess(K.Indicator(FREE)),
    "cauchy_custom": cc.CauchyProcess(K.Custom(bell, width=FREE)),
    "cauchy_exponential": cc.CauchyProcess(K.Exponential(FREE, dim=3)),
    "mixture_gaussian": cc.MixtureProcess(K.Gaussian(FREE), C.PoweredExponential(FREE), FREE),
    "mixture_powered": cc.MixtureProcess(K.PoweredExponential(FREE, 1.5), C.Matern(FREE, 1), 2),
    "max_stable_truncated": cc.MaxStableProcess(K.TruncatedGaussian(FREE, 0.5), 0.1),
    "max_stable_gaussian": cc.MaxStableProcess(K.Gaussian(FREE), 0, cc.Anisotropy(FREE, FREE)),
    "gaussian_matern": cc.GaussianCopula(C.Matern(FREE, 0.8, FREE)),
    "student_powered": cc.StudentTCopula(C.PoweredExponential(FREE, 1.2, 0.1), FREE),
    "brown_resnick": cc.BrownResnickProcess(FREE, FREE),
    "extremal_t": cc.ExtremalTProcess(C.PoweredExponential(FREE), FREE),
    "tempered": cc.TemperedProcess(K.Gaussian(FREE), C.PoweredExponential(2), FREE, 0.2),
    "censored": cc.StudentTCopula(C.PoweredExponential(FREE), 4),
}


def write_json(path, entries):
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n")


def freeze_fits(folder, scores):
    records = {}
    for number, (name, process) in enumerate(MODELS.items()):
        estimator = cc.fit_least_squares if number % 3 == 1 else cc.fit_pairwise
        if name == "censored":
            fit = cc.fit_pairwise(process, scores, 0.5, censor=0.8, tail="lower")
        else:
            fit = estimator(process, scores, 0.5)
        fit = fit.bootstrap(4, rng=0, progressbar=False) if number % 4 == 0 else fit
        fit.save(folder / f"fit_{name}.json")
        records[name] = {
            "process": repr(fit.process),
            "interval": fit.interval().fillna(-1).to_numpy().tolist(),
            "answers": answers(fit.process),
        }
    write_json(folder / "fits.json", records)


def freeze_pickles(path, scores):
    """Without pandas' objects, whose own pickles need not outlive a version of pandas."""
    fits = [f(MODELS["cauchy_power"], scores, 0.5) for f in (cc.fit_pairwise, cc.fit_least_squares)]
    general = cc.CauchyProcess(K.Custom.general(tent, 0.5))
    path.write_bytes(pickle.dumps((MODELS, general, [fit._refit for fit in fits]), protocol=4))


class PlainPickler(pickle.Pickler):
    """Writes pandas' objects as calls of their constructors, which any version can read."""

    def reducer_override(self, value):
        if isinstance(value, pd.DataFrame):
            return pd.DataFrame, (value.to_numpy(), value.index, value.columns)
        if isinstance(value, pd.Index):
            return pd.Index, (np.asarray(value),)
        return NotImplemented


def freeze_scores(folder):
    """Scores that have answered questions already, and so hold whatever they cache."""
    sites, days = cc.Sites(SITES[:4], list("abcd")), pd.date_range("2001", periods=730)
    z = cc.GaussianCopula(C.PoweredExponential(2)).simulate(sites, len(days), 0)
    wave = np.cos(2 * np.pi * np.arange(len(days)) / 365.25)[:, None]
    degrees = cc.StationData(pd.DataFrame((10 * wave + 3 * z).round(1), days), sites)
    rain = cc.StationData(pd.DataFrame(np.maximum(10 * z - 4, 0).round(1), days), sites)
    filtered = cc.remove_autocorrelation(cc.remove_trend(cc.remove_season(degrees, scale=True)))
    every = {
        "filtered": cc.to_uniform(filtered, "gpd_tail", tail="both", shared_shape=True),
        "parametric": cc.to_uniform(cc.remove_season(degrees), "student_t"),
        "rain": cc.to_uniform(rain, "gpd_tail", shared_shape=True),
        "ranks": cc.to_uniform(rain),
    }
    write_json(folder / "scores.json", {k: answers_in_units(x) for k, x in every.items()})
    with (folder / "scores.pickle").open("wb") as file:
        PlainPickler(file, protocol=4).dump((every, filtered))


def freeze_posterior(path, scores):
    with pm.Model():
        cc.PairwiseLikelihood("u", process := posterior_process(), scores, 0.5)
        idata = pm.sample(20, tune=200, chains=2, random_seed=0, progressbar=False)
    idata.to_netcdf(str(path))
    table = cc.compare_estimates(idata, process=process)
    write_json(
        path.with_suffix(".json"), dict(zip(table.index, table.values.tolist(), strict=True))
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    truth = cc.MixtureProcess(K.Power(0.4, 1), C.PoweredExponential(2), 1)
    scores = cc.to_uniform(cc.StationData(truth.simulate(SITES, 100, 0), SITES))
    if not (folder / "signatures.json").exists():
        write_json(folder / "signatures.json", public_names())
        freeze_fits(folder, scores)
    if not (folder / "models.pickle").exists():
        freeze_pickles(folder / "models.pickle", scores)
    if not (folder / "scores.pickle").exists():
        freeze_scores(folder)
    if not (posterior := folder / f"posterior_pymc{pm.__version__[0]}.nc").exists():
        freeze_posterior(posterior, scores)
