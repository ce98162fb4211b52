"""The clean table that every other form of it must give."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_cauchyconv as cc

INPUTS = Path(__file__).parent / "inputs"
CLEAN = cc.read_stations(INPUTS / "clean.csv", INPUTS / "clean_stations.csv")
LONG = CLEAN.values.melt(ignore_index=False).dropna().reset_index()
STATIONS = (INPUTS / "clean_stations.csv").read_text()

NAMES = list("ABCD")
PLACES = pd.DataFrame({"x": [0.0, 30, 10, 50], "y": [0.0, 5, 40, 50]}, pd.Index(NAMES, name="id"))
RAIN = pd.DataFrame(
    np.maximum(np.random.default_rng(0).normal(-2, 10, (400, 4)), 0).round(1),
    pd.date_range("2001", periods=400, name="date"),
    NAMES,
)


def read_text(folder, values, stations=STATIONS, codec="utf-8", **options):
    for name, text in (("values", values), ("stations", stations)):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode(codec))
    return cc.read_stations(folder / "values", folder / "stations", **options)


def check(data, times=None):
    np.testing.assert_allclose(data.values, CLEAN.values, atol=0.005)
    assert data.sites.distances() == pytest.approx(CLEAN.sites.distances(), abs=0.5)
    ends = [str(time) for time in data.values.index[[0, -1]]]
    assert all(map(str.startswith, ends, times or ["1975-01-01 00:00", "1975-02-17 00:00"])), ends


def long(table):
    return table.rename_axis(columns="station").stack().rename("value").reset_index()


def same(data, frame):
    np.testing.assert_array_equal(data.values, frame)
    assert data.values.index.tolist() == frame.index.tolist()
    assert data.sites.names == tuple(frame)


@contextmanager
def warns_once(pattern):
    with pytest.warns(cc.CauchyConvWarning, match=pattern) as caught:
        yield
    assert [w.category for w in caught].count(cc.CauchyConvWarning) == 1
