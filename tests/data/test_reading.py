import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pymc_cauchyconv as cc

VALUES = """time,007,NA,B2
2025-01-12,1.5,-2,3
2025-01-13,,,
2025-01-14,4.25,,6
2025-01-15,7,8,1200.5
"""
STATIONS = "id,lon,lat,name\n007,-98.5,35,Zürich\nNA,-97,36.25,b\nB2,-96,34,c\n"
EXPECTED = pd.DataFrame(
    [[1.5, -2, 3], [np.nan] * 3, [4.25, np.nan, 6], [7, 8, 1200.5]],
    pd.date_range("2025-01-12", periods=4, unit="us", name="time"),
    pd.Index(["007", "NA", "B2"], name="site"),
)
COORDS = [[-98.5, 35], [-97, 36.25], [-96, 34]]
LONG = EXPECTED.melt(ignore_index=False).dropna().reset_index()


@pytest.fixture
def read(tmp_path):
    def read(values=VALUES, stations=STATIONS, codec="utf-8", **options):
        for name, text in (("values.csv", values), ("stations.csv", stations)):
            (tmp_path / name).write_bytes(text.encode(codec))
        return cc.read_stations(tmp_path / "values.csv", tmp_path / "stations.csv", **options)

    return read


def check(data):
    pd.testing.assert_frame_equal(data.values, EXPECTED, check_freq=False)
    assert data.sites.coords.tolist() == COORDS
    assert data.sites.lonlat


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(read, codec):
    check(read(codec=codec))


@pytest.mark.parametrize(
    "change",
    [
        european,
        lambda text: "sep=;\n" + european(text),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , ").replace("\n", " \r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "Daily export\nMade on,3 May\n\n" + text.replace("\n", "\n,,,\n"),
        lambda text: text.replace("\n", ",\n"),
        lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
        lambda text: text.replace("lon,lat", "Longitude (°E),LAT_deg").replace("time", " Date"),
    ],
)
def test_both_files_as_people_save_them(read, change):
    check(read(change(VALUES), change(STATIONS)))


@pytest.mark.parametrize(
    "values",
    [
        VALUES.replace(",,6", ",N/A,6").replace(",,,", ",NaN,null,-"),
        VALUES.replace("2025-01-13,,,\n", ""),
        VALUES.replace("B2", "b2 "),
        VALUES.replace("1200.5", '"1,200.5"'),
        VALUES.replace("time", ""),
        EXPECTED.iloc[::-1, ::-1].to_csv(),
        *(
            EXPECTED.to_csv(date_format=form)
            for form in ("%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT%H:%MZ")
        ),
        LONG.to_csv(index=False),
        LONG.iloc[::-1].set_axis(["Datum", "gauge", "rain"], axis=1).to_csv(index=False),
    ],
)
def test_other_forms_of_the_values(read, values):
    check(read(values))


@given(st.integers(0, 1000), st.sampled_from([",", ";", "\t"]))
def test_any_table_round_trips(tmp_path_factory, seed, sep):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("files")
    values = EXPECTED * 10.0 ** rng.integers(-8, 8) * rng.standard_normal(EXPECTED.shape)
    values.sample(frac=1, axis=1, random_state=seed).to_csv(
        folder / "v", sep=sep, decimal=".,"[sep == ";"]
    )
    (folder / "s").write_text(STATIONS, encoding="utf-8")
    np.testing.assert_array_equal(cc.read_stations(folder / "v", folder / "s").values, values)


def test_long_file_with_its_own_coordinates(tmp_path):
    located = LONG.join(pd.DataFrame(COORDS, EXPECTED.columns, ["lon", "lat"]), on="site")
    located.to_csv(tmp_path / "all.csv", index=False)
    check(cc.read_stations(tmp_path / "all.csv"))


def test_excel(tmp_path):
    book = tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        EXPECTED.to_excel(writer, sheet_name="data", startrow=2)
        pd.DataFrame(COORDS, EXPECTED.columns, ["lon", "lat"]).to_excel(writer, sheet_name="where")
    check(cc.read_stations(book, book, sheet="data", stations_sheet=1))
    with pytest.raises(ValueError, match="has the sheets 'data', 'where'"):
        cc.read_stations(book, book)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(tmp_path, engine):
    lon, lat = np.transpose(COORDS)
    coords = {
        "t": EXPECTED.index.values,
        "station_id": ("k", list(EXPECTED.columns)),
        "lon": ("k", lon),
        "lat": ("k", lat),
    }
    dataset = xr.Dataset({"tas": (("k", "t"), EXPECTED.to_numpy().T)}, coords)
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"tas": {"_FillValue": -9999}})
    check(cc.read_stations(tmp_path / "a.nc"))


def test_mesonet_export(read):
    rows = [
        f"{day.year},{day.month:2},{day.day:2},{site.rjust(5)},50.0,"
        f"{-996 - k - (k > 0) if np.isnan(x) else x},0"
        for day, row in EXPECTED.iterrows()
        for k, (site, x) in enumerate(row.items())
    ]
    stations = "stnm,stid,name,nlat,elon\n1,007,a,35,-98.5\n2,NA,b,36.25,-97\n3,B2,c,34,-96\n"
    check(read("\n".join(["YEAR,MONTH,DAY,STID,TMAX,TAVG,TBAD", *rows]), stations))


def test_planes_and_overrides(read):
    assert not read(stations=STATIONS.replace("lon,lat", "X,Y")).sites.lonlat
    assert not read(lonlat=False).sites.lonlat
    check(read(stations=STATIONS.replace("lon,lat", "e,n"), coords=["e", "n"], lonlat=True))
    check(read(VALUES.replace(",,6", ",-9999,6"), missing=-9999))
    assert read(VALUES.replace(",,6", ",-9999,6"), missing=[]).values.min(axis=None) == -9999
    assert read(drop=["NA"]).sites.names == ("007", "B2")
    unclear = "time,007\n01/02/2025,1\n02/02/2025,2\n"
    assert read(unclear, drop=["NA", "B2"], dayfirst=True).values.index[0] == pd.Timestamp(
        "2025-02-01"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": "time,007\n01/02/2025,1\n02/02/2025,2\n"}, "day or the month first"),
        ({"values": VALUES + "2025-01-12,1,2,3\n"}, "duplicate row.*lines 2, 6"),
        (
            {"values": pd.concat([LONG, LONG[:1]]).to_csv(index=False)},
            "duplicate row.*007 at 2025-01-12",
        ),
        ({"values": VALUES.replace("B2", "NA")}, "duplicate column 'NA'"),
        (
            {"values": VALUES.replace("007", "7")},
            "'7' has values but no coordinates.*leading zeros",
        ),
        ({"stations": STATIONS.replace("-97", "")}, "'NA' has values but no coordinates"),
        ({"stations": STATIONS.replace("lon,lat", "lat,lon")}, "out of range"),
        ({"stations": STATIONS + "B2,0,0,d\n"}, "'B2' has moved.*coordinates"),
        (
            {"values": VALUES.replace(",,6", ",-9999,6")},
            r"likely missing code. Pass missing=\[-9999\]",
        ),
        (
            {"values": VALUES.replace("4.25", "4.2x")},
            "line 4, column '007': '4.2x' is not a number",
        ),
        ({"values": VALUES.replace("2025-01-14", "2025-02-30")}, "line 4.*is not a date"),
        ({"values": 'time,007\n1,"1,234"\n2,5\n'}, "could be decimal or could group"),
        ({"values": VALUES.replace("7,8", "7,8,9")}, "line 5 has a value in column 5"),
        ({"values": ""}, "needs a header"),
        ({"max_bytes": 80}, "too large"),
    ],
)
def test_ambiguous_or_broken_files_name_the_cause(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": STATIONS + "C,-95,33,d\n"}, "'C' is in stations.csv but has no values"),
        ({"values": VALUES.replace(",8,1200.5", "")}, "line 5 has too few cells"),
        ({"values": VALUES + "Source: the national weather service\n"}, "closing remark"),
        ({"stations": STATIONS.replace("-96", "20")}, "too wide"),
    ],
)
def test_nothing_is_dropped_in_silence(read, options, message):
    with pytest.warns(cc.CauchyConvWarning, match=message):
        read(**options)
