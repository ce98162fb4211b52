"""The clean table that every other form of it must give."""

from pathlib import Path

import numpy as np
import pytest

import pymc_cauchyconv as cc

INPUTS = Path(__file__).parent / "inputs"
CLEAN = cc.read_stations(INPUTS / "clean.csv", INPUTS / "clean_stations.csv")
LONG = CLEAN.values.melt(ignore_index=False).dropna().reset_index()
STATIONS = (INPUTS / "clean_stations.csv").read_text()


def read_text(folder, values, stations=STATIONS, codec="utf-8", **options):
    for name, text in (("values", values), ("stations", stations)):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode(codec))
    return cc.read_stations(folder / "values", folder / "stations", **options)


def check(data, times=None):
    np.testing.assert_allclose(data.values, CLEAN.values, atol=0.005)
    assert data.sites.distances() == pytest.approx(CLEAN.sites.distances(), abs=0.5)
    ends = [str(time) for time in data.values.index[[0, -1]]]
    assert all(map(str.startswith, ends, times or ["1975-01-01 00:00", "1975-02-17 00:00"])), ends
