"""Why the points of `plots.chi_tails` lie below a fit's curve: estimator, filters, chance or model.

Records of the data's size are simulated from the fit, and go through more and more of the data's
steps. A gap is the points less the curve, averaged over the distance classes and a tail's five
rarest levels, or at the last of those alone. Only the last row sets each record against its own
fit, as the plot of the data does.
"""

import argparse
import warnings

import networks
import numpy as np
import pandas as pd

import pymc_cauchyconv as cc

CUT_OFF, RAREST = 500, 5
PARETO = {"margins": "gpd_tail", "tail": "both", "shared_shape": True}


def filtered_scores(data):
    anomalies = cc.remove_autocorrelation(cc.remove_season(data, scale=True), order=2)
    return cc.to_uniform(anomalies, **PARETO)


def fitted(scores):
    model = networks.free_models()["tempered"]
    return cc.fit_pairwise(model, scores, CUT_OFF, progressbar=False).process


def plotted(scores, process=None):
    """The points, and the process's curve at their levels."""
    table = cc.plots.chi_tails_table(scores, process, CUT_OFF)
    values = table.set_index(["source", "tail", "min_distance", "level"])["value"].sort_index()
    return values["data"], None if process is None else values["model"][values["data"].index]


def gaps(points, curve):
    """By tail: the mean gap at the rarest levels, and that at the last."""
    by_level, found = (points - curve).groupby(["tail", "level"]).mean(), {}
    for tail, order in (("upper", -1), ("lower", 1)):
        rarest = by_level[tail].to_numpy()[::order][:RAREST]
        found |= {(tail, "rarest"): rarest.mean(), (tail, "last"): rarest[0]}
    return pd.Series(found)


def independent_gaps(process, scores, curve, count):
    """The gaps of records with independent days, for each way to find their margins."""
    frame, found = scores.values, {"known margins": [], "ranks": [], "Pareto tails": []}
    draws = process.margin_cdf(process.simulate(scores.sites, count * len(frame), rng=1))
    values = np.asarray(scores.margins.quantile(draws))
    for u, x in zip(np.split(draws, count), np.split(values, count), strict=True):
        u, x = (cc.StationData(np.where(frame.isna(), np.nan, a), scores.sites) for a in (u, x))
        every = cc.to_uniform(u, "uniform"), cc.to_uniform(u), cc.to_uniform(x, **PARETO)
        for rows, each in zip(found.values(), every, strict=True):
            rows.append(gaps(plotted(each)[0], curve))
    return found


def series_gaps(process, scores, data, curve, count, refits):
    """The gaps of series with the record's season and memory, which are then filtered anew."""
    records = [
        filtered_scores(cc.StationData(draw.to_pandas().where(data.values.notna()), data.sites))
        for draw in cc.simulate_series(process, scores, n=count, rng=2, progressbar=False)
    ]
    return {
        "and filters": [gaps(plotted(each)[0], curve) for each in records],
        "and a new fit": [gaps(*plotted(each, fitted(each))) for each in records[:refits]],
    }


def summary(rows, observed):
    rows = pd.DataFrame(rows)
    columns = {"mean": rows.mean(), "se": rows.sem(), "sd": rows.std()}
    return pd.DataFrame(columns | {"as low as data": (rows <= observed).sum(), "of": len(rows)})


def report(found, observed):
    table = pd.concat({name: summary(rows, observed) for name, rows in found.items() if rows})
    print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default="bundled")
    parser.add_argument("--records", type=int, default=200, help="with independent days")
    parser.add_argument("--series", type=int, default=100, help="with season and memory")
    parser.add_argument("--refits", type=int, default=3, help="the series to fit anew")
    parser.add_argument("--every", type=int, default=1, help="keep one in so many stations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    data = networks.read(options.folder)
    data = data.drop(data.values.columns[np.arange(len(data.sites)) % options.every > 0])
    scores = filtered_scores(data)
    process = fitted(scores)
    points, curve = plotted(scores, process)
    observed = gaps(points, curve)
    print(f"{len(scores.values)} days at {len(data.sites)} stations: {process}")
    print(f"The data's gaps\n{observed.round(3).to_string()}", flush=True)
    report(independent_gaps(process, scores, curve, options.records), observed)
    report(series_gaps(process, scores, data, curve, options.series, options.refits), observed)
