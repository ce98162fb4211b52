import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from tests.helpers import (
    BEYOND_EXPONENTIAL,
    CAUCHY,
    FREE_CAUCHY,
    FREE_MIXTURE,
    MIXTURE,
    Correlation,
    K,
    direct_loglik,
    grid,
    simulated_scores,
)
from tests.tolerances import assert_close, assert_ratio, spread_error

FREE_RANGE = cc.CauchyProcess(K.Power(cc.Free(), 1))


@pytest.fixture(scope="module")
def mixture_fit(mixture_scores):
    return cc.fit_pairwise(FREE_MIXTURE, mixture_scores, 0.4)


def test_fit_recovers_the_mixture(mixture_fit):
    summary = mixture_fit.summary()
    assert list(summary.index) == ["kernel.r", "kernel.eta", "correlation.theta", "beta"]
    assert_ratio(summary["estimate"], [0.25, 1, 1, 2], summary["se"] / summary["estimate"])
    assert (summary["se"] < [0.04, 0.5, 0.35, 0.4]).all()


def test_fit_is_the_maximum_of_the_direct_sum(mixture_fit, mixture_scores):
    assert mixture_fit.loglik == pytest.approx(
        direct_loglik(mixture_fit.process, mixture_scores, 0.4).sum(), abs=1e-6
    )
    for path, (estimate, se) in mixture_fit.summary().iterrows():
        for side in (-0.3, 0.3):
            moved = mixture_fit.process._with({path: estimate + side * se})
            assert direct_loglik(moved, mixture_scores, 0.4).sum() < mixture_fit.loglik


def test_clic_prefers_the_true_family(mixture_fit, mixture_scores):
    assert mixture_fit.clic < cc.fit_pairwise(FREE_CAUCHY, mixture_scores, 0.4).clic - 100
    assert 20 < mixture_fit.clic + 2 * mixture_fit.loglik < 200


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_the_unit_only_rescales_the_fit(mixture_fit, mixture_scores, factor):
    data = cc.StationData(mixture_scores.values, grid(5) * factor)
    fit = cc.fit_pairwise(FREE_MIXTURE, cc.to_uniform(data), 0.4 * factor)
    rescaled = fit.summary().div([factor, 1, 1 / factor, 1], axis=0)
    pd.testing.assert_frame_equal(rescaled, mixture_fit.summary(), rtol=1e-3)


def test_row_order_does_not_matter_even_with_ties():
    values = np.round(np.arcsinh(CAUCHY.simulate(grid(4), 150, rng=0)), 1)
    first, second = (
        cc.fit_pairwise(FREE_RANGE, cc.to_uniform(cc.StationData(rows, grid(4))), 0.3).summary()
        for rows in (values, values[::-1])
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-5)


@pytest.mark.parametrize("margins", ["ranks", "uniform"])
def test_standard_errors_match_the_spread_over_data_sets(margins):
    def estimate(seed, with_error):
        scores = simulated_scores(CAUCHY, 150, grid(4), seed, margins, 0.1)
        fit = cc.fit_pairwise(FREE_RANGE, scores, 0.25, standard_errors=with_error)
        return fit.summary().to_numpy()[0]

    estimates, errors = np.transpose([estimate(seed, seed < 30) for seed in range(150)])
    error = np.hypot(spread_error(150), stats.sem(np.log(errors[:30])))
    assert_ratio(errors[:30].mean(), estimates.std(ddof=1), error)


def test_blocks_see_through_repeated_rows():
    once = simulated_scores(CAUCHY, 1200, grid(4))
    repeated = cc.to_uniform(cc.StationData(np.repeat(once.values.to_numpy(), 4, 0), grid(4)))
    honest, naive, blocked = (
        cc.fit_pairwise(FREE_RANGE, scores, 0.25, block_size=size).summary()["se"].item()
        for scores, size in ((once, 1), (repeated, 1), (repeated, 20))
    )
    assert naive / honest == pytest.approx(0.5, abs=0.08)
    # There are 240 blocks, and the window is flat over the whole memory.
    assert_ratio(blocked / honest, 1, spread_error(240))


def test_tensors_and_poor_starts_give_the_same_fit(cauchy_scores):
    expected = cc.fit_pairwise(FREE_CAUCHY, cauchy_scores, 0.4).summary()
    process = cc.CauchyProcess(K.Power(cc.Free(1e-3), pt.dscalar()))
    pd.testing.assert_frame_equal(
        cc.fit_pairwise(process, cauchy_scores, 0.4).summary(), expected, rtol=1e-3
    )


@pytest.mark.parametrize(
    ("truth", "model", "message"),
    [
        (BEYOND_EXPONENTIAL, FREE_CAUCHY, "exponential kernel"),
        (CAUCHY, FREE_MIXTURE, "beta|ridge"),
        # Smoother than the model can be.
        (
            MIXTURE._with({"correlation.alpha": 1.6}),
            cc.MixtureProcess(K.Power(0.25, 1), Correlation(1, tau=cc.Free()), 2),
            "tau",
        ),
    ],
)
def test_boundaries_are_reported(truth, model, message):
    # A truth on the boundary, as beta = 0 is, leaves some data sets with a regular maximum.
    fits = (cc.fit_pairwise(model, simulated_scores(truth, seed=k), 0.4) for k in range(10))
    with pytest.warns(cc.CauchyConvWarning) as caught:
        fit = next(fit for fit in fits if fit.notes)
    assert fit.notes == tuple(str(warning.message) for warning in caught)
    assert pd.Series(fit.notes).str.contains(message).any()
    assert np.isfinite(fit.summary()).all(axis=None)


def test_duplicate_sites_need_a_nugget():
    sites = np.vstack([grid(4), grid(4)[:1]])
    scores = simulated_scores(cc.CauchyProcess(K.Power(0.25, 1), 0.2), 800, sites)
    with pytest.raises(ValueError, match=r"Duplicate sites: \(0, 16\)"):
        cc.fit_pairwise(FREE_RANGE, scores, 0.3)
    fit = cc.fit_pairwise(cc.CauchyProcess(K.Power(cc.Free(), 1), cc.Free()), scores, 0.3)
    nugget, error = fit.summary().loc["nugget"]
    assert_close(nugget, 0.2, error)
    assert error < 0.02


def test_debiasing_moves_the_estimate_and_its_bootstrap():
    truth, free = cc.GaussianCopula(Correlation(0.02)), cc.GaussianCopula(Correlation(cc.Free()))
    shifts, widenings = [], []
    # In one data set these are 1.2 and 0.27, give or take 0.26 and 0.14.
    for seed in range(6):
        scores = simulated_scores(truth, 40, seed=seed)
        plain, debiased = (
            cc.fit_pairwise(free, scores, debias=x, rng=9 + seed) for x in (False, True)
        )
        (before, narrow), (after, wide) = plain.summary().iloc[0], debiased.summary().iloc[0]
        shifts.append((before - after) / narrow)
        widenings.append(np.log(wide / after) - np.log(narrow / before))
    assert (debiased.method, debiased.loglik) == ("pairwise_debiased", plain.loglik)
    assert np.mean(shifts) > 0.5
    assert np.mean(widenings) > 0
    resamples = [
        fit.bootstrap(10, rng=0, progressbar=False).replicates for fit in (plain, debiased)
    ]
    assert np.median(resamples[1] / resamples[0]) == pytest.approx(after / before, rel=0.1)
    known = simulated_scores(truth, 40, margins="uniform")
    assert cc.fit_pairwise(free, known, debias=True).process == cc.fit_pairwise(free, known).process
    with pytest.raises(ValueError, match="needs the sandwich"):
        cc.fit_pairwise(free, scores, debias=True, standard_errors=False)


def test_a_stalled_search_is_not_converged(cauchy_scores, monkeypatch):
    # With its gradient turned round, every step of the search fails and its region shrinks away.
    expansion = Objective.expansion

    def turned(*arguments):
        true = expansion(*arguments)
        return true._replace(slopes=-true.slopes)

    monkeypatch.setattr(Objective, "expansion", turned)
    with pytest.warns(cc.CauchyConvWarning) as caught:
        fit = cc.fit_pairwise(FREE_RANGE, cauchy_scores, 0.4, standard_errors=False)
    assert not fit.converged
    assert any("did not converge" in str(warning.message) for warning in caught)
    process = cc.CauchyProcess(K.Power(pm.LogNormal.dist(), 1))
    with pm.Model(), pytest.warns(cc.CauchyConvWarning) as caught:
        cc.PairwiseLikelihood("u", process, cauchy_scores, 0.4, emulate=False)
    assert any("did not converge" in str(warning.message) for warning in caught)


def test_errors(cauchy_scores):
    raw = cc.StationData(cauchy_scores.values, grid(5))
    for arguments, options, message in [
        ((FREE_CAUCHY, raw), {}, "raw data"),
        ((FREE_CAUCHY, cauchy_scores, 0.1), {}, "closest two are 0.1667"),
        ((FREE_CAUCHY, cauchy_scores, -1), {}, "max_distance must be"),
        ((CAUCHY, cauchy_scores), {}, "nothing to estimate"),
        ((FREE_CAUCHY, simulated_scores(CAUCHY, 5)), {}, "Too few replicates"),
        ((FREE_CAUCHY, cauchy_scores), {"block_size": 100}, "Too few replicates"),
    ]:
        with pytest.raises(ValueError, match=message):
            cc.fit_pairwise(*arguments, **options)
