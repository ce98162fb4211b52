import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import INTERPRETED, Correlation, K, five_point_gradient, grid

POINT = np.array([0.3, 1.5, 1.2, 2.0, 0.9, 0.1, 1.7, 0.05, 0.3, 0.8, 0.12])
METHODS = {
    "pair_logpdf": lambda p, u1, u2, h: p.pair_logpdf(u1 * np.array([1, 0.02]), u2, h).sum(),
    "pair_cdf": lambda p, u1, u2, h: p.pair_cdf(u1, u2, h),
    "spearman": lambda p, u1, u2, h: p.spearman(h),
    "tail_dependence": lambda p, u1, u2, h: p.tail_dependence(h),
    "difference_scale": lambda p, u1, u2, h: p.difference_scale(h) + p.kernel.difference_scale(h),
    "margin_cdf": lambda p, u1, u2, h: p.margin_cdf(u1),
    "profiles": lambda p, u1, u2, h: p.kernel(h) * p.correlation(h),
    "stdf": lambda p, u1, u2, h: p.stdf(u1 * np.array([1, 0]) + u2 * np.array([0, 1]), [0, 0.2]),
    "simulate": lambda p, u1, u2, h: np.arctan(p.simulate(grid(2), 5, rng=0)).sum(),
}


def evaluate(method, x):
    process = cc.MixtureProcess(
        K.Power(x[0], x[1], x[2]), Correlation(x[3], x[4], x[5]), x[6], x[7]
    )
    return METHODS[method](process, x[8], x[9], x[10])


@pytest.mark.parametrize("method", METHODS)
def test_graphs_match_arrays_and_finite_differences(method):
    x = pt.dvector()
    graph = evaluate(method, x)
    value, gradient = pytensor.function([x], [graph, pt.grad(graph, x)], mode=INTERPRETED)(POINT)
    assert value == pytest.approx(evaluate(method, POINT), rel=1e-12)
    # A simulation's grid stays put under small steps only.
    step = 1e-6 if method == "simulate" else 1e-3
    expected = five_point_gradient(lambda point: evaluate(method, point), POINT, step)
    assert gradient == pytest.approx(expected, rel=2e-3, abs=2e-5)


def test_gradient_matches_a_closed_form():
    sigma = pt.dscalar()
    slope = pt.grad(cc.CauchyProcess(K.Gaussian(sigma)).tail_dependence(0.3), sigma)
    expected = stats.norm.pdf(0.3 / 0.4) * 0.3 / 0.2**2
    assert slope.eval({sigma: 0.2}, mode=INTERPRETED) == pytest.approx(expected, rel=1e-7)


def test_numba_backend_runs_every_method_natively():
    """A fall-back to object mode warns, and the test settings make that an error."""
    x = pt.dvector()
    graphs = [evaluate(method, x) for method in METHODS]
    slope = pt.grad(cc.CauchyProcess(K.Gaussian(x[0])).pair_logpdf(0.2, 0.3, 0.1), x)[0]
    *values, gradient = pytensor.function([x], [*graphs, slope], mode="NUMBA")(POINT)
    assert values == pytest.approx([evaluate(method, POINT) for method in METHODS], rel=1e-9)
    assert gradient == pytest.approx(slope.eval({x: POINT}, mode=INTERPRETED), rel=1e-6)


def test_invalid_tensor_parameters_give_minus_infinity():
    r = pt.dscalar()
    logpdf = cc.CauchyProcess(K.Power(r, 1)).pair_logpdf(0.2, 0.3, 0.1)
    function = pytensor.function([r], logpdf, mode=INTERPRETED)
    assert [function(value) for value in (-1.0, 0.0, np.nan, np.inf)] == [-np.inf] * 4


def test_gradient_at_a_closed_boundary_is_one_sided():
    nugget = pt.dscalar()
    slope = pt.grad(cc.CauchyProcess(K.Gaussian(1), nugget).tail_dependence(1), nugget)
    expected = -cc.CauchyProcess(K.Gaussian(1)).tail_dependence(1)
    assert slope.eval({nugget: 0.0}, mode=INTERPRETED) == pytest.approx(expected, rel=1e-6)
