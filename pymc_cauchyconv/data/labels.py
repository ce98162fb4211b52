"""Input that carries the stations' names, or names for its coordinates, is matched by them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data import names
from pymc_cauchyconv.numerics.runtime.jit import Array

_HEIGHT = re.compile(r".*(elev|altit|height|hoe?he|hoogte|masl).*|alt|altm|dem")
_DEGREES: dict[str, Any] = {"degrees_east": "lon", "degrees_north": "lat"}
_TABLE = "The table of sites"


def is_numbered(labels: pd.Index) -> bool:
    """Whether these are the labels that pandas gives to what has none."""
    return bool(labels.equals(pd.RangeIndex(len(labels))))


def find_rows(candidates: Iterable[Any], wanted: pd.Index, name: str) -> np.ndarray | None:
    """Where each station is, in the first labels that have them all. None if no text has any.

    Failing an exact match, case does not count, nor leading zeros, nor R's X before a number.
    """
    for labels in (every := [pd.Index(labels) for labels in candidates]):
        for key in (str, lambda x: re.sub(r"^x?0*(?=\d)", "", names.name_key(str(x)))):
            have, want = labels.map(key), wanted.map(key)
            if have.is_unique and want.is_unique and want.isin(have).all():
                return np.asarray(have.get_indexer(want))
    for labels in every:
        # Small whole numbers may be left over from the rows of a larger table.
        is_vague = labels.dtype.kind in "iu" and labels.name is None and labels.min() < 100
        if not is_vague and wanted.map(str).isin(labels.map(str)).any():
            raise _absent(name, wanted, labels)
    return None


def _absent(name: str, wanted: pd.Index, labels: pd.Index) -> ValueError:
    lost = wanted[~wanted.isin(labels.drop_duplicates(keep=False))]
    return ValueError(
        f"{name} has no entry for station {listing(lost)}, or several; its labels are "
        f"{listing(labels, 3)}. Rename them, or pass a plain array to match by position."
    )


def by_station(values: Any, stations: pd.Index, name: str) -> Any:
    """A mapping, Series, DataFrame or DataArray as an array with the stations on its last axis."""
    if isinstance(values, Mapping):
        values, stations = pd.Series(values).rename(index=str), stations.map(str)
    if not isinstance(values, pd.Series | pd.DataFrame | xr.DataArray):
        return values
    array = xr.DataArray(values)
    lines = [line for line in array.coords.values() if line.ndim == 1]
    last = [line for line in lines if line.dims == array.dims[-1:]]
    named = [line for line in lines if names.simplified(str(line.name)) in names.STATION]
    # Only the last axis can be told by mere numbers, since another may count the rows.
    for line in (*named, *last, *(line for line in lines if line.dtype.kind in "OUT")):
        if (order := find_rows([line.values], stations, name)) is not None:
            return array.transpose(..., *line.dims).to_numpy()[..., order]
    for labels in (pd.Index(line.values) for line in named or last):
        are_numbers = labels.dtype.kind in "iu" and not labels.isin(stations).any()
        if not (
            are_numbers
            or is_numbered(labels)
            or is_numbered(stations)
            or len(labels) == 1 < array.ndim
        ):
            raise _absent(name, stations, labels)
    return array.to_numpy()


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


def checked_covariates(covariates: Any, labels: pd.Index, rows: pd.Index | None) -> pd.DataFrame:
    """A row of numbers for each site. ``rows`` labelled the table that the sites came in."""
    try:
        table = as_table(covariates)
        table = (pd.DataFrame(covariates) if table is None else table).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"covariates must be a table of numbers: {error}") from None
    if not (is_numbered(table.index) or table.index.equals(rows)):
        own = rows if rows is not None and set(rows) == set(table.index) else labels
        table = table.iloc[by_station(pd.Series(range(len(table)), table.index), own, "covariates")]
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
    """What a table of sites holds. ``labels`` are all that could be names, the likeliest first."""

    coords: pd.DataFrame
    heights: pd.DataFrame
    lonlat: bool
    labels: list[pd.Index]

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Located":
        """Read the columns by their names."""
        axes, lonlat = coordinate_columns(table)
        numbers = table.select_dtypes("number")
        column = names.find_name(table, None, names.STATION, _TABLE) if table.shape[1] > 1 else None
        high = [c for c in numbers if _HEIGHT.fullmatch(names.simplified(c)) and c not in axes]
        rest = [c for c in (numbers if axes else table) if c not in (*axes, *high, column)]
        if lonlat or (axes and table.shape[1] > 3):
            rest = [c for c in rest if c in ("z", "Z") and not lonlat]
        axes = axes + rest or high
        if len(axes) == 3 and isinstance(axes[2], str) and axes[2].lower() != "z":
            warn(
                Note(
                    f"The column {axes[2]!r} was taken as a third axis, along which distances "
                    "count too. If it is none, pass it in covariates=."
                )
            )
        others = [c for c in table if c not in (*axes, *high) and table[c].dtype.kind != "f"]
        labels = [pd.Index(table[c]) for c in sorted(others, key=lambda c: c != column)]
        labels.insert(column in others and table.index.dtype.kind in "iu", table.index)
        return cls(table[axes], table[high].dropna(axis=1), lonlat, labels)


def unpacked(values: xr.DataArray | xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table by time and station, and all else that is known of each station."""
    whole = values if isinstance(values, xr.Dataset) else values.to_dataset(name="_values")
    stacked = [dim for dim in whole.dims if whole.get_index(dim).nlevels > 1]
    whole = xr.decode_cf(whole.reset_index(stacked), decode_times=False, decode_timedelta=False)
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
    lines = {k: x for k, x in whole.variables.items() if x.dims == (dim,) and k != dim}
    known = {_DEGREES.get(x.attrs.get("units", ""), k): x.values for k, x in lines.items()}
    places = pd.DataFrame(
        {k: x.astype(str) if x.dtype.kind == "S" else x for k, x in known.items()}
    )
    column = names.find_name(places, None, names.STATION, "values")
    if column and is_numbered(frame.columns):
        frame.columns = places[column]
    return frame, places.set_axis(frame.columns.rename(None))
