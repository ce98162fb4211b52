"""The stations' names and coordinates, and how they are matched to the values."""

import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.reading.numbers import parse_numbers
from pymc_cauchyconv.data.reading.table import Table, find_name
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import StationData

STATION_NAMES = (
    *("station", "stid", "stationid", "id", "site", "siteid", "stn", "stnid", "stationcode"),
    *("code", "stationname", "sitename", "location", "name"),
)
_DEGREE_ENDINGS = ("", "deg", "degrees", "dd", "wgs84")
_LONGITUDES = [
    stem + end
    for stem in (
        "lon",
        "longitude",
        "long",
        "lng",
        "elon",
        "decimallongitude",
        "stationlongitude",
        "lone",
    )
    for end in _DEGREE_ENDINGS
]
_LATITUDES = [
    stem + end
    for stem in ("lat", "latitude", "nlat", "decimallatitude", "stationlatitude", "latn")
    for end in _DEGREE_ENDINGS
]
_EASTINGS = ("x", "easting", "east", "xkm", "xm", "xcoord", "utmx")
_NORTHINGS = ("y", "northing", "north", "ykm", "ym", "ycoord", "utmy")


def name_key(name: str) -> str:
    """What two spellings of one station's name have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def coordinate_names(
    names: Collection[str], given: Sequence[str] | None, lonlat: bool | None, source: str
) -> tuple[list[str], bool]:
    """The columns that hold coordinates, which may be none, and whether they are degrees."""
    names = [str(find_name(names, name, (), source)) for name in given] if given else names
    degrees = [find_name(names, None, usual, source) for usual in (_LONGITUDES, _LATITUDES)]
    if given:
        named_so = all(degrees) and len(given) == 2
        return list(
            map(str, degrees if named_so else names)
        ), named_so if lonlat is None else lonlat
    plane = [find_name(names, None, usual, source) for usual in (_EASTINGS, _NORTHINGS)]
    if all(degrees) and not (lonlat is False and all(plane)):
        return list(map(str, degrees)), lonlat is not False
    return (list(map(str, plane)) if all(plane) else []), bool(lonlat)


def station_list(
    table: Table,
    wanted: Collection[str],
    id_column: str | None,
    coords: Sequence[str] | None,
    lonlat: bool | None,
    decimal: str | None,
    covariates: Sequence[str] = (),
) -> tuple[pd.DataFrame, bool]:
    """Coordinates and then covariates, indexed by name, and whether the former are degrees."""
    columns, lonlat = coordinate_names(table.cells.columns, coords, lonlat, table.name)
    if not columns:
        raise ValueError(
            f"{table.name} has no lon and lat, or x and y, among "
            f"{listing(table.cells.columns, 12)}. "
            'Name them with coords=("east", "north") and lonlat=True or False.'
        )
    if id_column is None:
        keys = set(map(name_key, wanted))
        usual = [table.column(None, [name]) for name in STATION_NAMES]
        candidates = [
            c for c in (*usual, *table.cells.columns) if c is not None and c not in columns
        ]
        if not candidates:
            raise ValueError(
                f"{table.name} needs a column of station names to match the values by."
            )
        id_column = max(
            candidates, key=lambda c: len(keys & set(map(name_key, set(table.cells[c]))))
        )
    ids = table.cells[table.column(id_column)]
    if (ids == "").any():
        raise ValueError(
            f"{table.where(ids.index[ids == ''][0], str(ids.name))} is empty. Name the station."
        )
    further = [str(table.column(name)) for name in covariates]
    numbers = parse_numbers(table, [*columns, *further], decimal, [-999, -999.9, -9999])
    return pd.DataFrame(numbers, pd.Index(ids.tolist()), [*columns, *covariates]), lonlat


def join(
    values: pd.DataFrame, stations: pd.DataFrame, lonlat: bool, source: str, covariates: int = 0
) -> StationData:
    """Match the values' columns to the stations by name, in the stations' order."""
    split = stations.shape[1] - covariates
    stations, further = stations.iloc[:, :split], stations.iloc[:, split:]
    if stations.index.has_duplicates:
        repeated = listing(stations.index[stations.index.duplicated()].unique())
        raise ValueError(f"{source} has duplicate rows for station {repeated}. Keep one of each.")
    by_key = pd.Series(stations.index, stations.index.map(name_key))
    by_key = by_key[~by_key.index.duplicated(keep=False)]
    names = pd.Index(
        [c if c in stations.index else by_key.get(name_key(c), c) for c in values.columns]
    )
    if names.has_duplicates:
        raise ValueError(
            f"The values have duplicate columns for station {listing(names[names.duplicated()])}."
        )
    located = stations.index[np.isfinite(stations).all(axis=1)]
    unplaced = names.difference(located, sort=False)
    if len(unplaced):
        stripped = {name.lstrip("0") for name in located}
        zeros = any(name.lstrip("0") in stripped for name in unplaced)
        raise ValueError(
            f"Station {listing(unplaced)} has values but no coordinates in {source}. "
            + (
                "The names differ in their leading zeros, which a spreadsheet may have cut. "
                if zeros
                else ""
            )
            + "Add them, or leave it out with drop=[...]."
        )
    idle = stations.index.difference(names, sort=False)
    if len(idle):
        warn(Note(f"Station {listing(idle)} is in {source} but has no values, and was left out."))
    kept = stations[stations.index.isin(names)]
    known = further.loc[kept.index] if covariates else None
    if lonlat and kept.shape[1] != 2:
        raise ValueError("Degrees need two coordinates: longitude, then latitude.")
    sites = (
        Sites.from_lonlat(kept.iloc[:, 0], kept.iloc[:, 1], kept.index, known)
        if lonlat
        else Sites(kept, kept.index, known)
    )
    return StationData(values.set_axis(names, axis=1), sites)
