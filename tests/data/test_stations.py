import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_cauchyconv as cc

SITES = cc.Sites([0, 1], ["a", "b"])
FRAME = pd.DataFrame({"b": [1.0, 2, 3], "a": [4.0, np.nan, 6]})


@pytest.mark.parametrize(
    "values",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME[["a", "b"]].to_numpy(),
        np.ma.masked_equal([[4, 1], [-9, 2], [6, 3]], -9),
        xr.DataArray(FRAME.T, dims=["site", "time"]),
    ],
)
def test_every_kind_of_table_is_matched_to_the_sites(values):
    table = cc.StationData(values, SITES).values
    assert list(table.columns) == ["a", "b"]
    np.testing.assert_array_equal(table, [[4, 1], [np.nan, 2], [6, 3]])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones((2, 3)), "transposed"),
        (np.ones(2), "must be a table"),
        (FRAME.rename(columns={"b": "c"}), "'c' has no site"),
        (FRAME.replace(6, np.inf), "infinite, the first at station 'a'"),
        (FRAME.assign(a=["1", "x", "2"]), "must be numbers"),
    ],
)
def test_errors(values, message):
    with pytest.raises(ValueError, match=message):
        cc.StationData(values, SITES)


def test_drop_keeps_values_and_sites_together():
    data = cc.StationData(FRAME, SITES).drop("a")
    assert (data.sites.names, data.sites.coords.tolist()) == (("b",), [[1]])
    assert data.values["b"].tolist() == [1, 2, 3]


def test_bundled_data():
    data = cc.datasets.load_us_temperature()
    assert data.values.shape == (365, 93)
    assert data.values.loc["2025-01-01", "USW00012959"] == 24.15
    assert data.sites.coords[0].tolist() == [-98.2444, 26.1792]
