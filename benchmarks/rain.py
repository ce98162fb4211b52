"""Censored fits to daily rain, against counts. Give a folder with values.csv and stations.csv."""

import sys
import warnings

import networks
import pandas as pd

import pymc_cauchyconv as cc

CUT_OFF, CENSOR = 150, 0.9
QUICK = {"rng": 0, "progressbar": False}


def fitted(data):
    scores = cc.to_uniform(data, margins="gpd_tail", threshold=CENSOR)
    return scores, cc.fit_pairwise(
        networks.free_models()["tempered"], scores, CUT_OFF, censor=CENSOR
    )


def millimetres(data, scores, fit):
    rows, values = {}, data.values.dropna(how="all")
    for level in (10, 25, 50):
        risk = cc.joint_exceedance(
            fit, scores, thresholds=level, at_least=10, scale="original", **QUICK
        )
        days = {name: risk[name].item() * len(values) for name in ("probability", "lower", "upper")}
        counted = ((values > level).sum(axis=1) >= 10).sum()
        rows[level] = {"counted": counted, **days, "years": risk["return_period_years"].item()}
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    data = networks.read(sys.argv[1])
    scores, fit = fitted(data)
    print(fit, millimetres(data, scores, fit).round(2), sep="\n")
    models = {name: model for name, model in networks.free_models().items() if name != "mixture"}
    table = cc.compare_models(models, scores, CUT_OFF, censor=CENSOR, progressbar=False)
    print(table[["score", "score_diff", "score_diff_se"]].round())
