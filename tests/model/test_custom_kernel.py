import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import pymc_cauchyconv as cc
from tests.helpers import INTERPRETED, Correlation, K, five_point_gradient


def power(h, r, eta):
    return 7 * pt.maximum(1 - h / r, 0) ** eta


def mixture(kernel):
    return cc.MixtureProcess(kernel, Correlation(1), 2)


@pytest.mark.parametrize(("r", "eta"), [(0.25, 1), (0.4, 0.5), (3e5, 4)])
def test_custom_profile_matches_the_built_in_kernel(r, eta):
    custom, built_in = mixture(K.Custom(power, r=r, eta=eta)), mixture(K.Power(r, eta))
    h = r * np.array([0.05, 0.4, 1.3])
    assert custom.tail_dependence(h) == pytest.approx(built_in.tail_dependence(h), abs=1e-6)
    u1, u2 = np.array([[0.3], [0.01], [0.95]]), np.array([[0.6], [0.02], [0.1]])
    assert custom.pair_logpdf(u1, u2, h) == pytest.approx(built_in.pair_logpdf(u1, u2, h), abs=1e-3)


@pytest.mark.parametrize("mode", [INTERPRETED, "NUMBA"], ids=["interpreted", "numba"])
def test_gradient_matches_the_built_in_kernel(mode):
    x, point = pt.dvector(), np.array([0.3, 1.5])
    graph = mixture(K.Custom(power, r=x[0], eta=x[1])).pair_logpdf(0.2, 0.1, 0.1)
    expected = five_point_gradient(lambda p: mixture(K.Power(*p)).pair_logpdf(0.2, 0.1, 0.1), point)
    assert pytensor.function([x], pt.grad(graph, x), mode=mode)(point) == pytest.approx(
        expected, rel=1e-3
    )


def test_power_law_tail():
    """(1 + h^2)^-2 in the plane has margins that are Student's t with 2 degrees of freedom."""
    kernel = K.Custom(lambda h, scale: (1 + (h / scale) ** 2) ** -2, scale=2)
    assert kernel.difference_scale(4) == pytest.approx(np.sqrt(2), abs=1e-6)
    assert kernel.support_bound(2) == pytest.approx(((1 + np.sqrt(5)) / 2) ** 4, rel=1e-3)


def test_it_is_a_value_with_attributes():
    kernel = K.Custom(power, r=0.25, eta=cc.Free())
    assert (kernel.r, repr(kernel)) == (
        0.25,
        "Custom(profile=power, dim=2, r=0.25, eta=Free(start=None))",
    )
    assert pickle.loads(pickle.dumps(kernel)) == kernel
    with pytest.raises(AttributeError):
        kernel.r = 1


def general(function, reach=1):
    return cc.CauchyProcess(K.Custom.general(function, reach))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: K.Custom(lambda h: 1 / (1 + h)), "integrable"),
        (lambda: K.Custom(lambda h: (0.1 + h) * pt.exp(-h)), "never increase"),
        (lambda: K.Custom(power, r=-1, eta=1), "r must be positive"),
        (lambda: general(lambda s, p: p[:, 0]).simulate([[0, 0]], 1), "non-negative"),
        (lambda: general(lambda s, p: np.ones(len(p))).simulate([[0, 0]], 1), "Raise reach"),
        (lambda: general(lambda s, p: p[:, 0]).spearman(1), "not a function of distance"),
    ],
)
def test_errors(build, message):
    with pytest.raises(ValueError, match=message):
        build()
