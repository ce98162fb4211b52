import mpmath as mp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymc_cauchyconv.numerics.copulas.faddeeva import FULL_RULE, r0_antiderivative, radial_integrals
from tests.helpers import log_uniform


def exact_r0(rate, variance):
    z = mp.mpc(rate) / mp.sqrt(2 * variance)
    return mp.sqrt(mp.pi / (2 * variance)) * mp.exp(z * z) * mp.erfc(z)


@given(log_uniform(1e-6, 100), st.floats(-1, 1), log_uniform(0.1, 1e5), log_uniform(1e-4, 1e3))
def test_integrals_match_multiple_precision(real, side, size, variance):
    rate = complex(real, side * size)
    with mp.workdps(80):
        r0 = exact_r0(rate, mp.mpf(variance))
        r1 = (1 - rate * r0) / variance
        expected = [complex(r) for r in (r0, r1, (r0 - rate * r1) / variance)]
    assert radial_integrals(rate, variance) == pytest.approx(expected, rel=1e-10, abs=0)


def test_without_a_gaussian_part_they_are_powers():
    rate = 0.3 - 2j
    assert radial_integrals(rate, 0.0) == pytest.approx([1 / rate, rate**-2, 2 * rate**-3])


@pytest.mark.parametrize("start", [0.1 + 0j, 0.5 + 3j, 1 + 12j])
def test_antiderivative_across_the_switch_to_the_series(start):
    expected = complex(mp.quad(lambda t: exact_r0(start + t, mp.mpf(2)), [0, 5, 30]))
    change = r0_antiderivative(start + 30, 2.0, FULL_RULE) - r0_antiderivative(
        start, 2.0, FULL_RULE
    )
    assert change == pytest.approx(expected, abs=1e-10)
