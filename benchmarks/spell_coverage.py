"""How often a spell's 90% interval holds the truth. Give the first and the last seed.

The weather is that of docs/spells.md, and each season gets its own fit. Results are kept.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, spatial

import pymc_cauchyconv as cc

RESULTS = Path(__file__).parent / "results" / "spell_coverage.csv"
DAYS = pd.date_range("2001", "2012-12-31")
PLACES = 500 * np.random.default_rng(0).random((10, 2))
RANGES = np.array([900, 600, 400, 600])[DAYS.month % 12 // 3, None, None]
ROOTS = np.linalg.cholesky(np.exp(-spatial.distance.cdist(PLACES, PLACES) / RANGES))
CYCLE = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy()[:, None] - 200) / 365.25)
THRESHOLDS = (32, 35)


def weather(rng):
    noise = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(len(DAYS), 10, 1)), axis=0)
    return pd.DataFrame(16 + 12 * CYCLE + (5 - CYCLE) * (ROOTS @ noise)[..., 0], DAYS).round(1)


def true_periods():
    rng, counts = np.random.default_rng(2**32), []
    for _ in range(3000):
        fifth = pd.Series(np.sort(weather(rng).rolling(3).min(), axis=1)[:, -5])
        counts.append([(fifth > x).rolling(3).max().diff().eq(1).sum() for x in THRESHOLDS])
    return dict(zip(THRESHOLDS, 12 / np.mean(counts, axis=0), strict=True))


def answers(seed):
    rng = np.random.default_rng(seed)
    anomalies = cc.remove_trend(cc.remove_season(cc.StationData(weather(rng), PLACES), scale=True))
    scores = cc.to_uniform(anomalies, "gpd_tail", tail="both", shared_shape=True, by="season")
    copula = cc.GaussianCopula(cc.correlations.PoweredExponential(cc.Free()))
    fits = {
        k: cc.fit_pairwise(copula, x, progressbar=False) for k, x in scores.split("season").items()
    }
    for threshold in THRESHOLDS:
        found = cc.spell_exceedance(
            fits, scores, threshold, at_least=5, days=3, rng=rng, progressbar=False
        )
        yield (
            seed,
            threshold,
            *(found[f"return_period_years{end}"].item() for end in ("", "_lower", "_upper")),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    seeds, columns = (
        range(int(sys.argv[1]), int(sys.argv[2]) + 1),
        ["seed", "threshold", "period", "lower", "upper"],
    )
    RESULTS.parent.mkdir(exist_ok=True)
    if not RESULTS.exists():
        pd.DataFrame(columns=columns).to_csv(RESULTS, index=False)
    for seed in sorted({*seeds} - {*pd.read_csv(RESULTS)["seed"]}):
        pd.DataFrame(answers(seed)).to_csv(RESULTS, mode="a", header=False, index=False)
    table = pd.read_csv(RESULTS).query("seed in @seeds")
    truth = table["threshold"].map(true_periods())
    columns = {
        "truth": truth,
        "covered": truth.between(table["lower"], table["upper"]),
        "log error": np.log(table["period"] / truth),
        "log reach": np.log(table["upper"] / table["period"]),
    }
    print(
        pd.DataFrame(columns).groupby(table["threshold"]).agg(["mean", "std"]).round(2).to_string()
    )
