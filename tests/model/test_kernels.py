import numpy as np
import pytest
from scipy import integrate, stats

import pymc_cauchyconv as cc
from tests.helpers import Correlation, K, reference

H = np.array([0, 0.1, 0.3, 0.7])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (K.Power(0.5, 1.5, 2), np.maximum(1 - (H / 0.5) ** 2, 0) ** 1.5),
        (K.Indicator(0.5), H < 0.5),
        (K.Exponential(0.2), np.exp(-H / 0.2)),
        (K.Gaussian(0.2), np.exp(-(H**2) / 0.08)),
        (Correlation(2, 1.5, 0.1), np.where(H > 0, 0.9, 1) * np.exp(-2 * H**1.5)),
    ],
)
def test_profiles(function, expected):
    assert function(H) == pytest.approx(expected.astype(float))


@pytest.mark.parametrize("row", reference("power_stdf"))
def test_stdf_matches_reference(row):
    process = cc.CauchyProcess(K.Power(row.r, row.eta))
    value = process.stdf([row.w1, row.w2], [[0, 0], [row.distance, 0]])
    assert value == pytest.approx(row.stdf, abs=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_gaussian_difference_scale(dim):
    expected = 2 * (2 * stats.norm.cdf(H / 0.4) - 1)
    assert K.Gaussian(0.2, dim).difference_scale(H) == pytest.approx(expected, abs=1e-9)


def test_power_difference_scale_corrects_the_papers_formula():
    kernel, mass = K.Power(0.25, 2), 2 * np.pi * 0.25**2 / 12
    strip = integrate.dblquad(
        lambda y, x: max(1 - np.hypot(x, y) / 0.25, 0) ** 2, 0, 1 / 12, 0, 0.25
    )
    assert kernel.difference_scale(1 / 6) == pytest.approx(8 * strip[0] / mass, abs=1e-6)
    assert kernel.difference_scale(1 / 6) == pytest.approx(1.38953, abs=1e-5)


def test_a_nugget_scales_the_tail_dependence():
    plain, noisy = cc.CauchyProcess(K.Gaussian(0.2)), cc.CauchyProcess(K.Gaussian(0.2), 0.3)
    assert noisy.tail_dependence(H) == pytest.approx(0.7 * plain.tail_dependence(H))
    assert noisy.difference_scale(H) == pytest.approx(2 - 2 * noisy.tail_dependence(H))
    assert noisy.stdf([1, 1], [0, 0.3]) == pytest.approx(2 - noisy.tail_dependence(0.3))
