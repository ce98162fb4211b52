"""Max-stable models on the Swiss rainfall maxima of the R package SpatialExtremes (M. Ribatet).

The data do not ship with this package. Give the folder that holds them as values.csv and
stations.csv. Exits with an error unless the known answers are met.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime

import pymc_cauchyconv as cc

# Estimates and sandwich standard errors, with the margins taken as known.
ISOTROPIC, ANISOTROPIC = ([304.194], [45]), ([419.83, 58.28, 238.75], [67, 23, 36])
FREE = cc.Free()
# Each process with its estimates, their relative tolerances, and its log-likelihood.
STANDARD = [
    (cc.BrownResnickProcess(FREE, FREE), [35.917, 0.6229], [2e-3, 2e-3], 27986.64),
    (
        cc.ExtremalTProcess(cc.correlations.PoweredExponential(FREE, FREE), FREE),
        [0.01585, 0.7122, 4.42],
        [2e-3, 2e-3, 2e-2],
        28659.80,
    ),
]


def covariance_entries(values):
    if len(values) == 1:
        return values**2
    sigma, ratio, angle = values
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return (sigma**2 * turn @ np.diag([ratio, 1 / ratio]) @ turn.T)[np.triu_indices(2)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    stations = pd.read_csv(folder / "stations.csv")
    sites = cc.Sites(stations[["x", "y"]], stations["id"])
    ranks = cc.to_uniform(cc.StationData(pd.read_csv(folder / "values.csv", index_col=0), sites))
    scores = cc.to_uniform(cc.StationData(ranks.values, sites), "uniform")
    for anisotropy, (expected, errors) in (
        (None, ISOTROPIC),
        (cc.Anisotropy(cc.Free(), cc.Free()), ANISOTROPIC),
    ):
        process = cc.MaxStableProcess(cc.kernels.Gaussian(cc.Free()), anisotropy=anisotropy)
        fit = cc.fit_pairwise(process, scores)
        estimate = fit.summary()["estimate"].to_numpy()
        jacobian = np.atleast_2d(approx_fprime(estimate, covariance_entries, 1e-6))
        se = np.sqrt(np.diag(jacobian @ fit.covariance.to_numpy() @ jacobian.T))
        print(covariance_entries(estimate).round(3), "se", se.round(1), f"loglik {fit.loglik:.2f}")
        np.testing.assert_allclose(covariance_entries(estimate), expected, rtol=1e-4)
        np.testing.assert_allclose(se, errors, rtol=0.1)
    for process, expected, tolerances, loglik in STANDARD:
        print(fit := cc.fit_pairwise(process, scores))
        np.testing.assert_array_less(abs(fit.summary()["estimate"] / expected - 1), tolerances)
        np.testing.assert_allclose(fit.loglik, loglik, rtol=0, atol=0.05)
