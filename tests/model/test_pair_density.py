import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.ops import cauchy_normal
from tests.helpers import (
    CAUCHY,
    MIXTURE,
    Correlation,
    K,
    convolution_processes,
    log_uniform,
    reference,
)
from tests.tolerances import CHANCE

tail_scores = st.builds(
    lambda u, upper: 1 - u if upper else u, log_uniform(1e-6, 0.5), st.booleans()
)


def reference_process(row):
    kernel = {
        "power": lambda: K.Power(row.scale, row.eta),
        "gaussian": lambda: K.Gaussian(row.scale),
        "indicator": lambda: K.Indicator(row.scale),
    }[row.kernel]()
    if row.beta == 0:
        return cc.CauchyProcess(kernel, row.nugget)
    return cc.MixtureProcess(kernel, Correlation(row.theta), row.beta, row.nugget)


@pytest.mark.parametrize("row", reference("pair_logpdf"))
def test_density_matches_reference(row):
    value = reference_process(row).pair_logpdf(row.u1, row.u2, row.distance)
    assert value == pytest.approx(row.logpdf, abs=2e-3)


@pytest.mark.parametrize("row", reference("spearman"))
def test_spearman_matches_reference(row):
    assert reference_process(row).spearman(row.distance) == pytest.approx(row.spearman, abs=1e-4)


@settings(max_examples=150)
@given(convolution_processes(), log_uniform(1e-5, 10), tail_scores, tail_scores)
def test_density_is_finite_and_symmetric(process, distance, u1, u2):
    corners = process.pair_logpdf([[1e-6], [0.5], [1 - 1e-6]], [1e-6, 1 - 1e-6], distance)
    assert np.isfinite(corners).all()
    value, swapped, mirrored = process.pair_logpdf([u1, u2, 1 - u1], [u2, u1, 1 - u2], distance)
    assert -100 < value < 40
    assert (swapped, mirrored) == pytest.approx((value, value), abs=0.01)


@pytest.mark.parametrize(("u1", "u2"), [(1e-6, 1e-6), (1e-6, 3e-6), (1e-6, 0.5), (1e-6, 1 - 1e-6)])
def test_far_tails_of_the_indicator_kernel(u1, u2):
    """That process is a shared Cauchy variable plus one for each site."""
    process = cc.CauchyProcess(K.Indicator(1, dim=1))
    own = mp.mpf(1) / 4
    with mp.workdps(30):
        z1, z2 = (-mp.cot(mp.pi * mp.mpf(u)) for u in (u1, u2))

        def cauchy(z, scale):
            return scale / mp.pi / (z * z + scale * scale)

        near = {z + sign * 10**k for z in (0, z1, z2) for sign in (-1, 1) for k in range(7)}
        joint = mp.quad(
            lambda w: cauchy(w, 1 - own) * cauchy(z1 - w, own) * cauchy(z2 - w, own),
            [-mp.inf, *sorted(near), mp.inf],
        )
        expected = float(mp.log(joint / cauchy(z1, 1) / cauchy(z2, 1)))
    assert process.pair_logpdf(u1, u2, 0.5) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("u1", "u2"), [(1e-4, 1 - 1e-4), (1e-3, 0.9), (1e-4, 2e-4), (0.4, 0.5)])
def test_mixture_against_a_convolution(u1, u2):
    """With a correlation of 0 the mixture is a shared Cauchy variable plus Voigt noise."""
    process = cc.MixtureProcess(K.Indicator(1, dim=1), Correlation(1, tau=1), beta=3)
    z1, z2 = cauchy_normal.quantile(np.array([u1, u2]), 1.0, 3.0)
    edges = sorted({z + sign * 4.0**k for z in (0, z1, z2) for sign in (-1, 1) for k in range(10)})

    def integrand(w):
        own = special.voigt_profile([z1 - w, z2 - w], 3, 0.05)
        return stats.cauchy.pdf(w, scale=0.95) * own.prod()

    joint = sum(integrate.quad(integrand, *ends, epsabs=0)[0] for ends in itertools.pairwise(edges))
    expected = np.log(joint / special.voigt_profile([z1, z2], 3, 1).prod())
    assert process.pair_logpdf(u1, u2, 0.1) == pytest.approx(expected, abs=1e-3)


def test_a_huge_beta_gives_the_gaussian_copula():
    process, u = cc.MixtureProcess(K.Gaussian(1), Correlation(0.5), 1e6), np.array([0.2, 0.9])
    rho, z = np.exp(-0.5), stats.norm.ppf(u)
    expected = (
        stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).logpdf(z) - stats.norm.logpdf(z).sum()
    )
    assert process.pair_logpdf(*u, 1.0) == pytest.approx(expected, abs=1e-4)


@settings(max_examples=25)
@given(convolution_processes(30), log_uniform(0.02, 3), st.sampled_from([1e-3, 0.03, 0.3, 0.5]))
def test_margins_are_uniform(process, distance, u):
    t = np.linspace(-11, 11, 4001)
    logits = special.logit(u) + 1e-3 * np.sinh(t)
    keep = np.abs(logits) < 25
    v, t = special.expit(logits[keep]), t[keep]
    integrand = np.exp(process.pair_logpdf(u, v, distance)) * v * (1 - v) * 1e-3 * np.cosh(t)
    assert np.trapezoid(integrand, t) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    "process", [CAUCHY, MIXTURE, cc.CauchyProcess(K.Exponential(0.1), 0.2)], ids=repr
)
def test_simulation_agrees_with_the_copula(process):
    u = process.margin_cdf(process.simulate([[0, 0], [0.06, 0.08]], 250_000, rng=0))
    edges = np.array([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1])
    cells = np.diff(np.diff(process.pair_cdf(edges[:, None], edges, 0.1), axis=0), axis=1)
    counts = np.histogram2d(*u.T, bins=[edges, edges])[0]
    assert stats.chisquare(counts.ravel(), cells.ravel() * len(u)).pvalue > CHANCE


@pytest.mark.parametrize("process", [CAUCHY, MIXTURE], ids=repr)
@pytest.mark.parametrize(("u1", "u2"), [(0.3, 0.6), (0.02, 0.01), (0.9, 0.2)])
def test_density_is_the_copulas_mixed_derivative(process, u1, u2):
    h = 0.003 * min(u1, u2) * np.array([-1, 1])
    corners = process.pair_cdf(u1 + h[:, None], u2 + h, 0.1)
    density = np.diff(np.diff(corners, axis=0)).item() / np.diff(h).item() ** 2
    assert np.log(density) == pytest.approx(process.pair_logpdf(u1, u2, 0.1), abs=1e-3)


@given(convolution_processes(10), log_uniform(0.01, 3))
def test_copula_reaches_the_tail_coefficient(process, distance):
    limit = process.pair_cdf(1e-7, 1e-7, distance) / 1e-7
    assert limit == pytest.approx(process.tail_dependence(distance), abs=1e-3)


def test_sites_beyond_the_support_are_independent():
    assert CAUCHY.pair_logpdf([1e-6, 0.3], [1e-6, 0.8], 0.5) == pytest.approx(0, abs=1e-5)
    assert CAUCHY.pair_cdf(0.3, 0.8, 0.5) == pytest.approx(0.24)
    assert CAUCHY.spearman(0.5) == pytest.approx(0, abs=1e-12)
