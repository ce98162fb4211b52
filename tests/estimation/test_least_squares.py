import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pymc_cauchyconv as cc
from tests.helpers import (
    CAUCHY,
    FREE_CAUCHY,
    FREE_MIXTURE,
    MIXTURE,
    Correlation,
    K,
    grid,
    simulated_scores,
)
from tests.tolerances import assert_ratio, spread_error

F = cc.Free()
FREE_RANGE = cc.CauchyProcess(K.Power(F, 1))


# With these rows 15% is 4 standard errors or more, by the spread over ten data sets. That leaves
# room for the bias of the nugget, 4%, and of Lee, Joe and Krupskii's estimators, 3%.
@pytest.mark.parametrize(
    ("truth", "paths", "options", "n"),
    [
        (CAUCHY, ["kernel.r", "kernel.eta"], {}, 80_000),
        (CAUCHY, ["kernel.r"], {"method": "median"}, 10_000),
        (cc.MaxStableProcess(K.Indicator(0.25), 0.2), ["kernel.r", "nugget"], {}, 30_000),
        (
            cc.CauchyProcess(K.Gaussian(0.12), 0, cc.Anisotropy(2, 2.5)),
            ["kernel.sigma", "anisotropy.ratio", "anisotropy.angle"],
            {},
            10_000,
        ),
        (MIXTURE, ["kernel.r"], {"method": "lee_joe_krupskii_linear", "tail": "both"}, 10_000),
        (MIXTURE, ["correlation.theta", "beta"], {"method": "lee_joe_krupskii"}, 40_000),
        (
            cc.GaussianCopula(Correlation(2, tau=0.2)),
            ["correlation.theta", "correlation.tau"],
            {},
            10_000,
        ),
    ],
)
def test_estimators_are_consistent(truth, paths, options, n):
    scores = simulated_scores(truth, n, grid(4), missing=0.05)
    fit = cc.fit_least_squares(truth._with(dict.fromkeys(paths, F)), scores, 0.45, **options)
    expected = [p.value for p in truth._parameters() if p.path in paths]
    assert fit.summary()["estimate"].tolist() == pytest.approx(expected, rel=0.15)


@pytest.mark.filterwarnings("ignore:The fit is irregular")
def test_the_mixtures_default_beats_the_papers_table():
    paper = np.array([0.06, 0.78, 0.65, 0.73])
    fits = [
        cc.fit_least_squares(FREE_MIXTURE, simulated_scores(MIXTURE, seed=k), 0.4) for k in range(8)
    ]
    errors = np.array([fit.summary()["estimate"] for fit in fits]) - [0.25, 1, 1, 2]
    assert (np.sqrt(np.mean(errors**2, axis=0)) < paper).all()


def test_finite_levels_honour_tails_weights_and_seeds(mixture_scores):
    flipped = cc.to_uniform(cc.StationData(-mixture_scores.values, grid(5)))
    process, distances = MIXTURE._with({"kernel.r": F}), mixture_scores.sites.distances()

    def radius(scores=mixture_scores, cut_off=0.4, **options):
        return cc.fit_least_squares(process, scores, cut_off, **options).process.kernel.r

    both = radius()
    assert radius(flipped, tail="both", method="finite_level") == pytest.approx(both, rel=1e-6)
    assert radius(tail="upper") != pytest.approx(both, rel=1e-6)
    # The simulations' noise parts each of the next two by about 0.6%.
    assert radius(tail="upper") == pytest.approx(radius(flipped, tail="lower"), rel=0.04)
    assert radius(rng=1) != both == pytest.approx(radius(rng=1), rel=0.04)
    # Weights and a cut-off part by 1.5%, over ten data sets.
    weights, samples = (
        1e-9 + (distances < 0.2),
        [simulated_scores(MIXTURE, seed=k) for k in range(5)],
    )
    ratios = [
        radius(x, weights=weights, rng=k) / radius(x, 0.2, rng=k) for k, x in enumerate(samples)
    ]
    assert_ratio(np.mean(ratios), 1, 0.015 / np.sqrt(len(ratios)))


def test_weights_enter_the_sum_of_squares(cauchy_scores):
    table = cc.summaries.difference_scale(cauchy_scores)

    def loss(r):
        gaps = K.Power(r, 1).difference_scale(table["distance"].values) - table["estimate"]
        return np.sum(gaps**2 / table["distance"] ** 4)

    expected = optimize.minimize_scalar(loss, bounds=(0.1, 0.5)).x
    for weights in (lambda h: h**-4, (cauchy_scores.sites.distances() + np.eye(25)) ** -4):
        fit = cc.fit_least_squares(FREE_RANGE, cauchy_scores, weights=weights)
        assert fit.process.kernel.r == pytest.approx(expected, abs=1e-4)


def test_bounds_and_ridges_are_reported(cauchy_scores):
    with pytest.warns(cc.CauchyConvWarning, match="kernel.r is on its upper boundary, at 0.2"):
        cc.fit_least_squares(FREE_RANGE, cauchy_scores, 0.4, bounds={"kernel.r": (0, 0.2)})
    with pytest.warns(cc.CauchyConvWarning, match="ridge"):
        cc.fit_least_squares(FREE_CAUCHY, cauchy_scores, 0.2)


def test_bootstrap_matches_the_spread_over_data_sets():
    fits = [
        cc.fit_least_squares(FREE_RANGE, simulated_scores(CAUCHY, 200, grid(3) * 0.8, seed), 0.3)
        for seed in range(250)
    ]
    spread = np.std([fit.process.kernel.r for fit in fits], ddof=1)
    assert np.isnan(fits[0].summary()["se"].item())
    resampled = [fit.bootstrap(8, rng=k, progressbar=False) for k, fit in enumerate(fits[:40])]
    variances = np.array([fit.summary()["se"].item() ** 2 for fit in resampled])
    error = np.hypot(spread_error(250), stats.sem(variances) / variances.mean() / 2)
    assert_ratio(np.sqrt(variances.mean()), spread, error)
    lower, upper = resampled[0].interval(0.5).iloc[0]
    assert resampled[0].replicates["kernel.r"].between(lower, upper).mean() == 0.5


def test_block_bootstrap_sees_through_repeated_rows():
    once = simulated_scores(CAUCHY, 1500, [0, 0.2])
    fit = cc.fit_least_squares(
        FREE_RANGE,
        cc.to_uniform(cc.StationData(np.repeat(once.values.to_numpy(), 4, 0), once.sites)),
        0.3,
    )
    naive, blocked = (
        fit.bootstrap(200, block_size=size, rng=0, progressbar=False).summary()["se"].item()
        for size in (1, 20)
    )
    # There are 300 blocks, and their ends cut a sixteenth of the variance.
    assert_ratio(blocked / naive, 2 * np.sqrt(15 / 16), spread_error(200, 200, 300))


def test_one_seed_gives_one_result_on_an_executor(cauchy_scores, capsys):
    fit = pickle.loads(pickle.dumps(cc.fit_least_squares(FREE_RANGE, cauchy_scores, 0.4)))
    with ThreadPoolExecutor(2) as pool:
        threaded = fit.bootstrap(6, rng=1, executor=pool)
    assert "Bootstrap" in capsys.readouterr().err
    pd.testing.assert_frame_equal(
        threaded.replicates, fit.bootstrap(6, rng=1, progressbar=False).replicates
    )


def test_failed_replicates_are_counted(cauchy_scores):
    outcomes = iter([True, False, True, True])
    fit = cc.fit_least_squares(FREE_RANGE, cauchy_scores, 0.4)
    flaky = replace(fit, _refit=lambda scores: ({"kernel.r": 1.0}, next(outcomes)))
    with pytest.warns(cc.CauchyConvWarning, match="1 of 4 bootstrap replicates failed"):
        assert flaky.bootstrap(4, progressbar=False).replicates["kernel.r"].isna().sum() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pickands"}, "method must be one of"),
        ({"weights": np.ones((3, 3))}, "symmetric matrix"),
        ({"weights": lambda h: -h}, "non-negative"),
        ({"bounds": {"r": (0, 1)}}, "key of bounds"),
        ({"bounds": {"kernel.r": (2, 1)}}, "bounds of kernel.r"),
    ],
)
def test_errors(cauchy_scores, options, message):
    with pytest.raises(ValueError, match=message):
        cc.fit_least_squares(FREE_RANGE, cauchy_scores, **options)
