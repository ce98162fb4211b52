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


def build(likelihood=cc.PairwiseLikelihood):
    with pm.Model() as model:
        process = cc.CauchyProcess(K.Power(pm.LogNormal("r", -1, 1), 1))
        likelihood("u", process, simulated_scores(CAUCHY), 0.4)
    return model


@pytest.fixture(scope="module")
def expected():
    free = cc.CauchyProcess(K.Power(cc.Free(), 1))
    return cc.fit_pairwise(free, simulated_scores(CAUCHY), 0.4, debias=True).summary().iloc[0]


def test_find_map_and_advi(expected):
    with build():
        mode = pm.find_MAP(progressbar=False)
        options = {"obj_optimizer": pm.adam(learning_rate=0.01), "progressbar": False}
        fitted = pm.fit(1500, start=mode, start_sigma={"r_log__": 0.05}, random_seed=0, **options)
    assert mode["r"] == pytest.approx(expected["estimate"], abs=0.6 * expected["se"])
    assert np.exp(fitted.mean.eval()[0]) == pytest.approx(mode["r"], abs=expected["se"])
    assert fitted.std.eval()[0] * mode["r"] == pytest.approx(expected["se"], rel=0.4)


def sample_with_numpyro():
    for likelihood in (cc.PairwiseLikelihood, cc.SummaryLikelihood):
        with build(likelihood):
            options = {"chains": 1, "random_seed": 0, "progressbar": False}
            r = pm.sample(500, tune=200, nuts_sampler="numpyro", **options).posterior["r"]
        print(json.dumps([float(r.mean()), float(r.std())]))


def test_numpyro(expected):
    # JAX starts threads that would make later forks unsafe, so it gets a process of its own.
    code = "from tests.distributions.test_samplers import *; sample_with_numpyro()"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    (mean, spread), summaries = map(json.loads, run.stdout.splitlines()[-2:])
    assert mean == pytest.approx(expected["estimate"], abs=0.6 * expected["se"])
    assert spread == pytest.approx(expected["se"], rel=0.3)
    assert summaries[0] == pytest.approx(0.25, abs=3.5 * summaries[1])
