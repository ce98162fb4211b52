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
    code, x = process._encode().code, np.linspace(0, 1, 41)
    pieces = build_psi(code, distance, total_mass(code))
    psi = np.array([psi_at(pieces, value) for value in x])
    assert np.diff(psi, 2).min() > -1e-12
    expected = process.stdf(np.column_stack([1 + x, 1 - x]), [0, distance]) - 1
    assert psi == pytest.approx(expected, abs=1e-4)


@given(kernels().filter(lambda kernel: getattr(kernel, "alpha", 1) >= 1), log_uniform(1e-3, 3))
def test_psi_is_convex_and_agrees_with_the_tail_function(kernel, distance):
    check_psi(kernel, distance)


@pytest.mark.xfail(strict=True, reason="A known limit: psi's knots miss a second singular point.")
def test_psi_of_a_power_kernel_with_a_cusp():
    check_psi(cc.kernels.Power(np.e, 1, 0.5, dim=1), 1.0)
