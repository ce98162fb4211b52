"""Conditioning the tempered process on a large network, against dense algebra."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import pymc_cauchyconv as cc
from pymc_cauchyconv.model.simulation.conditioning import Conditioning
from pymc_cauchyconv.model.tempered.conditioner import VarianceConditioner
from pymc_cauchyconv.model.tempered.patches import neighbourhoods
from pymc_cauchyconv.numerics.tempered.blocks import log_density
from pymc_cauchyconv.numerics.tempered.variances import draw_variances
from tests.helpers import EXAMPLES, Correlation, K, five_point_gradient
from tests.tolerances import assert_mean, assert_share

PROCESS = cc.TemperedProcess(K.Gaussian(0.15), Correlation(1.0, tau=0.1), 0.7, -0.3)
LINE = np.column_stack([np.linspace(0.1, 0.9, 2000), np.full(2000, 0.5)])


def network(d, new):
    """A conditioner, some variances, and the law and a draw of the field given those."""
    rng = np.random.default_rng(d)
    sites = cc.Sites(np.vstack([rng.random((d, 2)), new]))
    conditioner = VarianceConditioner(PROCESS._parts(), sites, d)
    grid = conditioner._grid
    variances = draw_variances(grid.cells.masses, grid.tempering, grid.cells.masses.shape, rng)
    heights = grid.heights.toarray()
    mean, covariance = grid.drift * variances @ heights, heights.T * variances @ heights
    covariance *= grid.correlation
    z = mean[:d] + np.linalg.cholesky(covariance[:d, :d]) @ rng.standard_normal(d)
    return conditioner, variances, mean, covariance, z


@pytest.mark.parametrize(("d", "loss"), [(1, 1e-7), (41, 1e-7), (400, 0.03)])
def test_the_density_and_its_precision(d, loss):
    conditioner, variances, mean, covariance, z = network(d, LINE[:1])
    blocks, own = conditioner._model.blocks, variances[conditioner._seen]
    slopes, normal = np.zeros(len(own)), np.zeros((d + 1, d))
    value = log_density(blocks, own, z, slopes, normal) - d * np.log(2 * np.pi) / 2
    # It is a normal density with that precision, and loses little against the true one.
    law = stats.multivariate_normal(mean[:d], stats.Covariance.from_precision(normal[:d]))
    assert value == pytest.approx(law.logpdf(z))
    np.testing.assert_allclose(normal[d], normal[:d] @ (z - mean[:d]), atol=1e-8)
    ratios = np.linalg.eigvals(normal[:d] @ covariance[:d, :d]).real
    assert np.mean(ratios - 1 - np.log(ratios)) / 2 < loss

    way = own * np.random.default_rng(0).standard_normal(len(own))

    def along(step):
        return log_density(blocks, own + step[0] * way, z, 0 * own, np.empty((0, 0)))

    assert slopes @ way == pytest.approx(five_point_gradient(along, [0.0], 0.01)[0], rel=1e-4)


@pytest.mark.parametrize(("d", "error"), [(41, 1e-6), (400, 0.1)])
def test_kriging_is_near_the_exact_one_and_has_no_seams(d, error):
    conditioner, variances, mean, covariance, z = network(d, LINE)
    free = np.random.default_rng(0).standard_normal(len(mean))
    draw, centre, spread = conditioner._kriged(variances[None], z[None], free[None])[:, 0]
    weights = np.linalg.solve(covariance[:d, :d], covariance[:d, d:])
    exact = np.sqrt(covariance.diagonal()[d:] - (weights * covariance[:d, d:]).sum(axis=0))
    misses = (centre - mean[d:] - (z - mean[:d]) @ weights) / exact
    assert np.sqrt(np.mean(misses**2)) < error
    np.testing.assert_allclose(spread, exact, rtol=error / 4)
    # A seam would put the whole of a miss between two adjacent points.
    assert np.abs(np.diff(misses)).max() < np.abs(misses).max() / 4 + 1e-6
    assert np.std(draw - centre - free[d:] + free[:d] @ weights) < error


def test_a_site_outside_a_town_hears_from_the_other_side():
    rng = np.random.default_rng(0)
    points = np.vstack([0.5 + 0.01 * rng.standard_normal((300, 2)), rng.random((30, 2))])
    for angle in range(6):
        new = 0.5 + 0.12 * np.array([[np.cos(angle), np.sin(angle)]])
        covariance = np.exp(-cdist(*[np.vstack([points, new])] * 2))

        def variance(given, known=covariance):
            across = known[given, -1]
            return 1 - across @ np.linalg.solve(known[np.ix_(given, given)], across)

        for stations, _, _ in neighbourhoods(points, new):
            assert variance(stations) < 1.03 * variance(np.arange(len(points)))


def test_every_site_has_whole_weight_and_its_nearest_stations():
    rng = np.random.default_rng(0)
    # A dense town and a sparse countryside, and new sites on a grid that has many ties.
    points = np.vstack([rng.random((300, 2)) / 50, np.indices((8, 8)).reshape(2, -1).T / 7])
    new, totals = np.indices((41, 41)).reshape(2, -1).T / 28 - 0.25, np.zeros(41**2)
    gaps = np.linalg.norm(new[:, None] - points, axis=2)
    for stations, own, weights in neighbourhoods(points, new):
        totals[own] += weights
        used = np.sort(gaps[np.ix_(own, stations)])[:, :20]
        np.testing.assert_allclose(used, np.sort(gaps[own])[:, :20])
    np.testing.assert_allclose(totals, 1)


@pytest.mark.filterwarnings("ignore:The chains disagree")
@pytest.mark.parametrize("censored", [False, True])
def test_left_out_stations_of_a_large_network_are_covered(censored):
    sites, d, hits = cc.Sites(np.random.default_rng(0).random((230, 2))), 200, []
    conditioning = Conditioning(
        PROCESS, sites[np.arange(d)], np.ones(d, bool), sites[np.arange(d, 230)]
    )
    for k, u in enumerate(PROCESS.margin_cdf(PROCESS.simulate(sites, 12, 0))):
        ranges = np.where(censored & (u[:d] < 0.5), [[0.0], [0.5]], u[:d])
        draws = conditioning.draw(u[:d], 19, 1, 30, np.random.default_rng(k), ranges)[0][0]
        hits.append(np.mean(np.abs((draws < u[d:]).sum(axis=0) - 9.5) < 7))
    assert_mean(np.array(hits), 0.7)


@pytest.mark.parametrize(
    "name", ["CauchyProcess", "MixtureProcess", "TemperedProcess", "StudentTCopula"]
)
def test_the_repeats_have_each_sites_law(name):
    sites, u = cc.Sites([[0, 0], [0.2, 0]]), np.array([0.9, 0.6])
    conditioning = Conditioning(EXAMPLES[name][0], sites, u > 0, cc.Sites([[0.1, 0.05], [0.5, 0]]))
    fields, repeats = conditioning.draw(u, 4000, 2, 40, np.random.default_rng(0), None, 1)[0]
    for level in (0.1, 0.5, 0.9):
        ends = np.quantile(fields, level, axis=0)
        assert_mean(1.0 * (repeats < ends) - (fields < ends), 0.0)


def test_free_repeats_are_uniform_and_the_same_everywhere():
    conditioning = Conditioning(PROCESS, cc.Sites([[0, 0]]), np.zeros(1, bool), cc.Sites(LINE[:2]))
    repeats = conditioning.draw(np.full(1, np.nan), 50, 1, 1, np.random.default_rng(0), None, 2)[0][
        1:
    ]
    assert_share(repeats[..., 0].ravel() < special.expit(1), special.expit(1))
    np.testing.assert_array_equal(repeats[..., 0], repeats[..., 1])
