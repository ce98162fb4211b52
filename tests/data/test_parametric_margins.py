import numpy as np
import pytest
from scipy import integrate, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.data.families import NAMED_FAMILIES
from tests.helpers import K, five_point_gradient, grid
from tests.tolerances import CHANCE, assert_close, assert_ratio, spread_error


def data_from(law, n=400, d=3, seed=0):
    return cc.StationData(law.rvs((n, d), random_state=seed), np.arange(d))


def fisher_errors(logpdf, truth):
    """The standard errors of maximum likelihood, given each value's log density."""
    slopes = five_point_gradient(logpdf, truth)
    return np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))


@pytest.mark.parametrize(
    ("margins", "law", "start", "convert"),
    [
        ("student_t", stats.t(4, 1e4, 300), {}, lambda df, loc, scale: (df, loc, scale)),
        ("gev", stats.genextreme(-0.2, 30, 8), {}, lambda c, loc, scale: (-c, loc, scale)),
        ("gev", stats.genextreme(0.3, 30, 8), {}, lambda c, loc, scale: (-c, loc, scale)),
        ("frechet", stats.invweibull(4, 0, 2), {"floc": 0}, lambda *values: values),
        (stats.logistic, stats.logistic(1, 2), {}, lambda *values: values),
    ],
)
def test_fits_agree_with_scipy(margins, law, start, convert):
    data = data_from(law)
    x, (*shapes, loc, scale) = data.values.to_numpy(), law.args
    for pooled, sample in ((False, x[:, 1]), (True, x.ravel())):
        scores = cc.to_uniform(data, margins, pooled=pooled)
        expected = law.dist.fit(sample, *shapes, **(start or {"loc": loc}), scale=scale)
        assert scores.margins.parameters.iloc[1].tolist() == pytest.approx(
            convert(*expected), rel=3e-3
        )
        assert scores.margins.quantile(scores.values) == pytest.approx(x)


def test_skew_t_is_a_distribution_and_is_recovered():
    family, u = NAMED_FAMILIES["skew_t"], np.random.default_rng(0).random((16_000, 2))
    for z in (-1.0, 2.0):
        mass = integrate.quad(lambda t: np.exp(family.logpdf(t, 5.0, 1.5)), -np.inf, z)[0]
        assert family.cdf(np.array(z), 5.0, 1.5) == pytest.approx(mass)
    scores = cc.to_uniform(
        cc.StationData(3 + 2 * family.quantile(u, 5.0, 1.5), [0, 1]), "skew_t", pooled=True
    )
    x, truth = 3 + 2 * family.quantile(u.ravel(), 5.0, 1.5), [5, 1.5, 3, 2]
    errors = fisher_errors(lambda p: family.logpdf((x - p[2]) / p[3], *p[:2]) - np.log(p[3]), truth)
    assert_close(scores.margins.parameters.iloc[0], truth, errors)
    # A fitted distribution function errs by less than the empirical one.
    assert np.abs(scores.values - u).max(axis=None) < stats.kstwo.isf(CHANCE, u.size)


def test_frozen_and_fixed_parameters():
    data = data_from(stats.gamma(2, scale=3), 2000)
    known = cc.to_uniform(data, stats.gamma(2, scale=3))
    assert known.values.to_numpy() == pytest.approx(stats.gamma(2, scale=3).cdf(data.values))
    fitted = cc.to_uniform(data, stats.gamma, pooled=True, fixed={"loc": 0}).margins.parameters
    x, (shape, loc, scale) = np.ravel(data.values), fitted.iloc[0]
    errors = fisher_errors(lambda p: stats.gamma.logpdf(x, p[0], scale=p[1]), [2, 3])
    assert_close([shape, scale], [2, 3], errors)
    assert loc == 0


def test_ranks_map_back_and_warn_beyond_the_data():
    data = cc.StationData([[1, 40], [3, 20], [2, np.nan]], [0, 1])
    pooled = cc.to_uniform(data, "pooled_ranks")
    np.testing.assert_allclose(pooled.values * 6, [[1, 5], [3, 4], [2, np.nan]])
    margins = cc.to_uniform(data).margins
    assert margins.quantile(0.5).tolist() == pytest.approx([2, 30])
    assert margins.cdf([2.5, 20]).tolist() == pytest.approx([0.625, 1 / 3])
    with pytest.warns(cc.CauchyConvWarning, match="beyond the data"):
        margins.quantile(0.99)


def test_errors_and_doubts():
    data = data_from(stats.norm())
    with pytest.raises(ValueError, match="need values above 0"):
        cc.to_uniform(data, "frechet")
    with pytest.raises(ValueError, match="no parameter 'nu'"):
        cc.to_uniform(data, "student_t", fixed={"nu": 3})
    with pytest.warns(cc.CauchyConvWarning, match="all but impossible"):
        cc.to_uniform(data, stats.norm(scale=0.1))


@pytest.mark.parametrize(
    "options", [{"margins": "gev"}, {"margins": "gev", "pooled": True}, {"margins": "pooled_ranks"}]
)
def test_margin_error_reaches_the_standard_errors(options):
    """The sandwich must agree with a bootstrap that refits the margins, and differ without them."""
    truth, sites = cc.MaxStableProcess(K.Gaussian(0.3)), grid(2)
    scores = cc.to_uniform(
        cc.StationData(truth.simulate(sites, 400, rng=0) ** 0.2, sites), **options
    )
    model = cc.MaxStableProcess(K.Gaussian(cc.Free()))
    fit = cc.fit_pairwise(model, scores)
    known = cc.fit_pairwise(model, cc.to_uniform(cc.StationData(scores.values, sites), "uniform"))
    resampled = fit.bootstrap(300, rng=0, progressbar=False).summary()["se"].item()
    assert_ratio(fit.summary()["se"].item(), resampled, spread_error(300), bias=0.03)
    assert known.summary()["se"].item() < 0.8 * resampled
