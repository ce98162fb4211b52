"""The pairwise likelihood of the models other than the paper's main two."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_cauchyconv as cc
from tests.helpers import INTERPRETED, Correlation, K, grid, simulated_scores
from tests.tolerances import assert_close, assert_mean, assert_ratio

SITES = np.random.default_rng(0).random((16, 2))
ANISOTROPY = ["anisotropy.ratio", "anisotropy.angle"]


def bell(h, width):
    return pt.exp(-((h / width) ** 2)) * (1 + (h / width) ** 2)


@pytest.mark.parametrize(
    ("truth", "paths"),
    [
        (
            cc.MaxStableProcess(K.Gaussian(0.15), 0, cc.Anisotropy(2, 3.0)),
            ["kernel.sigma", *ANISOTROPY],
        ),
        (cc.MaxStableProcess(K.Power(0.4, 1.5)), ["kernel.r", "kernel.eta"]),
        (cc.MaxStableProcess(K.Gaussian(0.15), 0.2), ["kernel.sigma", "nugget"]),
        (cc.CauchyProcess(K.Power(0.3, 1), 0, cc.Anisotropy(1.8, 0.6)), ["kernel.r", *ANISOTROPY]),
        (cc.CauchyProcess(K.PoweredExponential(0.2, 2.5)), ["kernel.scale", "kernel.alpha"]),
        (cc.CauchyProcess(K.Custom(bell, width=0.15)), ["kernel.width"]),
        (
            cc.GaussianCopula(cc.correlations.Matern(0.3, 0.8)),
            ["correlation.scale", "correlation.nu"],
        ),
        (cc.StudentTCopula(Correlation(3), 4), ["correlation.theta", "nu"]),
    ],
    ids=repr,
)
def test_every_model_is_estimable(truth, paths):
    scores = simulated_scores(truth, 600, SITES, margins="uniform")
    summary = cc.fit_pairwise(truth._with(dict.fromkeys(paths, cc.Free())), scores, 0.5).summary()
    expected = np.array([p.value for p in truth._parameters() if p.path in paths])
    assert_close(summary["estimate"], expected, summary["se"])
    assert (summary["se"] < 0.2 * expected).all()


@pytest.mark.parametrize(
    ("kernel", "message"),
    [(K.Indicator(cc.Free()), "singular"), (K.Exponential(cc.Free()), "lacks full support")],
)
def test_unusable_max_stable_likelihoods_point_to_least_squares(cauchy_scores, kernel, message):
    with pytest.raises(ValueError, match=f"{message}.*fit_least_squares"):
        cc.fit_pairwise(cc.MaxStableProcess(kernel), cauchy_scores)


@pytest.mark.filterwarnings("ignore:The search did not converge")
@pytest.mark.filterwarnings("ignore:The fit is irregular. the likelihood has a second maximum")
def test_a_density_with_spikes_warns():
    truth = cc.MaxStableProcess(K.Exponential(0.1), 0.2)
    scores = simulated_scores(truth, 600, SITES, margins="uniform")
    with pytest.warns(cc.CauchyConvWarning, match="too sharp"):
        cc.fit_pairwise(truth._with({"kernel.scale": cc.Free(), "nugget": cc.Free()}), scores, 0.5)


def test_an_unneeded_max_stable_nugget_gets_a_sensible_error():
    scores = simulated_scores(cc.MaxStableProcess(K.Gaussian(0.3)), 100, SITES, margins="uniform")
    with pytest.warns(cc.CauchyConvWarning) as caught:
        fit = cc.fit_pairwise(cc.MaxStableProcess(K.Gaussian(cc.Free()), cc.Free()), scores, 0.5)
    assert any("need no nugget" in str(warning.message) for warning in caught)
    sigma, error = fit.summary().loc["kernel.sigma"]
    assert_ratio(sigma, 0.3, error / sigma)
    assert error < 0.1 * sigma
    assert 1e-5 < fit.summary().loc["nugget", "se"] < 0.05


def test_anisotropic_max_stable_posterior():
    truth = cc.MaxStableProcess(K.Gaussian(0.15), anisotropy=cc.Anisotropy(2, 1))
    with pm.Model():
        anisotropy = cc.Anisotropy(1 + pm.Exponential("excess", 1), pm.Uniform("angle", 0, np.pi))
        process = cc.MaxStableProcess(K.Gaussian(pm.LogNormal("sigma", -1, 1)), 0, anisotropy)
        scores = simulated_scores(truth, 100, grid(4))
        cc.PairwiseLikelihood("u", process, scores, 0.5)
        idata = pm.sample(300, tune=300, chains=2, random_seed=0, progressbar=False)
        fields = pm.sample_prior_predictive(4, random_seed=0).prior_predictive["u"]
    table = cc.compare_estimates(idata, cc.fit_least_squares(process, scores, 0.5))["posterior"]
    assert_close(table["estimate"], [0.15, 2, 1], table["se"])
    assert (table["se"] < [0.015, 0.3, 0.1]).all()
    assert_mean(fields.mean("site").values.ravel(), 0.5)


def test_custom_kernel_has_the_same_posterior_as_its_built_in_twin(cauchy_scores):
    def log_posterior(kernel):
        with pm.Model() as model:
            cc.PairwiseLikelihood(
                "u",
                cc.CauchyProcess(kernel(pm.LogNormal("r"))),
                cauchy_scores,
                0.4,
                adjust="magnitude",
            )
        function = model.compile_fn([model.logp(), model.dlogp()], mode=INTERPRETED)
        return np.array([np.hstack(function({"r_log__": np.log(r)})) for r in (0.24, 0.25, 0.5)])

    custom = log_posterior(lambda r: K.Custom(lambda h, r: pt.maximum(1 - h / r, 0), r=r))
    twin = log_posterior(lambda r: K.Power(r, 1))
    assert custom[:2] == pytest.approx(twin[:2], rel=2e-3, abs=0.3)
    # Far out the error grows with the fall from the peak, whatever value that happens to reach.
    assert custom[2] - custom[1] == pytest.approx(twin[2] - twin[1], rel=0.01)
