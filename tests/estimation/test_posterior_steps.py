"""Each step of the pairwise posterior, on a case that fails without it."""

import numpy as np
import pymc as pm
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import pdist, squareform
from scipy.stats import norm, rankdata

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.pairwise import rank_bias, sandwich
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimator
from tests.helpers import INTERPRETED, Correlation, K, grid, simulated_scores
from tests.tolerances import assert_mean, assert_share

pytestmark = pytest.mark.filterwarnings("ignore::pymc_cauchyconv.CauchyConvWarning")
FREE = cc.GaussianCopula(Correlation(cc.Free()))


def ingredients(theta, n, seed, persistence=0.0, block_size=1):
    """The truth less the maximum, the sandwich and the bias, for one data set."""
    shocks = cc.GaussianCopula(Correlation(theta)).simulate(grid(3), n + 30, seed)
    values = lfilter([1], [1, -persistence], shocks, axis=0)[30:]
    estimator = PairwiseEstimator(
        FREE, cc.to_uniform(cc.StationData(values, grid(3))), 1, block_size
    )
    estimate = estimator.estimate()
    miss = estimator.coordinates.forward([theta]) - estimate.maximum.point
    return miss, estimate.sandwich, estimator.bias(estimate, np.random.default_rng(seed))


def errors(cases, change=lambda bias: bias):
    """The truth's distance from each estimate, in its standard errors."""
    found = []
    for miss, plain, bias in cases:
        corrected = plain.corrected(change(bias))
        step = np.linalg.solve(corrected.sensitivity, corrected.gradient)
        found.append((miss - step) / np.sqrt(corrected.covariance[0]))
    return np.ravel(found)


def covered(found):
    return np.abs(found) < 1.645


def test_strong_dependence_needs_the_bias():
    cases = [ingredients(0.004, 30, seed) for seed in range(60)]
    found, without = errors(cases), errors(cases, lambda bias: None)
    assert_share(covered(found), 0.9)
    # A quarter of a standard error remains, of 1.6. Each mean errs by 0.12.
    assert_mean(found, 0, bias=0.25)
    assert without.mean() < -1
    assert covered(without).mean() < covered(found).mean()


def test_a_bias_that_grows_with_dependence_needs_the_derivative():
    """A constant bias would miss the change that plain simulation finds between nearby truths."""
    n, distances = 20, pdist(grid(3))
    first, second = np.triu_indices(9, 1)
    shocks = np.random.default_rng(0).standard_normal((2000, n, 9))

    def gradients(theta):
        """The normal copula's gradient in log theta, for each pair of ranks."""
        rho = np.exp(-theta * distances)
        values = shocks @ np.linalg.cholesky(squareform(rho) + np.eye(9)).T
        normal = norm.ppf(rankdata(values, axis=1) / (n + 1))
        x, y, rest = normal[..., first], normal[..., second], 1 - rho**2
        by_rho = (rho * rest + (1 + rho**2) * x * y - rho * (x**2 + y**2)) / rest**2
        return (by_rho * rho * np.log(rho))[..., distances <= 1]

    found, expected = [], []
    for seed in range(20):
        miss, plain, bias = ingredients(0.02, n, seed)
        theta = 0.02 * np.exp(-miss.item())
        here, moved = gradients(theta), gradients(theta * np.exp(0.1))
        expected.append((moved.mean() - here.mean()) / 0.1 / np.mean(here**2))
        found.append(bias.derivative.item() / plain.sensitivity.item())
    assert np.mean(expected) < -0.05
    assert_mean(np.subtract(found, expected), 0, bias=0.01)


def test_a_long_memory_needs_the_simulated_variance_and_its_persistence(monkeypatch):
    cases = [ingredients(0.5, 120, seed, 0.7, 2) for seed in range(50)]
    found = errors(cases)
    without = errors(cases, lambda bias: bias._replace(variance=np.zeros((1, 1))))
    # In so few rows the 90% intervals cover about 85%, and 75% without that variance. It would take
    # 500 data sets to tell those apart, but the widths' ratio of 1.29 errs by only 0.02.
    assert_share(covered(found), 0.9, bias=0.05)
    assert np.exp(np.log(without / found).mean()) > 1.18
    monkeypatch.setattr(rank_bias, "matching_persistence", lambda *_: 0.0)
    # The ratio is about 0.43. Each variance is of 48 simulations, so ten ratios err by 10%.
    ratios = [
        ingredients(0.5, 120, k, 0.7, 2)[2].variance / cases[k][2].variance for k in range(10)
    ]
    assert np.exp(np.log(ratios).mean()) < 0.65


def test_a_wrong_models_simulations_raise_the_variance_only_so_far():
    plain = sandwich.Sandwich(np.eye(2), np.diag([1.0, 9.0]), np.zeros(2))
    bias = sandwich.GradientBias(np.zeros(2), np.zeros((2, 2)), np.diag([50.0, 4.0]), 10**9)
    assert plain.corrected(bias).variability == pytest.approx(np.diag([2.0, 9.0]))


def test_the_derivatives_noise_is_no_information_on_a_ridge(monkeypatch):
    # The sample's own correlations are faint, so that it neither determines theta nor runs off.
    white = np.linalg.qr(np.random.default_rng(1).standard_normal((400, 9)))[0]
    root = np.linalg.cholesky(Correlation(16)(squareform(pdist(grid(3)))))
    scores = cc.to_uniform(cc.StationData(white @ root.T, grid(3)))
    estimator = PairwiseEstimator(FREE, scores, 1, 1)
    estimate, noise = estimator.estimate(), np.random.default_rng(0)
    ranked = rank_bias.synthetic_scores

    def unrelated(process, scores, seed, *rest):
        return ranked(process, scores, noise.integers(2**50), *rest)

    monkeypatch.setattr(rank_bias, "synthetic_scores", unrelated)

    def response():
        bias = estimator.bias(estimate, np.random.default_rng(0))
        return abs(1 + bias.derivative.item() / estimate.sandwich.sensitivity.item())

    assert response() < 1.51
    monkeypatch.setattr(rank_bias, "_RESPONSE", (0, np.inf))
    assert all(abs(response() - 1) < 0.7 for _ in range(5))
    monkeypatch.setattr(rank_bias, "_USUAL_SLOPE", np.inf)
    assert any(response() > 2 for _ in range(200))


def log_posterior(scores, r, eta, rng=0):
    with pm.Model() as model:
        cc.PairwiseLikelihood("u", cc.CauchyProcess(K.Power(r(), eta())), scores, 0.4, rng=rng)
    return model.compile_logp(mode=INTERPRETED)


def test_a_flat_maximum_needs_the_likelihoods_share(monkeypatch):
    """The sites are independent, so a radius that would link them is ruled out."""

    def drop(scores, seed):
        logp = log_posterior(scores, lambda: pm.LogNormal("r", np.log(0.1), 1), lambda: 1, seed)
        return logp({"r_log__": np.log(0.1)}) - logp({"r_log__": np.log(0.2)})

    # Whether the mode is flat depends on the data and on the draws of the prior.
    for seed in range(40):
        scores = simulated_scores(cc.CauchyProcess(K.Power(0.02, 1)), 200, grid(4), seed)
        with monkeypatch.context() as patch:
            patch.setattr(sandwich, "_LIKELIHOOD_SHARE", 1e-9)
            if (without := drop(scores, seed)) < 5:
                break
    assert without < 5
    assert drop(scores, seed) > 20


def test_a_maximum_far_from_the_prior_needs_the_mode(monkeypatch):
    def is_mended(seed):
        scores = simulated_scores(cc.CauchyProcess(K.Exponential(0.1)), 200, grid(4), seed)
        fit = cc.fit_pairwise(cc.CauchyProcess(K.Power(cc.Free(), 0.5)), scores, 0.4, debias=True)
        with monkeypatch.context() as patch:
            patch.setattr(PairwiseEstimator, "_weighted", lambda *_: None)
            without = miss(scores, *fit.summary().iloc[0])
        return without > 3 and miss(scores, *fit.summary().iloc[0]) < 2

    def miss(scores, expected, error):
        priors = lambda: pm.LogNormal("r", -1, 1), lambda: pm.LogNormal("eta", np.log(0.5), 0.01)
        logp, radii = log_posterior(scores, *priors), np.log(np.linspace(0.25, 0.55, 100))
        best = max(radii, key=lambda x: logp({"r_log__": x, "eta_log__": np.log(0.5)}))
        return abs(np.exp(best) - expected) / error

    # The step is taken only at an irregular maximum, which not every data set has.
    assert any(map(is_mended, range(20)))
