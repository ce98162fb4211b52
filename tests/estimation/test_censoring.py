"""The censored likelihood against quadrature, and what it promises about ties."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.estimation.censoring.likelihood import interpolated_likelihood
from pymc_cauchyconv.estimation.statistics.pairs import select_pairs
from tests.helpers import EXAMPLES, INTERPRETED, Correlation, grid, rain, simulated_scores
from tests.tolerances import (
    assert_close,
    assert_mean,
    assert_ratio,
    effective_size,
    limit,
    spread_error,
)

GAUSSIAN = cc.GaussianCopula(Correlation(1.5))
FREE = cc.GaussianCopula(Correlation(cc.Free()))
QUICK = {"rng": 0, "progressbar": False}


def by_quadrature(process, scores, limits, distance):
    """Two stations' log-likelihood by row, from the public pair density alone."""
    u, (low, high) = scores.values.to_numpy(), limits.ends()
    hidden, t = limits.hidden(u), (1 - np.cos(np.linspace(0, np.pi, 403)[1:-1])) / 2
    v = low + np.outer(t, high - low)

    def mass(kept, k):
        density = np.exp(process.pair_logpdf(np.asarray(kept)[..., None], v[:, k], distance))
        return integrate.simpson(density, x=v[:, k])

    terms = np.nan_to_num(process.pair_logpdf(*u.T, distance))
    for j, k in ((0, 1), (1, 0)):
        edge = hidden[:, k] & ~hidden[:, j] & np.isfinite(u[:, j])
        terms[edge] = np.log(mass(u[edge, j], k))
    terms[hidden.all(axis=1)] = np.log(integrate.simpson(mass(v[:, 0], 1), x=v[:, 0]))
    return terms


@pytest.mark.parametrize(
    ("name", "tail"),
    [(name, "upper") for name in EXAMPLES]
    + [("TemperedProcess", "lower"), ("BrownResnickProcess", "both"), ("StudentTCopula", "both")],
)
def test_the_terms_agree_with_quadrature(name, tail):
    process, sites = EXAMPLES[name][0], [0, 0.15]
    if tail == "upper":
        scores = cc.to_uniform(rain(process, 300, sites, dry=[0.5, 0.9]))
    else:
        scores = simulated_scores(process, 300, sites, missing=0.1)
    limits = Censoring(0.8, tail).limits(scores)
    likelihood = interpolated_likelihood(
        process, scores.values.to_numpy(), select_pairs(scores, None), 1.5, limits
    )
    expected = by_quadrature(process, scores, limits, 0.15) - likelihood.constants()
    assert likelihood.exact(process) == pytest.approx(expected, abs=2e-3)
    rows = likelihood.by_row(likelihood.table(process)[None])[:, 0]
    assert rows == pytest.approx(expected, abs=0.02)
    assert likelihood.loglik(process) == pytest.approx(rows.sum())


def test_a_station_is_censored_at_least_at_its_dry_share():
    scores = cc.to_uniform(rain(GAUSSIAN, 12_000, grid(2), dry=[0, 0.5, 0.8, 0.95]))
    shares = np.array([0.7, 0.5, 0.2, 0.05])
    errors = np.sqrt(shares * (1 - shares) / 12_000)
    assert_close(Censoring(0.3, "upper").limits(scores).shares, shares, errors)


@pytest.mark.parametrize("margins", ["ranks", "gpd_tail"])
def test_values_below_the_level_do_not_matter(margins):
    data = rain(GAUSSIAN, 800, dry=0)
    values, noise = data.values, np.random.default_rng(1).random((800, 9))
    low = values.rank() / 801 <= 0.9
    fits = [
        cc.fit_pairwise(
            FREE, cc.to_uniform(cc.StationData(table, data.sites), margins), 0.4, censor=0.9
        )
        for table in (values, values.mask(low, 0.0), values.mask(low, noise))
    ]
    for fit in fits[1:]:
        assert fit.summary().to_numpy() == pytest.approx(fits[0].summary().to_numpy(), rel=1e-6)
        assert fit.loglik == pytest.approx(fits[0].loglik)


@pytest.mark.parametrize("margins", ["ranks", "gpd_tail"])
def test_standard_errors_match_the_spread_of_estimates(margins):
    def estimate(seed, with_error):
        data = rain(GAUSSIAN, 1000, grid(2), seed)
        values = data.values.mask(np.random.default_rng(seed).random((1000, 4)) < 0.05)
        scores = cc.to_uniform(cc.StationData(values, data.sites), margins, **options)
        fit = cc.fit_pairwise(FREE, scores, censor=0.9, standard_errors=with_error)
        return fit.summary().to_numpy()[0]

    options = {"shared_shape": True} if margins == "gpd_tail" else {}
    estimates, errors = np.transpose([estimate(seed, seed < 20) for seed in range(150)])
    assert_mean(estimates, 1.5, bias=0.03)
    error = np.hypot(spread_error(150), stats.sem(np.log(errors[:20])))
    assert_ratio(errors[:20].mean(), estimates.std(ddof=1), error)


@pytest.fixture(scope="module")
def wet():
    return cc.to_uniform(rain(GAUSSIAN, 1000))


def test_every_user_of_the_likelihood_takes_censor(wet):
    options = {"censor": 0.9, "block_size": 3, "debias": True}
    fits = [cc.fit_pairwise(FREE, wet, 0.4, rng=k, **options) for k in range(4)]
    fit, (estimate, error) = fits[0], np.mean([x.summary().iloc[0] for x in fits], axis=0)
    assert (fit.censor, fit.tail) == (0.9, "upper")
    assert_close(estimate, 1.5, error)
    # The simulations behind each fit move its standard error by 12%. There are 333 blocks.
    noise = np.hypot(0.12 / np.sqrt(len(fits)), spread_error(60, 333))
    assert_ratio(fit.bootstrap(60, **QUICK).summary()["se"].item(), error, noise)
    models = {"right": FREE, "wrong": cc.GaussianCopula(Correlation(1e-6, tau=cc.Free()))}
    table = cc.compare_models(models, wet, censor=0.9, folds=2, progressbar=False)
    assert table.index[0] == "right"
    # Two folds lose 1.5 times CLIC's penalty times a chi-square, give or take the interpolation.
    loglik, score, clic = table.loc["right", ["loglik", "score", "clic"]]
    assert -2 < loglik - score < 1.5 * (clic / 2 + loglik) * limit() ** 2
    check = cc.check_calibration(fit, wet.sites, 300, max_distance=0.4, n_datasets=3, **QUICK)
    plain = cc.check_calibration(
        fit.process, wet.sites, 300, max_distance=0.4, n_datasets=3, **QUICK
    )
    assert check.summary()["width"].item() > 1.5 * plain.summary()["width"].item()


def test_the_posteriors_graph_is_the_same_with_and_without_the_spline(wet):
    # The unadjusted posterior is so narrow that the truth may lie beyond its spline.
    rows, best = [], cc.fit_pairwise(FREE, wet, 0.4, censor=0.9).process.correlation.theta
    for emulate in (True, False):
        with pm.Model() as model:
            process = cc.GaussianCopula(Correlation(pm.LogNormal("theta", 0, 1)))
            cc.PairwiseLikelihood(
                "u", process, wet, 0.4, censor=0.9, adjust="none", emulate=emulate
            )
        logp = model.compile_logp(model.observed_RVs, sum=False, mode=INTERPRETED)
        rows.append(logp({"theta_log__": np.log(1.02 * best)})[0])
    assert rows[0] == pytest.approx(rows[1], abs=1e-3)
    slope = model.compile_dlogp(mode=INTERPRETED)
    assert slope({"theta_log__": 0.0}) > 0 > slope({"theta_log__": 1.0})


def test_heavy_ties_are_named(wet):
    for options in ({}, {"standard_errors": False}):
        with pytest.warns(cc.CauchyConvWarning, match="heavy ties.*censor="):
            cc.fit_pairwise(FREE, wet, 0.4, **options)
    rounded = cc.to_uniform(cc.StationData(GAUSSIAN.simulate(grid(3), 500, 0).round(), grid(3)))
    with pytest.warns(cc.CauchyConvWarning, match="among the values that censor keeps"):
        cc.fit_pairwise(FREE, rounded, 0.4, censor=0.9)
    with pytest.raises(ValueError, match=r"fit_least_squares cannot honour.*censor="):
        cc.fit_least_squares(FREE, wet)
    for likelihood in (cc.SummaryLikelihood, cc.SimulatorLikelihood):
        with pm.Model(), pytest.raises(ValueError, match=f"{likelihood.__name__} cannot honour"):
            likelihood("u", cc.GaussianCopula(Correlation(pm.LogNormal("theta"))), wet)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censor": 90}, "censor must be a probability"),
        ({"censor": 0.4, "tail": "both"}, "between 0.5 and 1"),
        ({"tail": "lower"}, "give censor too"),
        ({"censor": 0.9, "tail": "lower"}, "dry days fill the lower tail"),
        ({"censor": 0.9999}, "keeps fewer than"),
    ],
)
def test_bad_arguments(wet, options, message):
    with pytest.raises(ValueError, match=message):
        cc.fit_pairwise(FREE, wet, **options)


def test_questions_and_plots_stay_within_what_was_kept(wet):
    fit = cc.fit_pairwise(FREE, wet, 0.4, censor=0.9)
    cc.joint_exceedance(fit, wet, 0.1, n=500, n_parameters=2, **QUICK)
    for options in (
        {"probability": 0.2},
        {"probability": 0.05, "tail": "lower"},
        {"thresholds": 1},
    ):
        with pytest.warns(cc.CauchyConvWarning, match="levels that the fit censored"):
            cc.joint_exceedance(fit, wet, at_least=2, n=2000, n_parameters=2, **options, **QUICK)
    assert cc.plots.chi_table(wet, fit)["level"].min() == pytest.approx(0.9)
    assert set(cc.plots.chi_tails_table(wet, fit)["tail"]) == {"upper"}
    with pytest.warns(cc.CauchyConvWarning, match="rest on tied values"):
        cc.plots.spearman_table(wet, GAUSSIAN)
    # Simulations that share the data's ties match them even in the bulk.
    long = cc.to_uniform(rain(GAUSSIAN, 5000))
    table = cc.plots.predictive_summary_table(long, GAUSSIAN, n=60, rng=0)
    data, model = (table[rows] for rows in (table["source"] == "data", table["source"] != "data"))
    # A 90% band of 60 draws gives their spread as well as 40 would directly.
    assert_close(data["value"], model["value"], (model["upper"] - model["lower"]) / 3.2, degrees=39)


@pytest.mark.filterwarnings("ignore:The chains disagree")
@pytest.mark.parametrize(
    "name", ["GaussianCopula", "StudentTCopula", "MixtureProcess", "TemperedProcess"]
)
def test_prediction_knows_only_that_a_dry_station_is_below_its_level(name):
    process, sites = EXAMPLES[name][0], np.array([0, 0.1, 0.04])
    u = process.margin_cdf(process.simulate(sites, 100_000, 0))
    data = rain(process, 5000, sites[:2])
    scores, day = cc.to_uniform(data), data.values.index[(data.values == 0).all(axis=1)][0]
    levels = np.array([0.1, 0.5, 0.9])
    for options, level in (({}, (data.values == 0).mean().to_numpy()), ({"censor": 0.9}, 0.9)):
        draws = cc.predict(process, scores, day, sites[2:], n=1200, **options, **QUICK)["scores"]
        draws, expected = np.ravel(draws), u[(u[:, :2] < level).all(axis=1), 2]
        variance = levels * (1 - levels) * (1 / effective_size(draws, 80) + 1 / len(expected))
        shares = np.mean(draws[:, None] < np.quantile(expected, levels), axis=0)
        assert_close(shares, levels, np.sqrt(variance))
