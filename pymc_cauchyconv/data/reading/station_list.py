"""The stations' names and coordinates, and how they are matched to the values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.names import find_name, name_key
from pymc_cauchyconv.data.reading.cells.rows import Number
from pymc_cauchyconv.data.reading.cells.table import Table
from pymc_cauchyconv.data.reading.numbers import parse_numbers
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import StationData

# A move by less than this share of the way to the next station does not matter.
_SMALL_MOVE = 0.1
# A station at (0, 0) is suspect if it is this many times lonelier than any other.
_FAR_FROM_REST = 10.0
_UNKNOWN = (-999, -999.9, -9999)
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"{_PART}(?:[°º˚d:\- ]+{_PART}(?:['′’m:\- ]+{_PART})?)?[°º˚d'′’\"″”ms ]*"
)
_LETTERS = ("EW", "NS")


class Places(NamedTuple):
    """Coordinates and then covariates, indexed by name, and whether the former are degrees."""

    table: pd.DataFrame
    lonlat: bool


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
    usual = (names.EASTING, names.NORTHING)
    plane = [name for each in usual if (name := find_name(columns, None, each, source))]
    if degrees and not (lonlat is False and len(plane) == 2):
        return degrees, lonlat is not False
    if len(plane) != 2:
        return [], False
    return plane, _says_degrees(plane) if lonlat is None else lonlat


def _says_degrees(titles: list[str]) -> bool:
    return len(titles) == 2 and all(re.search("deg|°", title, re.IGNORECASE) for title in titles)


def coordinate_columns(table: Table) -> tuple[list[str], bool]:
    """`coordinate_names` of a table."""
    options = table.options
    return coordinate_names(table.cells.columns, options.coords, options.lonlat, table.name)


def name_columns(table: Table) -> list[str]:
    """The columns that may name stations, with those of the usual titles first."""
    usual = [c for name in names.STATION if (c := table.column(None, [name]))]
    return list(dict.fromkeys([*usual, *table.cells.columns.drop(coordinate_columns(table)[0])]))


def station_list(table: Table, wanted: Collection[str], id_column: str | None) -> Places:
    """The stations of a table. Without ``id_column``, that with most ``wanted`` names is used."""
    (columns, lonlat), covariates = coordinate_columns(table), table.options.covariates
    if not columns:
        raise ValueError(
            f"{table.name} has no lon and lat, or x and y, among "
            f"{listing(table.cells.columns, 12)}. "
            'Name them in a header, or with coords=("east", "north") and lonlat=True or False.'
        )
    if id_column is None:
        keys = set(map(name_key, wanted))
        if not (possible := name_columns(table)):
            raise ValueError(f"{table.name} needs a column of station names to match values by.")
        id_column = max(possible, key=lambda c: len(keys & {*map(name_key, set(table.cells[c]))}))
    label = table.names_in(str(table.column(id_column))).name
    numeric = [*columns, *(str(table.column(name)) for name in covariates)]
    # A long table repeats each station's row many times.
    cells = table.cells[list(dict.fromkeys([label, *numeric]))].drop_duplicates(keep="last").copy()
    for axis, column in enumerate(columns[:2] if lonlat else []):
        for line, text in list(cells[column].items()):
            try:
                cells.at[line, column] = _decimal_degrees(text, axis)
            except ValueError as error:
                raise ValueError(f"{table.where(line, column)}: {error}.") from None
    numbers = parse_numbers(replace(table, cells=cells), numeric, _UNKNOWN, are_values=False)
    return Places(pd.DataFrame(numbers, cells[label].tolist(), [*columns, *covariates]), lonlat)


def _decimal_degrees(text: str, axis: int) -> str:
    """A cell as a plain number, if it has one of those forms. Axis 0 is the longitude."""
    found = re.fullmatch(r"([NSEWO]?) *([-+\N{MINUS SIGN}]?) *(\d.{0,30}?) *([NSEWOnewo]?)", text)
    if isinstance(text, Number) or not found or not (match := _SEXAGESIMAL.fullmatch(found[3])):
        return text
    letter, parts = (found[1] + found[4]).upper(), [part for part in match.groups() if part]
    if not letter and len(parts) == 1:
        return text
    if letter and (letter not in tuple(_LETTERS[axis]) or found[2]):
        raise ValueError(
            f"{text!r} is no {('longitude', 'latitude')[axis]}, which takes a sign or one of "
            f"{' and '.join(_LETTERS[axis])}. Check that the columns are not swapped"
        )
    packed = re.fullmatch(r"(\d{2,3})(\d\d)(\d\d)|(\d{2,3})(\d\d)", parts[0])
    if len(parts) == 1 and packed:
        parts = [part for part in packed.groups() if part]
    numbers = [float(part.replace(",", ".")) for part in parts]
    if max(numbers[1:], default=0) >= 60:
        raise ValueError(f"{text!r} has 60 or more minutes or seconds. Correct it")
    sign = -1 if letter in ("W", "S") or found[2] not in ("", "+") else 1
    return Number(sign * sum(number / 60**k for k, number in enumerate(numbers)))


def _one_place_each(stations: pd.DataFrame, split: int, lonlat: bool, source: str) -> pd.DataFrame:
    """The last row of each station, unless it has moved far."""
    stations = stations[np.isfinite(stations.iloc[:, :split]).all(axis=1)]
    coords, is_last = stations.iloc[:, :split], ~stations.index.duplicated(keep="last")
    if is_last.all():
        return stations
    distinct = [f"{name} ({k})" for k, name in enumerate(coords.index)]
    every = _sites(coords.set_axis(distinct), lonlat)._cartesian()
    latest, owner = every[is_last], stations.index[is_last].get_indexer(stations.index)
    room = np.minimum(KDTree(latest).query(latest, [2])[0][owner, 0], 1e300)
    moves = np.linalg.norm(every - latest[owner], axis=1)
    far = moves > _SMALL_MOVE * room
    if len(moved := stations.index[far if far.any() else moves > 0].unique()):
        places = listing(map(tuple, coords.loc[moved[:1]].to_numpy().tolist()), 3)
        fact = f"Station {listing(moved)} has moved: {source} gives it the coordinates {places}."
        if far.any():
            raise ValueError(f"{fact} Keep one position, give each its own name, or pass drop=.")
        warn(Note(f"{fact} That is little against the way to the next one, so the last is used."))
    return stations[is_last].loc[stations.index.unique()]


def _sites(table: pd.DataFrame, lonlat: bool, covariates: pd.DataFrame | None = None) -> Sites:
    if not lonlat:
        return Sites(table.to_numpy(), table.index, covariates)
    if table.shape[1] != 2:
        raise ValueError("Degrees need two coordinates: longitude, then latitude.")
    lon, lat = table.to_numpy().T
    return Sites.from_lonlat(lon, lat, table.index, covariates)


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


def join(values: pd.DataFrame, places: Places, source: str, covariates: int) -> StationData:
    """Match the values' columns to the stations by name, in the stations' order."""
    stations, lonlat = places
    split, listed = stations.shape[1] - covariates, stations.index.unique()
    wanted = stations.index.map(name_key).isin(values.columns.map(name_key))
    stations = _one_place_each(stations[wanted], split, lonlat, source)
    by_key = pd.Series(stations.index, stations.index.map(name_key))
    by_key = by_key[~by_key.index.duplicated(keep=False)]
    labels = values.columns.map(lambda name: by_key.get(name_key(name), name))
    if labels.has_duplicates:
        raise ValueError(
            f"The values have duplicate columns for station {listing(labels[labels.duplicated()])}."
        )
    if len(unplaced := labels.difference(stations.index, sort=False)):
        stripped = {name.lstrip("0") for name in listed}
        zeros = any(name.lstrip("0") in stripped and name not in listed for name in unplaced)
        hint = "The names differ in their leading zeros, which a spreadsheet may have cut. " * zeros
        raise ValueError(
            f"Station {listing(unplaced)} has values but no coordinates in {source}. {hint}"
            "Add them, or leave it out with drop=[...]."
        )
    if len(idle := listed.difference(labels, sort=False)):
        warn(Note(f"Station {listing(idle)} is in {source} but has no values, and was left out."))
    kept = stations[stations.index.isin(labels)]
    sites = _sites(kept.iloc[:, :split], lonlat, kept.iloc[:, split:] if covariates else None)
    _refuse_placeholders(sites, source)
    return StationData(values.set_axis(labels, axis=1), sites)
