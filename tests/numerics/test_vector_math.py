import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pymc_cauchyconv.numerics.kernels import profile
from pymc_cauchyconv.numerics.runtime import vector_math
from pymc_cauchyconv.numerics.statistics.ranks import rank_scores
from tests.helpers import kernels

TINY = np.geomspace(1e-300, 0.4, 40)
UNIT = np.concatenate([np.linspace(-0.999, 0.999, 201), TINY, -TINY])
CASES = {
    "exp": (mpmath.exp, 690 * UNIT),
    "expm1": (mpmath.expm1, 5 * UNIT),
    "log": (mpmath.log, np.exp(690 * UNIT[:201])),
    "log1p": (mpmath.log1p, UNIT),
    "acos_share": (lambda x: mpmath.acos(x) / mpmath.pi, np.append(UNIT, [-1, 1])),
    "sin_pi": (mpmath.sinpi, UNIT / 2),
    "tan_pi": (lambda x: mpmath.sinpi(x) / mpmath.cospi(x), np.append(UNIT / 2, 0.5 - 2**-53)),
}


@pytest.mark.parametrize("name", CASES)
def test_against_mpmath(name):
    exact, points = CASES[name]
    values = [getattr(vector_math, name)(x) for x in points]
    np.testing.assert_allclose(values, [float(exact(x)) for x in points], rtol=2e-14)


@given(kernels())
def test_vector_profiles_are_the_scalar_ones(kernel):
    vector, h, out = kernel._pack().vector, np.linspace(0, 4, 30), np.empty(30)
    profile.fill_log_profile(vector, h, out)
    np.testing.assert_allclose(out, [profile.log_profile(vector, x) for x in h], rtol=1e-11)
    profile.fill_radius_at(vector, -h, -1.1, out)
    np.testing.assert_allclose(out, [profile.radius_at(vector, 1.1 - x) for x in h], rtol=1e-11)


@given(st.integers(0, 1000))
def test_ranks_with_ties_and_gaps(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((20, 3)) < 0.2, np.nan, rng.integers(9, size=(20, 3)))
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    np.testing.assert_array_equal(rank_scores(values), ranks / (np.isfinite(values).sum(0) + 1))
