import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import INTERPRETED, Correlation, K, five_point_gradient
from tests.tolerances import assert_share, assert_statistic, rank_correlations


def test_student_density_against_scipy():
    process, u = cc.StudentTCopula(Correlation(1), 4), np.array([0.01, 0.7])
    z, rho = stats.t(4).ppf(u), np.exp(-0.3)
    expected = (
        stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=4).logpdf(z)
        - stats.t(4).logpdf(z).sum()
    )
    assert process.pair_logpdf(*u, 0.3) == pytest.approx(expected)


def test_stdf_of_the_baselines():
    sites, w, student = [0, 0.3, 1], np.array([1, 0.5, 2]), cc.StudentTCopula(Correlation(1), 2)
    assert cc.GaussianCopula(Correlation(1)).stdf(w, sites) == 3.5
    assert student.stdf(w * [1, 1, 0], sites) == pytest.approx(
        student.stdf(w[:2], sites[:2]), abs=1e-3
    )
    u = student.margin_cdf(student.simulate(sites, 1_000_000, rng=0))
    # The limit is not quite reached at this level.
    expected = 0.003 * student.stdf(w, sites)
    assert_share((u < 0.003 * w).any(axis=1), expected, bias=0.005 * expected)


@pytest.mark.parametrize(
    ("nu", "name"), [(0.5, "Matern12"), (1.5, "Matern32"), (2.5, "Matern52"), (1e6, "ExpQuad")]
)
def test_matern_against_pymc(nu, name):
    h = np.array([0, 0.1, 0.5, 2])
    expected = getattr(pm.gp.cov, name)(1, 0.4)(h[:, None]).eval(mode=INTERPRETED)[0]
    assert cc.correlations.Matern(0.4, nu)(h) == pytest.approx(expected, abs=1e-5)


def test_anisotropy_acts_on_both_parts_of_the_mixture():
    anisotropy = cc.Anisotropy(4, np.pi / 4)
    assert anisotropy.distance([1, 1], [1, -1]) == pytest.approx(np.sqrt(2) * np.array([0.5, 2]))
    process = cc.MixtureProcess(K.Gaussian(0.1), Correlation(4), 2, anisotropy=anisotropy)
    sites = np.array([[0, 0], [0.1, 0.1], [0.1, -0.1]])
    expected = process.spearman(anisotropy.distance(*sites[1:].T))
    assert_statistic(rank_correlations, process.simulate(sites, 120_000, rng=0), expected)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: cc.MaxStableProcess(K.Gaussian(x[0]), x[1] / 10).pair_logpdf(0.3, 0.6, x[2]),
        lambda x: cc.MaxStableProcess(K.PoweredExponential(x[0], x[1])).pair_logpdf(0.3, 0.6, x[2]),
        lambda x: cc.StudentTCopula(cc.correlations.Matern(x[0], x[1]), 10 * x[2]).pair_logpdf(
            0.3, 0.6, 0.1
        ),
        lambda x: cc.CauchyProcess(K.Power(x[0], 2), 0, cc.Anisotropy(x[1], x[2])).stdf(
            [1, 2], [[0, 0], [0.1, 0.1]]
        ),
        lambda x: cc.CauchyProcess(K.Gaussian(x[0])).stdf(
            x * np.array([4, 1, 5]), [[0, 0], [0.3, 0.1], [0, 0.4]]
        ),
        lambda x: (
            K.TruncatedGaussian(x[0], x[2]).short_distance_slope()
            + K.Exponential(x[1]).support_bound(1.0)
        ),
    ],
)
def test_gradients(function):
    x, point = pt.dvector(), np.array([0.3, 1.5, 0.25])
    gradient = pytensor.function([x], pt.grad(function(x), x), mode=INTERPRETED)(point)
    assert gradient == pytest.approx(five_point_gradient(function, point), rel=2e-3, abs=1e-5)


@pytest.mark.parametrize(
    "kernel", [K.Indicator(1), K.Exponential(1, dim=1), K.Custom(lambda h: h < 1)]
)
def test_singular_copulas_have_no_density(kernel):
    with pytest.raises(ValueError, match=r"singular.*fit_least_squares"):
        cc.MaxStableProcess(kernel).pair_logpdf(0.3, 0.4, 0.5)
