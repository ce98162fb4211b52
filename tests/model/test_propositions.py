"""The paper's Propositions 1 to 4 and its two corollaries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, MIXTURE, K, grid, kernels
from tests.tolerances import CHANCE, assert_mean, assert_share

SITES = np.array([[0, 0], [0.1, 0.05], [0.03, 0.2], [0.3, 0.1]])
W = np.array([1, 0.5, 2, 1.2])


@pytest.mark.parametrize(
    "kernel", [K.Power(0.25, 1), K.Gaussian(0.1), K.TruncatedGaussian(0.2, 0.3)], ids=repr
)
def test_proposition_1_against_a_dense_grid(kernel):
    x, y = np.meshgrid(*[np.linspace(-0.6, 0.9, 1201)] * 2)
    fields = np.array([kernel(np.hypot(x - a, y - b)) for a, b in SITES])
    expected = (fields * (W / fields.sum(axis=(1, 2)))[:, None, None]).max(axis=0).sum()
    assert cc.CauchyProcess(kernel).stdf(W, SITES) == pytest.approx(expected, abs=3e-4)


def test_proposition_1_on_the_line():
    kernel, sites = K.PoweredExponential(0.1, 0.7, dim=1), SITES[:, 0]
    pieces = zip([-30, *sorted(sites)], [*sorted(sites), 30], strict=True)
    largest = sum(
        integrate.quad(lambda s: (W * kernel(abs(s - sites))).max(), *ends, limit=500)[0]
        for ends in pieces
    )
    expected = largest / (2 * integrate.quad(kernel, 0, 30, limit=500)[0])
    assert cc.CauchyProcess(kernel).stdf(W, sites) == pytest.approx(expected, abs=1e-6)


@given(kernels(dims=(1, 2)), st.integers(0, 1000))
def test_stdf_is_bounded_homogeneous_and_consistent(kernel, seed):
    rng, process = np.random.default_rng(seed), cc.CauchyProcess(kernel, nugget=0.1)
    sites, w = rng.random((3, kernel.dim)), rng.random(3)
    value, doubled, pair = process.stdf([w, 2 * w, w * [1, 1, 0]], sites)
    assert pair - 1e-6 <= value <= w.sum() + 1e-6
    assert doubled == pytest.approx(2 * value)
    assert pair == pytest.approx(process.stdf(w[:2], sites[:2]), abs=1e-5)


@pytest.mark.parametrize("process", [CAUCHY, MIXTURE], ids=repr)
def test_propositions_1_and_3_against_simulation(process):
    u = process.margin_cdf(process.simulate(SITES, 800_000, rng=0))
    expected = 0.003 * CAUCHY.stdf(W, SITES)
    for tail in (u, 1 - u):
        # The limit is not quite reached at this level.
        assert_share((tail < 0.003 * W).any(axis=1), expected, bias=0.01 * expected)


@given(kernels())
def test_proposition_2_and_corollary_1(kernel):
    slope, process = kernel.short_distance_slope(), cc.MaxStableProcess(kernel)
    distance = 1e-4 / slope
    assert 1 - process.tail_dependence(distance) == pytest.approx(1e-4, rel=0.03)
    assert process.stdf([[1, 0.9], [0.2, 1]], [0, distance]).max() <= 1 + 1.01e-4
    assert process.spearman(distance) > 1 - 4e-4


def test_slope_in_closed_form():
    assert K.Gaussian(0.2).short_distance_slope() == pytest.approx(stats.norm.pdf(0, scale=0.2))
    assert K.Power(0.25, 1).short_distance_slope() == pytest.approx(3 / (np.pi * 0.25))


@pytest.mark.parametrize("kernel", [K.Exponential(0.05), K.PoweredExponential(0.01, 0.5)], ids=repr)
def test_corollary_2_against_simulation(kernel):
    process, bound = cc.MaxStableProcess(kernel), kernel.support_bound(0.125)
    assert bound == pytest.approx(1 / kernel(0.125))
    # With a cusp, only about one draw in 50,000 comes this near to the bound.
    z = process.simulate([0, 0.125], 500_000, rng=0)
    assert 0.7 * bound < np.max(z[:, 0] / z[:, 1]) <= bound * (1 + 1e-9)
    assert process.stdf([1.01 * bound, 1], [0, 0.125]) == pytest.approx(1.01 * bound)
    inside, outside = process.pair_logpdf(0.9, 0.9 ** (bound * np.array([0.6, 1.1])), 0.125)
    assert outside == -np.inf < inside


def test_other_kernels_have_full_support():
    for kernel in (K.Gaussian(1), K.Power(1, 1), K.Indicator(1), K.PoweredExponential(1, 1.5)):
        assert kernel.support_bound([0, 0.5]).tolist() == [1, np.inf]


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize(
    "process",
    [
        cc.MaxStableProcess(K.Power(0.25, 1)),
        cc.MaxStableProcess(K.Exponential(0.1), 0.2, cc.Anisotropy(3, 1)),
        cc.MaxStableProcess(K.Gaussian(0.1, dim=3)),
    ],
    ids=repr,
)
def test_proposition_4_and_exact_simulation(process, method):
    """max(w Z) is Frechet with scale stdf(w), for any weights."""
    z = process.simulate(SITES, 8000, rng=0, method=method)
    for w in (W, *np.eye(4)[[0, 3]]):
        assert stats.kstest(process.stdf(w, SITES) / (z * w).max(axis=1), "expon").pvalue > CHANCE


def test_exact_simulation_with_the_indicator_kernel_has_its_ties():
    process = cc.MaxStableProcess(K.Indicator(0.25))
    z, shared = process.simulate(grid(3), 30_000, rng=0), process.tail_dependence(0.25)
    assert_share(np.isclose(z[:, 4], z[:, 5], rtol=1e-9), shared / (2 - shared))
    assert_mean(1 / z.max(axis=1), 1 / process.stdf(np.ones(9), grid(3)))
