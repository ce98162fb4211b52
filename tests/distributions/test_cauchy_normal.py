import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymc.logprob.utils import ParameterValueError
from scipy import special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.ops import cauchy_normal
from tests.helpers import INTERPRETED, five_point_gradient, log_uniform, reference
from tests.tolerances import CHANCE, assert_close


def value(graph):
    return graph.eval(mode=INTERPRETED)


def cdf_of(x, gamma, beta):
    return np.exp(cauchy_normal.logcdf(x, gamma, beta))


def test_matches_reference():
    _, x, gamma, beta, logpdf, logcdf = np.array(reference("cauchy_normal")).T
    dist = cc.CauchyNormal.dist(0, gamma, beta)
    assert pm.logp(dist, x).eval() == pytest.approx(logpdf, abs=1e-9, rel=0)
    assert pm.logcdf(dist, x).eval() == pytest.approx(logcdf, abs=1e-9, rel=0)


@given(st.floats(-15, 15), log_uniform(1e-14, 100))
def test_density_matches_multiple_precision_down_to_a_tiny_gamma(x, gamma):
    with mp.workdps(120):
        z = mp.mpc(gamma, -x) / mp.sqrt(2)
        expected = mp.log(mp.re(mp.exp(z * z) * mp.erfc(z)) / mp.sqrt(2 * mp.pi))
    assert cauchy_normal.logpdf(x, gamma, 1.0) == pytest.approx(float(expected), abs=1e-9)


@given(log_uniform(1e-200, 0.5), log_uniform(1e-8, 1e3), log_uniform(1e-6, 1e6))
def test_quantile_inverts_the_distribution_function(p, gamma, beta):
    x = cauchy_normal.quantile(p, gamma, beta)
    assert cauchy_normal.logcdf(x, gamma, beta) == pytest.approx(np.log(p), abs=1e-9)


def test_beta_of_zero_is_cauchy_even_far_out():
    dist, x = cc.CauchyNormal.dist(1, 2, 0), np.array([-1e100, -3, 1, 1e12])
    assert value(pm.logp(dist, x)) == pytest.approx(stats.cauchy(1, 2).logpdf(x))
    assert value(pm.logcdf(dist, x)) == pytest.approx(np.log(stats.cauchy(1, 2).cdf(x)), abs=1e-15)
    assert value(pm.icdf(dist, [0, 0.1, 1])) == pytest.approx(stats.cauchy(1, 2).ppf([0, 0.1, 1]))


@pytest.mark.parametrize("function", [pm.logp, pm.logcdf, pm.icdf])
@pytest.mark.parametrize(
    "point", [(0.2, 0.5, 1, 2), (0.999, -3, 1e-4, 1), (1e-3, 40, 2, 0.1), (0.7, -900, 1, 3)]
)
def test_gradients(function, point):
    x = pt.dvector()
    graph = function(cc.CauchyNormal.dist(x[1], x[2], x[3]), x[0])
    evaluate = pytensor.function([x], [graph, pt.grad(graph, x)], mode=INTERPRETED)
    expected = five_point_gradient(lambda p: evaluate(p)[0], point, 1e-5)
    assert evaluate(point)[1] == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_draws_shapes_and_support_point():
    dist = cc.CauchyNormal.dist(mu=[0, 10], gamma=[[1], [2], [3]], beta=2)
    draws = pm.draw(dist, 4000, random_seed=0, mode=INTERPRETED)
    assert draws.shape == (4000, 3, 2)
    assert stats.kstest(cdf_of(draws[:, 1, 1] - 10, 2, 2), "uniform").pvalue > CHANCE
    expected = np.log(special.voigt_profile(1 - np.array([0, 10]), 2, [[1], [2], [3]]))
    assert value(pm.logp(dist, 1.0)) == pytest.approx(expected)
    with pm.Model() as model:
        cc.CauchyNormal("x", mu=[1, 2], shape=(3, 2))
    assert model.initial_point()["x"].tolist() == [[1, 2]] * 3


def test_censored_and_truncated():
    base, cdf = cc.CauchyNormal.dist(0, 1, 2), cdf_of(np.array([-1.0, 3.0]), 1, 2)
    inside = np.log(special.voigt_profile(0.5, 2, 1))
    censored = pm.logp(pm.Censored.dist(base, -1, 3), [-1, 0.5, 3])
    assert value(censored) == pytest.approx([np.log(cdf[0]), inside, np.log1p(-cdf[1])])
    truncated = pm.Truncated.dist(base, -1, 3, shape=(3000,))
    assert value(pm.logp(truncated, 0.5)) == pytest.approx(inside - np.log(np.diff(cdf)[0]))
    draws = pm.draw(truncated, random_seed=0)
    scaled = (cdf_of(draws, 1, 2) - cdf[0]) / np.diff(cdf)
    assert stats.kstest(scaled, "uniform").pvalue > CHANCE


def test_invalid_parameters():
    with pytest.raises(ValueError, match="gamma must be positive"):
        cc.CauchyNormal.dist(gamma=0)
    beta = pt.dscalar()
    with pytest.raises(ParameterValueError):
        pm.logp(cc.CauchyNormal.dist(beta=beta), 0).eval({beta: -1}, mode=INTERPRETED)
    with pm.Model() as model:
        cc.CauchyNormal("x", beta=pm.Normal("beta"), observed=[0.0])
    assert model.compile_logp(mode=INTERPRETED)({"beta": -1.0}) == -np.inf


def test_nuts_recovers_the_parameters_of_censored_data():
    rng = np.random.default_rng(0)
    data = np.minimum(0.5 * rng.standard_cauchy(800) + 2 * rng.standard_normal(800), 6)
    with pm.Model():
        base = cc.CauchyNormal.dist(0, pm.HalfNormal("gamma", 3), pm.HalfNormal("beta", 3))
        pm.Censored("x", base, None, 6, observed=data)
        posterior = pm.sample(300, tune=300, chains=2, random_seed=0, progressbar=False).posterior
    for name, truth in (("gamma", 0.5), ("beta", 2)):
        assert_close(posterior[name].mean(), truth, posterior[name].std())
        assert posterior[name].std() < 0.15
