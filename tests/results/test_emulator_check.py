import gc

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_cauchyconv as cc
from pymc_cauchyconv.distributions import registration
from tests.helpers import FREE_CAUCHY, K


def build(likelihood, scores, **options):
    with pm.Model():
        process = cc.CauchyProcess(K.Power(pm.LogNormal("r", -1, 1), 1))
        likelihood("u", process, scores, 0.4, **options)
    return process


def posterior(low, high):
    return {"posterior": xr.Dataset({"r": (("chain", "draw"), np.linspace(low, high, 80)[None])})}


@pytest.mark.parametrize("likelihood", [cc.PairwiseLikelihood, cc.SummaryLikelihood])
def test_draws_that_left_the_splines_region_are_noticed(likelihood, cauchy_scores):
    process = build(likelihood, cauchy_scores)
    fit = cc.fit_least_squares(process, cauchy_scores, 0.4)
    table = cc.check_emulator(posterior(0.245, 0.255), process)
    assert table.loc["u", "error"] < 0.03
    assert table.loc["u", "outside"] == 0
    with pytest.warns(cc.CauchyConvWarning, match="u: The spline.*your own draws"):
        assert cc.check_emulator(posterior(0.5, 0.9), process).loc["u", "outside"] == 1
    with pytest.warns(cc.CauchyConvWarning, match="your own draws"):
        cc.compare_estimates(posterior(0.5, 0.9), fit)


def test_without_a_spline_there_is_nothing_to_check(cauchy_scores):
    process = build(cc.PairwiseLikelihood, cauchy_scores, emulate=False)
    assert cc.check_emulator(posterior(0.5, 0.9), process).empty
    with pytest.raises(ValueError, match="No likelihood was built"):
        cc.check_emulator(posterior(0.2, 0.3), FREE_CAUCHY)


def test_a_spline_is_forgotten_with_its_process(cauchy_scores):
    gc.collect()
    before = len(registration._EMULATIONS)
    build(cc.PairwiseLikelihood, cauchy_scores)
    gc.collect()
    assert len(registration._EMULATIONS) == before
