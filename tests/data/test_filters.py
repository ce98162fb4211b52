import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import pymc_cauchyconv as cc
from tests.tolerances import CHANCE, assert_close, assert_ratio, spread_error

DAYS = pd.date_range("2020-01-01", periods=3000)
NOISE = pd.DataFrame(np.random.default_rng(0).standard_normal((3000, 2)), DAYS)
SERIES = pd.DataFrame(lfilter([1], [1, -0.7, 0.2], NOISE, axis=0), DAYS)
CYCLE = np.sin(2 * np.pi * np.arange(3000) / 365.25)[:, None]


def data(frame):
    return cc.StationData(frame, [0, 1])


def test_season_is_removed_across_skipped_days():
    values = (10 + 8 * CYCLE + NOISE).drop(DAYS[100:400])
    errors = (cc.remove_season(data(values)).values - NOISE).loc[DAYS[400::37]]
    assert_close(errors, 0, np.sqrt(5 / len(values)))


def test_seasonal_scale_is_removed_on_request():
    anomalies = cc.remove_season(data(NOISE * np.exp(0.7 * CYCLE)), scale=True).values
    high, low = (anomalies[side * CYCLE[:, 0] > 0.7].std().mean() for side in (1, -1))
    # Each side has 1500 values, and a fit by logarithms adds about as much error again.
    assert_ratio(high, low, spread_error(*[1500] * 4))


def test_autoregression_recovers_the_innovations():
    residuals = cc.remove_autocorrelation(data(SERIES), order=2).values
    assert residuals.index.equals(DAYS[2:])
    # The error of two slopes.
    assert (residuals - NOISE).var().max() < stats.chi2.isf(CHANCE / 2, 2) / len(residuals)


def test_a_skipped_day_acts_like_a_missing_one_and_order_does_not_matter():
    blanked = SERIES.mask(np.broadcast_to((DAYS[50] == DAYS)[:, None], SERIES.shape))
    expected = cc.remove_autocorrelation(data(blanked), 2).values
    assert expected.index[expected[0].isna()].equals(DAYS[50:53])
    shuffled = SERIES.drop(DAYS[50]).sample(frac=1, random_state=0)
    result = cc.remove_autocorrelation(data(shuffled), 2).values
    np.testing.assert_allclose(result, expected.drop(DAYS[50]))


def test_errors():
    with pytest.raises(ValueError, match="never observed on 2 time steps in a row"):
        cc.remove_autocorrelation(data(SERIES.mask(np.arange(3000)[:, None] % [1, 3] > 0)))
    with pytest.raises(ValueError, match="more than once"):
        cc.remove_autocorrelation(data(SERIES.iloc[[0, *range(50)]]))
    with pytest.raises(ValueError, match="too few"):
        cc.remove_season(data(SERIES[:6]))
    with pytest.raises(TypeError, match="needs StationData"):
        cc.remove_season(SERIES)
