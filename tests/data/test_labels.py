"""Whatever has the stations' names is matched by them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_cauchyconv as cc
from tests.records import DAYS, NAMES, PLACES, PROCESS, QUICK, SITES, normals, tails

VALUES = normals(DAYS[:400]) + np.arange(4)
EARTH = pd.DataFrame(
    {"Latitude": [46.0, 46, 47, 47], "Longitude": [8.0, 9, 8, 9], "elevation": [4, 9, 15, 6]}, NAMES
)
LONLAT = EARTH[["Longitude", "Latitude"]].to_numpy()
NUMBERS = [1207, 33, 905, 410]


@pytest.mark.parametrize(
    "table",
    [
        PLACES[::-1],
        PLACES[["y", "x"]],
        PLACES[::-1].rename_axis("id").reset_index(),
        pd.concat([PLACES.rename(index=str.lower), PLACES[::-1]]),
        PLACES[::-1].assign(elev=1000.0, owner="x"),
        PLACES[::-1].assign(height=1000.0),
        xr.DataArray(PLACES[::-1]),
        xr.Dataset(PLACES[::-1]),
    ],
)
def test_a_table_of_sites(table):
    for sites in (table, cc.Sites(table)):
        found = cc.StationData(VALUES, sites)
        assert found.values[NAMES].equals(VALUES)
        np.testing.assert_array_equal(found.sites.coords, PLACES.loc[list(found.sites.names)])
    np.testing.assert_array_equal(cc.Sites(table, NAMES).coords, PLACES)


def test_stations_that_are_named_by_numbers():
    table, values = PLACES.set_axis(NUMBERS)[::-1], VALUES.set_axis(NUMBERS, axis=1)
    for sites in (table, cc.Sites(table)):
        for named in (values, values.rename(columns=str)):
            np.testing.assert_array_equal(cc.StationData(named, sites).sites.coords, PLACES)
    # Left over from a larger table, they are no names.
    np.testing.assert_array_equal(cc.StationData(VALUES, table).sites.coords, PLACES[::-1])


def test_degrees_are_no_plane_and_elevation_is_no_axis():
    for sites in (
        EARTH[::-1],
        cc.Sites.from_lonlat(
            EARTH["Longitude"], EARTH["Latitude"][::-1], None, EARTH[["elevation"]]
        ),
        cc.Sites.from_lonlat(
            EARTH["Longitude"][::-1], EARTH["Latitude"].to_xarray(), NAMES, EARTH["elevation"][::-1]
        ),
    ):
        found = cc.StationData(VALUES, sites).sites
        np.testing.assert_array_equal(found.coords, LONLAT)
        assert found.distances()[0, 2] == pytest.approx(111.195, abs=0.001)
        assert found.covariates["elevation"].tolist() == [4, 9, 15, 6]
    assert cc.Sites(PLACES.assign(z=1.0)).coords.shape == (4, 3)
    with pytest.warns(cc.CauchyConvWarning, match="'area' was taken as a third axis"):
        cc.Sites(PLACES.assign(area=1.0))
    with pytest.raises(ValueError, match="swapped"):
        cc.Sites.from_lonlat(EARTH["Latitude"], EARTH["Longitude"])
    with pytest.raises(ValueError, match="no entry for station 'D'"):
        cc.Sites(PLACES[:3], NAMES)


def test_a_dataset_brings_its_sites():
    places = {name: ("station", EARTH[name]) for name in EARTH}
    table = {"tas": (("station", "time"), VALUES.T)}
    for values in (
        xr.Dataset(table, {"time": VALUES.index, "station": NAMES, **places}),
        xr.Dataset(table, {"time": VALUES.index, "station": NAMES, **places})["tas"],
        xr.Dataset(table | places, {"time": VALUES.index, "station_id": ("station", NAMES)}),
    ):
        found = cc.StationData(values)
        assert found.values.equals(VALUES)
        assert (found.sites.lonlat, found.sites.coords.tolist()) == (True, LONLAT.tolist())
    plain = values.rename(Longitude="x", Latitude="y")
    plain["x"].attrs["units"], plain["y"].attrs["units"] = "degrees_east", "degrees_north"
    assert cc.StationData(plain).sites.lonlat
    field = xr.DataArray(VALUES.to_numpy().reshape(-1, 2, 2), dims=["time", "lat", "lon"])
    cells = field.assign_coords(lat=[46.0, 47], lon=[8.0, 9]).stack(cell=["lat", "lon"])
    np.testing.assert_array_equal(cc.StationData(cells).sites.coords, LONLAT)
    with pytest.raises(ValueError, match="Select one variable"):
        cc.StationData(values.assign(pr=values["tas"]))
    with pytest.raises(TypeError, match="sites is needed"):
        cc.StationData(VALUES)


def labelled(numbers):
    series = pd.Series(numbers, NAMES).rename_axis("site")[::-1]
    array = series.to_xarray()
    return [
        series,
        series.to_dict(),
        array,
        array.expand_dims(years=[1]),
        series.to_frame().T,
        series.to_frame(),
    ]


def test_thresholds_chances_and_margins():
    scores, levels, chances = tails(VALUES), np.arange(4) + 1.5, np.array([0.1, 0.2, 0.05, 0.3])
    options = {"stations": ["D", "A"], "n": 1000, "n_parameters": 1, **QUICK}
    for name, numbers in (("thresholds", levels), ("probability", chances)):
        expected = cc.joint_exceedance(PROCESS, scores, **{name: numbers[[3, 0]]}, **options)
        for each in labelled(numbers):
            assert cc.joint_exceedance(PROCESS, scores, **{name: each}, **options).equals(expected)
    for method, numbers in ((scores.margins.cdf, levels), (scores.margins.quantile, chances)):
        for each in labelled(numbers):
            np.testing.assert_array_equal(method(each).ravel(), method(numbers))
        with pytest.raises(ValueError, match="no entry for station 'A'"):
            method(pd.Series(numbers, list("XBCD")))


def test_weights_and_conditions():
    process, w = cc.CauchyProcess(cc.kernels.Gaussian(20)), np.array([0.1, 0.2, 0.5, 0.9])
    for each in labelled(w)[:3]:
        assert process.stdf(each, SITES) == process.stdf(w, SITES)
        np.testing.assert_array_equal(
            *(PROCESS.simulate_conditional(SITES, u, [[5, 5]], 3, 0) for u in (each, w))
        )


def test_new_sites_keep_their_names_and_their_order_of_columns():
    scores = cc.to_uniform(cc.StationData(VALUES, EARTH))
    new = pd.DataFrame({"lat": [46.5], "lon": [8.2]}, ["town"])
    found = cc.predict(PROCESS, scores, DAYS[0], new, n=4, **QUICK).sel(site="town")
    assert (found["lon"], found["lat"]) == (8.2, 46.5)


@pytest.mark.parametrize("rows", [[1, 0, 3, 2], [0, 1, 0, 1], [11, 12, 13, 14]])
def test_rows_left_over_from_sorting_or_joining_scramble_nothing(rows):
    table = EARTH.set_axis(rows).assign(id=[12, 13, 11, 14])
    lon, lat, heights = table["Longitude"], table["Latitude"], table[["elevation"]]
    for sites in (
        cc.Sites(table),
        cc.Sites.from_lonlat(lon, lat, covariates=heights),
        cc.Sites.from_lonlat(lon, lat, table["id"], heights),
        cc.Sites.from_lonlat(lon, lat, covariates={"elevation": [4, 9, 15, 6]}),
        cc.Sites(LONLAT, [2, 0, 3, 1], {"elevation": [4, 9, 15, 6]}),
    ):
        np.testing.assert_array_equal(sites.coords, LONLAT)
        assert sites.covariates["elevation"].tolist() == [4, 9, 15, 6]


def test_names_are_found_wherever_and_however_they_are_written():
    padded = VALUES.set_axis([f"{number:05}" for number in NUMBERS], axis=1)
    for values, table in (
        (padded, PLACES.set_axis(NUMBERS)),
        (padded.add_prefix("X"), PLACES.set_axis(NUMBERS)),
        (padded, PLACES.assign(wmo=NUMBERS, owner="x").reset_index(drop=True)),
        (VALUES, PLACES.rename_axis("city").reset_index()),
        (VALUES, PLACES.rename(index=str.lower)),
    ):
        np.testing.assert_array_equal(cc.StationData(values, table[::-1]).sites.coords, PLACES)
    with pytest.warns(cc.CauchyConvWarning, match="Matched by position"):
        assert cc.StationData(VALUES, PLACES.set_axis(list("WXYZ"))).sites.names == tuple(NAMES)
    with pytest.raises(ValueError, match="no entry for station 'D'"):
        cc.StationData(VALUES, PLACES.set_axis(list("ABCE")))
    with pytest.raises(ValueError, match="no entry for station 105"):
        cc.StationData(
            VALUES.set_axis([101, 102, 103, 105], axis=1), PLACES.set_axis(range(104, 100, -1))
        )
    with pytest.raises(ValueError, match="no entry for station 'D'"):
        tails(VALUES).margins.cdf(xr.DataArray(np.ones(4), {"place": list("ABCE")}))
