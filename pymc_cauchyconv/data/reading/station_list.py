"""The stations' names and coordinates, and how they are matched to the values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.names import find_name, name_key
from pymc_cauchyconv.data.reading.cells.table import Table
from pymc_cauchyconv.data.reading.degrees import decimal_degrees
from pymc_cauchyconv.data.reading.numbers import parse_numbers
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import StationData

# A move by less than this share of the way to the next station does not matter.
_SMALL_MOVE = 0.1
# A station at (0, 0) is suspect if it is this many times lonelier than any other.
_FAR_FROM_REST = 10.0


def coordinate_names(
    columns: Collection[str], given: Sequence[str] | None, lonlat: bool | None, source: str
) -> tuple[list[str], bool]:
    """The columns that hold coordinates, which may be none, and whether they are degrees."""
    if given:
        chosen = [str(find_name(columns, name, (), source)) for name in given]
        degrees = names.degree_names(chosen, source) if len(chosen) == 2 else []
        named_so = bool(degrees) or _says_degrees(chosen)
        return degrees or chosen, named_so if lonlat is None else lonlat
    degrees = names.degree_names(columns, source)
    plane = [
        name
        for usual in (names.EASTING, names.NORTHING)
        if (name := find_name(columns, None, usual, source))
    ]
    if degrees and not (lonlat is False and len(plane) == 2):
        return degrees, lonlat is not False
    if len(plane) != 2:
        return [], False
    return plane, _says_degrees(plane) if lonlat is None else lonlat


def _says_degrees(titles: list[str]) -> bool:
    return len(titles) == 2 and all(re.search("deg|°", title, re.IGNORECASE) for title in titles)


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
        usual = [table.column(None, [name]) for name in names.STATION]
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
    # A long table repeats each station's row many times.
    cells = (
        table.cells[list(dict.fromkeys([str(ids.name), *columns, *further]))]
        .drop_duplicates(keep="last")
        .copy()
    )
    for axis, column in enumerate(columns[:2] if lonlat else []):
        for line, text in list(cells[column].items()):
            try:
                cells.at[line, column] = decimal_degrees(text, axis)
            except ValueError as error:
                raise ValueError(f"{table.where(line, column)}: {error}.") from None
    numbers = parse_numbers(
        replace(table, cells=cells), [*columns, *further], None, [-999, -999.9, -9999], decimal
    )
    return pd.DataFrame(
        numbers, pd.Index(cells[ids.name].tolist()), [*columns, *covariates]
    ), lonlat


def _one_place_each(stations: pd.DataFrame, split: int, lonlat: bool, source: str) -> pd.DataFrame:
    """The last row of each station, unless it has moved far."""
    stations = stations[np.isfinite(stations.iloc[:, :split]).all(axis=1)]
    last = stations[~stations.index.duplicated(keep="last")]
    if len(last) == len(stations):
        return stations
    every = _sites(stations.iloc[:, :split], lonlat)._cartesian()
    latest = every[~stations.index.duplicated(keep="last")]
    room = KDTree(latest).query(latest, [2])[0][:, 0]
    owner = last.index.get_indexer(stations.index)
    moves = np.linalg.norm(every - latest[owner], axis=1)
    for share in (_SMALL_MOVE, 0.0):
        if (moved := moves > share * np.minimum(room[owner], 1e300)).any():
            name = stations.index[moved][0]
            places = listing(
                map(tuple, stations.iloc[:, :split].loc[[name]].to_numpy().tolist()), 3
            )
            fact = (
                f"Station {listing(stations.index[moved].unique())} has moved: {source} gives it "
                f"the coordinates {places}."
            )
            if share:
                raise ValueError(
                    f"{fact} Keep one position, give each its own name, or pass drop=."
                )
            warn(
                Note(f"{fact} That is little against the way to the next one, so the last is used.")
            )
    return last.loc[stations.index.unique()]


def _sites(table: pd.DataFrame, lonlat: bool, covariates: pd.DataFrame | None = None) -> Sites:
    labels = (
        table.index
        if table.index.is_unique
        else [f"{name} ({k})" for k, name in enumerate(table.index)]
    )
    if lonlat and table.shape[1] != 2:
        raise ValueError("Degrees need two coordinates: longitude, then latitude.")
    if lonlat:
        return Sites.from_lonlat(table.to_numpy()[:, 0], table.to_numpy()[:, 1], labels, covariates)
    return Sites(table.to_numpy(), labels, covariates)


def _refuse_placeholders(sites: Sites, source: str) -> None:
    zero, points = (sites.coords == 0).all(axis=1), sites._cartesian()
    if zero.any() and (~zero).sum() > 1:
        rest = points[~zero]
        gap, extent = KDTree(rest).query(points[zero][0])[0], np.linalg.norm(np.ptp(rest, axis=0))
        if gap > _FAR_FROM_REST * KDTree(rest).query(rest, [2])[0].max() and gap > extent / 2:
            raise ValueError(
                f"Station {listing(sites._labels()[zero])} is at (0, 0) in {source}, far from the "
                "rest, which usually means that its place is unknown. Correct it, or pass drop=."
            )


def join(
    values: pd.DataFrame, stations: pd.DataFrame, lonlat: bool, source: str, covariates: int = 0
) -> StationData:
    """Match the values' columns to the stations by name, in the stations' order."""
    split = stations.shape[1] - covariates
    listed = stations.index.unique()
    keys = set(map(name_key, values.columns))
    stations = _one_place_each(
        stations[[name_key(name) in keys for name in stations.index]], split, lonlat, source
    )
    by_key = pd.Series(stations.index, stations.index.map(name_key))
    by_key = by_key[~by_key.index.duplicated(keep=False)]
    labels = pd.Index(
        [c if c in stations.index else by_key.get(name_key(c), c) for c in values.columns]
    )
    if labels.has_duplicates:
        raise ValueError(
            f"The values have duplicate columns for station {listing(labels[labels.duplicated()])}."
        )
    unplaced = labels.difference(stations.index, sort=False)
    if len(unplaced):
        stripped = {name.lstrip("0") for name in listed}
        zeros = any(name.lstrip("0") in stripped and name not in listed for name in unplaced)
        raise ValueError(
            f"Station {listing(unplaced)} has values but no coordinates in {source}. "
            + (
                "The names differ in their leading zeros, which a spreadsheet may have cut. "
                if zeros
                else ""
            )
            + "Add them, or leave it out with drop=[...]."
        )
    idle = listed.difference(labels, sort=False)
    if len(idle):
        warn(Note(f"Station {listing(idle)} is in {source} but has no values, and was left out."))
    kept = stations[stations.index.isin(labels)]
    sites = _sites(kept.iloc[:, :split], lonlat, kept.iloc[:, split:] if covariates else None)
    _refuse_placeholders(sites, source)
    return StationData(values.set_axis(labels, axis=1), sites)
