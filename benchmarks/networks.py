"""Real networks for the studies: the bundled temperatures, or a folder of the same two files."""

from pathlib import Path

import numpy as np

import pymc_cauchyconv as cc


def read(folder):
    """The stations that have at least half of their values."""
    if folder == "bundled":
        data = cc.datasets.load_us_temperature()
    else:
        data = cc.read_stations(Path(folder, "values.csv"), Path(folder, "stations.csv"))
    return data.drop(data.values.columns[data.values.isna().mean() > 0.5])


def cut_off(data, share):
    """The distance that keeps this share of the pairs."""
    return np.quantile(data.sites.distances()[np.triu_indices(len(data.sites), 1)], share)


def residual_scores(data, scale=True):
    return cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data, scale=scale), order=2))
