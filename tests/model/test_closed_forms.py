"""The paper's closed forms, written out here, against the package and its general quadrature."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.numerics.kernels.overlap import FINE_RULE, integrated_leading_mass, total_mass
from tests.helpers import K
from tests.tolerances import assert_mean, assert_share

Phi = stats.norm.cdf
WEIGHTS = [(1, 1), (0.7, 1), (1, 0.2), (0.01, 1)]


def husler_reiss(w1, w2, a):
    return w1 * Phi(a / 2 + np.log(w1 / w2) / a) + w2 * Phi(a / 2 + np.log(w2 / w1) / a)


def marshall_olkin(w1, w2, shared1, shared2):
    return w1 * (1 - shared1) + w2 * (1 - shared2) + max(w1 * shared1, w2 * shared2)


def discs(w1, w2, h):
    half_angle = np.arccos(h / 0.6)
    shared = (2 * half_angle - np.sin(2 * half_angle)) / np.pi
    return marshall_olkin(w1, w2, shared, shared)


def laplace(w1, w2, h):
    bound = np.exp(h / 0.2)
    return w1 + w2 - np.sqrt(w1 * w2 / bound) if 1 / bound <= w1 / w2 <= bound else max(w1, w2)


def truncated_gaussian(w1, w2, h, sigma=0.2, r=0.3):
    low, t = Phi(-r / sigma), np.log(w1 / w2)
    if abs(t) > h * (r - h / 2) / sigma**2:
        return max(w1, w2) + min(w1, w2) * (Phi((h - r) / sigma) - low) / (1 - 2 * low)
    return (husler_reiss(w1, w2, h / sigma) - (w1 + w2) * low) / (1 - 2 * low)


CASES = [
    (
        K.Gaussian(0.2, 1),
        lambda h: pt.exp(-(h**2) / 0.08),
        lambda a, b, h: husler_reiss(a, b, h / 0.2),
    ),
    (
        K.Gaussian(0.2),
        lambda h: pt.exp(-(h**2) / 0.08),
        lambda a, b, h: husler_reiss(a, b, h / 0.2),
    ),
    (
        K.Indicator(0.3, 1),
        lambda h: h < 0.3,
        lambda a, b, h: marshall_olkin(a, b, *[1 - h / 0.6] * 2),
    ),
    (K.Indicator(0.3), lambda h: h < 0.3, discs),
    (K.Exponential(0.2, 1), lambda h: pt.exp(-h / 0.2), laplace),
    (
        K.TruncatedGaussian(0.2, 0.3, 1),
        lambda h: pt.exp(-(h**2) / 0.08) * (h < 0.3),
        truncated_gaussian,
    ),
]


@pytest.mark.parametrize(("kernel", "profile", "formula"), CASES)
@pytest.mark.parametrize("distance", [0.02, 0.15, 0.45])
def test_closed_forms(kernel, profile, formula, distance):
    expected = [formula(*w, distance) for w in WEIGHTS]
    for same in (kernel, K.Custom(profile, kernel.dim)):
        assert cc.MaxStableProcess(same).stdf(WEIGHTS, [0, distance]) == pytest.approx(
            expected, abs=1e-6
        )
    vector = kernel._pack().vector

    def mass(log_ratio):
        return integrated_leading_mass(
            vector, distance, 0.0, log_ratio, total_mass(vector), FINE_RULE
        )

    logs = [np.log(w1 / w2) + 1e-14 for w1, w2 in WEIGHTS]
    integrated = [w1 * mass(-t) + w2 * mass(t) for (w1, w2), t in zip(WEIGHTS, logs, strict=True)]
    assert integrated == pytest.approx(expected, abs=1e-6)


def test_anisotropic_husler_reiss():
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    covariance, lag = 0.04 * turn @ np.diag([3, 1 / 3]) @ turn.T, np.array([0.1, -0.2])
    a = np.sqrt(lag @ np.linalg.solve(covariance, lag))
    process = cc.MaxStableProcess(K.Gaussian(0.2), anisotropy=cc.Anisotropy(3, 0.5))
    assert process.stdf([0.7, 1], [[0, 0], lag]) == pytest.approx(husler_reiss(0.7, 1, a), abs=1e-9)
    with_idle_site = process.stdf([0.7, 1, 0], [[0, 0], lag, [0, 0.1]])
    assert with_idle_site == pytest.approx(husler_reiss(0.7, 1, a), abs=1e-6)


def test_indicator_sets_of_unequal_area():
    def square(s, points):
        return np.abs(points - s).max(axis=1) < 0.2 + s[0]

    process, sites = cc.MaxStableProcess(K.Custom.general(square, reach=0.4)), [[0, 0], [0.15, 0.3]]
    overlap = 0.4 * 0.25
    expected = [marshall_olkin(*w, overlap / 0.4**2, overlap / 0.7**2) for w in WEIGHTS]
    assert process.stdf(WEIGHTS, sites) == pytest.approx(expected, abs=3e-4)
    assert_mean(1 / process.simulate(sites, 10_000, rng=0).max(axis=1), 1 / expected[0])
    z = cc.CauchyProcess(process.kernel).simulate(sites, 30_000, rng=0)
    assert_share(np.abs(z[:, 0] - z[:, 1]) < 2 * expected[0] - 2, 0.5)
