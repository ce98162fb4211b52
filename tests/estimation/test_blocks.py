"""The size of blocks that is chosen when none is given."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.summary.posterior import SummaryEstimator
from tests.helpers import Correlation, grid, simulated_scores
from tests.tolerances import assert_close, assert_ratio, assert_share, spread_error

TRUTH, FREE = (cc.GaussianCopula(Correlation(theta)) for theta in (1.0, cc.Free()))
QUIET = {"progressbar": False}


def series(n, phi, seed=0):
    return lfilter([1], [1, -phi], TRUTH.simulate(grid(3), n + 200, seed), axis=0)[200:]


def scores_of(values):
    return cc.to_uniform(cc.StationData(values, grid(3)))


def chosen(values):
    return Memory.of(scores_of(values)).blocks(None)[0]


def error(scores, **options):
    return cc.fit_pairwise(FREE, scores, 0.4, **options, **QUIET).summary()["se"].item()


@pytest.mark.parametrize("kind", ["plain", "dry days", "one long record"])
def test_independent_rows_get_one(kind):
    def is_blocked(seed):
        values = np.random.default_rng(seed).standard_normal((200, 10))
        values = values[:, 1:] + 2 * values[:, :1]
        if kind == "one long record":
            values[:150, 1:] = np.nan
        return chosen(np.maximum(values, 1.5) if kind == "dry days" else values) > 1

    # Each of two tests passes 3 standard errors with a chance of 0.00135.
    assert_share([is_blocked(seed) for seed in range(300)], 0, bias=0.0027)


def test_independent_rows_keep_their_results():
    scores = simulated_scores(TRUTH, 200, grid(3))
    assert error(scores) == error(scores, block_size=1)


def test_the_size_has_the_least_squared_error_whatever_the_gaps():
    n, phi, lags, sizes = 20_000, 0.7, np.arange(1, 500), np.arange(1, 200)
    weights = np.maximum(1 - lags / sizes[:, None], 0)
    kept = (1 + 2 * weights @ phi**lags) * (1 - phi) / (1 + phi)
    best = sizes[np.argmin((1 - kept) ** 2 + 4 / 3 * sizes / n)]
    values = series(n, phi)
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    # The correlation errs by 0.005, and the size by 2.8 times that. Gaps add noise to the mean.
    assert_ratio(size := chosen(values), best, 0.014, bias=1 / best)
    sparse = np.full((3 * n, 9), np.nan)
    sparse[::3] = values
    assert chosen(sparse) == 3 * size


def test_a_memory_of_the_region_alone_is_seen():
    n, rng = 5000, np.random.default_rng(0)
    shared = lfilter([0.6], [1, -0.8], rng.standard_normal((n, 1)), axis=0)
    memory = Memory.of(scores_of(shared + 3 * rng.standard_normal((n, 9))))
    assert_close([memory.station, memory.region], [0.8 / 10, 0.8 / 2], 1.2 / np.sqrt(n))


def test_the_default_errors_match_the_spread_of_the_estimates():
    fits = [cc.fit_pairwise(FREE, scores_of(series(600, 0.7, k)), 0.4, **QUIET) for k in range(100)]
    estimates, errors = np.transpose([fit.summary().iloc[0] for fit in fits])
    # Single rows give 0.6 of it.
    assert_ratio(np.sqrt(np.mean(errors**2)), estimates.std(ddof=1), spread_error(100))


def test_the_bootstrap_and_the_comparison_take_the_same_size():
    scores = scores_of(values := series(400, 0.6))
    fit, size = cc.fit_pairwise(FREE, scores, 0.4, **QUIET), chosen(values)
    models = [FREE, cc.GaussianCopula(Correlation(cc.Free(), tau=0.2))]
    for run in (
        lambda **options: fit.bootstrap(3, rng=0, **options).replicates,
        lambda **options: cc.compare_models(models, scores, 0.4, **options).drop(columns="process"),
    ):
        assert run(**QUIET).equals(run(block_size=size, **QUIET))
        assert not run(**QUIET).equals(run(block_size=1, **QUIET))


@pytest.mark.filterwarnings("ignore:The stations share")
def test_a_short_record_is_warned_of_and_not_refused():
    scores = scores_of(series(100, 0.97))
    with pytest.warns(cc.CauchyConvWarning, match="record is short") as caught:
        assert error(scores) > error(scores, block_size=1)
    assert len(caught) == 1
    estimator = SummaryEstimator(FREE, scores, 1, ["spearman", "tail_weighted"], 4)
    assert estimator.block_size == 100 // (3 * len(estimator.pooling))
    assert ["record is short" in note for note in estimator._notes] == [True]


def test_shuffled_times_are_noticed():
    table = pd.DataFrame(series(400, 0.6), pd.date_range("2001", periods=400))
    assert chosen(table[::-1]) == chosen(table) > 1
    with pytest.warns(cc.CauchyConvWarning, match="not in time order"):
        error(scores_of(table.sample(frac=1, random_state=0)))


def test_a_method_without_blocks_is_told_of_the_memory():
    assert not Memory.of(scores_of(series(400, 0.0))).independence_notes()
    assert "rows are alike" in Memory.of(scores_of(series(400, 0.6))).independence_notes()[0]
