from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from pytensor.compile.mode import Mode

import pymc_cauchyconv as cc

# Runs a graph without compiling it, for tests that are not about a backend.
INTERPRETED = Mode(linker="py", optimizer="fast_compile")
# The most by which the grid of a simulation may move a measure of dependence.
GRID_ERROR = 0.005

K, Correlation = cc.kernels, cc.correlations.PoweredExponential
CAUCHY = cc.CauchyProcess(K.Power(0.25, 1))
MIXTURE = cc.MixtureProcess(K.Power(0.25, 1), Correlation(1), 2)
FREE_CAUCHY = cc.CauchyProcess(K.Power(cc.Free(), cc.Free()))
FREE_MIXTURE = cc.MixtureProcess(K.Power(cc.Free(), cc.Free()), Correlation(cc.Free()), cc.Free())
# A power kernel fitted to this runs to its exponential limit. Fitted to the limit itself, it stops
# short for half of the data sets.
BEYOND_EXPONENTIAL = cc.CauchyProcess(K.PoweredExponential(0.03, 0.6))


def reference(name):
    return list(pd.read_csv(Path(__file__).parent / "reference" / f"{name}.csv").itertuples())


def grid(m):
    return np.array([(j, k) for j in range(1, m + 1) for k in range(1, m + 1)]) / (m + 1)


def simulated_scores(process, n=200, sites=None, seed=0, margins="ranks", missing=0.0):
    rng, sites = np.random.default_rng(seed), grid(5) if sites is None else sites
    values = process.margin_cdf(process.simulate(sites, n, rng))
    values[rng.random(values.shape) < missing] = np.nan
    return cc.to_uniform(cc.StationData(values, sites), margins)


def rain(process, n, sites=None, seed=0, dry=0.7):
    """Millimetres by day: zeros, and Pareto amounts with a scale of 6 and a shape of 0.1."""
    sites = grid(3) if sites is None else sites
    u = process.margin_cdf(process.simulate(sites, n, seed))
    amounts = np.maximum(60 * (((1 - u) / (1 - np.asarray(dry))) ** -0.1 - 1), 0)
    return cc.StationData(pd.DataFrame(amounts, pd.date_range("2001", periods=n)), sites)


def direct_loglik(process, scores, max_distance):
    """Each replicate's pairwise log-likelihood, from the public pair density."""
    u, distances = scores.values.to_numpy(), scores.sites.distances()
    j, k = np.nonzero(np.triu(distances <= max_distance, 1))
    return np.nansum(process.pair_logpdf(u[:, j], u[:, k], distances[j, k]), axis=1)


def five_point_gradient(function, point, step=1e-3):
    point = np.asarray(point, dtype=float)
    steps = np.diag(step * np.maximum(np.abs(point), 0.01))
    return np.array(
        [
            (
                8 * (function(point + h) - function(point - h))
                - function(point + 2 * h)
                + function(point - 2 * h)
            )
            / (12 * h.sum())
            for h in steps
        ]
    )


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


def kernels(dims=(1, 2, 3)):
    dim, alpha = st.sampled_from(dims), st.sampled_from([0.5, 1.0, 2.0])
    return st.one_of(
        st.builds(K.Power, log_uniform(0.1, 10), log_uniform(0.03, 300), alpha, dim),
        st.builds(K.Gaussian, log_uniform(0.03, 3), dim),
        st.builds(K.Exponential, log_uniform(0.03, 3), dim),
        st.builds(K.Indicator, log_uniform(0.1, 3), dim),
    )


def convolution_processes(largest_beta=1e3):
    nugget = st.one_of(st.just(0.0), log_uniform(1e-4, 0.99))
    beta = st.one_of(st.just(0.0), log_uniform(1e-3, largest_beta))
    correlation = st.builds(Correlation, log_uniform(1e-3, 100), tau=nugget)
    return st.builds(cc.MixtureProcess, kernels(), correlation, beta, nugget)


# For each family: an example, and the parameters that the shared tests estimate.
EXAMPLES = {
    "CauchyProcess": (cc.CauchyProcess(K.Power(0.4, 1), 0.1), ["kernel.r", "nugget"]),
    "MixtureProcess": (
        cc.MixtureProcess(K.Gaussian(0.15), Correlation(2), 1.5),
        ["kernel.sigma", "correlation.theta"],
    ),
    "TemperedProcess": (
        cc.TemperedProcess(K.Gaussian(0.2), Correlation(7), 0.7, -0.3),
        ["kernel.sigma", "correlation.theta"],
    ),
    "MaxStableProcess": (cc.MaxStableProcess(K.Gaussian(0.2), 0.2), ["kernel.sigma", "nugget"]),
    "BrownResnickProcess": (cc.BrownResnickProcess(0.3, 1.2), ["scale", "alpha"]),
    "ExtremalTProcess": (
        cc.ExtremalTProcess(Correlation(1.5, 1.2), 3),
        ["correlation.theta", "correlation.alpha"],
    ),
    "GaussianCopula": (
        cc.GaussianCopula(Correlation(3, tau=0.2)),
        ["correlation.theta", "correlation.tau"],
    ),
    "StudentTCopula": (
        cc.StudentTCopula(cc.correlations.Matern(0.3, 1.3), 3.5),
        ["correlation.scale", "nu"],
    ),
}


def values_of(process, paths):
    known = {parameter.path: parameter.value for parameter in process._parameters()}
    return np.array([known[path] for path in paths])
