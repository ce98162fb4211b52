import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymc_cauchyconv as cc


def scores(values, margins="ranks"):
    return cc.to_uniform(cc.StationData(values, np.arange(np.shape(values)[1])), margins)


def test_ranks_average_ties_and_skip_missing_values():
    result = scores([[5, 1], [1, np.nan], [5, 2], [7, 3]])
    expected = [[0.5, 0.25], [0.2, np.nan], [0.5, 0.5], [0.8, 0.75]]
    np.testing.assert_allclose(result.values, expected)
    assert result.margins.method == "ranks"


@given(st.integers(0, 1000))
def test_ties_do_not_depend_on_row_order(seed):
    rng = np.random.default_rng(seed)
    values, order = rng.integers(4, size=(30, 2)), rng.permutation(30)
    np.testing.assert_array_equal(scores(values).values.iloc[order], scores(values[order]).values)


@pytest.mark.parametrize(
    ("values", "margins", "message"),
    [
        ([[1, 2], [1, 3]], "ranks", "Station 0 is constant"),
        ([[1, np.nan], [2, np.nan]], "ranks", "Station 1 is empty"),
        ([[0.2, 12], [0.3, 0.5]], "uniform", "not uniform scores"),
        ([[0.2, 1], [0.3, 0.5]], "uniform", "exactly 0 or 1"),
        ([[0.2, 1], [0.3, 0.5]], "rank", "margins.* must be one of"),
    ],
)
def test_errors(values, margins, message):
    with pytest.raises(ValueError, match=message):
        scores(values, margins)


def test_rank_influence_predicts_leaving_a_row_out():
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 400)
    full = scores(values)
    u = full.values.to_numpy()
    slopes = (u[:, ::-1] * u * (1 - u)).T[:, :, None]
    predicted = full.margins._influence(slopes)[:30, 0]
    changes = [
        np.delete(u, i, 0).prod(axis=1).sum()
        - scores(np.delete(values, i, 0)).values.to_numpy().prod(axis=1).sum()
        for i in range(30)
    ]
    assert np.std(predicted - changes) < 0.03 * np.std(changes)
