import numpy as np
import pytest
from scipy import fft, signal, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv import _memory
from pymc_cauchyconv.model.simulation.embedding import Embedding
from pymc_cauchyconv.model.simulation.fields import smooth
from pymc_cauchyconv.model.simulation.lattice import find_lattice
from tests.helpers import CAUCHY, GRID_ERROR, MIXTURE, Correlation, K, grid
from tests.tolerances import CHANCE, assert_statistic, rank_correlations


def points(nx, ny, dx, dy):
    return np.stack(np.meshgrid(dx * np.arange(nx), dy * np.arange(ny)), axis=-1).reshape(-1, 2)


def test_only_a_full_even_grid_is_a_lattice():
    sites = np.random.default_rng(0).permutation(points(5, 4, 0.1, 0.3)) + 1e6
    lattice = find_lattice(cc.Sites(sites))
    np.testing.assert_allclose(np.transpose(lattice.nodes) * lattice.steps + 1e6, sites, atol=1e-8)
    for other in (sites[1:], np.vstack([sites[1:], sites[1]]), points(5, 4, 1, 1) ** 1.1):
        assert find_lattice(cc.Sites(other)) is None


@pytest.mark.parametrize(
    "correlation",
    [
        Correlation(1),
        Correlation(0.05, 0.6),
        Correlation(30),
        Correlation(2, 2),
        cc.correlations.Matern(0.7, 1.5),
    ],
)
@pytest.mark.parametrize("anisotropy", [None, cc.Anisotropy(2.5, 0.7)])
def test_the_embedding_has_the_correlation(correlation, anisotropy):
    sites, process = points(24, 17, 0.04, 0.05), cc.GaussianCopula(correlation, anisotropy)
    lattice = find_lattice(cc.Sites(sites))
    embedding = Embedding(process._parts(), lattice)
    periodic = fft.irfft2(embedding.root**2, embedding.period)
    for sign in (1, -1):
        x, y = sites.T * [[1], [sign]]
        distance = np.hypot(x, y) if anisotropy is None else anisotropy.distance(x, y)
        found = periodic[lattice.nodes[0], sign * lattice.nodes[1]]
        np.testing.assert_allclose(found, correlation(distance), atol=2e-3)


@pytest.mark.parametrize(
    "process",
    [
        cc.MixtureProcess(K.Power(0.25, 1), Correlation(1, tau=0.2), 2, nugget=0.1),
        cc.CauchyProcess(K.Power(0.2, 1), anisotropy=cc.Anisotropy(2, 0.7)),
        cc.StudentTCopula(Correlation(3), 4),
    ],
)
def test_fields_have_the_margins_and_the_dependence(process):
    sites = points(6, 5, 0.04, 0.05)
    lattice, rng = find_lattice(cc.Sites(sites)), np.random.default_rng(0)
    u = process.margin_cdf(process._draw_lattice(lattice, 2500, rng)[:, *lattice.nodes])
    assert stats.kstest(u[:, 9], "uniform").pvalue > CHANCE
    for j, k in ((0, 1), (0, 21), (3, 18)):
        lag = sites[k] - sites[j]
        distance = process.anisotropy.distance(*lag) if process.anisotropy else np.hypot(*lag)
        assert_statistic(rank_correlations, u[:, [j, k]], process.spearman(distance), GRID_ERROR)


def test_a_huge_jump_does_not_leak_beyond_the_kernel():
    rng = np.random.default_rng(0)
    noise, stencil = rng.standard_cauchy((40, 50)), rng.random((7, 9))
    noise[3, 4], noise[20, 48] = 1e15, -3e13
    found = smooth(noise, stencil, fft.rfft2(stencil, [45, 50]), [45, 50])
    np.testing.assert_allclose(found, signal.convolve2d(noise, stencil, "valid"), 1e-13, 1e-9)


def test_a_large_grid_goes_through_simulate_in_any_order():
    sites, order = grid(150), np.random.default_rng(0).permutation(150**2)
    field = MIXTURE.simulate(sites, 1, rng=1)
    np.testing.assert_array_equal(MIXTURE.simulate(sites[order], 1, rng=1), field[:, order])
    image = stats.rankdata(field).reshape(150, 150)
    assert np.corrcoef(image[1:].ravel(), image[:-1].ravel())[0, 1] > 0.95


@pytest.mark.parametrize("sites", [grid(70), np.random.default_rng(0).random((300, 2))])
def test_a_tiny_kernel_costs_nothing(sites):
    draws = cc.CauchyProcess(K.Power(1e-7, 1)).simulate(sites, 5, rng=0)
    assert stats.kstest(draws.ravel(), "cauchy").pvalue > CHANCE


def test_requests_beyond_memory_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1e8)
    scattered = np.random.default_rng(0).random((5000, 2))
    scores = cc.to_uniform(cc.StationData(np.random.default_rng(0).random((12, 5000)), scattered))
    for request, message in [
        (lambda: MIXTURE.simulate(scattered[:2000], 1), "correlation matrix of 2000 sites"),
        (lambda: CAUCHY.simulate(scattered, 1), "The kernel at 5000 sites"),
        (lambda: CAUCHY.simulate(grid(3), 10**7), "fewer replicates"),
        (lambda: cc.CauchyProcess(K.Power(50, 1)).simulate(grid(70), 1), "coarser or smaller grid"),
        (lambda: cc.summaries.spearman(scores), "12,497,500 pairs.*smaller max_distance"),
    ]:
        with pytest.raises(MemoryError, match=message) as caught:
            request()
        assert caught.match(r"needs about [\d.]+ GB, and this process can have 0.1 GB")
