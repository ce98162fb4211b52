"""An emulated likelihood works with the rest of PyMC as any model does."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, K, simulated_scores
from tests.reseeding import shift_seeds
from tests.tolerances import assert_close, assert_ratio, effective_size, spread_error

# The bias of ranks is the mean of 48 simulated data sets, in the model and in each of the fits.
FITS = 4
BIAS_ERROR = np.sqrt((1 + 1 / FITS) / 48)
# Those simulations also move each one's width, by 5% over 16 seeds.
WIDTH_ERROR = 0.05 * np.sqrt(1 + 1 / FITS)


def build(likelihood=cc.PairwiseLikelihood):
    with pm.Model() as model:
        process = cc.CauchyProcess(K.Power(pm.LogNormal("r", -1, 1), 1))
        likelihood("u", process, simulated_scores(CAUCHY), 0.4)
    return model


@pytest.fixture(scope="module")
def expected():
    free = cc.CauchyProcess(K.Power(cc.Free(), 1))
    scores = simulated_scores(CAUCHY)
    fits = [cc.fit_pairwise(free, scores, 0.4, debias=True, rng=k) for k in range(FITS)]
    return sum(fit.summary().iloc[0] for fit in fits) / FITS


def test_find_map_and_advi(expected):
    path = []

    def record(fitted, *_):
        path.append([fitted.mean.eval()[0], fitted.std.eval()[0]])

    with build():
        mode = pm.find_MAP(progressbar=False)
        options = {
            "obj_optimizer": pm.adam(learning_rate=0.01),
            "progressbar": False,
            "callbacks": [record],
        }
        pm.fit(2000, start=mode, start_sigma={"r_log__": 0.05}, random_seed=0, **options)
    estimate, se = expected
    assert_close(mode["r"], estimate, BIAS_ERROR * se)
    # ADVI's steps keep jittering by half a standard error, so the last 1000 are averaged. Each
    # takes one draw, and the posterior's skew parts its mean from its mode.
    mean, spread = np.mean(path[-1000:], axis=0)
    assert_close(np.exp(mean), mode["r"], se / np.sqrt(1000), bias=0.1 * se)
    assert_ratio(spread * mode["r"], se, np.hypot(WIDTH_ERROR, spread_error(1000)))


def sample_with_numpyro(reseed):
    shift_seeds(pytest.MonkeyPatch(), reseed)
    for likelihood in (cc.PairwiseLikelihood, cc.SummaryLikelihood):
        with build(likelihood):
            options = {"chains": 1, "random_seed": 0, "progressbar": False}
            r = pm.sample(2000, tune=200, nuts_sampler="numpyro", **options).posterior["r"]
        print(json.dumps([float(r.mean()), float(r.std()), effective_size(r, 250)]))


def test_numpyro(expected, pytestconfig):
    # JAX starts threads that would make later forks unsafe, so it gets a process of its own.
    reseed = pytestconfig.getoption("reseed")
    code = f"from tests.distributions.test_samplers import *; sample_with_numpyro({reseed})"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    (mean, spread, size), summaries = map(json.loads, run.stdout.splitlines()[-2:])
    estimate, se = expected
    assert_close(mean, estimate, np.hypot(BIAS_ERROR, size**-0.5) * se)
    assert_ratio(spread, se, np.hypot(WIDTH_ERROR, spread_error(size)))
    assert_close(summaries[0], 0.25, summaries[1])
