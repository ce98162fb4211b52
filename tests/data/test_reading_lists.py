"""Lists of files, compressed tables and Parquet."""

import gzip
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_cauchyconv as cc
from tests.data.files import NAMES, PLACES, RAIN, long, same, warns_once


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLACES.to_csv("stations.csv")


def read(files, **options):
    """Write a mapping from names to tables or datasets, and read them as a list."""
    for name, table in files.items():
        if isinstance(table, xr.Dataset):
            table.to_netcdf(name)
        else:
            table.to_csv(name, index=bool(table.index.name))
    return cc.read_stations(list(files), **{"stations_path": "stations.csv"} | options)


def dataset(frame):
    places = {axis: ("station", PLACES.loc[frame.columns, axis].to_numpy()) for axis in "xy"}
    coords = {"time": frame.index.to_numpy(), "station": list(frame), **places}
    return xr.Dataset({"pr": (("time", "station"), frame.to_numpy())}, coords)


SPLITS = {
    "stations": [RAIN[[name]] for name in NAMES[::-1]],
    "years": [RAIN[365:], RAIN[:365]],
    "overlapping": [RAIN[:300], RAIN[200:].assign(A=np.nan), RAIN[["A"]]],
}


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("form", [long, pd.DataFrame.copy, dataset])
def test_a_list_gives_the_whole(split, form):
    same(read({f"part{k}": form(part) for k, part in enumerate(SPLITS[split])}), RAIN)


def test_files_of_several_kinds_with_their_own_coordinates():
    table = long(RAIN[300:]).join(PLACES, on="station").replace({"B": "b"})
    data = read({"a.nc": dataset(RAIN[:300]), "b.csv.gz": table}, stations_path=None)
    same(data, RAIN)
    np.testing.assert_array_equal(data.sites.coords, PLACES)
    with pytest.raises(ValueError, match=r"'A', .* has moved"):
        read(
            {"a.nc": dataset(RAIN[:300]), "b": table.assign(x=table["x"] + 20)}, stations_path=None
        )


@pytest.mark.parametrize("pattern", ["{}.csv", "rain_{}_2001.csv.gz"])
def test_a_file_may_be_named_after_its_station(pattern):
    files = {pattern.format(name): RAIN[name].to_frame("rain").assign(tmax=1.5) for name in NAMES}
    same(read(files, value="rain"), RAIN)
    same(cc.read_stations(Path().glob(pattern.format("?")), "stations.csv", value="rain"), RAIN)


def test_flags_that_look_like_stations_are_not_taken_for_them():
    files = {f"{name}.csv": RAIN[name].to_frame("rain").assign(flag="A") for name in NAMES}
    same(read(files), RAIN)


def test_netcdf_files_of_one_nameless_station():
    files = {f"{name}.nc": dataset(RAIN).sel(station=name).drop_vars("station") for name in NAMES}
    same(read(files), RAIN)
    same(read(files, stations_path=None), RAIN)


def test_a_model_calendar_is_kept():
    whole = dataset(RAIN).assign_coords(time=xr.date_range("2001", periods=400, calendar="360_day"))
    data = read({"a.nc": whole.isel(time=slice(360, None)), "b.nc": whole.isel(time=slice(360))})
    assert data.values.index.calendar == "360_day"
    np.testing.assert_array_equal(data.values, RAIN)
    with pytest.raises(ValueError, match="kind of time or their calendar"):
        read({"a.nc": whole, "b.csv": RAIN})


def test_each_kind_of_warning_comes_once():
    traced = RAIN.astype(object).mask(RAIN == 0, "T")
    with warns_once("trace of rain.* 3 more"):
        same(read({f"{name}.csv": traced[[name]] for name in NAMES}), RAIN)
    hours = {f"{name}.csv": RAIN[[name]].shift(7 + k, "h") for k, name in enumerate(NAMES)}
    with warns_once("hour"):
        same(read(hours), RAIN)


def test_faults_of_a_list():
    with pytest.raises(ValueError, match=r"'a.csv', 'b.csv' disagree about 'A' at 2001-01-10"):
        read({"a.csv": RAIN[:10], "b.csv": RAIN[9:] + 1})
    with pytest.raises(ValueError, match="name it after its station"):
        read({f"{k}.csv": RAIN[name].to_frame("rain") for k, name in enumerate(NAMES)})
    with pytest.raises(ValueError, match="list of files is empty"):
        read({})
    with pytest.raises(ValueError, match=r"list of files, up to C.csv, is too large"):
        read({f"{name}.csv": RAIN[[name]] for name in NAMES}, max_bytes=9000)


@pytest.mark.parametrize("ending", ["gz", "bz2", "xz", "zip"])
def test_compressed_tables(ending):
    path = Path(f"values.csv.{ending}")
    RAIN.to_csv(path)
    PLACES.to_csv(f"stations.csv.{ending}")
    same(cc.read_stations(values_path=path, stations_path=f"stations.csv.{ending}"), RAIN)
    size = len(RAIN.to_csv())
    same(cc.read_stations(path, "stations.csv", max_bytes=size), RAIN)
    with pytest.raises(ValueError, match="unpacked, is too large"):
        cc.read_stations(path, "stations.csv", max_bytes=size - 1)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="cut short"):
        cc.read_stations(path, "stations.csv")


def test_archives_that_are_not_one_table():
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("rain/a.csv", RAIN.to_csv())
        archive.writestr("__MACOSX/rain/._a.csv", "x")
    same(cc.read_stations("two.zip", "stations.csv"), RAIN)
    with zipfile.ZipFile("two.zip", "a") as archive:
        archive.writestr("b.csv", RAIN.to_csv())
    with pytest.raises(ValueError, match=r"holds 2 files.*pass a list"):
        cc.read_stations("two.zip", "stations.csv")
    dataset(RAIN).to_netcdf("a.nc")
    Path("a.nc.gz").write_bytes(gzip.compress(Path("a.nc").read_bytes()))
    with pytest.raises(ValueError, match="compressed NetCDF, unpack it"):
        cc.read_stations("a.nc.gz")


@pytest.mark.parametrize(
    "table",
    [
        RAIN,
        RAIN.astype("float32").rename_axis(None),
        RAIN.astype("Float64").tz_localize("Europe/Berlin"),
        long(RAIN).astype({"station": "category"}).sample(frac=1, random_state=0),
        long(RAIN).set_index(["station", "date"]).assign(tags=[["a"]] * RAIN.size),
        long(RAIN).assign(date=lambda table: table["date"].dt.date, Q_FLAG=None),
    ],
)
def test_parquet(table):
    pytest.importorskip("pyarrow")
    table.to_parquet("values.parquet")
    PLACES.to_parquet("stations.parquet")
    same(cc.read_stations("values.parquet", "stations.parquet"), RAIN)


def test_faults_of_parquet():
    pytest.importorskip("pyarrow")
    path = Path("values.parquet")
    pd.concat([RAIN] * 100).to_parquet(path)
    with pytest.raises(ValueError, match="unpacked, is too large"):
        cc.read_stations(path, "stations.csv", max_bytes=10**6)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="cut short"):
        cc.read_stations(path, "stations.csv")


def test_parquet_without_pyarrow(monkeypatch):
    Path("values.parquet").write_bytes(b"PAR1\x15\x00")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match="pip install pyarrow"):
        cc.read_stations("values.parquet")


HOURLY = RAIN.set_axis(pd.date_range("2001-10-20", periods=400, freq="h", name="time"))


def test_the_same_instants_share_a_row():
    zones = dict(zip(NAMES, ["Etc/GMT+5", "Etc/GMT+6", "UTC", "Europe/Berlin"], strict=True))
    utc = HOURLY.tz_localize("UTC")
    same(read({f"{k}.csv": utc[[k]].tz_convert(zone) for k, zone in zones.items()}), HOURLY)
    berlin = utc.tz_convert("Europe/Berlin")
    summer = HOURLY.assign(A=HOURLY["A"][:99])
    same(read({"a.csv": berlin[["A"]][:99], "b.csv": berlin[NAMES[1:]]}), summer)
    same(read({f"{k}.csv": HOURLY[[k]].tz_localize("Etc/GMT+5") for k in NAMES}), HOURLY)
    same(read({f"{k}.csv": RAIN[[k]].tz_localize(zone) for k, zone in zones.items()}), RAIN)
    with warns_once("a.csv have no offset"):
        same(read({"a.csv": HOURLY[["A"]], "b.csv": berlin[NAMES[1:]]}), HOURLY)


def halves(first, second, form=long):
    return {"a": first(form(RAIN[:200])), "b": second(form(RAIN[200:]))}


def titled(title):
    return lambda table: table.rename(columns={"value": title})


def in_units(units):
    return lambda data: data.assign(pr=data["pr"].assign_attrs(units=units))


def test_files_that_measure_other_things():
    for kind, files in (
        ("unit", halves(in_units("mm/day"), in_units("inches"), dataset)),
        ("unit", halves(titled("Rain (mm)"), titled("Rain (in)"))),
        ("variable", halves(titled("tasmax"), titled("pr"))),
    ):
        with warns_once(f"differ in their {kind}"):
            read(files)
    with pytest.raises(ValueError, match="element: 'TMAX' in a, 'PRCP' in b"):
        read(halves(lambda t: t.assign(ELEMENT="TMAX"), lambda t: t.assign(ELEMENT="PRCP")))
    same(read(halves(in_units("mm d-1"), in_units("Millimetres"), dataset)), RAIN)
    same(read(halves(titled("Rain (mm)"), titled("rain"))), RAIN)
    same(read({f"{k}.csv": RAIN[k].to_frame(f"rain_{k}") for k in NAMES}), RAIN)


def test_one_files_decimal_mark_casts_doubt_on_anothers():
    Path("a").write_text("date\tA\tB\tC\tD\n2001-01-01\t5.670\t990\t1.200\t800\n")
    Path("b").write_text("date\tA\tB\tC\tD\n2001-01-02\t1.234,0\t990,5\t700,0\t800,0\n")
    with pytest.raises(ValueError, match=r"In a, the mark in '5.670'.*Pass decimal="):
        cc.read_stations(["a", "b"], "stations.csv")
    values = cc.read_stations(["a", "b"], "stations.csv", decimal=",").values
    assert values["A"].tolist() == [5670, 1234]


def test_a_flag_that_only_one_file_has_throughout():
    files = {f"{k}.csv": RAIN[k].to_frame("rain").assign(flag="Z" * (k == "B")) for k in NAMES}
    with warns_once("B.csv has flags of unknown meaning.*'Z'"):
        same(read(files), RAIN)


@pytest.mark.parametrize("order", [1, -1])
def test_an_unsound_value_stays_missing_unless_it_is_corrected(order):
    copy = long(RAIN)
    copy.loc[5, "value"] = 222.2
    flagged, expected = copy.assign(Q_FLAG=np.where(copy.index == 5, "X", "")), RAIN.copy()
    expected.iloc[1, 1] = np.nan
    for other, result in ((copy, expected), (long(RAIN), RAIN)):
        with warns_once("marks 1 value"):
            same(read(dict([("a", flagged), ("b", other)][::order])), result)


@pytest.mark.parametrize("pattern", ["rain_{}_2001.csv", "rain_00{}.csv", "{}/rain.csv"])
def test_numbered_stations_in_paths(pattern):
    numbered = RAIN.set_axis(["101", "102", "103", "104"], axis=1)
    places = PLACES.set_axis(numbered.columns).assign(opened=[1990, 2001, 1985, 1970])
    places.to_csv("stations.csv", index_label="id")
    for name in numbered:
        Path(name).mkdir()
    same(read({pattern.format(k): numbered[k].to_frame("rain") for k in numbered}), numbered)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_large_classic_file_without_its_end(form, unlimited):
    days = pd.date_range("1901", periods=40_000)
    whole = pd.concat([RAIN] * 100).set_axis(days)
    dataset(whole).to_netcdf("a.nc", format=form, unlimited_dims=unlimited)
    same(cc.read_stations("a.nc"), whole)
    content = Path("a.nc").read_bytes()
    for lost in (4, 5000, 100_000):
        Path(f"{lost}.nc").write_bytes(content[:-lost])
        with pytest.raises(ValueError, match="cut short"):
            cc.read_stations(f"{lost}.nc")


def test_netcdf_flags_and_neighbours():
    data, dims = dataset(RAIN), ("time", "station")
    runoff = np.resize([0, 0, 0, 0, 1, 2, 9], RAIN.shape)
    same(read({"a.nc": data.assign(q_mm=(dims, runoff))}, value="pr"), RAIN)
    meanings = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    data["pr_status_code"] = dims, (runoff == 9).astype("i1"), meanings
    data["pr"].attrs["ancillary_variables"] = "pr_status_code"
    with warns_once("under 'pr_status_code'[.]"):
        same(read({"b.nc": data}), RAIN.mask(runoff == 9))
    Path("b.nc.gz").write_bytes(gzip.compress(Path("b.nc").read_bytes()))
    with pytest.raises(ValueError, match="compressed NetCDF, unpack it"):
        cc.read_stations("b.nc.gz")
