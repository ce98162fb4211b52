"""A three-day heat wave or rain of every 20 years, in the climates of 1971 and 2020.

Give a folder of daily values, and a file of the global mean temperature by year.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from study import RESULTS

import pymc_cauchyconv as cc

YEARS, PERIOD = (1971, 2020), 20
FREE = cc.Free()
PROCESS = cc.TemperedProcess(
    cc.kernels.Gaussian(FREE), cc.correlations.PoweredExponential(FREE, tau=FREE), FREE, FREE
)


def fitted(folder, warming, is_rain):
    """Heat has the trend of its own season, and rain one for the whole year."""
    data = cc.read_stations(folder / "values.csv", folder / "stations.csv")
    if is_rain:
        data = cc.remove_trend(data, covariate=warming, multiplicative=True, shared_slope=True)
    else:
        data = data.select(data.values.index.month.isin([6, 7, 8]))
        data = cc.remove_season(cc.remove_trend(data, covariate=warming), 1, scale=True)
    scores, fits = cc.to_uniform(data, "gpd_tail", shared_shape=True, by="month"), {}
    for season, part in scores.split("season").items():
        if not (path := RESULTS / f"climate_{folder.name}_{season}.json").exists():
            censor = 0.9 if is_rain else None
            cc.fit_pairwise(PROCESS, part, censor=censor, progressbar=False).save(path)
        fits[season] = cc.load_fit(path)
    return scores, fits


def level_of(fits, scores, at_least, over):
    """The threshold that is passed once in the period, in 500 simulated years."""
    processes = {season: fit.process for season, fit in fits.items()}
    series = cc.simulate_series(processes, scores, n=10, rng=1, progressbar=False)
    rolling = series.rolling(time=3)
    windows = (rolling.sum() if over == "sum" else rolling.min()).fillna(-np.inf)
    peaks = windows.isel(site=0).copy(data=np.sort(windows)[..., -at_least])
    return round(float(peaks.groupby("time.year").max().quantile(np.exp(-1 / PERIOD))), 1)


def summary(draws):
    return "{1:.3g} ({0:.3g} to {2:.3g})".format(*draws.quantile([0.05, 0.5, 0.95]).values)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("temperature", type=Path)
    parser.add_argument("--rain", action="store_true")
    options = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    warming = (
        pd.read_csv(options.temperature, index_col=0).iloc[:, 0].rolling(5, center=True).mean()
    )
    scores, fits = fitted(options.folder, warming, options.rain)
    climates = [scores.in_climate(warming[year]) for year in YEARS]
    at_least, over = (10, "sum") if options.rain else (20, "each")
    level, ask = level_of(fits, climates[1], at_least, over), {"rng": 0, "keep_draws": True}
    print(f"{at_least} stations above {level}")
    periods, levels = [], []
    for year, climate in zip(YEARS, climates, strict=True):
        spell = cc.spell_exceedance(
            fits, climate, level, at_least=at_least, days=3, over=over, progressbar=False, **ask
        )
        periods.append(spell["return_period_years_draws"])
        levels.append(
            cc.return_levels(climate, PERIOD, n=20, **ask)["return_level_draws"].mean("site")
        )
        print(
            f"{year}: once in {summary(periods[-1])} years; {int(spell['counted'])} in the record"
        )
    print(f"times likelier: {summary(periods[0] / periods[1])}")
    print(f"rise of a station's 20-year day: {summary(levels[1] - levels[0])}")
