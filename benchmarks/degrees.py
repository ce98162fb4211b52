"""Answers in the original units on a real network of temperatures.

Give a folder with a values.csv and a stations.csv, a threshold, and a number of stations.
"""

import sys
import warnings

import networks
import numpy as np
import pandas as pd

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.units.surfaces import Surfaces

FOLDS, DAYS = 5, 16
QUICK = {"rng": 0, "progressbar": False}


def fitted(data):
    scores, model = networks.residual_scores(data), networks.free_models()["tempered"]
    return scores, cc.fit_pairwise(model, scores, networks.cut_off(data, 0.25))


def series_errors(data, scores, fit):
    """The worst station's error, for the mean of ten series."""

    def summary(frame):
        return pd.DataFrame(
            {"mean": frame.mean(), "sd": frame.std(), "lag 1": frame.corrwith(frame.shift())}
        )

    series = cc.simulate_series(fit, scores, n=10, **QUICK)
    found = sum(summary(draw.to_pandas().where(data.values.notna())) for draw in series) / len(
        series
    )
    return (found - summary(data.values)).abs().max()


def left_out(data, fold):
    """Errors and coverage at a fifth of the stations, which nothing was fitted to."""
    rng, values = np.random.default_rng(fold), data.values
    out = np.random.default_rng(0).permutation(values.shape[1]) % FOLDS == fold
    kept, days = data.drop(values.columns[out]), rng.choice(values.index[10:], DAYS, replace=False)
    scores, fit = fitted(kept)
    ours = cc.predict(
        fit,
        scores,
        days,
        data.sites[out],
        scale="original",
        n=100,
        n_parameters=1,
        chains=2,
        **QUICK,
    )
    for k, day in enumerate(days):
        row = values.loc[day].to_numpy()
        seen = np.isfinite(row) & ~out
        kriged = Surfaces(data.sites[seen], data.sites[out]).draw(row[seen][None], 400, rng)[0]
        for name, draws in (("tempered", ours["draws"][k].to_numpy()), ("kriging", kriged)):
            low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
            columns = {
                "squared": (draws.mean(axis=0) - row[out]) ** 2,
                "covered": (low <= row[out]) & (row[out] <= high),
                "width": high - low,
            }
            yield pd.DataFrame(columns).assign(method=name).dropna()


if __name__ == "__main__":
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    data, threshold, count = networks.read(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
    scores, fit = fitted(data)
    risk = cc.joint_exceedance(
        fit, scores, thresholds=threshold, at_least=count, scale="original", **QUICK
    )
    counted = ((data.values > threshold).sum(axis=1) >= count).mean()
    print(fit, f"counted {counted:.4f}", risk.to_pandas().round(4), sep="\n")
    print(series_errors(data, scores, fit).round(3), flush=True)
    groups = pd.concat([part for fold in range(FOLDS) for part in left_out(data, fold)]).groupby(
        "method"
    )
    table = groups.mean().assign(cases=groups.size())
    print(table.assign(RMSE=table.pop("squared") ** 0.5).round(3))
