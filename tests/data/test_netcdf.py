"""CF's layouts, calendars and markers of missing values, written by the NetCDF library."""

import netCDF4
import numpy as np
import pytest

import pymc_cauchyconv as cc
from tests.data.files import CLEAN, INPUTS, check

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
