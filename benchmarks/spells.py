"""Wide and lasting events in a long record, against seasonal tempered fits and a baseline.

Give a folder with a values.csv and a stations.csv. Fits are kept in benchmarks/results.
"""

import argparse
import warnings
from pathlib import Path

import networks
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import pymc_cauchyconv as cc
from pymc_cauchyconv.data.margins import clipped
from pymc_cauchyconv.estimation.skeleton import _possible, _toeplitz
from pymc_cauchyconv.results.lasting.weather import Weather
from pymc_cauchyconv.results.lasting.windows import Window
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.risk.labels import Setting

RESULTS = Path(__file__).parent / "results" / "spells"
QUICK = {"rng": 1, "progressbar": False}
# Events that the record has fewer times say too little.
FEWEST = 10


def fitted(data, name, censor=None, autoregression=False, by="season"):
    """Scores by month, and a tempered fit to all pairs of each season."""
    if not censor:
        data = cc.remove_trend(cc.remove_season(data, scale=True))
    data = cc.remove_autocorrelation(data, order=2) if autoregression else data
    tail = "upper" if censor else "both"
    scores, fits = cc.to_uniform(data, "gpd_tail", tail=tail, shared_shape=True, by="month"), {}
    RESULTS.mkdir(parents=True, exist_ok=True)
    for season, part in scores.split(by).items():
        if not (path := RESULTS / f"{name}_{censor}_{autoregression}_{season}.json").exists():
            process = networks.free_models()["tempered"]
            cc.fit_pairwise(process, part, censor=censor, progressbar=False).save(path)
        fits[season] = cc.load_fit(path)
    return scores, fits


def baseline(scores, fits, days, n):
    """A Gaussian autoregression of order 2 with every covariance free, and the same margins."""
    sites, units, _ = Setting.of(scores)
    weather = Weather(scores, sites, units, Models.of(fits, None, sites))
    rows = weather.rows(*units.history.timeline(units.calendar.clock(days)))
    record, d, rng, steps = weather._record, len(sites), np.random.default_rng(1), {}
    for season in np.unique(rows.memories):
        lagged = record._correlations(record._rows[season], 2, np.ones(len(record._steps)))
        joint = _toeplitz(_possible(lagged))
        joint /= np.sqrt(np.outer(np.diag(joint), np.diag(joint)))
        slopes = np.linalg.solve(joint[:-d, :-d], joint[:-d, -d:])
        steps[season] = slopes, np.linalg.cholesky(joint[-d:, -d:] - joint[-d:, :-d] @ slopes).T
    z, past = np.empty((n, len(rows.times), d)), np.zeros((n, 2 * d))
    for t, (season, gap) in enumerate(
        zip(rows.memories, np.diff(rows.steps, prepend=-99), strict=True)
    ):
        slopes, root = steps[season]
        for _ in range(min(gap, 60)):
            past = np.hstack([past[:, d:], past @ slopes + rng.standard_normal((n, d)) @ root])
        z[:, t] = past[:, d:]
    residuals = (units.residuals(clipped(ndtr(one)), rows.months) for one in z)
    return np.array([units.rounded(units.history.undo(x, rows.times)) for x in residuals])


def counts(record, series, sign):
    """The record's events, and the series' mean number of them with the record's gaps."""
    steps, values = (record.index - record.index[0]).days.to_numpy(), record.to_numpy()
    levels = {q: sign * np.nanquantile(sign * values, q, axis=0) for q in (0.95, 0.99)}
    windows = {
        f"{share:.0%} beyond {q}": Window(levels[q], sign, 1, True, share)
        for q in levels
        for share in (0.25, 0.5, 0.75)
    }
    mean = Window(levels[0.95], sign, 1, False, 0)

    def daily(table):
        return pd.Series(table, steps).reindex(range(steps[-1] + 1))

    means = daily(mean.excesses(values)[:, 0])
    tops = {days: means.rolling(days).mean().quantile(0.99) for days in (1, 3, 7)}

    def found(table):
        holds = {name: window.holds(table, steps) for name, window in windows.items()}
        wide, own = daily(1.0 * holds["25% beyond 0.95"]), daily(mean.excesses(table)[:, 0])
        holds |= {f"the first for {k} days": wide.rolling(k).sum() == k for k in (2, 3, 5)}
        holds |= {f"mean of {k} days": own.rolling(k).mean() > top for k, top in tops.items()}
        return {name: each.sum() for name, each in holds.items()}

    drawn = pd.DataFrame([found(np.where(np.isnan(values), np.nan, one)) for one in series])
    return pd.DataFrame({"counted": found(values), "expected": drawn.mean()})


def factors(table):
    """The mean and the worst between expected and counted."""
    table = table[table["counted"] >= FEWEST] + 0.5
    errors = np.abs(np.log(table["expected"] / table["counted"]))
    return f"{np.exp(errors.mean()):.2f}, {np.exp(errors.max()):.2f}"


def memory(table, is_rain):
    """Of normal scores within each month, and of the values."""
    table = table.asfreq("D")
    months = table.groupby(table.index.month)
    z, found = ndtri(months.rank() / (months.transform("count") + 1)), {}
    for lag in (1, 2, 7):
        found[f"station, lag {lag}"] = z.corrwith(z.shift(lag)).mean()
        found[f"region, lag {lag}"] = z.mean(axis=1).autocorr(lag)
    anomalies = (table - months.transform("mean")).mean(axis=1).resample("QS-DEC")
    found["sd of seasonal means"] = anomalies.mean()[anomalies.count() > 55].std()
    for name, state in ({"wet": table > 0, "dry": table == 0} if is_rain else {}).items():
        edges = np.diff(np.pad(state.to_numpy().T, ((0, 0), (1, 1))).astype(int)).ravel()
        lengths = np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)
        found |= {f"{name} spell": lengths.mean(), f"{name}, 99%": np.quantile(lengths, 0.99)}
    return pd.Series(found)


def report(title, record, drawn, censor):
    for sign in (1,) if censor else (1, -1):
        tables = {name: counts(record, series, sign) for name, series in drawn.items()}
        print(f"{title}, sign {sign}:", {name: factors(table) for name, table in tables.items()})
        print(pd.concat(tables, axis=1).round().to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--censor", type=float, help="for rain, which then gets no filters")
    parser.add_argument("--by", choices=["season", "month"], default="season", help="of the fits")
    parser.add_argument("--series", type=int, default=20)
    parser.add_argument("--split", action="store_true", help="fit odd years, count even ones")
    parser.add_argument("--autoregression", action="store_true", help="remove one first")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    data, name, n = networks.read(options.folder), options.folder.name, options.series
    record = data.values.dropna(how="all")
    if options.split:
        data, name = data.select(data.values.index.year % 2 == 1), f"{name}_odd"
        record = record[record.index.year % 2 == 0]
    scores, fits = fitted(data, name, options.censor, options.autoregression, options.by)
    processes = {season: fit.process for season, fit in fits.items()}
    drawn = {"tempered": cc.simulate_series(processes, scores, record.index, n, **QUICK).values}
    if not options.autoregression:
        drawn["baseline"] = baseline(scores, fits, record.index, n)
    report(name, record, drawn, options.censor)
    tables = (record.mask(record.notna(), one) for one in drawn["tempered"])
    ours = pd.concat([memory(table, options.censor) for table in tables], axis=1).mean(axis=1)
    print(pd.DataFrame({"record": memory(record, options.censor), "series": ours}).round(3))
