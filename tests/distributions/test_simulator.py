import numpy as np
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv._compat import group_dataset
from tests.helpers import INTERPRETED, Correlation, K, grid, simulated_scores
from tests.tolerances import assert_close, assert_mean, assert_ratio, spread_error

# A singular copula, which has no pair density.
DISCS = cc.MaxStableProcess(K.Indicator(0.3))
QUIET = {"progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(scope="module")
def disc_scores():
    return simulated_scores(DISCS, 100, grid(3), missing=0.1)


def disc_model(scores, **options):
    with pm.Model() as model:
        process = cc.MaxStableProcess(K.Indicator(pm.LogNormal("r", -0.5, 0.7)))
        cc.SimulatorLikelihood("s", process, scores, **options)
    return model


def test_posterior_on_several_cores_is_right_and_reproducible(disc_scores):
    with disc_model(disc_scores):
        runs = [pm.sample_smc(100, chains=2, cores=c, random_seed=1, **QUIET) for c in (2, 1)]
        predictive = pm.sample_posterior_predictive(
            runs[0], var_names=["s"], random_seed=0, progressbar=False
        )
    first, second = (group_dataset(run, "posterior")["r"].values for run in runs)
    np.testing.assert_array_equal(first, second)
    assert not np.array_equal(*first)
    assert_close(np.median(first), 0.3, first.std())
    assert first.std() < 0.04
    draws = group_dataset(predictive, "posterior_predictive")["s"].sel(statistic="pickands")
    h = draws["distance"].values
    curves = [cc.MaxStableProcess(K.Indicator(r)).tail_dependence(h) for r in first.ravel()]
    # In 100 rows Pickands' estimator gives distant pairs about 0.06.
    assert_mean(draws.values.reshape(-1, len(h)) - curves, 0, bias=0.07)


def test_simulations_have_the_datas_gaps_and_margin_step(disc_scores):
    seen = []

    def statistics(u):
        seen.append(u)
        return np.nanmean(np.abs(u[:, 0] - u[:, 1]))

    model = disc_model(disc_scores, statistics=statistics)
    assert model.named_vars_to_dims["s"] == ("statistic",)
    data = disc_scores.values.to_numpy()
    for table in seen[1::50]:
        np.testing.assert_array_equal(np.isnan(table), np.isnan(data))
        np.testing.assert_array_equal(np.sort(table, axis=0), np.sort(data, axis=0))
    assert not np.array_equal(seen[-1], data, equal_nan=True)


def test_summaries_are_whitened_and_the_tolerance_scales_them(disc_scores):
    model = disc_model(disc_scores, classes=1, tolerance=2.0)
    logp = model.compile_logp(model.observed_RVs, mode=INTERPRETED, random_seed=0)
    radii, observed = np.linspace(0.18, 0.42, 7), model.rvs_to_values[model["s"]].data.item()
    summary = pm.compile([model["r"]], model["s"], mode=INTERPRETED, random_seed=0)
    best = np.interp(observed, [np.mean([summary(r) for _ in range(40)]) for r in radii], radii)
    squares = [-2 * 2.0**2 * logp({"r_log__": np.log(best)}) for _ in range(600)]
    # At the best fit the whitened gap is standard normal. The pilot whitens it by 200 simulations.
    assert_ratio(np.sqrt(np.mean(squares)), 1, spread_error(600, 200))


def test_a_general_kernel_with_a_parameter():
    def widening(s, points, growth):
        radius = 0.12 * np.exp(growth * (s[0] - 0.5))
        return np.maximum(1 - np.abs(points[:, 0] - s[0]) / radius, 0)

    def statistics(u):
        return np.abs(np.diff(u, axis=1)).mean(axis=0)

    sites = np.array([0.0, 0.08, 0.92, 1.0])
    scores = simulated_scores(
        cc.CauchyProcess(K.Custom.general(widening, 0.5, 1, growth=1)), 150, sites
    )
    with pm.Model():
        kernel = K.Custom.general(widening, 0.5, 1, growth=pm.Uniform("growth", -2, 2))
        cc.SimulatorLikelihood(
            "s", process := cc.CauchyProcess(kernel), scores, statistics=statistics
        )
        options = {"compile_kwargs": {"mode": INTERPRETED}, **QUIET}
        idata = pm.sample_smc(60, chains=1, random_seed=0, **options)
    draws = [draw.kernel.growth for draw in cc.posterior_processes(idata, process, 60, rng=0)]
    assert_close(np.mean(draws), 1, np.std(draws), degrees=len(set(draws)) - 1)
    assert np.std(draws) < 0.4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": ["spearman", "spearman"]}, "singular"),
        ({"statistics": lambda u: np.mean(u)}, "must give finite numbers"),
        ({"statistics": np.nanmean}, "cannot identify kernel.r"),
        ({"statistics": np.nanmean, "classes": 3}, "Omit classes"),
        ({"tolerance": 0}, "tolerance must be a positive"),
    ],
)
def test_errors(disc_scores, options, message):
    with pytest.raises(ValueError, match=message):
        disc_model(disc_scores, **options)


def test_unusable_models_are_refused(disc_scores):
    with pm.Model(), pytest.raises(ValueError, match="proper priors"):
        cc.SimulatorLikelihood("s", cc.GaussianCopula(Correlation(pm.HalfFlat("a"))), disc_scores)
    with pm.Model():
        process = cc.CauchyProcess(K.Power(pm.HalfNormal("r"), pm.HalfNormal("eta")))
        with pytest.raises(ValueError, match="1 summaries cannot identify 2"):
            cc.SimulatorLikelihood("s", process, disc_scores, classes=1)
