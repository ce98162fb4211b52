"""The tempered process against reference values, closed forms, its limits and simulation."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.numerics.tempered.variances import quantile_table
from tests.helpers import Correlation, K, grid, kernels, log_uniform, reference, simulated_scores
from tests.tolerances import (
    CHANCE,
    assert_chain_follows,
    assert_close,
    assert_mean,
    assert_ranks_uniform,
    assert_ratio,
    assert_share,
    assert_statistic,
)

USUAL = cc.TemperedProcess(K.Gaussian(0.3), Correlation(0.4, tau=0.05), 0.7, -0.3)
POINTED = cc.TemperedProcess(K.Power(0.8, 2), Correlation(0.4), 0.2, 0.5)
QUICK = {"rng": 0, "progressbar": False}


@pytest.mark.parametrize("row", reference("tempered_pair"), ids=lambda row: str(row.Index))
def test_reference_values(row):
    kernel = K.Gaussian(row.scale) if row.kernel == "gaussian" else K.Power(row.scale, row.eta)
    correlation = Correlation(row.theta, row.alpha, row.tau)
    process = cc.TemperedProcess(kernel, correlation, row.tempering, row.skew)
    assert process.pair_logpdf(row.u1, row.u2, row.distance) == pytest.approx(row.logpdf, abs=2e-3)
    u = np.array([row.u1, row.u2])
    assert (abs(process.margin_cdf([row.z1, row.z2]) - u) < 1e-3 * np.minimum(u, 1 - u)).all()


def nig_copula(z1, z2, rho, tempering, skew):
    """Two sites under one flat kernel are bivariate normal inverse Gaussian."""
    q = np.sqrt(1 + (z1 - z2) ** 2 / (1 - rho**2) + 2 * z1 * z2 / (1 + rho))
    beta, alpha = skew * tempering / (1 + rho), tempering * np.sqrt(1 + 2 * skew**2 / (1 + rho))
    joint = tempering + beta * (z1 + z2) - alpha * q + np.log1p(alpha * q) - 3 * np.log(q)
    rate = tempering * np.hypot(1, skew)
    for z in (z1, z2):
        r = np.hypot(1, z)
        joint -= (
            tempering * (1 + skew * z) - rate * r + np.log(special.k1e(rate * r) * rate / np.pi / r)
        )
    return joint - np.log(2 * np.pi * np.sqrt(1 - rho**2))


@pytest.mark.parametrize("skew", [0, -0.6, 2])
@pytest.mark.parametrize("tempering", [0.05, 0.7, 5, 50])
def test_the_density_follows_a_closed_form_into_every_corner(tempering, skew):
    u = special.expit(np.linspace(-13.8, 13.8, 25))
    for tau in (0.9, 0.1, 0.001):
        process = cc.TemperedProcess(K.Indicator(1), Correlation(1, tau=tau), tempering, skew)
        z = process._margin_quantile(u)
        exact = nig_copula(z[:, None], z, 1 - tau, tempering, skew)
        errors = abs(process.pair_logpdf(u[:, None], u, 0) - exact)
        assert errors[7:-7, 7:-7][exact[7:-7, 7:-7] > -3].max() < 2e-3
        assert errors.max() < 1


def test_the_margin_is_normal_inverse_gaussian_under_a_flat_kernel():
    process = cc.TemperedProcess(K.Indicator(2, dim=1), Correlation(1), 0.8, 0.5)
    law, z = stats.norminvgauss(0.8 * np.hypot(1, 0.5), 0.4), np.array([-9, -2, 0.3, 4, 20])
    assert process.margin_cdf(z[:3]) == pytest.approx(law.cdf(z[:3]), rel=1e-4)
    assert 1 - process.margin_cdf(z[3:]) == pytest.approx(law.sf(z[3:]), rel=1e-4)
    assert process.margin_cdf([-np.inf, -1e300, 1e300, np.inf]).tolist() == [0, 0, 1, 1]


@settings(max_examples=40)
@given(
    kernels(), log_uniform(0.05, 50), st.floats(-2, 2), log_uniform(0.01, 3), log_uniform(0.05, 2)
)
def test_the_density_is_finite_and_smooth_with_no_floor(kernel, tempering, skew, theta, apart):
    process, distance = (
        cc.TemperedProcess(kernel, Correlation(theta / 2, tau=0.02), tempering, skew),
        apart * kernel._radius_at(0.5),
    )
    u = special.expit(np.linspace(-13.8, 13.8, 13))
    table = process.pair_logpdf(u[:, None], u, distance)
    assert np.isfinite(table).all()
    assert table == pytest.approx(table.T, abs=1e-6)
    mirrored = dataclasses.replace(process, skew=-skew).pair_logpdf(
        u[::-1, None], u[::-1], distance
    )
    assert table == pytest.approx(mirrored, abs=0.3)
    # Towards the opposite corner the joint density of the logits never stops falling.
    v = special.expit(np.linspace(4, 13.8, 99))
    line = process.pair_logpdf(v, 1 - v, distance) + 2 * np.log(v * (1 - v))
    assert (np.diff(line) < 0).all()
    assert abs(np.diff(line, 2)).max() < 0.1 + 0.1 * abs(np.diff(line)).max()


@pytest.mark.parametrize("kernel", [K.Gaussian(1), K.Power(3, 2), K.Gaussian(1, dim=1)], ids=repr)
def test_the_cauchy_limit(kernel):
    process, limit = (
        cc.TemperedProcess(kernel, Correlation(1e-12), 1e-5, 0.4),
        cc.CauchyProcess(kernel),
    )
    u = np.array([0.1, 0.3, 0.5, 0.8])
    assert process.margin_cdf([-30, 0.4, 5]) == pytest.approx(
        limit.margin_cdf([-30, 0.4, 5]), abs=1e-4
    )
    assert process.pair_logpdf(u[:, None], u, 1) == pytest.approx(
        limit.pair_logpdf(u[:, None], u, 1), abs=0.02
    )
    assert process.chi(0.99, 1) == pytest.approx(limit.chi(0.99, 1), abs=2e-3)
    assert process.spearman(1) == pytest.approx(limit.spearman(1), abs=5e-4)


@pytest.mark.parametrize("tempering", [1e5, 1e12])
def test_the_gaussian_limit(tempering):
    process = cc.TemperedProcess(K.Gaussian(1), Correlation(0.3, 2), tempering)
    limit, u = cc.GaussianCopula(Correlation(0.3 + 0.25, 2)), np.array([0.001, 0.2, 0.5, 0.99])
    assert process.pair_logpdf(u[:, None], u, 1) == pytest.approx(
        limit.pair_logpdf(u[:, None], u, 1), abs=0.01
    )
    assert process.spearman(1) == pytest.approx(limit.spearman(1), abs=2e-4)
    assert process.margin_cdf(np.sqrt(0.5 / tempering)) == pytest.approx(special.ndtr(1), abs=1e-5)


def test_dependence_fades_and_the_skew_picks_the_stronger_tail():
    u = 1 - np.geomspace(0.1, 1e-9, 9)
    upper, lower = USUAL.chi(u, 0.2), USUAL.chi(u, 0.2, "lower")
    assert (np.diff([upper, lower]) < 0).all()
    assert (lower > upper).all()
    assert USUAL.tail_dependence([0, 0.2]).tolist() == [0, 0]
    assert POINTED.tail_dependence([0, 0.2]).tolist() == [1, 0]


@pytest.mark.parametrize("mass", [1e-5, 0.05, 300])
def test_variances_are_inverse_gaussian(mass):
    scores = np.linspace(-9, 9, 145)[40:-40]
    law = stats.invgauss(1 / (mass * 0.7), scale=mass**2)
    variances = np.exp(quantile_table(mass, 0.7)[40:-40])
    assert law.cdf(variances) == pytest.approx(special.ndtr(scores), rel=1e-6)


@pytest.mark.parametrize(
    "kernel",
    [K.Power(0.8, 2), K.Indicator(0.4), K.Exponential(0.2, dim=1), K.Gaussian(0.3, dim=3)],
    ids=repr,
)
def test_simulation_agrees_with_the_copula(kernel):
    process = cc.TemperedProcess(kernel, Correlation(0.4), 0.7, 0.5)
    z = process.simulate([0, 0.25], 60_000, rng=0)
    u = process.margin_cdf(z)
    assert_mean(z.mean(axis=1), 0.5)
    assert_statistic(lambda u: np.corrcoef(u.T)[0, 1], u, process.spearman(0.25))
    for tail, depths in (("lower", u), ("upper", 1 - u)):
        assert_share(depths[depths[:, 0] < 0.05, 1] < 0.05, process.chi(0.95, 0.25, tail))


def test_single_rows_and_large_grids_have_the_processs_moments():
    process, rng = dataclasses.replace(USUAL, tempering=3.0), np.random.default_rng(0)
    variance = (1 + 0.3**2) / 3 / 2

    def correlation(h):
        return (process.correlation(h) + 0.3**2) / (1 + 0.3**2) * np.exp(-(h**2) / (4 * 0.3**2))

    rows = np.vstack([process.simulate([0, 0.3], 5, rng) for _ in range(800)])
    assert_statistic(np.var, rows, variance)
    assert_statistic(lambda z: np.corrcoef(z.T)[0, 1], rows, correlation(0.3))
    fields = process.simulate(grid(70) * 71 * 0.15, 40, rng).reshape(-1, 70, 70) + 0.3
    assert_mean(fields.mean(axis=(1, 2)), 0)
    squares = np.mean(fields**2, axis=(1, 2))
    assert_mean(squares, variance)
    assert_mean(np.mean(fields[:, 2:] * fields[:, :-2], axis=(1, 2)) / squares, correlation(0.3))


def test_tiny_kernels_are_simulated_or_refused_at_once():
    tiny = dataclasses.replace(USUAL, kernel=K.Gaussian(1e-9))
    for sites, n in ((grid(3), 3000), (grid(70), 5)):
        u = tiny.margin_cdf(tiny.simulate(sites, n, 0)).ravel()
        assert stats.kstest(u, "uniform").pvalue > CHANCE
        assert stats.pearsonr(u[1:], u[:-1]).pvalue > CHANCE
    with pytest.raises(MemoryError, match="A kernel this small"):
        tiny.simulate(grid(70) * [1e-7, 1e6], 1)


@pytest.mark.parametrize("process", [USUAL, POINTED], ids=["usual", "pointed"])
@pytest.mark.parametrize("u", [1e-5, 0.6, 1 - 1e-5])
def test_conditional_draws_follow_the_pair_density(process, u):
    logits = np.linspace(-22, 22, 2201)
    v = special.expit(logits)
    law = np.cumsum(np.exp(process.pair_logpdf(u, v, 0.2)) * v * (1 - v)) * 0.02
    assert law[-1] == pytest.approx(1, abs=0.01)
    draws = process.simulate_conditional([0.0], [u], [0.2], 2000, rng=0)
    levels = np.interp(special.logit(draws[:, 0]), logits + 0.01, law)
    assert_chain_follows(levels, "uniform", 400)


@pytest.mark.filterwarnings("ignore:The chains disagree")
def test_conditional_intervals_cover_on_extreme_days():
    sites, rng = grid(3), np.random.default_rng(0)
    days = USUAL.margin_cdf(USUAL.simulate(np.vstack([sites, [3, 2]]), 40_000, rng))[:, :9]
    days, others = days[np.minimum(days, 1 - days)[:, 1] < 0.003][:180], np.arange(9) != 4
    ranks = [
        np.sum(
            USUAL.simulate_conditional(sites[others], u[others], sites[[4]], 50, rng, chains=1)
            < u[4]
        )
        for u in days
    ]
    assert_ranks_uniform(ranks, 50)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(
    "process",
    [USUAL, POINTED, dataclasses.replace(USUAL, tempering=30.0)],
    ids=["usual", "pointed", "mild"],
)
def test_rare_events_agree_with_the_copula(process, tail):
    result = cc.joint_exceedance(process, [0, 0.3], 1e-5, tail=tail, n=50_000, **QUICK)
    expected = 1e-5 * process.chi(1 - 1e-5, 0.3, tail)
    assert result["mc_error"] < 0.08 * expected
    assert_close(result["probability"], expected, result["mc_error"], bias=0.02 * expected)


def test_rare_events_at_many_sites_agree_with_simulation():
    u, counts = USUAL.margin_cdf(USUAL.simulate(grid(4), 60_000, 0)), np.array([1, 5, 12])
    plain = ((u < 0.02).sum(axis=1)[:, None] >= counts).mean(axis=0)
    result = cc.joint_exceedance(
        USUAL, grid(4), 0.02, at_least=counts, tail="lower", n=30_000, **QUICK
    )
    errors = np.hypot(result["mc_error"], np.sqrt(plain / len(u)))
    assert_close(result["probability"], plain, errors)


def test_both_estimators_find_the_tempering_and_the_skew():
    scores = simulated_scores(USUAL, 4000, grid(4))
    free = dataclasses.replace(USUAL, tempering=cc.Free(), skew=cc.Free())
    summary = cc.fit_pairwise(free, scores, 0.45).summary()
    assert_close(summary["estimate"], [0.7, -0.3], summary["se"])
    # The tempering has a standard error of 0.12 in 4000 rows, and so of 0.045 in these.
    long = simulated_scores(USUAL, 28_000, grid(4))
    estimates = cc.fit_least_squares(free, long, 0.45).summary()["estimate"]
    assert estimates.to_numpy() == pytest.approx([0.7, -0.3], abs=0.2)


def test_a_search_that_overshoots_to_the_widest_kernel_comes_back():
    sites, free = cc.datasets.load_us_temperature().sites, cc.Free()
    truth = cc.TemperedProcess(K.Gaussian(400), Correlation(3e-4, tau=0.2), 0.7, -0.2)
    model = cc.TemperedProcess(
        K.Gaussian(cc.Free(start=1e9)), Correlation(free, tau=free), free, free
    )
    scores = cc.to_uniform(cc.StationData(truth.simulate(sites, 365, 0), sites))
    fit = cc.fit_pairwise(model, scores, 500, progressbar=False)
    sigma, error = fit.summary().loc["kernel.sigma"]
    # Ranks lengthen the kernel, and this fit does not correct for that.
    assert_ratio(sigma, 400, error / sigma, bias=0.1)
    assert error < 0.2 * sigma


@pytest.mark.parametrize(
    ("truth", "path", "phrase"),
    [
        (cc.GaussianCopula(Correlation(2)), "tempering", "the data look Gaussian"),
        (cc.CauchyProcess(K.Gaussian(0.3)), "tempering", "in effect Cauchy"),
        (dataclasses.replace(USUAL, kernel=K.Gaussian(1e4)), "kernel.sigma", "does not decay"),
    ],
)
def test_each_limit_is_a_boundary_that_the_search_reaches(truth, path, phrase):
    model = USUAL._with({"skew": 0.0 if path == "tempering" else -0.3, path: cc.Free()})
    if isinstance(truth, cc.GaussianCopula):
        model = model._with({"kernel.sigma": 1e3, "correlation.theta": 2.0, "correlation.tau": 0.0})
    elif isinstance(truth, cc.CauchyProcess):
        model = model._with({"correlation.theta": 1e-3, "correlation.tau": 0.0})
    # The truth is the limit itself, so some data sets have their maximum short of it.
    samples = (simulated_scores(truth, 1000, grid(3), k, "uniform") for k in range(12))
    fits = (cc.fit_pairwise(model, scores, 0.3) for scores in samples)
    with pytest.warns(cc.CauchyConvWarning) as caught:
        fit = next(fit for fit in fits if phrase in " ".join(fit.notes))
    assert fit.converged
    assert any(phrase in str(warning.message) for warning in caught)


def test_invalid_arguments_are_named():
    with pytest.raises(ValueError, match="tempering must be positive"):
        dataclasses.replace(USUAL, tempering=0)
    with pytest.raises(ValueError, match="skew must be"):
        dataclasses.replace(USUAL, skew=np.inf)
    with pytest.raises(ValueError, match="function of distance"):
        dataclasses.replace(USUAL, kernel=K.Custom.general(np.hypot, 1.0))


def test_the_plot_of_both_tails_sets_data_against_the_truth():
    keys, inside = ["min_distance", "level"], []
    # One data set's intervals tend to miss together, so its share errs by about 0.12.
    for seed in range(8):
        scores = simulated_scores(USUAL, 3000, grid(3), seed)
        table = cc.plots.chi_tails_table(scores, {"truth": USUAL}, 0.4, classes=2)
        data, model = (table[table["source"] == name].set_index(keys) for name in ("data", "truth"))
        inside.append(model["value"][data.index].between(data["lower"], data["upper"]).mean())
    assert (len(data), set(data["tail"])) == (36, {"lower", "upper"})
    assert np.mean(inside) > 0.7
    axes = cc.plots.chi_tails(scores, USUAL, 0.4, classes=2)
    assert [ax.get_title() for ax in axes] == ["0.25 to 0.25 units", "0.354 to 0.354 units"]
