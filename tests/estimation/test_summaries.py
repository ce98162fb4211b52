import numpy as np
import pytest
from scipy import optimize, special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.statistics import tail_estimators
from pymc_cauchyconv.ops import cauchy_normal
from tests.helpers import CAUCHY, GRID_ERROR, MIXTURE, simulated_scores
from tests.tolerances import assert_statistic

SITES = np.array([0, 0.1, 0.3])
MAX_STABLE = cc.MaxStableProcess(CAUCHY.kernel)


def first_pair(scores):
    return scores.values[[0, 1]].dropna().to_numpy().T


def test_statistics_match_scipy_with_missing_values():
    scores = simulated_scores(MIXTURE, 300, SITES, missing=0.1)
    u1, u2 = first_pair(scores)
    table = cc.summaries.spearman(scores, 0.25)
    assert table[["first", "second"]].to_numpy().tolist() == [[0, 1], [1, 2]]
    assert table["estimate"][0] == pytest.approx(stats.spearmanr(u1, u2).statistic)
    z = stats.cauchy.ppf(u1) - stats.cauchy.ppf(u2)
    assert cc.summaries.difference_scale(scores)["estimate"][0] == pytest.approx(
        stats.cauchy.fit(z, floc=0)[1], rel=1e-3
    )
    assert cc.summaries.difference_scale(scores, method="median")["estimate"][0] == pytest.approx(
        np.median(abs(z))
    )
    lower = cc.summaries.tail_dependence(scores, method="threshold", tail="lower", level=0.9)
    assert lower["estimate"][0] == pytest.approx(np.mean((u1 < 0.1) & (u2 < 0.1)) / 0.1)


def test_gaussian_scales_maximise_the_voigt_likelihood():
    scores = simulated_scores(MIXTURE, 300, SITES, missing=0.1)
    z1, z2 = cauchy_normal.quantile(first_pair(scores), 1.0, 2.0)
    row = cc.summaries.gaussian_scales(scores, MIXTURE).iloc[0]
    for name, x, gamma in (("plus", z1 + z2, 2), ("minus", z1 - z2, MIXTURE.difference_scale(0.1))):
        best = optimize.minimize_scalar(
            lambda beta, x=x, gamma=gamma: -np.log(special.voigt_profile(x, beta, gamma)).sum(),
            bounds=(0, 20),
        )
        assert row[name] == pytest.approx(best.x, abs=1e-3)


def test_summaries_are_consistent():
    def check(process, summary, expected, columns="estimate", bias=0.0, **options):
        def statistic(rows):
            return summary(cc.to_uniform(cc.StationData(rows, SITES)), **options)[columns]

        assert_statistic(statistic, process.simulate(SITES, 80_000, 0), expected, bias)

    h, summaries = np.array([0.1, 0.3, 0.2]), cc.summaries
    check(CAUCHY, summaries.difference_scale, CAUCHY.difference_scale(h), bias=GRID_ERROR)
    check(MAX_STABLE, summaries.tail_dependence, CAUCHY.tail_dependence(h), method="pickands")
    expected = [MAX_STABLE.stdf([0.7, 0.3], [0, distance]) for distance in h]
    check(MAX_STABLE, summaries.pickands, expected, t=0.3)
    expected = 2 * np.sqrt(2 + 2 * np.outer(np.exp(-h), [1, -1]))
    check(MIXTURE, lambda u: summaries.gaussian_scales(u, MIXTURE), expected, ["plus", "minus"])


def test_extrapolation_matches_generic_fits_on_both_branches():
    scores, powers = simulated_scores(CAUCHY, 500, np.arange(8) / 20), np.arange(10, 21)
    u, branches = (scores.values.rank() - 0.5) / 500, set()
    for row in cc.summaries.tail_dependence(scores, method="lee_joe_krupskii_linear").itertuples():
        gaps = np.array([abs(u[row.first] ** a - u[row.second] ** a).mean() / 2 for a in powers])
        measures = 2 + powers - powers / (powers / (powers + 1) - gaps)
        slope, limit = np.polyfit(1 / powers, measures, 1, w=powers**-0.5)
        if slope < 0:
            b = optimize.curve_fit(
                lambda a, b: 2 - b + (b - b * b) / (a + 1 - b), powers, measures, 1.5, powers**0.5
            )[0]
            limit = 2 - b.item()
        branches.add(slope < 0)
        assert row.estimate == pytest.approx(np.clip(limit, 0, 1), abs=2e-3)
    assert branches == {True, False}


def test_the_tail_rule_tells_a_gaussian_copula_from_tail_dependence():
    gaussian = cc.GaussianCopula(cc.correlations.PoweredExponential(7))
    scores = simulated_scores(gaussian, 100_000, SITES[:2])
    excess = tail_estimators._semi_correlation_excess
    assert_statistic(lambda u: excess(u[:, :1], u[:, 1:]), first_pair(scores).T, 0)
    rule, linear = (
        cc.summaries.tail_dependence(scores, method=method)["estimate"].item()
        for method in ("lee_joe_krupskii", "lee_joe_krupskii_linear")
    )
    assert rule < 0.1 < linear


def test_degenerate_pairs_warn():
    values = np.random.default_rng(0).random((40, 3))
    values[:30, 1], values[30:, :2] = values[:30, 0], values[30:, :2] + 1
    values = np.random.default_rng(1).permutation(values)
    with pytest.warns(cc.CauchyConvWarning, match="difference scale of 0"):
        assert (
            cc.summaries.difference_scale(cc.to_uniform(cc.StationData(values, SITES)))["estimate"][
                0
            ]
            == 0
        )
    values[5:, 2] = np.nan
    with pytest.warns(cc.CauchyConvWarning, match="2 pair.* left out"):
        assert len(cc.summaries.spearman(cc.to_uniform(cc.StationData(values, SITES)))) == 1
