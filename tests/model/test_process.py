import dataclasses
import pickle

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, FREE_CAUCHY, MIXTURE, Correlation, K, grid
from tests.tolerances import CHANCE, assert_close, assert_share, rank_correlations


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: K.Power(-1, 1), "Power's r must be positive"),
        (lambda: K.Power(1, np.nan), "eta must be positive"),
        (lambda: K.Gaussian(np.inf), "sigma must be positive and finite"),
        (lambda: K.Gaussian([1, 2]), "must be a scalar"),
        (lambda: K.Gaussian(pt.vector()), "must be a scalar"),
        (lambda: K.Gaussian(cc.Free(-1)), "start must be positive"),
        (lambda: K.Gaussian(1, dim=4), "dim must be"),
        (lambda: Correlation(1, alpha=2.5), r"alpha must be in \(0, 2\]"),
        (lambda: cc.CauchyProcess(K.Gaussian(1), nugget=1), r"nugget must be in \[0, 1\)"),
        (lambda: cc.MixtureProcess(K.Gaussian(1), Correlation(1), -1), "beta must be non-negative"),
        (lambda: CAUCHY.tail_dependence(-1), "distance must be non-negative"),
        (lambda: CAUCHY.pair_logpdf(0, 0.5, 1), "strictly between 0 and 1"),
        (lambda: CAUCHY.pair_logpdf(0.3, 0.5, 0), "without a nugget"),
        (lambda: CAUCHY.pair_cdf(0.3, 7, 1), "to_uniform"),
        (lambda: CAUCHY.simulate(grid(2), 0), "n must be a whole number"),
        (lambda: CAUCHY.simulate(np.ones((2, 3)), 1), "dim=3"),
        (lambda: CAUCHY.stdf([1, 1, 1], [0, 1]), "weight"),
        (lambda: FREE_CAUCHY.spearman(1), "kernel.r is Free"),
    ],
)
def test_invalid_values_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_invalid_types_are_named():
    with pytest.raises(TypeError, match="must be a number"):
        K.Gaussian("1")
    with pytest.raises(TypeError, match="correlation must be"):
        cc.MixtureProcess(K.Gaussian(1), K.Gaussian(1), 1)


def test_objects_are_immutable_values():
    assert pickle.loads(pickle.dumps(MIXTURE)) == MIXTURE != CAUCHY
    assert repr(CAUCHY) == "CauchyProcess(kernel=Power(r=0.25, eta=1, alpha=1, dim=2), nugget=0)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        MIXTURE.kernel.r = 2


def test_arguments_broadcast():
    u, distances = np.array([[0.2], [0.7]]), np.array([0.3, 0.1, 0.3])
    expected = [[MIXTURE.pair_logpdf(a, 0.4, h) for h in distances] for a in u[:, 0]]
    np.testing.assert_array_equal(MIXTURE.pair_logpdf(u, 0.4, distances), expected)


def test_simulation_has_the_stated_margins_and_is_reproducible():
    draws = MIXTURE.simulate(grid(3), 5000, rng=3)
    for column in MIXTURE.margin_cdf(draws).T[[0, 4]]:
        assert stats.kstest(column, "uniform").pvalue > CHANCE
    np.testing.assert_array_equal(draws, MIXTURE.simulate(grid(3), 5000, np.random.default_rng(3)))
    assert not np.array_equal(draws, MIXTURE.simulate(grid(3), 5000, rng=4))


def test_simulation_copes_with_duplicates_and_extreme_kernels():
    twins = MIXTURE.simulate([[0, 0], [0, 0], [1, 0]], 20, rng=0)
    assert twins[:, 0] == pytest.approx(twins[:, 1], abs=1e-4)
    for radius in (1e-20, 1e-6, 1e6):
        draws = cc.CauchyProcess(K.Power(radius, 1)).simulate(grid(2), 5000, rng=0)
        assert_share(np.abs(draws) < 1, 0.5)
        assert_close(rank_correlations(draws), radius > 1, len(draws) ** -0.5)
