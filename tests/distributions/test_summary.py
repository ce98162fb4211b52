import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv._compat import group_dataset
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler
from tests.helpers import (
    CAUCHY,
    INTERPRETED,
    Correlation,
    K,
    five_point_gradient,
    grid,
    simulated_scores,
)
from tests.tolerances import CHANCE, assert_close, assert_ratio, effective_size


def power():
    return K.Power(pm.LogNormal("r", -1, 1), pm.LogNormal("eta", 0.4, 1))


def cauchy_model(scores, max_distance=0.4, **options):
    with pm.Model() as model:
        cc.SummaryLikelihood("s", cc.CauchyProcess(power()), scores, max_distance, **options)
    return model


def mixture():
    correlation = Correlation(pm.LogNormal("theta", 0.5, 1))
    return cc.MixtureProcess(power(), correlation, pm.LogNormal("beta", 0.5, 1))


def likelihood(model):
    logp = model.compile_logp(model.observed_RVs, mode=INTERPRETED)
    return lambda x: float(logp({v.name: x[k] for k, v in enumerate(model.value_vars)}))


@pytest.fixture(scope="module")
def sampled(cauchy_scores):
    with cauchy_model(cauchy_scores) as model:
        idata = pm.sample(3000, tune=500, chains=2, cores=1, random_seed=0, progressbar=False)
    return model, idata


def test_nuts_agrees_with_the_calibration_checks_integration(sampled, cauchy_scores):
    priors = {"kernel.r": pm.LogNormal.dist(-1, 1), "kernel.eta": pm.LogNormal.dist(0.4, 1)}
    draws = PosteriorSampler(CAUCHY, priors).summary(cauchy_scores, 0.4, np.random.default_rng(0))
    levels, posterior = np.array([0.05, 0.5, 0.95]), group_dataset(sampled[1], "posterior")
    points, weighted = draws[0].quantiles(levels), 1 / np.sum(draws[0].weights ** 2)
    assert weighted > 1000
    for k, (name, truth) in enumerate({"r": 0.25, "eta": 1.0}.items()):
        # As shares below each point, since the error of a share does not depend on the density.
        chains = posterior[name].to_numpy()
        variance = levels * (1 - levels) * (1 / effective_size(chains, 300) + 1 / weighted)
        assert_close(np.mean(chains.reshape(-1, 1) < points[:, k], axis=0), levels, variance**0.5)
        assert_ratio(np.median(chains), truth, np.log(chains).std())
        assert float(az.rhat(sampled[1])[name]) < 1.05


def test_observed_and_predicted_summaries_are_labelled(sampled, cauchy_scores):
    model, idata = sampled
    predictive = pm.sample_posterior_predictive(
        idata.isel(draw=slice(None, None, 6)),
        model,
        var_names=["s"],
        random_seed=0,
        progressbar=False,
    )
    draws = group_dataset(predictive, "posterior_predictive")["s"]
    assert draws.dims == ("chain", "draw", "statistic", "distance")
    table = cc.summaries.difference_scale(cauchy_scores, 0.4)
    means = table.groupby(table["distance"].round(9))["estimate"].mean()
    observed = group_dataset(idata, "observed_data")["s"].sel(statistic="difference_scale")
    np.testing.assert_allclose(observed["distance"], means.index, atol=1e-8)
    np.testing.assert_allclose(observed, means, atol=1e-8)
    draws = draws.sel(statistic="difference_scale")
    assert_close(observed, draws.mean(["chain", "draw"]), draws.std(["chain", "draw"]))


def test_draws_follow_the_density_which_is_student_t(sampled):
    model = sampled[0]
    fixed = pm.do(model, {"r": 0.25, "eta": 1.0})
    mean, root, _, degrees = (x.eval(mode=INTERPRETED) for x in fixed["s"].owner.inputs[1:])
    law = stats.multivariate_t(mean.ravel(), root @ root.T, degrees)
    observed = model.rvs_to_values[model["s"]].data.ravel()
    assert likelihood(model)(np.log([0.25, 1])) == pytest.approx(law.logpdf(observed))
    errors = pm.draw(fixed["s"], 800, random_seed=0, mode=INTERPRETED)[:, 0] - mean
    squares = (np.linalg.solve(root, errors.T) ** 2).mean(axis=0)
    assert stats.kstest(squares, stats.f(4, degrees).cdf).pvalue > CHANCE


def test_the_spline_changes_nothing_inside_its_region_and_admits_nothing_far_outside(
    mixture_scores,
):
    functions = []
    for emulate in (True, False):
        with pm.Model() as model:
            cc.SummaryLikelihood("s", mixture(), mixture_scores, 0.4, emulate=emulate)
        functions.append(likelihood(model))
    for point in np.log([[1.0, 0.25, 1.0, 2.0], [1.1, 0.26, 1.1, 1.9]]):
        assert functions[0](point) == pytest.approx(functions[1](point), abs=0.1)
    for function in functions:
        assert function(np.log([5.0, 2.0, 0.3, 0.2])) < function(point) - 100


@pytest.mark.parametrize("point", [(0.25, 1.0), (1.5, 0.3)])
def test_gradient(sampled, point):
    model = sampled[0]
    logp, gradient = model.compile_logp(mode=INTERPRETED), model.compile_dlogp(mode=INTERPRETED)

    def named(x):
        return {"r_log__": x[0], "eta_log__": x[1]}

    expected = five_point_gradient(lambda x: logp(named(x)), np.log(point), 1e-2)
    np.testing.assert_allclose(gradient(named(np.log(point))), expected, rtol=2e-3, atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*nugget is on its lower boundary")
def test_invalid_parameters_are_impossible(cauchy_scores):
    with pm.Model() as model:
        process = cc.CauchyProcess(K.Power(0.25, 1), nugget=pm.Normal("nugget", 0.05, 0.05))
        cc.SummaryLikelihood("s", process, cauchy_scores, 0.4)
    assert likelihood(model)([-1e-3]) == -np.inf
    assert np.isfinite(likelihood(model)([1e-3]))


def test_chosen_statistics_and_edges(cauchy_scores):
    names = ["spearman", "tail_weighted_5"]
    model = cauchy_model(cauchy_scores, None, statistics=names, classes=[0, 0.2, 0.3, 0.4])
    assert list(model.coords["statistic"]) == names
    assert model.coords["distance"][:2] == pytest.approx([1 / 6, 2**0.5 / 6])


def test_anisotropy_is_found_from_classes_of_direction():
    truth = cc.CauchyProcess(K.Gaussian(0.12), anisotropy=cc.Anisotropy(2.0, 0.6))
    sampler = PosteriorSampler(
        truth,
        {
            "anisotropy.ratio": pm.LogNormal.dist(0.5, 0.5),
            "anisotropy.angle": pm.Uniform.dist(0, 3),
        },
    )
    draws = sampler.summary(simulated_scores(truth, 600), 0.4, np.random.default_rng(0))[0]
    low, median, high = draws.quantiles(stats.norm.cdf([-1, 0, 1]))
    assert_close(median, [2.0, 0.6], (high - low) / 2)
    assert ((high - low) / 2 < 0.04 * median).all()


def test_a_wrong_model_warns(mixture_scores):
    with pm.Model(), pytest.warns(cc.CauchyConvWarning, match="No parameters of this process"):
        cc.SummaryLikelihood(
            "s",
            cc.CauchyProcess(K.Gaussian(pm.LogNormal("sigma", -1, 1))),
            mixture_scores,
            statistics=["spearman", "difference_scale"],
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": ["spearman", "spearman"]}, "singular: 'spearman at 0.1667'"),
        ({"classes": 1}, "cannot identify (kernel.r, )?kernel.eta"),
        ({"max_distance": 0.2}, "cannot identify (kernel.r, )?kernel.eta"),
        ({"block_size": 20}, "Too few replicates for these classes"),
        ({"statistics": "pickands"}, "describes a .*MaxStableProcess.* only"),
        ({"statistics": "kendall"}, "Each statistic must be"),
        ({"statistics": []}, "statistics is empty"),
        ({"classes": [0.3, 0.2]}, "increasing distances"),
        ({"classes": [2, 3]}, "No pair falls between"),
        ({"classes": 2.5}, "classes must be a whole number"),
    ],
)
def test_errors(cauchy_scores, options, message):
    with pytest.raises(ValueError, match=message):
        cauchy_model(cauchy_scores, **options)


def test_statistics_that_miss_a_parameter_are_refused(mixture_scores):
    with pm.Model(), pytest.raises(ValueError, match="cannot identify"):
        cc.SummaryLikelihood("s", mixture(), mixture_scores, 0.4, statistics="difference_scale")
    with pm.Model(), pytest.raises(ValueError, match=r"cannot identify correlation\.theta:"):
        cc.SummaryLikelihood(
            "s",
            cc.MixtureProcess(power(), Correlation(pm.LogNormal("theta", 0, 1)), 0.0),
            simulated_scores(CAUCHY, sites=grid(4)),
        )
