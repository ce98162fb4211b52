"""What a file says besides its numbers: traces, flags, water years, hours and remarks."""

import numpy as np
import pandas as pd
import pytest

from tests.data.files import NAMES, PLACES, RAIN, long, read_text, same, warns_once

DAYS = RAIN.index


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        text = table if isinstance(table, str) else table.to_csv(index=bool(table.index.name))
        return read_text(tmp_path, text, PLACES.to_csv(), **options)

    return read


def without(*rows):
    """The rain, less some rows of its long table."""
    values = RAIN.to_numpy().copy()
    values.flat[list(rows)] = np.nan
    return pd.DataFrame(values, DAYS, NAMES)


def marked(column, usual, *marks, value="value"):
    """A long table with marks in the rows 100, 200 and so on."""
    table = long(RAIN).rename(columns={"value": value}).assign(**{column: usual})
    table.loc[100 * np.arange(1, len(marks) + 1), column] = marks
    return table


@pytest.mark.parametrize("word", ["T", "t", "Tr", "tr.", "TRACE", "0.00T", "<0.1", "Ip", "Spur"])
@pytest.mark.parametrize("layout", [long, pd.DataFrame.copy])
def test_a_trace_of_rain_is_zero(read, word, layout):
    with warns_once("trace of rain"):
        same(read(layout(RAIN.astype(object).mask(RAIN == 0, word))), RAIN)


def test_a_trace_is_missing_on_request_and_no_coordinate(read, tmp_path):
    same(read(RAIN.astype(object).mask(RAIN == 0, "T"), missing="T"), RAIN.mask(RAIN == 0))
    with pytest.raises(ValueError, match="'T' is not a number"):
        read_text(tmp_path, RAIN.to_csv(), PLACES.to_csv().replace("30.0", "T"))


@pytest.mark.parametrize(
    ("column", "usual", "marks"),
    [
        ("Q_FLAG", "", ("G", "X")),
        ("qflag", "", ("O", "I")),
        ("Quality Flag", " ", ("S", "D")),
        ("PRCP_ATTRIBUTES", "T,,7,0700", (",X,7,0700", "B,G,0")),
        ("Q_PRCP", 0, (1, 9)),
        ("Quality", "Y", ("W", "S")),
        ("qc_status", "good", ("Suspect", "failed range check")),
        ("Period over which rainfall was measured (days)", 1, (3, 2)),
        ("Days of accumulation", "", ("3", "12")),
        ("DAPR", np.nan, (3.0, 2.0)),
    ],
)
def test_unsound_values_and_totals_of_several_days_are_missing(read, column, usual, marks):
    table = marked(column, usual, *marks, value="PRCP")
    with warns_once(r"marks 2 value\(s\).*" + column[:15]):
        same(read(table), without(100, 200))
    same(read(table, drop=[column]), RAIN)


@pytest.mark.parametrize(
    ("column", "usual", "marks"),
    [
        ("Q_FLAG", "", ()),
        ("M_FLAG", "", ("T", "B")),
        ("S_FLAG", "7", ("0", "X")),
        ("value_ATTRIBUTES", ",,7,0700", ("T,,7,0800", ",,X", ",T,,7")),
        ("Q_RR", 0, ()),
        ("Quality", "Y", ("N", "")),
        ("QN_6", 3, (9, 10)),
        ("value_cd", "A", ("P", "A:e")),
        ("tz_cd", "EST", ("EDT",)),
        ("flag", "", ("E", "T")),
        ("status", "approved", ("provisional",)),
        ("Product code", "IDCJAC0009", ("IDCJAC0010",)),
        ("Period over which rainfall was measured (days)", "1", ("",)),
    ],
)
def test_harmless_flags_pass_in_silence(read, column, usual, marks):
    same(read(marked(column, usual, *marks)), RAIN)


@pytest.mark.parametrize(
    ("column", "usual", "mark"),
    [("flag", "", "A"), ("QVALUE", 1, 2), ("Q_FLAG", "G", "S"), ("Quality Code", 10, 140)],
)
def test_flags_of_unknown_meaning_are_named(read, column, usual, mark):
    table = marked(column, usual, mark)
    with warns_once(f"unknown meaning under '{column}'.*'{mark}'"):
        same(read(table), RAIN)
    same(read(table, where={column: usual}), without(100))


def test_flags_belong_to_their_own_column(read):
    table = marked("TMAX_ATTRIBUTES", ",,7", ",X,7", value="PRCP").assign(TMAX=long(RAIN)["value"])
    table["DAPR"] = np.where(table.index == 200, "2", "")
    table["MDPR"] = np.where(table.index == 200, "88.8", "")
    with warns_once("under 'TMAX_ATTRIBUTES'[.]"):
        same(read(table, value="TMAX"), without(100))
    with warns_once("under 'DAPR'[.]"):
        same(read(table, value="PRCP"), without(200))
    wide = RAIN.assign(A_QFLAG="", B_QFLAG=np.where(np.arange(400) == 25, "X", ""))
    with warns_once("under 'B_QFLAG'[.]"):
        same(read(wide), without(101))


def test_the_flag_of_a_missing_code_settles_it(read):
    table = marked("Q_RR", 0, value="RR")
    table.loc[100:1399, ["RR", "Q_RR"]] = -9999, 9
    with warns_once("Q_RR"):
        same(read(table), without(*range(100, 1400)))


WATER_YEAR = DAYS.year + (DAYS.month > 9)


@pytest.mark.parametrize("title", ["Water Year", "WY", "water_yr", "Year (water)", "year"])
def test_a_water_year_is_no_calendar_year(read, title):
    table = RAIN.assign(**{title: WATER_YEAR}, month=DAYS.month, day=DAYS.day)
    for options in ({}, {"time": [title, "month", "day"]}):
        with pytest.raises(ValueError, match="water years"):
            read(table.reset_index(drop=True), **options)
    same(read(table), RAIN)


@pytest.mark.parametrize("title", ["day of water year", "DOWY", "doy", "water_day"])
def test_nor_is_its_day_that_of_a_calendar_year(read, title):
    days = (DAYS - pd.to_datetime([f"{year - 1}-09-30" for year in WATER_YEAR])).days
    table = RAIN.assign(WY=WATER_YEAR, **{title: days})
    with pytest.raises(ValueError, match="water years"):
        read(table.reset_index(drop=True))
    same(read(table), RAIN)


def test_a_water_year_may_label_rows_or_stand_beside_the_year(read):
    parts = RAIN.assign(WY=WATER_YEAR, year=DAYS.year, month=DAYS.month, day=DAYS.day)
    same(read(parts.reset_index(drop=True)), RAIN)
    maxima = RAIN[:50].set_axis(pd.Index(range(1971, 2021), name="Water Year"))
    same(read(maxima), maxima)


def at_hours(hours):
    table = long(RAIN)
    return table.assign(date=table["date"] + pd.to_timedelta(np.resize(hours, len(table)), "h"))


@pytest.mark.parametrize(
    "hours",
    [
        [7, 7, 8, 9],
        [0, 6.5, 18, 23],
        np.repeat([[7, 7, 8, 9], [8, 17, 8, 7]], 200, axis=0),
        np.repeat([17, 18], [4 * 365, 4 * 35]),
        np.random.default_rng(0).integers(24, 36, RAIN.size) / 4,
    ],
)
def test_daily_gauges_share_rows_whatever_their_hours(read, hours):
    table = at_hours(hours)
    for form in (table, table.pivot(index="date", columns="station", values="value")):
        with warns_once("hour"):
            same(read(form), RAIN)


def test_two_readings_on_one_day_are_not_merged(read):
    table = at_hours([7, 7, 8, 9])
    table.loc[len(table)] = [pd.Timestamp("2001-01-05 18:00"), "B", 1.0]
    with warns_once("'B' has two values on 2001-01-05"):
        assert read(table).values.count(axis=0).sum() == len(table)


@pytest.mark.parametrize("hours", [[7], [7, 19], [9, 12, 15], range(24)])
def test_other_records_keep_their_hours(read, hours):
    times = [day + pd.Timedelta(hours=hour) for day in DAYS for hour in hours][: len(RAIN)]
    table = RAIN.set_axis(pd.Index(times, name="date"))
    pd.testing.assert_frame_equal(
        read(long(table)).values.dropna(), table, check_names=False, check_index_type=False
    )


@pytest.mark.parametrize("unit", ["D", "h"])
def test_annual_peaks_keep_their_dates(read, unit):
    rng = np.random.default_rng(0)
    delays = pd.to_timedelta(rng.integers(0, 200 * 24, 200), "h").floor(unit)
    dates = pd.date_range("1971", periods=50, freq="YS").repeat(4) + delays
    peaks = pd.DataFrame(
        {"site_no": NAMES * 50, "peak_dt": dates, "peak_va": rng.gamma(9, 99, 200)}
    )
    same(read(peaks), peaks.pivot(index="peak_dt", columns="site_no", values="peak_va"))


def test_a_column_of_remarks(read):
    sparse = np.where(DAYS.day == 3, "gauge cleaned, 2 times", "")
    for table in (RAIN.assign(Remarks="checked"), RAIN.assign(Comment=sparse, Notes="")):
        same(read(table), RAIN)
    same(read(long(RAIN).rename(columns={"value": "mm"}).assign(Remarks="checked")), RAIN)
    for table in (RAIN, long(RAIN)):
        with warns_once("remarks that doubt some values, under 'Notes'"):
            same(read(table.assign(Notes="3-day total")), RAIN)
    with warns_once("'Huomio' of values has no numbers"):
        same(read(RAIN.assign(Huomio=sparse)), RAIN)
    with pytest.raises(ValueError, match="column 'D': 'broken' is not a number"):
        read(RAIN.assign(D="broken"))


MONTHS = [f"USC000000112001{month:02}PRCP" for month in range(1, 13)]
FIELDS = ["".join(f"{37 * k + 50 * m:5}  {k % 9}" for k in range(31)) for m in range(12)]


@pytest.mark.parametrize(
    "text",
    [
        "".join(month + "   25  7" * 28 + "-9999   " * 3 + "\n" for month in MONTHS),
        "".join(f"{month}{fields}\n" for month, fields in zip(MONTHS, FIELDS, strict=True)),
        "".join(f"70252502001{month:02}010" + "000025 " * 30 + "000000T\n" for month in range(12)),
        RAIN.mask(RAIN > 10).rename_axis(None).to_string(na_rep=""),
    ],
)
@pytest.mark.filterwarnings("ignore:.*too few cells")
def test_a_fixed_width_file_is_called_so(read, text):
    with pytest.raises(ValueError, match=r"fixed-width.*read_fwf"):
        read(text)


def test_aligned_columns_without_gaps_are_read(read):
    same(read(RAIN.reset_index().to_string(index=False)), RAIN)


@pytest.mark.parametrize(
    "text",
    [
        RAIN.to_csv(header=False),
        "Daily rain\n" + RAIN.to_csv(header=False, sep=";"),
        long(RAIN)[["station", "date", "value"]].to_csv(header=False, index=False),
        "".join(f"USC00000011,{day:%Y%m%d},PRCP,{day.day},,,7,0700\n" for day in DAYS),
        "".join(f"{year},{year % 7},{year % 9},4,5\n" for year in range(1971, 2001)),
    ],
)
def test_a_headerless_file_is_called_so(read, text):
    with pytest.raises(ValueError, match="values has no header"):
        read(text)


def test_so_is_a_headerless_station_list(tmp_path):
    with pytest.raises(ValueError, match="stations has no header"):
        read_text(tmp_path, RAIN.to_csv(), (PLACES + 0.5).to_csv(header=False))


def test_dates_above_a_station_that_starts_late_are_a_header(read):
    late = RAIN.assign(A=RAIN["A"][100:])
    same(read(late.T.rename_axis("station").to_csv()), late)


@pytest.mark.parametrize("title", ["Q", "Q (m3/s)", "q_cms", "Air quality index"])
@pytest.mark.parametrize("decimals", [1, -1])
def test_a_measurement_is_no_flag_whatever_its_name(read, title, decimals):
    values = (3 * RAIN).round(decimals)
    table = long(values).rename(columns={"value": title}).assign(Temperature=1.5)
    with pytest.raises(ValueError, match="Pass value="):
        read(table)
    same(read(table, value=title), values)


@pytest.mark.parametrize(
    ("column", "usual", "mark"),
    [
        ("flag_code", "", "suspect"),
        ("status_code", "ok", "failed"),
        ("validation code", "valid", "invalid"),
        ("code", "ok", "bad"),
        ("Approval Level", "Approved", "Rejected"),
        ("Accumulated", "N", "Y"),
        ("valid", 1, 0),
        ("is_valid", True, False),
        ("suspect", 0, 1),
        ("MFLAG", "", "A"),
        ("Measurement Flag", "T", "A"),
        ("PRCP_ATTRIBUTES", ",,7,700", ",X,7,700"),
        ("PRCP_ATTRIBUTES", ",,7,700", "A,,7,0700"),
        ("quality", "not suspect", "suspect: not verified"),
        ("qc", "not_checked", "not_checked, range_check_failed"),
    ],
)
def test_flags_that_explain_themselves(read, column, usual, mark):
    with warns_once(r"marks 1 value\(s\).*" + column):
        same(read(marked(column, usual, mark, value="PRCP")), without(100))


@pytest.mark.parametrize(
    ("column", "usual", "mark"),
    [
        ("QCFlag", 0, 4),
        ("Grade", "Good", "Poor"),
        ("Validity", 1, -1),
        ("Quality", "Good", "Estimated - poor"),
        ("Temp_flag", "good", "bad"),
        ("n_days", 1, 3),
        ("Q_mm", 0, 1),
    ],
)
def test_values_are_kept_unless_a_flag_surely_condemns_them(read, column, usual, mark):
    with warns_once(f"unknown meaning under '{column}'.*'{mark}'"):
        same(read(marked(column, usual, mark, value="Rain_mm")), RAIN)


def test_columns_that_say_nothing_of_the_values(read):
    table = marked("Temp_flag", "good", "bad", value="Rainfall").assign(Temperature=1.5)
    table = table.assign(q_mm=np.resize([0, 0, 0, 0, 1, 2, 9], len(table)))
    table["status"] = np.where(table["station"] == "C", "closed", "active")
    same(read(table, value="Rainfall"), RAIN)
    with warns_once("marks 1 value"):
        assert read(table, value="Temperature").values.isna().sum().tolist() == [1, 0, 0, 0]
    maxima = RAIN.resample("MS").max()
    same(read(long(maxima).assign(n_days=lambda t: t["date"].dt.days_in_month)), maxima)


def test_codes_of_a_wide_table_and_doubting_remarks(read):
    with warns_once("under 'B_code'[.]"):
        same(read(RAIN.assign(B_code=np.where(np.arange(400) == 25, "bad", "ok"))), without(101))
    for remark in ("bad value", "invalid"):
        with warns_once("remarks that doubt"):
            same(read(marked("Remarks", "", remark)), RAIN)


@pytest.mark.parametrize("trace", [-1, -0.1])
def test_a_negative_trace_is_named(read, trace):
    table = RAIN.assign(A=RAIN["A"].replace(0, trace))
    with warns_once(f"holds {trace}, .* only negative value"):
        same(read(table), table)
    same(read(table, missing=[]), table)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "parts",
    [
        {"month": DAYS.month, "day": DAYS.day},
        {"month": DAYS.strftime("%b"), "day": DAYS.day},
        {"doy": DAYS.day_of_year},
    ],
)
def test_an_unnamed_water_year_in_any_order(read, parts, order):
    table = RAIN.assign(year=WATER_YEAR, **parts)
    for rows in (table, table["2001-10":]):
        with pytest.raises(ValueError, match="water years"):
            read(rows[::order].reset_index(drop=True))
    same(read(table.sort_values(["year", *parts])[::order]), RAIN)
    same(read(table.assign(year=DAYS.year)[::order].reset_index(drop=True)), RAIN)


def test_sorted_water_years_and_dates_that_disagree(read):
    table = RAIN.assign(year=WATER_YEAR, month=DAYS.month, day=DAYS.day)
    whole = pd.date_range("2001", "2002-12-31")
    years = pd.DataFrame({"year": whole.year + (whole.month > 9), "doy": whole.day_of_year})
    with warns_once("were a water year"):
        read(years.assign(**dict.fromkeys(NAMES, 1.5)).sort_values(["year", "doy"]))
    with warns_once("'2001-01-02' disagrees with its parts"):
        same(read(table.assign(year=DAYS.year).shift(1, "D")), RAIN)


@pytest.mark.parametrize("form", ["{}-{:02}", "{}/20{:02}"])
def test_years_that_span_two(read, form):
    maxima = RAIN[:11].set_axis(range(2001, 2012))
    spans = pd.Index([form.format(year, year % 100 + 1) for year in maxima.index], name="year")
    with warns_once("spans two years"):
        same(read(maxima.set_axis(spans)), maxima)


def test_daily_rows_are_cut_where_no_gauge_is_read(read):
    with warns_once("from 'A' at 23:00 to 'D' at 01:00"):
        same(read(at_hours([-1, -0.5, 0, 1])), RAIN)
    with warns_once("from 'D' at 00:00 to 'C' at 08:00.*24:00"):
        assert read(at_hours([7, 7, 8, 24])).values["D"].first_valid_index() == DAYS[1]


@pytest.mark.parametrize("minutes", [[51, 53, 53, 56], [-9, -4, 0, 0]])
def test_hourly_gauges_share_rows_whatever_their_minutes(read, minutes):
    hourly = RAIN.set_axis(pd.date_range("2001", periods=400, freq="h", name="date"))
    table = long(hourly)
    table["date"] += pd.to_timedelta(np.resize(minutes, len(table)), "min")
    with warns_once("from 'A' at :51"):
        same(read(table), hourly)
