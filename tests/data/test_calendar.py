"""The rows that a year has, against a count."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pymc_cauchyconv as cc
from tests.records import DAYS, NAMES, PROCESS, QUICK, SUMMER, data, level, normals, rain, tails

# Only the times matter here, and the values are not those of the process.
pytestmark = pytest.mark.filterwarnings("ignore:.*the record contradicts the model")
HOURS = pd.date_range("2001", "2004-12-31 23:00", freq="h")
MONTHS = pd.date_range("1971", "2020-12", freq="MS")
WEEKS = pd.date_range("2001", "2020-12-31", freq="W")


def noise(index, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(len(index), 4)), index, NAMES)


def rows(table, **options):
    """By station, and of all together."""
    scores = cc.to_uniform(data(table), stats.norm(), **options)
    risk = cc.joint_exceedance(PROCESS, scores, 0.1, n=1000, **QUICK)
    levels = cc.return_levels(scores, 10, n=2, rng=0)
    assert levels["return_level"][0].values == pytest.approx(
        stats.norm.isf(0.1 / levels["rows_per_year"]), nan_ok=True
    )
    return [*levels["rows_per_year"].values, risk.attrs["rows_per_year"]]


REGULAR = {
    "hours": (HOURS, 8766),
    "daytime": (HOURS[HOURS.hour.isin(range(8, 19))], 11 * 365.25),
    "nights": (HOURS[HOURS.hour.isin([22, 23, 0, 1])], 4 * 365.25),
    "three readings": (HOURS[HOURS.hour.isin([7, 14, 21])], 3 * 365.25),
    "summer hours": (HOURS[HOURS.month == 7], 31 * 24),
    "local hours": (HOURS.tz_localize("UTC").tz_convert("Europe/Berlin"), 8766),
    "days": (DAYS, 365.25),
    "one year": (DAYS[:365], 365),
    "shuffled": (DAYS[np.argsort(np.sin(np.arange(len(DAYS))))], 365.25),
    "summers": (DAYS[SUMMER], 92),
    "winters": (DAYS[DAYS.month.isin([12, 1, 2])], 90.25),
    "a stray winter day": (DAYS[SUMMER | (DAYS == "2005-01-15")], 92),
    "years off": (DAYS[~DAYS.year.isin([2003, 2004, 2005, 2011])], 365.25),
    "weeks": (WEEKS, 52.18),
    "thirds of months": (DAYS[DAYS.day.isin([1, 11, 21])], 36),
    "30 days": (DAYS[::30], 12.175),
    "90 days": (DAYS[::90], 4.058),
    "months": (MONTHS, 12),
    "summer months": (MONTHS[MONTHS.month.isin([6, 7, 8])], 3),
    "winter months": (MONTHS[MONTHS.month.isin([12, 1, 2])], 3),
    "spring months": (MONTHS[MONTHS.month.isin([2, 3, 4])], 3),
    "periods": (MONTHS.to_period("Q").unique(), 4),
    "dated years": (MONTHS[::12], 1),
    "years": (pd.RangeIndex(1971, 2021), 1),
    "years as floats": (pd.Index(np.arange(1971.0, 2021)), 1),
    "360 days": (xr.date_range("2001", periods=1800, calendar="360_day"), 360),
    "no leap days": (xr.date_range("2001", periods=1825, calendar="noleap"), 365),
}


@pytest.mark.parametrize("name", REGULAR)
def test_regular_times(name):
    index, count = REGULAR[name]
    assert rows(noise(index)) == pytest.approx([count] * 5, rel=1e-3)


def test_missing_values_do_not_shorten_the_year():
    table = noise(DAYS).mask(noise(DAYS, 1) > 0.5)
    assert rows(table) == pytest.approx([365.25] * 5, rel=1e-3)


def test_gauges_read_at_their_own_hours():
    table = noise(DAYS)
    own = [table[name].shift(hour, "h") for name, hour in zip(NAMES, [7, 7, 8, 9], strict=True)]
    assert rows(pd.concat(own, axis=1, sort=True)) == [365.25] * 5


def test_a_summer_gauge_has_its_own_year():
    table = noise(DAYS)
    table.loc[~SUMMER, ["A", "B"]] = np.nan
    with pytest.warns(cc.CauchyConvWarning, match="At 'A', 'B', 5.* a season that the record"):
        cc.joint_exceedance(PROCESS, cc.to_uniform(data(table)), thresholds=1, n=1000, **QUICK)
    assert rows(table) == [92, 92, 365.25, 365.25, 365.25]
    summers = rain().where(np.tile(SUMMER[:, None], 4))
    assert level(tails(summers.assign(D=rain()["D"]))) == pytest.approx(level(tails(summers)))


@pytest.mark.parametrize(
    ("index", "count"),
    [
        (DAYS[::3], 121.75),
        (DAYS[DAYS.day_of_week < 5], 365.25),
        (DAYS[SUMMER | (DAYS.year < 2004)], 365.25),
        (HOURS[(HOURS.hour % 3 == 0) | (HOURS > "2004-06")], 8766),
    ],
    ids=["every third day", "weekdays", "mostly summers", "finer of late"],
)
def test_times_that_leave_a_doubt_warn_with_or_without_empty_rows(index, count):
    for table in (noise(index), noise(index).reindex(DAYS.union(index))):
        with pytest.warns(cc.CauchyConvWarning, match="taken as a fair sample.*rows_per_year"):
            assert rows(table) == pytest.approx([count] * 5, rel=1e-3)
        assert rows(table, rows_per_year=300) == [300] * 5


def dated_peaks():
    """The largest flow of each water year, on a day of each river's own."""
    rng, starts = np.random.default_rng(0), pd.date_range("1970-10", periods=50, freq="YS-OCT")
    peaks = stats.genextreme.rvs(-0.1, 800, 250, size=(50, 4), random_state=1)
    dates = (starts + pd.to_timedelta(rng.integers(0, 300, 50), "D") for _ in NAMES)
    columns = [pd.Series(x, t, name=name) for x, t, name in zip(peaks.T, dates, NAMES, strict=True)]
    return pd.concat(columns, axis=1, sort=True), peaks


def storms():
    return rain()[rain().max(axis=1) > 20]


def spells():
    table = normals(memory=0.9)
    return table[table.mean(axis=1) > 1.3]


@pytest.mark.parametrize(
    "table", [dated_peaks()[0], storms(), spells(), noise(DAYS[:500].repeat(4))]
)
def test_times_that_settle_nothing_ask(table):
    scores = cc.to_uniform(data(table))
    with pytest.raises(ValueError, match=r"too irregular.*rows_per_year=.*block_maxima"):
        cc.return_levels(scores, 2)
    with pytest.warns(cc.CauchyConvWarning, match="rows_per_year="):
        risk = cc.joint_exceedance(PROCESS, scores, 0.1, n=1000, **QUICK)
    assert np.isnan(risk["return_period_years"])
    assert np.isfinite(risk["return_period"])


def test_one_irregular_station_costs_the_others_nothing():
    table = noise(DAYS)
    table["B"] = table["B"].where(table["B"] > 1.5)
    with pytest.warns(cc.CauchyConvWarning, match="at 'B' are too irregular"):
        assert rows(table) == pytest.approx([365.25, np.nan, *[365.25] * 3], nan_ok=True)


def test_storm_days_with_their_stated_rate():
    scores = cc.to_uniform(data(table := storms()), rows_per_year=len(table) / 20)
    options = {"thresholds": 30, "stations": ["A"], "scale": "original", **QUICK}
    risk, count = cc.joint_exceedance(PROCESS, scores, **options), (table["A"] > 30).sum()
    # Ranks move the count by up to one.
    slack = 4 * risk["mc_error"] / risk["probability"] + 1 / count
    assert abs(20 / risk["return_period_years"] / count - 1) < slack
    summer = cc.joint_exceedance(PROCESS, scores, times=DAYS[SUMMER], **options)
    assert summer.attrs["rows_per_year"] == pytest.approx(table.index.isin(DAYS[SUMMER]).sum() / 20)
    with pytest.raises(ValueError, match="must be positive"):
        cc.to_uniform(data(table), rows_per_year=0)


@pytest.mark.parametrize(
    ("index", "times", "count"),
    [
        (DAYS, DAYS[DAYS.month == 2], 28.25),
        (HOURS, HOURS[:744], 744),
        (HOURS, DAYS[:31], 744),
        (DAYS, "2020-07", 31),
        (HOURS, ["2001Q1"], 2160),
        (MONTHS, pd.Period("2020"), 12),
        (HOURS, HOURS[12:744:24], 31),
        (MONTHS, MONTHS[MONTHS.month < 3], 2),
        (MONTHS, DAYS[:90], 3),
    ],
)
def test_the_rows_among_chosen_times(index, times, count):
    scores = cc.to_uniform(data(noise(index)))
    risk = cc.joint_exceedance(PROCESS, scores, 0.1, scale="original", times=times, n=1000, **QUICK)
    assert risk.attrs["rows_per_year"] == pytest.approx(count)


@pytest.mark.parametrize(
    ("index", "period", "days"),
    [
        (HOURS, 8766, 365.25),
        (HOURS, 8760, 365.25),
        (HOURS, 365.25, 365.25),
        (HOURS, 24, 1),
        (HOURS, 1, 1),
        (HOURS, 168, 7),
        (HOURS[HOURS.hour.isin(range(8, 19))], 11, 1),
        (DAYS[SUMMER], 92, 365.25),
        (WEEKS, 52, 365.25),
        (MONTHS, 12, 365.25),
        (DAYS, 30, 30),
    ],
)
def test_a_period_in_rows(index, period, days):
    cycle = np.sin(2 * np.pi * np.asarray((index - index[0]) / pd.Timedelta(days=days)))
    table = noise(index) * 1e-3 + cycle[:, None]
    assert cc.remove_season(data(table), 1, period).values.abs().max(axis=None) < 0.01


def test_row_numbers_are_no_years_and_missing_years_are_no_blocks():
    table = noise(range(2900))
    table.iloc[:1200, 0] = np.nan
    with pytest.raises(ValueError, match="neither dates nor years"):
        cc.return_levels(cc.to_uniform(data(table)), 10)
    table = noise(range(1971, 2021))
    table.iloc[::2, 0] = np.nan
    assert rows(table) == [1] * 5


def test_a_hole_in_a_single_year_is_no_known_season():
    table = noise(DAYS[:365])
    table.iloc[100:190, 1] = np.nan
    with pytest.warns(cc.CauchyConvWarning, match="The times at 'B' skip"):
        assert rows(table) == [365, 275, 365, 365, 365]


def test_a_stated_year_leaves_a_summer_gauge_its_summer():
    table = noise(DAYS)
    table.loc[~SUMMER, "A"] = table.loc[table["B"] < 1.5, "B"] = np.nan
    assert rows(table, rows_per_year=365) == [92, 365, 365, 365, 365]


def test_one_gauge_that_lists_its_wet_days_only():
    table = noise(DAYS)
    table.loc[table["C"] < -0.25, "C"] = np.nan
    with pytest.warns(cc.CauchyConvWarning, match="The times at 'C' skip"):
        rows(table)


def test_a_monthly_station_has_no_joint_year_with_daily_ones():
    table = normals()
    table.loc[DAYS.day > 1, "C"] = np.nan
    with pytest.warns(cc.CauchyConvWarning, match="The times at 'C' skip") as caught:
        assert rows(table) == [365.25, 365.25, 12, 365.25, 365.25]
    assert len(caught) == 1


def test_annual_peaks_with_their_dates():
    table, peaks = dated_peaks()
    maxima = cc.block_maxima(data(table), 10)
    assert maxima.values.index.tolist() == list(range(1971, 2021))
    np.testing.assert_array_equal(maxima.values, peaks)
    exact = stats.genextreme.isf(0.1, *stats.genextreme.fit(peaks[:, 0], -0.1, loc=800, scale=250))
    assert level(cc.to_uniform(maxima, "gev")) == pytest.approx(exact, rel=1e-3)
    assert level(cc.to_uniform(data(table), "gev", rows_per_year=1)) == pytest.approx(exact, 1e-3)
    with pytest.warns(cc.CauchyConvWarning, match="Pass start_month="):
        cc.block_maxima(data(table))


@pytest.mark.parametrize(("tail", "extreme"), [("upper", "max"), ("lower", "min")])
def test_block_maxima_leave_out_incomplete_years(tail, extreme):
    table = noise(DAYS)
    table.loc[~SUMMER, "A"] = table.loc["2005-06-01":"2005-06-20", "A"] = np.nan
    table.loc["2007-01":"2007-03", "B"] = table.loc["2008-01":"2008-02", "B"] = np.nan
    expected = table.groupby(DAYS.year).agg(extreme)
    np.testing.assert_array_equal(
        cc.block_maxima(data(table), tail=tail, complete=0).values, expected
    )
    expected.loc[2005, "A"] = expected.loc[2007, "B"] = np.nan
    np.testing.assert_array_equal(cc.block_maxima(data(table), tail=tail).values, expected)


def test_a_water_year_is_named_for_its_end():
    table = noise(DAYS)
    maxima = cc.block_maxima(data(table), 10).values
    assert maxima.dropna().index.tolist() == list(range(2002, 2021))
    assert maxima.loc[2002].tolist() == table.loc["2001-10":"2002-09"].max().tolist()


def test_doubts_and_errors_of_block_maxima():
    table = noise(DAYS)
    for doubtful, message in (
        (data(table[DAYS.month.isin([12, 1, 2])]), "cuts through the season"),
        (data(table.assign(B=table["B"].where(table["A"] < 0.5))), "Most years at 'B'"),
        (data(table.assign(B=table["B"].where(table["A"] < -1))), "at 'B'.*too irregular"),
        (data(table.assign(B=table["B"].where(DAYS > "2020-10"))), "Most years at 'B'"),
        (cc.remove_trend(data(table)), "maxima of residuals"),
    ):
        with pytest.warns(cc.CauchyConvWarning, match=message):
            cc.block_maxima(doubtful)
    with pytest.raises(ValueError, match="needs dates"):
        cc.block_maxima(data(table.reset_index(drop=True)))
    with pytest.raises(ValueError, match="from 1 to 12"):
        cc.block_maxima(data(table), 13)
