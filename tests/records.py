"""Made-up records of four stations, whose laws are known."""

import numpy as np
import pandas as pd
from scipy import signal, stats

import pymc_cauchyconv as cc

NAMES = ["A", "B", "C", "D"]
PLACES = pd.DataFrame({"x": [0.0, 30, 10, 50], "y": [0.0, 5, 40, 50]}, NAMES)
SITES = cc.Sites(PLACES)
DAYS = pd.date_range("2001", "2020-12-31")
SUMMER = DAYS.month.isin([6, 7, 8])
PROCESS = cc.GaussianCopula(cc.correlations.PoweredExponential(0.01))
QUICK = {"rng": 0, "progressbar": False}


def wave(index):
    """1 in July, and -1 in January."""
    return np.cos(2 * np.pi * (index.day_of_year.to_numpy() - 200) / 365.25)[:, None]


def normals(index=DAYS, memory=0.0, seed=0):
    fields = PROCESS.simulate(SITES, len(index), seed)
    series = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], fields, axis=0)
    return pd.DataFrame(series, index, NAMES)


def rain_level(chance):
    """70% of the days are dry, and the rest Pareto with a scale of 6 and a shape of 0.1."""
    return np.maximum(60 * ((chance / 0.3) ** -0.1 - 1), 0)


def rain(index=DAYS, seed=0):
    return rain_level(normals(index, seed=seed).apply(stats.norm.sf)).round(1)


def degrees(index=DAYS, memory=0.7, seed=0):
    return (10 + 10 * wave(index) + 3 * normals(index, memory, seed)).round(1)


def data(table):
    return cc.StationData(table, PLACES)


def tails(table, **options):
    table = data(table) if isinstance(table, pd.DataFrame) else table
    return cc.to_uniform(table, "gpd_tail", **options)


def level(scores, years=10, station="A", tail="upper"):
    found = cc.return_levels(scores, years, tail=tail, stations=[station], n=2, rng=0)
    return found["return_level"].item()
