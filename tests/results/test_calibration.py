import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from tests.helpers import Correlation, K, grid
from tests.tolerances import assert_close, assert_ratio, assert_share, spread_error

GAUSSIAN = cc.GaussianCopula(Correlation(2.0))
SMALL = {"max_distance": 0.4, "rng": 0, "progressbar": False}


@pytest.fixture(scope="module")
def checked():
    return cc.check_calibration(GAUSSIAN, grid(3), 100, "summary", n_datasets=60, **SMALL)


def test_a_sound_objective_passes(checked):
    row = checked.summary().loc["correlation.theta"]
    assert list(checked.truth.index) == ["correlation.theta"]
    assert_close(row["bias"], 0, row["bias_se"], degrees=59)
    assert_ratio(row["width"], 2 * 1.645 * row["rmse"], spread_error(60))
    table = checked.replicates
    covered = (table["lower"] <= 2) & (table["upper"] >= 2)
    assert row["coverage"] == covered.mean()
    assert_share(covered, 0.9)
    np.testing.assert_array_equal(covered, table["rank"].between(0.05, 0.95))
    assert "60 data sets; 0 failed" in repr(checked)


def test_rank_plot(checked):
    table = cc.plots.calibration_ranks_table(checked).set_index("rank")["value"]
    assert table[0.5] == pytest.approx((checked.replicates["rank"] <= 0.5).mean() - 0.5)
    assert table[0] == table[1] == 0
    assert len(cc.plots.calibration_ranks(checked).lines) == 1
    plt.close("all")


def test_an_overconfident_objective_is_caught():
    with pytest.warns(cc.CauchyConvWarning, match="too few to be chance"):
        cc.check_calibration(GAUSSIAN, grid(5), 60, adjust="none", n_datasets=24, **SMALL)


def test_a_failed_data_set_is_counted():
    factors = iter([1, 0, 1, 1, 0, 1])

    def sometimes_constant(rng):
        return GAUSSIAN.simulate(grid(3), 60, rng) * next(factors)

    with pytest.warns(cc.CauchyConvWarning, match="data sets failed and are NaN.*constant"):
        result = cc.check_calibration(
            GAUSSIAN, grid(3), 60, "summary", n_datasets=6, simulate=sometimes_constant, **SMALL
        )
    failed = result.replicates["median"].isna().to_numpy()
    assert list(np.flatnonzero(failed)) == list(result.failures) == [1, 4]
    assert result.summary().notna().all(axis=None)


def test_the_simulator_with_given_priors_and_gaps():
    truth, priors = cc.MaxStableProcess(K.Indicator(0.3)), {"kernel.r": pm.Uniform.dist(0.2, 0.5)}
    options = {"priors": priors, "missing": 0.1, "draws": 50, "chains": 1, **SMALL}
    result = cc.check_calibration(truth, grid(3), 100, "simulator", n_datasets=2, **options)
    table = result.replicates
    errors = (table["upper"] - table["lower"]) / (2 * 1.645)
    # A 90% interval of 50 draws, some of them equal, gives their spread only roughly.
    assert_close(table["median"], 0.3, errors.mean(), degrees=30)
    assert errors.mean() < 0.04


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"objective": "bayes"}, ValueError, "objective must be one of"),
        ({"classes": 3}, ValueError, "further option of the pairwise"),
        ({"priors": {"kernel.r": None}}, ValueError, "Each key of priors"),
        ({"priors": {"correlation.theta": 2.0}}, TypeError, "scalar PyMC distribution"),
        ({"missing": np.zeros((3, 3))}, ValueError, "mask of shape"),
        ({"max_distance": 0.01}, ValueError, "2 of 2 data sets failed.*Raise max_distance"),
    ],
)
def test_errors(options, error, message):
    with pytest.raises(error, match=message):
        cc.check_calibration(GAUSSIAN, grid(3), 50, n_datasets=2, **(SMALL | options))
