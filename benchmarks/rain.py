"""Censored fits to daily rain, against counts. Give a folder with values.csv and stations.csv."""

import sys
import warnings

import networks
import numpy as np
import pandas as pd

import pymc_cauchyconv as cc

CUT_OFF, CENSOR, SHARES = 150, 0.9, (0.1, 0.2, 0.35, 0.5, 0.75)
QUICK = {"rng": 0, "progressbar": False}


def fitted(data):
    scores = cc.to_uniform(data, margins="gpd_tail", threshold=CENSOR)
    return scores, cc.fit_pairwise(
        networks.free_models()["tempered"], scores, CUT_OFF, censor=CENSOR
    )


def split_years(data):
    """Fit on odd years. Count days in the even ones with many gauges above their 5% level."""
    odd = data.values.index.year % 2 == 1
    process, even = fitted(data.select(odd))[1].process, data.select(~odd).values.dropna(how="all")
    seen = even.notna().to_numpy()
    counted = (even.rank() / (even.count() + 1) > 0.95).sum(axis=1) / seen.sum(axis=1)
    rng = np.random.default_rng(0)
    tables = [process.margin_cdf(process.simulate(data.sites, len(even), rng)) for _ in range(30)]
    expected = ((np.array(tables) > 0.95) & seen).sum(axis=2) / seen.sum(axis=1)
    rows = {
        share: ((counted >= share).sum(), (expected >= share).sum(axis=1).mean())
        for share in SHARES
    }
    return pd.DataFrame(rows, ["counted", "expected"])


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
    print(split_years(data).round(1))
    scores, fit = fitted(data)
    print(fit, millimetres(data, scores, fit).round(2), sep="\n")
    models = {name: model for name, model in networks.free_models().items() if name != "mixture"}
    table = cc.compare_models(
        models, scores, CUT_OFF, censor=CENSOR, block_size=7, progressbar=False
    )
    print(table[["score", "score_diff", "score_diff_se"]].round())
