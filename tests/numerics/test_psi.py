import numpy as np
import pytest
from hypothesis import given

import pymc_cauchyconv as cc
from pymc_cauchyconv.numerics.kernels.overlap import total_mass
from pymc_cauchyconv.numerics.kernels.panels import psi_at
from pymc_cauchyconv.numerics.kernels.psi import build_psi
from tests.helpers import kernels, log_uniform


def check_psi(kernel, distance):
    process = cc.CauchyProcess(kernel, nugget=0.1)
    vector, x = kernel._pack().vector, np.linspace(0, 1, 41)
    pieces = build_psi(vector, 0.1, distance, total_mass(vector))
    psi = np.array([psi_at(pieces, value) for value in x])
    assert np.diff(psi, 2).min() > -1e-12
    expected = process.stdf(np.column_stack([1 + x, 1 - x]), [0, distance]) - 1
    assert psi == pytest.approx(expected, abs=1e-4)


@given(kernels(), log_uniform(1e-3, 3))
def test_psi_is_convex_and_agrees_with_the_tail_function(kernel, distance):
    check_psi(kernel, distance)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("r", "eta", "alpha", "distance"),
    [(np.e, 1, 0.5, 1.0), (7.8, 3.3, 0.6, 0.7), (0.23, 1.1, 0.27, 0.024), (6.4, 12, 0.99, 0.05)],
)
def test_psi_of_a_power_kernel_with_a_cusp(r, eta, alpha, distance, dim):
    check_psi(cc.kernels.Power(r, eta, alpha, dim), distance)
