import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.compile.mode import get_mode
from pytensor.gradient import NullTypeGradError
from pytensor.graph.fg import FunctionGraph
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv._compat import group_dataset
from pymc_cauchyconv.distributions.registration import prior_draws
from pymc_cauchyconv.estimation import emulator
from tests.helpers import (
    CAUCHY,
    FREE_CAUCHY,
    INTERPRETED,
    MIXTURE,
    Correlation,
    K,
    direct_loglik,
    five_point_gradient,
    grid,
    simulated_scores,
)
from tests.tolerances import (
    CHANCE,
    assert_close,
    assert_mean,
    assert_ratio,
    assert_statistic,
    effective_size,
    rank_correlations,
    spread_error,
)


def cauchy_model(scores, **options):
    with pm.Model() as model:
        kernel = K.Power(pm.LogNormal("r", -1, 1), pm.LogNormal("eta", 0, 1))
        cc.PairwiseLikelihood("u", cc.CauchyProcess(kernel), scores, 0.4, **options)
    return model


def is_ours(node):
    return type(node.op).__module__.startswith(cc.__name__)


def named(x):
    return {"r_log__": x[0], "eta_log__": x[1]}


def likelihood(model, **options):
    function = model.compile_logp(model.observed_RVs, mode=INTERPRETED, **options)
    return lambda r, eta: function({"r_log__": np.log(r), "eta_log__": np.log(eta)})


@pytest.fixture(scope="module")
def gappy_scores():
    return simulated_scores(CAUCHY, seed=5, missing=0.1)


@pytest.fixture(scope="module")
def sampled(gappy_scores):
    with cauchy_model(gappy_scores) as model:
        idata = pm.sample(2000, tune=400, chains=2, random_seed=0, progressbar=False)
    return model, idata


def test_posterior_is_as_wide_as_the_sandwich(sampled, gappy_scores):
    model, idata = sampled
    assert [variable.name for variable in model.free_RVs] == ["r", "eta"]
    # Past the draws of the priors, this fit simulates the ranks' bias from the model's seeds.
    rng = np.random.default_rng(0)
    prior_draws(cc.CauchyProcess(K.Power(model["r"], model["eta"])), rng)
    summary = cc.fit_pairwise(FREE_CAUCHY, gappy_scores, 0.4, debias=True, rng=rng).summary()
    for name, (estimate, se) in zip(["r", "eta"], summary.to_numpy(), strict=True):
        logs = np.log(idata.posterior[name].to_numpy())
        size, error = effective_size(logs, 300), se / estimate
        # The biases are those of the prior, and of a likelihood that is not quite normal.
        assert_close(logs.mean(), np.log(estimate), error / np.sqrt(size), bias=0.3 * error)
        assert_ratio(logs.std(), error, spread_error(size), bias=0.1)
    assert float(az.rhat(idata)["r"]) < 1.03


def test_emulator_agrees_with_the_likelihood_on_the_posterior_draws(sampled, gappy_scores):
    emulated, exact = likelihood(sampled[0]), likelihood(cauchy_model(gappy_scores, emulate=False))
    draws = [sampled[1].posterior[name].values.ravel()[::66] for name in ("r", "eta")]
    assert max(abs(emulated(*x) - exact(*x)) for x in zip(*draws, strict=True)) < 0.03


def test_predictive_fields_and_pointwise_likelihood(sampled, gappy_scores):
    model, idata = sampled
    few = idata.isel(draw=slice(3))
    with model:
        prior = pm.sample_prior_predictive(3, random_seed=0).prior_predictive["u"]
        # Without var_names, PyMC 5.28 lists the observed variable twice in the model afterwards.
        fields = pm.sample_posterior_predictive(
            few, var_names=["u"], random_seed=0, progressbar=False
        )
        pointwise = pm.compute_log_likelihood(few, progressbar=False).log_likelihood["u"]
    fields = fields.posterior_predictive["u"]
    assert prior.dims == fields.dims == ("chain", "draw", "time", "site")
    u = fields.values.reshape(-1, 25)
    assert stats.kstest(u[:, 0], "uniform").pvalue > CHANCE
    drawn = zip(*(few.posterior[name].values.ravel() for name in ("r", "eta")), strict=True)
    expected = np.mean([cc.CauchyProcess(K.Power(*x)).spearman(1 / 6) for x in drawn])
    assert_statistic(rank_correlations, u[:, :2], expected)
    assert pointwise.shape == (2, 3, 200)
    first = [idata.posterior[name].values[0, 0] for name in ("r", "eta")]
    assert pointwise.values[0, 0].sum() == pytest.approx(likelihood(model)(*first))
    np.testing.assert_array_equal(idata.observed_data["u"], gappy_scores.values)


def test_results_survive_netcdf_and_suit_arviz(tmp_path):
    data = cc.datasets.load_us_temperature()
    data = cc.remove_autocorrelation(cc.remove_season(data.drop(data.values.columns[8:])))
    with pm.Model():
        correlation = Correlation(pm.LogNormal("theta", -7, 1), tau=pm.Beta("tau", 1, 5))
        cc.PairwiseLikelihood("u", cc.GaussianCopula(correlation), cc.to_uniform(data))
        idata = pm.sample(50, tune=200, chains=2, random_seed=0, progressbar=False)
        pm.sample_posterior_predictive(
            idata, extend_inferencedata=True, random_seed=0, progressbar=False
        )
        pm.compute_log_likelihood(idata, progressbar=False)
    idata.to_netcdf(str(tmp_path / "posterior.nc"))
    loaded = az.from_netcdf(tmp_path / "posterior.nc")
    for group in ("posterior", "posterior_predictive", "log_likelihood", "observed_data"):
        xr.testing.assert_equal(group_dataset(loaded, group), group_dataset(idata, group))
    assert group_dataset(loaded, "posterior_predictive")["time"].values[0] == np.datetime64(
        "2025-01-02"
    )
    assert sorted(az.summary(loaded).index) == ["tau", "theta"]
    az.plot_trace(loaded)
    az.plot_pair(loaded)
    assert len(plt.get_fignums()) >= 2
    plt.close("all")


@pytest.mark.parametrize(
    ("point", "emulate"), [((0.25, 1.0), True), ((0.3, 1.1), False), ((0.6, 2.5), False)]
)
def test_unadjusted_likelihood_is_the_direct_sum(gappy_scores, point, emulate):
    model = cauchy_model(gappy_scores, adjust="none", emulate=emulate)
    (values,) = likelihood(model, sum=False)(*point)
    expected = direct_loglik(cc.CauchyProcess(K.Power(*point)), gappy_scores, 0.4)
    # The worst row is a matter of chance, so the close bound is on them all.
    assert np.sqrt(np.mean((values - expected) ** 2)) < 0.004 * expected.std()
    assert values == pytest.approx(expected, abs=0.04 * expected.std())
    assert_mean(values - expected, 0, bias=1e-3 * np.abs(expected).mean())


def test_magnitude_adjustment_scales_the_likelihood(gappy_scores):
    fit = cc.fit_pairwise(FREE_CAUCHY, gappy_scores, 0.4)
    scaled = likelihood(cauchy_model(gappy_scores, adjust="magnitude"))
    power = 2 / (fit.clic / 2 + fit.loglik)
    assert scaled(*fit.summary()["estimate"]) == pytest.approx(power * fit.loglik, rel=1e-3)


def test_gradient_inside_and_outside_the_emulator(sampled):
    model = sampled[0]
    logp, gradient = model.compile_logp(mode=INTERPRETED), model.compile_dlogp(mode=INTERPRETED)

    for r in np.geomspace(0.25, 0.4, 25):
        point = np.log([r, 1.1])
        expected = five_point_gradient(lambda x: logp(named(x)), point, 1e-5)
        assert gradient(named(point)) == pytest.approx(expected, rel=2e-3, abs=0.02)


@pytest.mark.parametrize("emulate", [True, False])
def test_gradient_of_one_replicate(gappy_scores, emulate):
    model = cauchy_model(gappy_scores, emulate=emulate)
    one = model.logp(model.observed_RVs, sum=False)[0][7]
    function = model.compile_fn([one, *pt.grad(one, model.value_vars)], mode=INTERPRETED)
    point = np.log([0.26, 1.1])

    def run(x):
        return function({"r_log__": x[0], "eta_log__": x[1]})

    assert run(point)[1:] == pytest.approx(
        five_point_gradient(lambda x: run(x)[0], point), rel=1e-3
    )


def test_second_derivatives(sampled, gappy_scores):
    model, point = sampled[0], np.log([0.26, 1.1])
    gradient = model.compile_dlogp(mode=INTERPRETED)
    rows = [pt.stack(pt.grad(model.dlogp()[k], model.value_vars)) for k in range(2)]
    hessian = model.compile_fn(pt.stack(rows), mode=INTERPRETED)
    for x in (point, point + 1):
        expected = five_point_gradient(lambda y: gradient(named(y)), x, 1e-5)
        assert hessian(named(x)) == pytest.approx(expected, rel=1e-3)
    with pytest.raises(NullTypeGradError):
        cauchy_model(gappy_scores, emulate=False).d2logp(negate_output=False)


def test_the_sampler_sees_one_routine_or_a_plain_graph_and_never_the_rows(sampled):
    model = sampled[0]
    function = model.compile_fn(
        [model.logp(), model.dlogp()], inputs=model.value_vars, point_fn=False
    )
    nodes = function.maker.fgraph.apply_nodes
    assert [node.op.routine.name for node in nodes if is_ours(node)] == ["value_and_gradient"]
    plain = FunctionGraph(outputs=[model.logp(), model.dlogp()])
    get_mode("JAX").optimizer.rewrite(plain)
    assert not any(map(is_ours, plain.apply_nodes))
    assert not [v for node in nodes for v in node.inputs if v.type.shape[:1] == (200,)]


def test_invalid_parameters_are_impossible_not_errors(gappy_scores):
    with pm.Model() as model:
        kernel = K.Power(pm.Normal("r", 0.3, 0.2), 1)
        cc.PairwiseLikelihood("u", cc.CauchyProcess(kernel), gappy_scores, 0.4)
    logp = model.compile_logp(mode=INTERPRETED)
    assert logp({"r": -0.1}) == -np.inf < logp({"r": 0.25})


def test_two_likelihoods_share_a_model(cauchy_scores):
    other = simulated_scores(cc.CauchyProcess(K.Power(0.5, 1)), 400, grid(4))
    with pm.Model() as model:
        r = pm.Uniform("r", 0.05, 2, shape=2)
        for k, scores in enumerate([cauchy_scores, other]):
            cc.PairwiseLikelihood(f"u{k}", cc.CauchyProcess(K.Power(r[k], 1)), scores, 0.3)
        idata = pm.sample(
            200, tune=200, chains=2, cores=2, nuts_sampler="pymc", random_seed=0, progressbar=False
        )
    assert model.named_vars_to_dims["u1"] == ("u1_time", "u1_site")
    draws = idata.posterior["r"].values.reshape(-1, 2)
    assert_close(draws.mean(axis=0), [0.25, 0.5], draws.std(axis=0))
    assert (draws.std(axis=0) < 0.05 * draws.mean(axis=0)).all()


@pytest.mark.filterwarnings("ignore:.*kernel.eta.*is large enough")
def test_a_tight_prior_far_from_the_data_is_still_emulated(cauchy_scores):
    def build(emulate):
        with pm.Model() as model:
            kernel = K.Power(pm.LogNormal("r", np.log(0.5), 0.002), pm.LogNormal("eta", 0, 1))
            cc.PairwiseLikelihood(
                "u", cc.CauchyProcess(kernel), cauchy_scores, 0.4, emulate=emulate
            )
        return likelihood(model)

    emulated, exact = build(True), build(False)
    best = max(np.geomspace(1, 8, 60), key=lambda eta: exact(0.499, eta))
    assert emulated(0.499, best) == pytest.approx(exact(0.499, best), abs=0.05)


def test_sampling_works_on_a_boundary():
    # Smoother than the model can be, so that the best tau is 0 whatever the draws.
    scores = simulated_scores(MIXTURE._with({"correlation.alpha": 1.6}), 300, grid(4))
    with pm.Model():
        correlation = Correlation(pm.LogNormal("theta"), tau=pm.Beta("tau", 1, 5))
        process = cc.MixtureProcess(K.Power(0.25, 1), correlation, 2)
        with pytest.warns(cc.CauchyConvWarning, match="tau.*lower boundary"):
            cc.PairwiseLikelihood("u", process, scores, 0.5)
        idata = pm.sample(
            500, tune=500, chains=2, nuts_sampler="nutpie", random_seed=0, progressbar=False
        )
    assert idata.posterior["tau"].median() < 0.08
    assert idata.sample_stats["diverging"].mean() < 0.01


def test_an_emulator_that_fails_its_test_warns(cauchy_scores, monkeypatch):
    monkeypatch.setattr(emulator, "_TOLERANCE", 1e-12)
    monkeypatch.setattr(emulator, "_DOUBTFUL", 1e-12)
    monkeypatch.setattr(emulator, "_ROUNDS", 2)
    with pytest.warns(cc.CauchyConvWarning, match="emulate=False"):
        cauchy_model(cauchy_scores, adjust="none")


def test_errors(cauchy_scores, sampled):
    with pytest.raises(TypeError, match=r"pm\.Model"):
        cc.PairwiseLikelihood("u", FREE_CAUCHY, cauchy_scores)
    with pm.Model(), pytest.raises(ValueError, match="needs a prior"):
        cc.PairwiseLikelihood("u", FREE_CAUCHY, cauchy_scores)
    with pytest.raises(ValueError, match="adjust must be"):
        cauchy_model(cauchy_scores, adjust="curved")
    with pytest.raises(TypeError, match="to_uniform"):
        cauchy_model(cauchy_scores.values)
    with pytest.raises(NotImplementedError, match="build a new one"):
        pm.logp(sampled[0]["u"], np.full((200, 25), 0.5))
