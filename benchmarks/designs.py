"""The designs of the calibration study, and the priors that it uses."""

from typing import NamedTuple

import numpy as np
import pymc as pm
from scipy.signal import lfilter
from study import CUT_OFF, TRUTH, make_process, paper_grid, seed_of

import pymc_cauchyconv as cc

# The priors are log-normal with a standard deviation of 1, and centred this far from the truth.
PRIOR_FACTORS = {"kernel.eta": 1.5, "kernel.r": 1.6, "correlation.theta": 2.0, "beta": 0.75}


class Design(NamedTuple):
    sites: object
    n: int
    max_distance: float
    truth: dict
    missing: float = 0.0
    persistence: float = 0.0
    block_size: int = 1


def design(name):
    if name == "stations":
        # Tail dependence is about 0.9 at 100 km and 0.5 at 500 km.
        truth = TRUTH | {"kernel.r": 1000.0, "correlation.theta": 1e-3}
        return Design(cc.datasets.load_us_temperature().sites, 500, 400, truth, missing=0.1)
    if name == "serial":
        return Design(paper_grid(25), 800, CUT_OFF[25], TRUTH, persistence=0.5, block_size=10)
    d, n = {"small": (25, 200), "large": (100, 500)}[name]
    return Design(paper_grid(d), n, CUT_OFF[d], TRUTH)


def draw_values(kind, plan, rng):
    process, phi = make_process(kind, plan.truth.get), plan.persistence
    if not phi:
        return process.simulate(plan.sites, plan.n, rng)
    # Each part has the autoregression that keeps its law, so every row is the process itself.
    parts = [(cc.CauchyProcess(process.kernel), 1 - phi)]
    if kind == "mixture":
        parts.append((cc.GaussianCopula(process.correlation), process.beta * (1 - phi**2) ** 0.5))
    shocks = sum(scale * part.simulate(plan.sites, plan.n + 60, rng) for part, scale in parts)
    return lfilter([1], [1, -phi], shocks, axis=0)[60:]


def data_set(kind, name, index, seeds="calibration"):
    """The same scores for every objective, with their design."""
    plan, rng = design(name), np.random.default_rng(seed_of(seeds, kind, name, index))
    values = draw_values(kind, plan, rng)
    values[rng.random(values.shape) < plan.missing] = np.nan
    return cc.to_uniform(cc.StationData(values, plan.sites)), plan, rng


def priors(kind, truth):
    paths = list(TRUTH)[: 4 if kind == "mixture" else 2]
    return {path: pm.LogNormal.dist(np.log(truth[path] * PRIOR_FACTORS[path]), 1) for path in paths}


def tempered_prior():
    """The process of docs/choices.md, inside a model, for distances in km."""
    kernel = cc.kernels.Gaussian(pm.LogNormal("sigma", 5.5, 1))
    theta, tau = pm.LogNormal("theta", -7.5, 1.5), pm.Beta("tau", 1, 5)
    correlation = cc.correlations.PoweredExponential(theta, tau=tau)
    tempering, skew = pm.LogNormal("tempering", 0, 1), pm.Normal("skew", 0, 0.5)
    return cc.TemperedProcess(kernel, correlation, tempering, skew)
