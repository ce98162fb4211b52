"""Files as agencies export them. Each gives the clean file's result, or names its fault."""

import datetime
import json
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pymc_cauchyconv as cc
from tests.data.files import CLEAN, INPUTS, LONG, STATIONS, check, read_text

CASES = json.loads((INPUTS / "cases.json").read_text())
EXPECTED_WARNINGS = {"two_digit_years": "1975 to 1975", "stray_cell": "stray cell"}
FRAME = CLEAN.values


@pytest.mark.parametrize("name", CASES)
def test_each_case(name):
    case = CASES[name]
    paths = [INPUTS / case[key] for key in ("values", "stations") if key in case]
    if "mentions" in case:
        # The suite turns warnings into errors.
        with pytest.raises((ValueError, cc.CauchyConvWarning), match=case["mentions"]):
            cc.read_stations(*paths)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{EXPECTED_WARNINGS.get(name, 'nothing else')}")
        check(cc.read_stations(*paths, **case.get("options", {})), case.get("times"))


def with_parts(**parts):
    return FRAME.assign(**parts).to_csv(index=False)


def rdb_by_site():
    blocks = [
        "# Site "
        f"{site}\nagency_cd\tsite_no\tdatetime\t{site}7_00060_00003\t{site}7_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
        + "".join(
            f"USGS\t{site}\t{day:%F}\t{'Ice' if np.isnan(x) else x}\tA\n"
            for day, x in FRAME[site].items()
        )
        for site in FRAME
    ]
    return "".join(blocks)


TEXT, DAYS = FRAME.to_csv(), FRAME.index
FORMS = {
    "comment header": '# A 12" gauge, read daily, at 9\n#\n# ' + TEXT,
    "KNMI": "# SOURCE: KNMI\n# TG, in C, mean\n# STN,YYYYMMDD,   TG\n\n"
    + LONG[["site", "time", "value"]].to_csv(index=False, header=False, date_format="%Y%m%d"),
    "RDB by site": rdb_by_site(),
    "units row": TEXT.replace("\n", "\nUTC,C,C,C,C\n", 1),
    "concatenated": FRAME[:20].to_csv() + FRAME[20:].to_csv(),
    "Spanish": with_parts(Año=DAYS.year, Mes=DAYS.month, Día=DAYS.day),
    "French": LONG.set_axis(["AAAAMMJJ", "NUM_POSTE", "TM"], axis=1).to_csv(
        sep=";", index=False, date_format="%Y%m%d"
    ),
    "unknown names": LONG.set_axis(["päivä", "asema", "arvo"], axis=1)
    .iloc[:, ::-1]
    .to_csv(index=False),
    "day of year": with_parts(YEAR=DAYS.year, DOY=DAYS.day_of_year),
    "ordinal": FRAME.to_csv(date_format="%Y%j"),
    "date and parts": FRAME.assign(Year=DAYS.year, Month=DAYS.month, Day=DAYS.day).to_csv(),
    "German months": FRAME.to_csv(date_format="%d. %b %Y")
    .replace("Jan", "Jänner")
    .replace("Feb", "Februar"),
    "R row names": FRAME.to_csv(sep=" ", index_label=False, na_rep="NA"),
    "R row numbers": FRAME.reset_index().set_axis(range(1, 49)).to_csv(index_label=False),
    "in rows": FRAME.T.to_csv(date_format="X%Y.%m.%d"),
    "flags": LONG.assign(M_FLAG="", QN_4=3).to_csv(index=False),
    "trailing commas": TEXT.replace("\n", "," * 16_000 + "\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_of_the_values(form, tmp_path):
    check(read_text(tmp_path, FORMS[form]))


def test_stations_in_rows_can_carry_their_coordinates(tmp_path):
    lon, lat = CLEAN.sites.coords.T
    FRAME.T.rename(columns=str).assign(Longitude=lon, Latitude=lat, name="x").to_csv(tmp_path / "v")
    check(cc.read_stations(tmp_path / "v"))


@pytest.mark.parametrize(
    "labels",
    [
        {"date": [f"1975-01-0{k // 24 + 1} {k % 24 + 1:02}:00" for k in range(48)]},
        {"MESS_DATUM": [f"1975010{k // 24 + 1}{k % 24 + 1:02}" for k in range(48)]},
        {
            "Datum": np.repeat(["1975-01-01", "1975-01-02"], 24),
            "Zeit": [100 * (k % 24 + 1) for k in range(48)],
        },
        {"year": 1975, "month": 1, "day": np.repeat([1, 2], 24), "hour": np.arange(48) % 24 + 1},
    ],
)
def test_hour_24_is_the_next_midnight(labels, tmp_path):
    check(read_text(tmp_path, with_parts(**labels)), ["1975-01-01 01:00", "1975-01-03 00:00"])


def test_summer_time(tmp_path):
    hours = pd.date_range("2021-10-30", periods=48, freq="h", tz="Europe/Berlin")
    check(
        read_text(tmp_path, FRAME.set_axis(hours).to_csv()),
        ["2021-10-29 22:00", "2021-10-31 21:00"],
    )
    with pytest.raises(ValueError, match="summer time ends"):
        read_text(tmp_path, FRAME.set_axis(hours.tz_localize(None)).to_csv())
    days = pd.date_range("2021-03-10", periods=48, tz="Europe/Berlin").tz_convert("UTC")
    with pytest.warns(cc.CauchyConvWarning, match="nearest midnight"):
        check(read_text(tmp_path, FRAME.set_axis(days).to_csv()), ["2021-03-10", "2021-04-26"])


@pytest.mark.parametrize(
    ("first", "form"), [(1955, "%d-%b-%y"), (1921, "%b %d, %y"), (1970, "%d.%m.%y")]
)
def test_two_digit_years_make_one_record_in_the_past(first, form, tmp_path):
    text = FRAME.set_axis(pd.to_datetime([f"{first + k}-03-20" for k in range(48)])).to_csv(
        date_format=form
    )
    with pytest.warns(cc.CauchyConvWarning, match=f"read as {first} to {first + 47}"):
        check(read_text(tmp_path, text), [str(first), str(first + 47)])
    check(read_text(tmp_path, text, date_format=form), [str(first), str(first + 47)])


@pytest.mark.parametrize(
    ("column", "kinds"),
    [("POC", (1, 2)), ("Instrument", ("old", "new")), ("parameter", ("t", "p"))],
)
def test_the_column_that_tells_series_apart_is_named(column, kinds, tmp_path):
    both = pd.concat(
        [
            LONG.assign(**{column: kinds[0]}),
            LONG.assign(value=LONG["value"] + 1, **{column: kinds[1]}),
        ]
    )
    with pytest.raises(ValueError, match=f"where={{'{column}'"):
        read_text(tmp_path, both.to_csv(index=False))
    check(read_text(tmp_path, both.to_csv(index=False), where={column: kinds[0]}))
    with pytest.raises(ValueError, match="No row of values has 'x'"):
        read_text(tmp_path, both.to_csv(index=False), where={column: "x"})


@pytest.mark.parametrize(
    "form",
    [
        "{d}°{m}'00\"{c}",
        "{c}{x}",
        "{x} {c}",
        "{d} {m} 0 {c}",
        "{d:03}{m:02}00{c}",
        "{s}{d}d{m}m",
        "{d}-{m}-00.0{c}",
    ],
)
def test_degrees_in_other_notations(form, tmp_path):
    def written(x, letters):
        return form.format(
            d=int(abs(x)), m=round(abs(x) % 1 * 60), x=abs(x), c=letters[x < 0], s="-" * (x < 0)
        )

    rows = [
        f"{name};{written(x, 'EW')};{written(y, 'NS')}"
        for name, (x, y) in zip(FRAME, CLEAN.sites.coords.tolist(), strict=True)
    ]
    data = read_text(tmp_path, TEXT, "\n".join(["id;geoLaenge;geoBreite", *rows]))
    assert data.sites.coords == pytest.approx(CLEAN.sites.coords)


def test_faults_of_a_station_list(tmp_path):
    check(
        read_text(
            tmp_path,
            TEXT,
            STATIONS.replace("lon,lat", "SITE_LONGITUDE,SITE_LATITUDE"),
            coords=["SITE_LATITUDE", "SITE_LONGITUDE"],
        )
    )
    check(read_text(tmp_path, TEXT, STATIONS + "420,-87.25,41.5\n"))
    check(read_text(tmp_path, TEXT, STATIONS.replace("420,", "420.0,")))
    with pytest.warns(cc.CauchyConvWarning, match="'420' has moved.*the last is used"):
        check(read_text(tmp_path, TEXT, STATIONS + "420,-87.251,41.5\n"))
    with pytest.raises(ValueError, match=r"line 2, column 'lon'.*not swapped"):
        read_text(tmp_path, TEXT, STATIONS.replace("-88.5", "88.5N", 1))
    assert len(read_text(tmp_path, TEXT, "id,x,y\n101,0,0\n205,0,1\n317,1,0\n420,1,1").sites) == 4


@pytest.mark.parametrize("code", [-28316.818, -572.78, -5572.8, 283168.18, 3.4e38])
def test_a_converted_code_is_flagged(code, tmp_path):
    with pytest.raises(ValueError, match="likely missing code"):
        read_text(tmp_path, FRAME.fillna(code).to_csv())
    check(read_text(tmp_path, FRAME.fillna(code).to_csv(), missing=code))


def test_floods_and_heavy_tails_are_not(tmp_path):
    rng, index = np.random.default_rng(0), pd.date_range("2000", periods=2000)
    flood = rng.gamma(20, size=(2000, 4))
    flood[100:105, 0] = 900, 25_000, 7000, 1500, 300
    for values in (
        flood,
        *np.exp(2.5 * rng.normal(size=(10, 2000, 4))),
        *rng.standard_t(2, (10, 2000, 4)),
    ):
        read_text(tmp_path, pd.DataFrame(values, index, FRAME.columns).to_csv())


@pytest.fixture
def book(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["date", *map(int, FRAME)])
    for day, row in FRAME.iterrows():
        workbook.active.append([day, *(None if np.isnan(x) else x for x in row)])

    def read(**options):
        workbook.save(tmp_path / "book.xlsx")
        return cc.read_stations(tmp_path / "book.xlsx", INPUTS / "clean_stations.csv", **options)

    return workbook, read


def test_error_cells_and_formulas(book):
    workbook, read = book
    workbook.active["C7"] = "#DIV/0!"
    with pytest.warns(cc.CauchyConvWarning, match="1 error cell"):
        check(read())
    workbook.active["C7"] = "=B7+1"
    with pytest.raises(ValueError, match="line 7, column '205': a formula has no stored value"):
        read()


def test_a_hidden_sheet_is_read_only_by_name(book):
    workbook, read = book
    hidden = workbook.create_sheet("old", 0)
    hidden.append(["date", *FRAME])
    hidden.append([datetime.date(2000, 1, 1), 1, 2, 3, 4])
    hidden.sheet_state, workbook.active = "hidden", 1
    check(read())
    assert len(read(sheet="old").values) == 1


def test_numeric_cells_ignore_the_decimal_mark_and_a_far_cell_is_left_out(book):
    workbook, read = book
    workbook.active["B2"], workbook.active["C2"] = "10,0", 11.501
    check(read(decimal=","))
    workbook.active["XFD1048576"] = "x"
    with pytest.warns(cc.CauchyConvWarning, match="line 1048576 has a stray cell"):
        check(read())


def test_a_damaged_workbook(tmp_path):
    Path(tmp_path / "b.xlsx").write_bytes((INPUTS / "stray_cell.xlsx").read_bytes()[:3000])
    with pytest.raises(ValueError, match="cannot be read as a workbook"):
        cc.read_stations(tmp_path / "b.xlsx")


def test_zero_flow_is_a_value(tmp_path):
    values = read_text(tmp_path, rdb_by_site().replace("Ice", "ZFl")).values
    assert FRAME.isna().any(axis=None)
    np.testing.assert_allclose(values, FRAME.fillna(0))
