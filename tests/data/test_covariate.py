"""Trends in a covariate, against regressions that are done by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize

import pymc_cauchyconv as cc
from tests.records import NAMES, data, normals, rain

DAYS = pd.date_range("2001", "2012-12-31")
YEARLY = pd.Series(np.random.default_rng(0).random(30), range(1991, 2021))
DAILY = YEARLY[DAYS.year].to_numpy()
TABLE = normals(DAYS) + np.outer(DAILY, [1, 2, 3, 4])


def residuals(table, x):
    return table - np.polynomial.polynomial.polyval(x, np.polyfit(x, table, 1)[::-1]).T


def dated(dates):
    return pd.Series(YEARLY[dates.year].to_numpy(), dates)


@pytest.mark.parametrize(
    "covariate",
    [
        YEARLY,
        YEARLY[::-1],
        YEARLY.to_dict(),
        YEARLY.to_frame(),
        YEARLY.rename(index=str),
        YEARLY.rename(index=float),
        xr.DataArray(YEARLY),
        *(
            dated(pd.date_range("1995", "2016", freq=x))
            for x in ("YS", "YE", "YS-JUL", "QS", "QE", "ME", "D")
        ),
        *(dated(pd.period_range("1995", "2016", freq=x)) for x in "YMD"),
        dated(DAYS + pd.Timedelta(hours=12)),
    ],
)
def test_every_form_of_a_covariate_gives_the_regression(covariate):
    found = cc.remove_trend(data(TABLE), covariate=covariate).values
    assert found.to_numpy() == pytest.approx(residuals(TABLE, DAILY).to_numpy())


@pytest.mark.parametrize(
    "index",
    [
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS + pd.Timedelta(hours=23),
        DAYS.to_period("D"),
        xr.date_range("2001", periods=len(DAYS), calendar="360_day", use_cftime=True),
    ],
)
def test_a_year_ends_where_the_records_own_does(index):
    found = cc.remove_trend(data(TABLE.set_axis(index)), covariate=YEARLY).values
    expected = residuals(TABLE, YEARLY[np.asarray(index.year)].to_numpy())
    assert found.to_numpy() == pytest.approx(expected.to_numpy())


def test_maxima_take_the_mean_of_a_monthly_covariate():
    maxima, months = cc.block_maxima(data(TABLE)), pd.date_range("2001", "2012-12", freq="MS")
    monthly = dated(months) + np.cos(months.month.to_numpy())
    found = cc.remove_trend(maxima, covariate=monthly).values
    expected = residuals(maxima.values, YEARLY.loc[2001:2012].to_numpy())
    assert found.to_numpy() == pytest.approx(expected.to_numpy())
    with pytest.raises(ValueError, match=r"no value for 1 of the times, in 2012"):
        cc.remove_trend(maxima, covariate=monthly[:-3])


def test_a_shared_slope_is_the_regression_with_a_constant_for_each_station():
    table = TABLE.copy()
    table.loc["2004":, "A"] = table.loc[:"2007", "D"] = np.nan
    rows, columns = np.nonzero(table.notna())
    design, values = (
        np.column_stack([DAILY[rows], np.eye(4)[columns]]),
        table.to_numpy()[rows, columns],
    )
    found = cc.remove_trend(data(table), covariate=YEARLY, shared_slope=True).values.to_numpy()
    assert found[rows, columns] == pytest.approx(
        values - design @ np.linalg.lstsq(design, values)[0]
    )


def test_a_multiplicative_trend_is_the_gamma_regression_of_the_wet_days():
    table = rain(DAYS) * np.exp(0.4 * DAILY[:, None])
    found = cc.remove_trend(data(table), covariate=YEARLY, multiplicative=True).values
    assert (found == 0).equals(table == 0)
    for name in NAMES:
        wet = (table[name] > 0).to_numpy()
        y, x = table[name][wet].to_numpy(), np.column_stack([np.ones(wet.sum()), DAILY[wet]])
        best = optimize.minimize(lambda b, x=x, y=y: np.mean(y * np.exp(-x @ b) + x @ b), [1, 0]).x
        assert found[name][wet].to_numpy() == pytest.approx(y / np.exp(x @ best), rel=1e-3)


@pytest.mark.parametrize(
    ("covariate", "error", "message"),
    [
        (YEARLY.loc[:2010], ValueError, "no value for 731 of the times, in 2011, 2012"),
        (YEARLY.loc[2002:], ValueError, "in 2001"),
        (YEARLY.drop(2005), ValueError, "in 2005"),
        (YEARLY.mask(YEARLY.index == 2005), ValueError, "in 2005"),
        (dated(DAYS.delete(100)), ValueError, "no value for 1 of"),
        (YEARLY.reset_index(drop=True), ValueError, "with the years or dates as its index"),
        (pd.concat([YEARLY, YEARLY[-1:]]), ValueError, "more than one value for '2020'"),
        (YEARLY.set_axis(YEARLY.index + 0.5), ValueError, "whole years or dates"),
        (dated(pd.date_range("1995", "2016", freq="YS-OCT")), ValueError, "leaves open"),
        (0 * YEARLY, ValueError, "takes 1 value"),
        (YEARLY.map(lambda _: "warm"), ValueError, "needs numbers"),
        (DAILY, TypeError, "Series by year or by date"),
        (YEARLY.reset_index(), TypeError, "take one column"),
    ],
)
def test_a_bad_covariate_is_refused(covariate, error, message):
    with pytest.raises(error, match=message):
        cc.remove_trend(data(TABLE), covariate=covariate)


def test_years_without_values_need_no_covariate_and_the_result_pickles():
    table = TABLE.copy()
    table.loc["2005"] = np.nan
    scores = cc.to_uniform(cc.remove_trend(data(table), covariate=YEARLY.drop(2005))).in_climate(
        0.5
    )
    first, again = (
        cc.return_levels(x, 1, n=3, rng=0) for x in (scores, pickle.loads(pickle.dumps(scores)))
    )
    assert first.identical(again)
