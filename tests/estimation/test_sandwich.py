import numpy as np
import pytest
from scipy.signal import lfilter

from pymc_cauchyconv.estimation.pairwise.sandwich import GradientBias, Sandwich, sum_variance
from tests.tolerances import assert_ratio

H, J = np.array([[4.0, 1], [1, 2]]), np.array([[30.0, -4], [-4, 9]])


def test_blocks_recover_the_long_run_variance():
    n = 1_000_000
    series = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal(n))[:, None]
    # The errors are Bartlett's. Plain blocks of 18 would miss 7% of the variance, and these 0.2%.
    assert_ratio(sum_variance(series, 1).item() / n, 4 / 3, np.sqrt(2 * 5 / 3 / n))
    assert_ratio(sum_variance(series, 18).item() / n, 4, np.sqrt(20 / 9 * 18 / n), bias=0.002)


def test_the_variance_stays_positive_and_follows_a_change_of_coordinates():
    rng = np.random.default_rng(0)
    for _ in range(50):
        rows, change = np.diff(rng.standard_normal((41, 3)), axis=0), rng.standard_normal((3, 3))
        variance = sum_variance(rows, 6)
        assert np.linalg.eigvalsh(variance)[0] > 0
        assert sum_variance(rows @ change, 6) == pytest.approx(change.T @ variance @ change)
    assert not sum_variance(np.zeros((40, 1)), 6).any()


def test_sandwich_adjustment_has_the_godambe_curvature_and_the_corrected_centre():
    gradient, bias = np.array([0.5, 0.0]), np.array([1.0, -2.0])
    power, slope, curvature = Sandwich(H, J, gradient).adjustment(
        "sandwich", GradientBias(bias, -0.2 * H, J / 2, 10**12)
    )
    total = power * H + curvature
    assert total == pytest.approx(0.8**2 * H @ np.linalg.solve(J, H))
    assert np.linalg.eigvalsh(curvature).min() > -1e-12
    centre = np.linalg.solve(total, power * gradient + slope)
    assert centre == pytest.approx(np.linalg.solve(0.8 * H, gradient - bias))


def test_magnitude_adjustment():
    power = Sandwich(H, J, np.zeros(2)).adjustment("magnitude").power
    assert power == pytest.approx(2 / np.trace(np.linalg.solve(H, J)))
