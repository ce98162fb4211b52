import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, MIXTURE, Correlation, K, grid, simulated_scores
from tests.tolerances import assert_close, assert_ratio, spread_error

PROCESSES = {
    "cauchy": CAUCHY,
    "mixture": MIXTURE,
    "nearly gaussian": cc.MixtureProcess(K.Gaussian(0.1), Correlation(1), 50, nugget=0.2),
    "maxima": cc.MaxStableProcess(K.Gaussian(0.1), nugget=0.1),
    "gaussian": cc.GaussianCopula(Correlation(1)),
    "student": cc.StudentTCopula(Correlation(1), 4),
}
QUICK = {"rng": 0, "progressbar": False}


def check(result, expected, slack=0.01):
    """Within the Monte Carlo error, plus the grid's own error."""
    assert_close(result["probability"], expected, result["mc_error"], slack * np.asarray(expected))


@pytest.mark.parametrize("p", [0.01, 1e-5])
@pytest.mark.parametrize("name", PROCESSES)
def test_two_sites_agree_with_the_copula(name, p):
    process, chances = PROCESSES[name], [p, 3 * p]
    for distance in (0.1, 0.45, 3.0):
        both = process.pair_cdf(*chances, distance)
        options = {"at_least": [1, 2], "tail": "lower", "n": 10_000, **QUICK}
        result = cc.joint_exceedance(process, [0, distance], chances, **options)
        check(result, [4 * p - both, both])
        assert (result["mc_error"] < 0.12 * result["probability"]).all()


def test_the_upper_tail_of_maxima():
    process, p = PROCESSES["maxima"], 1e-5
    result = cc.joint_exceedance(process, [0, 0.2], p, n=10_000, **QUICK)
    check(result, 2 * p - 1 + process.pair_cdf(1 - p, 1 - p, 0.2))
    assert result["return_period"] == 1 / result["probability"]


@pytest.mark.parametrize("name", ["cauchy", "mixture", "maxima"])
def test_many_sites_approach_the_limit_that_stdf_gives(name):
    process, p, w = PROCESSES[name], 1e-5, np.linspace(0.5, 2, 25)
    check(
        cc.joint_exceedance(process, grid(5), p * w, at_least="any", n=20_000, **QUICK),
        p * process.stdf(w, grid(5)),
    )
    # For all of three sites, by inclusion and exclusion.
    subsets, sites = np.array(list(np.ndindex(2, 2, 2)))[1:], grid(5)[[0, 1, 5]]
    limit = -((-1) ** subsets.sum(axis=1) * process.stdf(subsets, sites)).sum()
    check(cc.joint_exceedance(process, sites, p, n=20_000, **QUICK), p * limit)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_common_event_agrees_with_plain_simulation(name):
    process, counts = PROCESSES[name], np.array([1, 3, 6])
    draws = process.simulate(grid(3) / 2, 40_000, rng=1)
    found = (draws > np.quantile(draws, 0.93)).sum(axis=1)
    result = cc.joint_exceedance(process, grid(3) / 2, 0.07, at_least=counts, n=10_000, **QUICK)
    plain = (found[:, None] >= counts).mean(axis=0)
    assert_close(result["probability"], plain, np.sqrt(result["mc_error"] ** 2 + plain / 4e4))


@settings(max_examples=8)
@given(st.integers(2, 6), st.floats(-5, -1), st.data())
def test_independent_sites_are_binomial(m, exponent, data):
    k, p = data.draw(st.integers(1, m)), 10**exponent
    result = cc.joint_exceedance(CAUCHY, np.arange(m), p, at_least=k, n=20_000, **QUICK)
    check(result, stats.binom.sf(k - 1, m, p), slack=0)


def test_the_error_is_the_spread_between_seeds():
    results = [cc.joint_exceedance(CAUCHY, grid(2) / 2, 1e-4, n=1000, rng=k) for k in range(70)]
    table = xr.concat(results, "seed")
    error = np.sqrt(np.mean(table["mc_error"] ** 2))
    assert_ratio(table["probability"].std(ddof=1), error, spread_error(70))


def test_a_general_kernel():
    kernel = K.Custom.general(lambda s, x: np.maximum(1 - np.abs(x - s)[:, 0] / 0.3, 0), 0.3, 1)
    result = cc.joint_exceedance(cc.CauchyProcess(kernel), [0, 0.2], 1e-4, n=2000, **QUICK)
    check(result, 1e-4 * cc.CauchyProcess(K.Power(0.3, 1, dim=1)).tail_dependence(0.2))


def test_a_fit_and_a_posterior_carry_their_uncertainty():
    truth = PROCESSES["gaussian"]
    fit = cc.fit_pairwise(
        free := cc.GaussianCopula(Correlation(cc.Free())), simulated_scores(truth, 60, grid(3))
    )
    ends = fit.interval(0.8).iloc[0].to_numpy()
    expected = [
        cc.GaussianCopula(Correlation(theta)).pair_cdf(0.01, 0.01, 1) for theta in ends[::-1]
    ]
    thetas = np.exp(
        stats.norm(np.log(ends).mean(), np.ptp(np.log(ends)) / 2.563).ppf(
            np.linspace(0.002, 0.998, 200)
        )
    )
    posterior = {"posterior": xr.Dataset({"theta": (("chain", "draw"), thetas[None])})}
    for model, options in ((fit, {}), (posterior, {"process": free})):
        result = cc.joint_exceedance(
            model, [0, 1], 0.01, level=0.8, n=3000, n_parameters=200, **options, **QUICK
        )
        # The Monte Carlo error, and that of a 10% quantile of 200 draws: 0.12 of their spread.
        spread = np.log(expected[1] / expected[0]) / 2.563
        error = np.hypot(result["mc_error"] / result["probability"], 0.12 * spread)
        assert_ratio([result["lower"], result["upper"]], expected, error)
        assert result["return_period_upper"] == 1 / result["lower"]
    known = cc.joint_exceedance(fit, [0, 1], 0.01, n=3000, n_parameters=1, **QUICK)
    assert known["lower"] == known["upper"]
    with pytest.warns(cc.CauchyConvWarning, match="no standard errors"):
        cc.joint_exceedance(cc.fit_least_squares(free, fit._scores), [0, 1], 0.01, n=3000, **QUICK)


def test_thresholds_on_the_datas_scale_at_named_stations():
    sites = cc.Sites([0, 0.1, 0.2], list("abc"))
    data = cc.StationData(np.random.default_rng(0).normal(size=(50, 3)), sites)
    scores, thresholds = cc.to_uniform(data, stats.norm(0, 2)), {"c": -5.0, "a": -7.0}
    options = {"thresholds": thresholds, "stations": ["a", "c"], "tail": "lower", "n": 10_000}
    expected = CAUCHY.pair_cdf(*stats.norm.cdf([-3.5, -2.5]), 0.2)
    check(cc.joint_exceedance(CAUCHY, scores, **options, **QUICK), expected)
    with pytest.raises(ValueError, match="ranks know nothing beyond the data"):
        cc.joint_exceedance(CAUCHY, cc.to_uniform(data), **options)


def test_a_rough_estimate_warns():
    with pytest.warns(cc.CauchyConvWarning, match="Monte Carlo error is above"):
        cc.joint_exceedance(CAUCHY, grid(6), 1e-5, n=1000, **QUICK)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "either probability"),
        ({"probability": 1.5}, ValueError, "strictly between"),
        ({"probability": [0.1] * 3}, ValueError, "each of 2 sites"),
        ({"thresholds": 3.0}, TypeError, "need margins"),
        ({"probability": 0.1, "at_least": 3}, ValueError, "from 1 to the number of sites"),
        ({"probability": 0.1, "stations": ["x"]}, ValueError, "no station 'x'"),
        ({"probability": 0.1, "process": CAUCHY}, TypeError, "goes with a posterior"),
    ],
)
def test_errors(options, error, message):
    with pytest.raises(error, match=message):
        cc.joint_exceedance(CAUCHY, [0, 1], **options)
