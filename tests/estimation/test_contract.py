"""Every estimator works with every family."""

import numpy as np
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from tests.helpers import EXAMPLES, INTERPRETED, simulated_scores, values_of
from tests.tolerances import assert_close, limit

SITES = np.random.default_rng(0).random((14, 2))


@pytest.fixture(scope="module", params=EXAMPLES)
def case(request):
    truth, paths = EXAMPLES[request.param]
    return truth, paths, simulated_scores(truth, 800, SITES, missing=0.05)


def test_point_estimators(case):
    truth, paths, scores = case
    free, expected = truth._with(dict.fromkeys(paths, cc.Free())), values_of(truth, paths)
    summary = cc.fit_pairwise(free, scores, 0.6).summary()
    assert_close(summary["estimate"], expected, summary["se"])
    assert (summary["se"] < 0.2 * expected).all()
    long = simulated_scores(truth, 10_000, SITES)
    estimate = cc.fit_least_squares(truth._with({paths[0]: cc.Free()}), long, 0.6).summary()
    assert estimate["estimate"].item() == pytest.approx(expected[0], rel=0.15)


@pytest.mark.parametrize("likelihood", [cc.PairwiseLikelihood, cc.SummaryLikelihood])
def test_likelihoods_peak_near_the_truth(case, likelihood):
    truth, (path, *_), scores = case
    (value,) = values_of(truth, [path])
    with pm.Model() as model:
        process = truth._with({path: pm.LogNormal("x", np.log(value) + 0.3, 0.5)})
        variable = likelihood("u", process, scores, 0.6)
    logp, offsets = model.compile_logp(mode=INTERPRETED), np.linspace(-0.4, 0.4, 161)
    logs = np.array([logp({"x_log__": np.log(value) + offset}) for offset in offsets])
    weights = np.exp(logs - logs.max())
    mean = np.average(offsets, weights=weights)
    spread = np.sqrt(np.average((offsets - mean) ** 2, weights=weights))
    assert_close(mean, 0, spread)
    assert limit() * spread < 0.4
    assert np.isfinite(pm.draw(variable, random_seed=0, mode=INTERPRETED)).all()


def test_the_simulator_prefers_the_truth(case):
    truth, (path, *_), _ = case
    (value,), scores = values_of(truth, [path]), simulated_scores(truth, 300, SITES[:7])
    with pm.Model() as model:
        process = truth._with({path: pm.LogNormal("x", np.log(value), 0.5)})
        cc.SimulatorLikelihood("s", process, scores, classes=2)
    logp = model.compile_logp(model.observed_RVs, mode=INTERPRETED, random_seed=0)
    low, true, high = (
        np.median([logp({"x_log__": np.log(value) + offset}) for _ in range(9)])
        for offset in (-1.2, 0, 1.2)
    )
    assert true > max(low, high)


@pytest.mark.filterwarnings("ignore::pymc_cauchyconv.CauchyConvWarning")
def test_compare_models_picks_the_true_family():
    free = {name: p._with(dict.fromkeys(paths, cc.Free())) for name, (p, paths) in EXAMPLES.items()}
    for name in ("BrownResnickProcess", "ExtremalTProcess"):
        scores = simulated_scores(EXAMPLES[name][0], 600, SITES)
        assert cc.compare_models(free, scores, 0.6, folds=2, progressbar=False).index[0] == name
