"""Input that carries the stations' names, or names for its coordinates, is matched by them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.numerics.runtime.jit import Array

_HEIGHT = re.compile(r".*(elev|altit|height|hoe?he|hoogte|masl).*|alt|altm|dem")
_TABLE = "The table of sites"


def positions(labels: pd.Index, stations: pd.Index, name: str) -> np.ndarray | None:
    """Where each station is among the labels. None if either are mere row numbers."""
    texts, wanted = labels.map(str), stations.map(str)
    found = wanted.isin(texts)
    if found.all() and texts.is_unique:
        return np.asarray(texts.get_indexer(wanted))
    is_numbered = labels.equals(pd.RangeIndex(len(labels))) or (
        not found.any() and (labels.dtype.kind in "iu" and stations.dtype.kind not in "iu")
    )
    if is_numbered or (stations.equals(pd.RangeIndex(len(stations))) and len(labels) == len(found)):
        return None
    raise ValueError(
        f"{name} has no entry for station {listing(stations[~found])}, or several; its labels are "
        f"{listing(labels, 3)}. Rename them, or pass a plain array to match by position."
    )


def by_station(values: Any, stations: pd.Index, name: str) -> Any:
    """A mapping, Series, DataFrame or DataArray as an array with the stations on its last axis."""
    if isinstance(values, Mapping):
        values = pd.Series({str(key): value for key, value in values.items()})
        stations = stations.map(str)
    if isinstance(values, xr.DataArray):
        lines = [line for line in values.coords.values() if line.ndim == 1]
        named = [line for line in lines if names.simplified(str(line.name)) in names.STATION]
        full = [x for x in named or lines if stations.map(str).isin(x.to_numpy().astype(str)).all()]
        if not (full or named):
            return values.to_numpy()
        line = (full or named)[0]
        labels, values = pd.Index(line.to_numpy()), values.transpose(..., *line.dims)
    elif isinstance(values, pd.Series | pd.DataFrame):
        labels = values.axes[-1]
        if values.ndim == 2 and len(labels) == 1 and labels[0] not in stations:
            return values.to_numpy()
    else:
        return values
    order = positions(labels, stations, name)
    return values.to_numpy() if order is None else values.to_numpy()[..., order]


def per_station(values: Any, stations: pd.Index, name: str) -> Array:
    """One finite number for each station, from one for all, a sequence, or anything labelled."""
    array = np.asarray(by_station(values, stations, name), dtype=float)
    if array.ndim and array.shape[-1] == array.size == len(stations):
        array = array.ravel()
    if array.shape not in ((), (len(stations),)) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be a finite number, or one for each of {len(stations)} sites; "
            f"got {values!r}."
        )
    return array * np.ones(len(stations))


def checked_covariates(covariates: Any, labels: pd.Index) -> pd.DataFrame:
    """A row of numbers for each site."""
    try:
        table = as_table(covariates)
        table = (pd.DataFrame(covariates) if table is None else table).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"covariates must be a table of numbers: {error}") from None
    if (order := positions(table.index, labels, "covariates")) is not None:
        table = table.iloc[order]
    if len(table) != len(labels):
        raise ValueError(
            f"covariates has {len(table)} rows for {len(labels)} sites; give one each."
        )
    if (bad := ~np.isfinite(table.to_numpy())).any():
        raise ValueError(
            f"Site {listing(labels[bad.any(axis=1)])} lacks the covariate "
            f"{listing(table.columns[bad.any(axis=0)])}. Supply it, or drop the site."
        )
    return table.reset_index(drop=True)


def as_table(places: Any) -> pd.DataFrame | None:
    """A row for each site, if the input has labels."""
    if isinstance(places, xr.Dataset):
        return places.to_dataframe()
    if isinstance(places, xr.DataArray):
        places = places.to_pandas()
    return pd.DataFrame(places) if isinstance(places, pd.Series | pd.DataFrame) else None


def coordinate_columns(table: pd.DataFrame) -> tuple[list[Any], bool]:
    """Those named as longitude and latitude, or else as x and y, if any; and whether the former."""
    degrees = names.degree_names(table.columns, _TABLE)
    plane = [names.find_name(table, None, x, _TABLE) for x in (names.EASTING, names.NORTHING)]
    return degrees or plane * (None not in plane), bool(degrees)


class Located(NamedTuple):
    """What a table of sites holds. ``is_named`` is false if its labels may be row numbers."""

    coords: pd.DataFrame
    heights: pd.DataFrame
    lonlat: bool
    is_named: bool

    @classmethod
    def of(cls, table: pd.DataFrame, wanted: pd.Index | None) -> "Located":
        """Read the columns by their names, and the rows too if they have those that are wanted."""
        column = names.find_name(table, None, names.STATION, _TABLE)
        if column is not None and table.index.dtype.kind in "iu" and table.shape[1] > 1:
            table = table.set_index(column)
        rows = table.index
        is_named = rows.is_unique and (rows.dtype.kind not in "iu" or rows.name is not None)
        if wanted is not None and is_named and rows.map(str).isin(wanted.map(str)).any():
            table = table.iloc[positions(rows, wanted, _TABLE)]
        (axes, lonlat), numbers = coordinate_columns(table), table.select_dtypes("number")
        high = [c for c in numbers if _HEIGHT.fullmatch(names.simplified(c)) and c not in axes]
        rest = [c for c in (numbers if axes else table) if c not in (*axes, *high)]
        if axes and rest and not lonlat and table.shape[1] == 3 and rest[0] not in ("z", "Z"):
            warn(
                Note(
                    f"The column {rest[0]!r} was taken as a third axis, along which distances "
                    "count too. If it is none, pass it in covariates=."
                )
            )
        elif axes:
            rest = [c for c in rest if c in ("z", "Z") and not lonlat]
        return cls(table[axes + rest or high], table[high].dropna(axis=1), lonlat, is_named)


def unpacked(values: xr.DataArray | xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table by time and station, and all else that is known of each station."""
    whole = values if isinstance(values, xr.Dataset) else values.to_dataset(name="_values")
    tables = [x for x in whole.values() if x.ndim > 1 and x.dtype.kind in "iufb"]
    tables = [x for x in tables if not str(x.name).endswith(("bnds", "bounds"))]
    if len(tables) != 1 or tables[0].ndim > 2:
        raise ValueError(
            f"values must be a table by time and station, but has the variables {listing(whole)} "
            f"and the axes {listing(whole.sizes)}. Select one variable, and select or stack "
            "further axes."
        )
    table = tables[0]
    first, second = (names.simplified(str(dim)).removesuffix("s") for dim in table.dims)
    if second in names.TIME or first in names.STATION or table[table.dims[1]].dtype.kind == "M":
        table = table.T
    dim, frame = table.dims[1], table.to_pandas()
    known = {k: x.values for k, x in whole.variables.items() if x.dims == (dim,) and k != dim}
    places = pd.DataFrame(
        {k: x.astype(str) if x.dtype.kind == "S" else x for k, x in known.items()}
    )
    column = (
        None if dim in whole.indexes else names.find_name(places, None, names.STATION, "values")
    )
    frame.columns = places.index = pd.Index(places.pop(column) if column else frame.columns)
    return frame, places.rename_axis(None)
