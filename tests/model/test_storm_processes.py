"""The Brown-Resnick and extremal-t processes, against formulas and against other families."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import Correlation, K, grid, log_uniform
from tests.tolerances import CHANCE, assert_close, assert_mean

SITES = np.array([[0, 0], [0.1, 0.05], [0.03, 0.2], [0.3, 0.1], [0.2, 0.3]])
W = np.array([1, 0.5, 2, 1.2, 0.8])
PROCESSES = [
    cc.BrownResnickProcess(0.2, 0.7),
    cc.BrownResnickProcess(0.2, 2, cc.Anisotropy(2, 1)),
    cc.ExtremalTProcess(Correlation(3), 1),
    cc.ExtremalTProcess(Correlation(1, 1.5, 0.1), 5, cc.Anisotropy(2, 1)),
]
SCORES = st.floats(1e-6, 1 - 1e-6)


def student_cdf(x, nu):
    tail = mp.betainc(nu / 2, 0.5, 0, nu / (nu + x * x), regularized=True) / 2
    return 1 - tail if x > 0 else tail


def brown_resnick_term(ratio, a=1.2**0.5 * 2**0.5):
    return mp.ncdf(a / 2 + mp.log(ratio) / a)


def extremal_t_term(ratio, rho=0.7, nu=2.5):
    return student_cdf(mp.sqrt((nu + 1) / (1 - rho**2)) * (ratio ** (1 / mp.mpf(nu)) - rho), nu + 1)


@pytest.mark.parametrize(
    ("process", "term"),
    [
        (cc.BrownResnickProcess(1), brown_resnick_term),
        (cc.ExtremalTProcess(Correlation(-np.log(0.7) / 1.2), 2.5), extremal_t_term),
    ],
)
def test_pairs_against_mpmath(process, term):
    def copula(u1, u2):
        w1, w2 = -mp.log(u1), -mp.log(u2)
        return mp.exp(-w1 * term(w1 / w2) - w2 * term(w2 / w1))

    with mp.workdps(40):
        for u in [(0.3, 0.6), (1e-6, 0.999999), (0.9999, 0.99995), (1e-5, 1e-4)]:
            assert process.pair_cdf(*u, 1.2) == pytest.approx(float(copula(*u)), rel=1e-10)
            expected = float(mp.log(mp.diff(copula, u, (1, 1))))
            assert process.pair_logpdf(*u, 1.2) == pytest.approx(expected, abs=1e-8)


def test_brown_resnick_at_alpha_2_is_the_gaussian_kernels_model():
    ours, smith = cc.BrownResnickProcess(0.1 * np.sqrt(2), 2), cc.MaxStableProcess(K.Gaussian(0.1))
    assert ours.pair_logpdf(0.3, 0.8, 0.15) == pytest.approx(smith.pair_logpdf(0.3, 0.8, 0.15))
    assert ours.stdf(W, SITES) == pytest.approx(smith.stdf(W, SITES), abs=2e-3)


def test_extremal_t_has_its_two_limits():
    h = np.array([0.05, 0.3, 2])
    schlather = 1 - np.sqrt((1 - np.exp(-h)) / 2)
    assert cc.ExtremalTProcess(Correlation(1), 1).tail_dependence(h) == pytest.approx(schlather)
    near = cc.ExtremalTProcess(Correlation(1e-6), 1e6).pair_logpdf(0.3, 0.8, h)
    assert near == pytest.approx(cc.BrownResnickProcess(1).pair_logpdf(0.3, 0.8, h), abs=1e-3)


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
def test_simulation_is_exact_at_many_sites(process):
    """max(w Z) is Frechet with scale stdf(w), for any weights."""
    z = process.simulate(SITES, 50_000, rng=0)
    for w in (W, W[::-1] ** 3, np.eye(5)[4]):
        assert stats.kstest(process.stdf(w, SITES) / (z * w).max(axis=1), "expon").pvalue > CHANCE


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
def test_rare_events_at_many_sites_agree_with_stdf(process):
    w = 1e-5 * W
    for tail, chances, k, expected in [
        ("upper", -np.expm1(-w), "any", -np.expm1(-process.stdf(w, SITES))),
        ("lower", np.exp(-4 * W), "all", np.exp(-process.stdf(4 * W, SITES))),
    ]:
        found = cc.joint_exceedance(process, SITES, chances, at_least=k, tail=tail, n=10_000, rng=0)
        assert_close(found["probability"], expected, found["mc_error"])
        assert found["mc_error"] < 0.05 * expected


def test_a_smooth_semivariogram_on_the_sphere():
    sites, process = cc.datasets.load_us_temperature().sites[::4], cc.BrownResnickProcess(400, 2)
    z, distances = process.simulate(sites, 14_000, rng=0), sites.distances()
    assert_mean(1 / z, 1)
    nearest = np.argsort(distances, axis=1)[:, 1]
    shared = process.tail_dependence(np.sort(distances)[:, 1])
    assert_mean(1 / np.maximum(z, z[:, nearest]), 1 / (2 - shared))


@pytest.mark.parametrize("process", PROCESSES[:3], ids=repr)
def test_two_sites_at_one_place_are_one(process):
    sites = np.vstack([grid(2), grid(2)[:1]])
    z = process.simulate(sites, 50, rng=0)
    assert z[:, 0] == pytest.approx(z[:, 4], rel=1e-4)
    assert process.stdf(np.ones(5), sites) == pytest.approx(process.stdf(np.ones(4), grid(2)), 5e-3)
    with pytest.raises(ValueError, match="without a nugget"):
        process.pair_logpdf(0.3, 0.4, 0)


@given(log_uniform(1e-3, 1e3), st.floats(0.1, 2), log_uniform(0.1, 200), SCORES, SCORES)
def test_pair_functions_are_finite_symmetric_and_bounded(h, alpha, nu, u1, u2):
    for process in (
        cc.BrownResnickProcess(1, alpha),
        cc.ExtremalTProcess(Correlation(1, alpha), nu),
    ):
        there, back = process.pair_logpdf([u1, u2], [u2, u1], h)
        assert np.isfinite(there)
        assert there == pytest.approx(back, abs=1e-9)
        assert u1 * u2 * (1 - 1e-12) <= process.pair_cdf(u1, u2, h) <= min(u1, u2)
        assert np.isfinite(np.log(process.simulate([0, h, 2 * h], 3, rng=0))).all()
