"""Generalised Pareto tails, and ties at thresholds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.data.tails.pareto import fit_pareto
from pymc_cauchyconv.data.ties import Rounding
from pymc_cauchyconv.results.units.conversion import Units
from tests.helpers import Correlation, grid, rain
from tests.tolerances import assert_close, assert_ratio

PROCESS = cc.GaussianCopula(Correlation(3))


def chances(scores, values, tail="upper"):
    d = len(scores.sites)
    units = Units.of(scores, np.arange(d), original=True)
    return units.chances(units.past_rounding(np.full(d, values, float), tail), tail, 0)


@given(st.floats(-0.25, 0.6), st.integers(0, 1000))
def test_the_fit_is_at_least_as_likely_as_scipys(shape, seed):
    excess = stats.genpareto.rvs(shape, scale=3, size=300, random_state=seed)
    (scale,), (found,) = fit_pareto(excess[:, None], False, None)
    theirs = stats.genpareto.fit(excess, shape, floc=0, scale=3)
    ours = stats.genpareto.logpdf(excess, found, 0, scale).sum()
    assert ours > stats.genpareto.logpdf(excess, *theirs).sum() - 1e-5


@pytest.mark.parametrize(
    "options", [{}, {"shared_shape": True}, {"pooled": True}, {"fixed": {"shape": 0.1}}]
)
def test_rain_keeps_its_dry_days_and_reaches_beyond_the_record(options):
    data = rain(PROCESS, 20_000, grid(2))
    scores = cc.to_uniform(data, "gpd_tail", **options)
    margins = pickle.loads(pickle.dumps(scores)).margins
    error = 1.1 / np.sqrt(2000)
    assert_close(margins.parameters["shape"], 0.1, error)
    assert margins.parameters["shape"].nunique() == (1 if options else 4)
    assert margins.cdf(data.values) == pytest.approx(scores.values.to_numpy())
    assert margins.quantile(scores.values) == pytest.approx(data.values.to_numpy())
    assert (margins.quantile([[1e-9], [0.68]]) == 0).all()
    assert_close(chances(scores, 0), 0.3, np.sqrt(0.21 / 20_000))
    # Five decades beyond the threshold, the level's logarithm errs by about 6 times the shape.
    assert_ratio(margins.quantile(1 - 1e-6), 60 * ((1e-6 / 0.3) ** -0.1 - 1), 6 * error)


def test_both_tails():
    data = cc.StationData(np.random.default_rng(0).laplace(size=(20_000, 2)), [0, 1])
    margins = cc.to_uniform(data, "gpd_tail", threshold=0.8, tail="both", shared_shape=True).margins
    # Ten scales beyond the threshold, the shape's error counts 40 times, and the scale's 10.
    error = np.hypot(40 / np.sqrt(8000), 10 / np.sqrt(4000))
    assert_close(margins.quantile([[1e-5], [1 - 1e-5]])[:, 0], [-10.82, 10.82], error)
    assert_close(margins.parameters["lower_threshold"], np.log(0.4), np.sqrt(0.16 / 20_000) / 0.2)
    assert (
        np.diff(margins.quantile(np.linspace(1e-6, 1 - 1e-6, 9999)[:, None]), axis=0) >= 0
    ).all()


@pytest.mark.parametrize("margins", ["ranks", "pooled_ranks", "gpd_tail"])
def test_exceeding_is_strict_at_ties(margins):
    values = np.random.default_rng(0).normal(0, 3, (20_000, 2)).round()
    scores = cc.to_uniform(cc.StationData(values, [0, 1]), margins)
    for level in (-2, 0, 0.4, 5, 5.7):
        for tail, passed in (("upper", values > level), ("lower", values < level)):
            assert_close(chances(scores, level, tail), passed.mean(axis=0), stats.sem(passed))
    result = cc.joint_exceedance(
        PROCESS, scores, thresholds=0, stations=[0], rng=0, progressbar=False
    )
    assert_close(result["probability"], chances(scores, 0)[0], result["mc_error"])


@pytest.mark.parametrize(
    "options", [{}, {"shared_shape": True}, {"pooled": True}, {"tail": "both"}]
)
def test_a_rows_influence_is_what_leaving_it_out_does(options):
    rng = np.random.default_rng(0)
    values = rng.laplace(size=(6000, 2))
    margins = cc.to_uniform(cc.StationData(values, [0, 1]), "gpd_tail", **options).margins
    slopes = (values.T > 2.5)[:, :, None] * np.array([1.0, 2.0])[:, None, None]
    influence = margins._influence(slopes)[:, 0]

    def statistic(kept):
        return (
            special.logit(margins._refitted(values[kept]).cdf(np.maximum(values, 0))).T
            * slopes[..., 0]
        ).sum()

    subsets = rng.random((40, len(values))) > 0.1
    moves = [statistic(kept) for kept in subsets]
    predicted = subsets @ influence / 0.9
    assert np.corrcoef(moves, predicted)[0, 1] > 0.95
    assert np.std(predicted) == pytest.approx(np.std(moves), rel=0.15)


def test_faults_are_named():
    data = rain(PROCESS, 400, grid(2))
    for options, message in (
        ({"margins": stats.gamma}, 'no point mass.*margins="gpd_tail"'),
        ({"margins": "gpd_tail", "threshold": 25}, "a probability and not a value"),
        ({"margins": "gpd_tail", "threshold": 0.99}, "fewer than 10 values"),
        ({"margins": "gpd_tail", "tail": "lower"}, "in its lower tail"),
        ({"margins": "gpd_tail", "fixed": {"scale": 1}}, "only its shape"),
        ({"threshold": 0.95}, 'go with margins="gpd_tail"'),
    ):
        with pytest.raises(ValueError, match=message):
            cc.to_uniform(data, **options)
    even = cc.StationData(pd.DataFrame(np.random.default_rng(0).random((500, 2))), [0, 1])
    with pytest.warns(cc.CauchyConvWarning, match="on the edge of its range"):
        cc.to_uniform(even, "gpd_tail")
    with pytest.warns(cc.CauchyConvWarning, match="Leave rain unfiltered"):
        cc.remove_season(data)


@pytest.mark.parametrize("shape", [-0.4, -0.2, 0.5])
def test_the_fit_of_many_excesses_has_converged(shape):
    excess = stats.genpareto.rvs(shape, scale=3, size=46_500, random_state=0)
    (scale,), (found,) = fit_pareto(excess[:, None], False, None)
    theirs = stats.genpareto.fit(excess, shape, floc=0, scale=3)
    assert (found, scale) == pytest.approx(theirs[::2], abs=5e-4)


@pytest.mark.parametrize(
    "convert", [lambda f: f, lambda f: (f - 32) / 1.8 + 273.15, lambda f: ((f - 32) / 1.8).round(1)]
)
def test_rounding_is_found_in_any_unit(convert):
    whole = np.random.default_rng(0).normal(80, 8, 2000).round()
    rounding = Rounding(convert(whole))
    assert (rounding.nearest(convert(whole + 0.25)) == convert(whole)).all()
    for sign in (1, -1):
        exact = np.mean(convert(np.array([95.0, 95 + sign])))
        assert rounding.past(convert(np.float64(95)), sign) == pytest.approx(exact, abs=0.06)
    assert Rounding(whole + np.sin(np.arange(2000))).past(95, 1) == 95


def test_rounding_is_found_where_no_two_values_are_one_unit_apart():
    millimetres = (np.random.default_rng(0).gamma(0.5, 40, 5000).round() * 0.254).round(1)
    assert Rounding(millimetres).nearest(np.array([0.002, 0.4631])).tolist() == [0, 0.5]
