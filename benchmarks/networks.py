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


def free_models():
    """The families that suit daily data, with every usual parameter free."""
    free = cc.Free()
    correlation = cc.correlations.PoweredExponential(free, tau=free)
    return {
        "tempered": cc.TemperedProcess(cc.kernels.Gaussian(free), correlation, free, free),
        "mixture": cc.MixtureProcess(cc.kernels.Gaussian(free), correlation, free, free),
        "Student-t": cc.StudentTCopula(correlation, free),
        "Gaussian": cc.GaussianCopula(correlation),
    }


def cut_off(data, share):
    """The distance that keeps this share of the pairs."""
    return np.quantile(data.sites.distances()[np.triu_indices(len(data.sites), 1)], share)


def residual_scores(data, scale=True):
    return cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data, scale=scale), order=2))
