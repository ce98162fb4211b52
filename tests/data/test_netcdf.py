"""CF's layouts, calendars and markers of missing values, written by the NetCDF library."""

import netCDF4
import numpy as np
import pytest

import pymc_cauchyconv as cc
from tests.data.files import CLEAN, INPUTS, check, warns_once

VALUES, (LON, LAT), DAYS = CLEAN.values.to_numpy(), CLEAN.sites.coords.T, np.arange(48.0)
SINCE = {"units": "days since 1975-01-01"}
USUAL = {
    "time": ("time", DAYS, SINCE),
    "station": ("station", np.array([101, 205, 317, 420], "i4"), {}),
    "lon": ("station", LON, {}),
    "lat": ("station", LAT, {}),
    "tas": ("time station", VALUES, {}),
}
ROWS, OWNERS = np.nonzero(np.isfinite(VALUES))


@pytest.fixture
def read(tmp_path):
    def read(changes, form="NETCDF4", **options):
        with netCDF4.Dataset(tmp_path / "a.nc", "w", format=form) as dataset:
            for name, (dims, values, attrs) in {
                k: v for k, v in (USUAL | changes).items() if v
            }.items():
                values = np.asarray(values)
                for dim, size in zip(dims.split(), values.shape, strict=True):
                    if dim not in dataset.dimensions:
                        dataset.createDimension(dim, size)
                variable = dataset.createVariable(name, values.dtype, dims.split())
                variable.set_auto_maskandscale(False)
                variable[...] = values
                variable.setncatts(attrs)
        return cc.read_stations(tmp_path / "a.nc", **options)

    return read


def filled(code, kind="f8", scale=1):
    return np.where(np.isnan(VALUES), code, np.round(VALUES * scale, 6)).astype(kind)


FORMS = {
    "default fill": {"tas": ("time station", filled(9.969209968386869e36, "f4"), {})},
    "valid range": {"tas": ("time station", filled(70, "f4"), {"valid_range": [-60.1, 60.1]})},
    "valid min": {"tas": ("time station", filled(-70), {"valid_min": np.int32(-60)})},
    "packed range": {
        "tas": (
            "time station",
            filled(700, "i2", 10),
            {"scale_factor": 0.1, "valid_max": np.int16(600)},
        )
    },
    "unpacked range": {
        "tas": (
            "time station",
            filled(700, "i2", 10),
            {"scale_factor": 0.1, "valid_range": np.float32([-60, 60])},
        )
    },
    "missing values": {"tas": ("time station", filled(-1), {"missing_value": [-1.0, -2.0]})},
    "in days": {"tas": ("station time", VALUES.T, {"units": "days"})},
    "bad neighbour": {"junk": ("station", LON, {"units": "days since the flood"})},
    "old epoch": {
        "time": ("time", 24 * (720_990 + DAYS), {"units": "hours since 1-1-1 00:00:0.0"})
    },
    "absolute": {
        "time": (
            "time",
            CLEAN.values.index.strftime("%Y%m%d").astype(float),
            {"units": "day as %Y%m%d.%f"},
        )
    },
    "length one": {
        "tas": ("time height station", VALUES[:, None], {}),
        "height": ("height", [2.0], {}),
    },
    "bounds and flags": {
        "time": ("time", DAYS, SINCE | {"bounds": "edges"}),
        "edges": ("time two", DAYS[:, None] + [0, 1], {}),
        "qc": ("time station", np.zeros((48, 4), "i1"), {"flag_values": [0, 1]}),
    },
    "standard names": {
        "lon": None,
        "lat": None,
        "b": ("station", LAT, {"standard_name": "latitude"}),
        "a": ("station", LON, {"units": "degreeE"}),
    },
    "indexed ragged": {
        "time": ("obs", DAYS[ROWS], SINCE),
        "tas": ("obs", VALUES[ROWS, OWNERS], {}),
        "owner": ("obs", OWNERS, {"instance_dimension": "station"}),
    },
    "time by station": {
        "time": ("station obs", np.tile(DAYS, (4, 1)), SINCE),
        "tas": ("station obs", VALUES.T, {}),
    },
    "points": {
        "time": ("obs", DAYS[ROWS], SINCE),
        "tas": ("obs", VALUES[ROWS, OWNERS], {}),
        **{name: ("obs", USUAL[name][1][OWNERS], {}) for name in ("station", "lon", "lat")},
    },
    "grid with sea": {
        "station": None,
        "lon": ("lon", [-88.5, -87.25, -86.0], {}),
        "lat": ("lat", [40.25, 41.5], {}),
        "tas": (
            "time lat lon",
            np.pad(VALUES.reshape(48, 2, 2), ((0, 0), (0, 0), (0, 1)), constant_values=np.nan),
            {},
        ),
    },
    "rotated grid": {
        "station": None,
        "rlon": ("rlon", [0.0, 1], {"units": "degrees"}),
        "lon": ("rlat rlon", LON.reshape(2, 2), {"units": "degrees_east"}),
        "lat": ("rlat rlon", LAT.reshape(2, 2), {"units": "degrees_north"}),
        "tas": ("time rlat rlon", VALUES.reshape(48, 2, 2), {}),
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    check(read(FORMS[form]))


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_every_format_with_latin_names(read, form):
    names = ["Zürich", "Genève", "Bâle", "Chur"]
    letters = np.array([name.encode("latin-1") for name in names], "S8").view("S1").reshape(4, 8)
    data = read(
        {
            "name": ("station letters", letters, {"cf_role": "timeseries_id"}),
            "z": ("station", LAT, {}),
        },
        form,
        covariates="z",
    )
    check(data)
    assert data.sites.covariates["z"].to_dict() == dict(zip(names, LAT, strict=True))


@pytest.mark.parametrize(
    ("calendar", "last"),
    [
        ("noleap", "1976-03-20"),
        ("all_leap", "1976-03-19"),
        ("360_day", "1976-03-18"),
        ("julian", "1976-03-19"),
    ],
)
def test_calendars(read, calendar, last):
    check(
        read({"time": ("time", DAYS, {"units": "days since 1976-02-01", "calendar": calendar})}),
        ["1976-02-01", last],
    )


def test_months_since(read):
    check(
        read({"time": ("time", DAYS + 0.5, {"units": "months since 1960-01-01"})}),
        ["1960-01-01", "1963-12-01"],
    )


def test_a_further_axis_is_named_and_chosen(read):
    changes = {
        "tas": ("time level station", np.stack([VALUES + 1, VALUES], 1), {}),
        "level": ("level", [850.0, 500], {}),
    }
    with pytest.raises(ValueError, match=r"where=\{'level': '850'\}"):
        read(changes)
    check(read(changes, where={"level": 500}))


def test_faults(read, tmp_path):
    for changes, message in (
        ({"pr": USUAL["tas"]}, "'tas', 'pr'. Choose with value="),
        ({"time": ("time", DAYS // 2, SINCE)}, "duplicate time"),
        ({"time": ("time", DAYS, {"units": "days since ever"})}, "Correct those attributes"),
    ):
        with pytest.raises(ValueError, match=message):
            read(changes)
    with pytest.raises(ValueError, match="too large"):
        read({}, max_bytes=1000)
    (tmp_path / "cut.nc").write_bytes((INPUTS / "grid.nc").read_bytes()[:1500])
    with pytest.raises(ValueError, match="cut short"):
        cc.read_stations(tmp_path / "cut.nc")


@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("records", ["none", "values", "all"])
@pytest.mark.parametrize("kind", ["f4", "i2"])
def test_a_classic_file_that_lost_any_of_its_end(tmp_path, form, records, kind):
    path, values = tmp_path / "a.nc", 1 + np.arange(90).reshape(30, 3)
    with netCDF4.Dataset(path, "w", format=f"NETCDF3_{form}") as file:
        file.history = "x" * 5001
        file.createDimension("time", 30 if records == "none" else None)
        file.createDimension("station", 3)
        for name in "xy":
            file.createVariable(name, "f8", ["station"])[:] = [1, 2, 3]
        if records != "values":
            file.createVariable("time", "i2", ["time"])[:] = np.arange(30)
        file.createVariable("pr", kind, ["time", "station"])[:] = values
        file["pr"].valid_range = np.array([0, 1000], kind)
    whole = path.read_bytes()
    end = whole.rindex(values[-1].astype(f">{kind}").tobytes()) + 3 * int(kind[1])
    path.write_bytes(whole[:end])
    np.testing.assert_array_equal(cc.read_stations(path).values, values)
    for length in (end - 1, end - 100, 5100, 40, 6):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            cc.read_stations(path)


def test_so_is_a_file_of_the_newer_format(read, tmp_path):
    read({})
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-400])
    with pytest.raises(ValueError, match="cut short"):
        cc.read_stations(tmp_path / "a.nc")


COUNTS = np.arange(192).reshape(48, 4)


@pytest.mark.parametrize(
    ("stored", "attrs", "meant"),
    [
        (COUNTS.astype("i2"), {"scale_factor": np.float32(0.1)}, COUNTS / 10),
        (COUNTS.astype("i2"), {"scale_factor": 0.1}, COUNTS / 10),
        (COUNTS.astype("i4"), {"scale_factor": float(np.float32(0.01))}, COUNTS / 100),
        (COUNTS.astype("f4"), {"scale_factor": np.float32(0.1)}, COUNTS / 10),
        (
            COUNTS.astype("i2"),
            {"scale_factor": np.float32(0.01), "add_offset": np.float32(273.15)},
            (COUNTS + 27315) / 100,
        ),
        ((COUNTS / 10).astype("f4"), {}, COUNTS / 10),
        (COUNTS.astype("i2"), {"scale_factor": 1e-12 / 3}, COUNTS * (1e-12 / 3)),
    ],
)
def test_stored_decimals_equal_their_own_value(read, stored, attrs, meant):
    np.testing.assert_array_equal(read({"tas": ("time station", stored, attrs)}).values, meant)


def test_the_coordinates_attribute_chooses(read):
    east, north = {"units": "degrees_east"}, {"units": "degrees_north"}
    changes = {
        "station": None,
        "lon": ("station", 2 * LON + 90, east),
        "lat": ("station", LAT / 2, north),
        "time": None,
        "issued": ("time", DAYS + 9, SINCE),
        "valid": ("time", DAYS, SINCE),
        "gauge_lon": ("station", LON, east),
        "gauge_lat": ("station", LAT, north),
        "label": ("station", np.array(list("abcd")), {}),
        "tas": ("time station", VALUES, {"coordinates": "valid gauge_lat gauge_lon label"}),
    }
    check(data := read(changes))
    assert data.sites.names == tuple("abcd")
    plane = {
        "e": ("station", 3 * LON, {"standard_name": "projection_x_coordinate"}),
        "n": ("station", LAT, {"standard_name": "projection_y_coordinate"}),
        "tas": ("time station", VALUES, {"coordinates": "n e"}),
    }
    np.testing.assert_array_equal(read(plane).sites.coords.T, [3 * LON, LAT])
    check(read(plane, lonlat=True))


def test_the_readers_own_warnings_are_heard(read):
    with warns_once("look like a spreadsheet"):
        read({"time": ("time", DAYS + 40_000, {})})


FAILED = COUNTS == 9


@pytest.mark.parametrize(
    ("name", "flags", "attrs"),
    [
        ("check", 1 + FAILED, {"flag_values": [1, 2], "flag_meanings": "good suspect"}),
        ("check", 1 + 4 * FAILED, {"flag_masks": [1, 4], "flag_meanings": "checked range_failed"}),
        ("qflag", np.where(FAILED, b"X", b" "), {}),
    ],
)
def test_ancillary_flags_are_honoured(read, name, flags, attrs):
    changes = {
        "tas": ("time station", VALUES, {"ancillary_variables": f"error {name}"}),
        "error": ("time station", COUNTS, {}),
        name: ("station time", flags.T, attrs),
    }
    with warns_once(f"marks 1 value.*'{name}'"):
        np.testing.assert_array_equal(read(changes).values, np.where(FAILED, np.nan, VALUES))
    check(read(changes, drop=name))


def test_other_flags_are_named_if_they_may_be_the_values_own(read):
    flags = ("time station", 3 * FAILED, {})
    with warns_once("unknown meaning under 'tas_qc'"):
        check(read({"tas_qc": flags}, value="tas"))
    humidity = ("time station", COUNTS / 1000, {})
    check(read({"pr": USUAL["tas"], "pr_qc": flags, "q": humidity}, value="tas"))
