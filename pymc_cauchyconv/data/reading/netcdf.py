"""NetCDF files of station series, in any of CF's layouts, or of a grid."""

import math
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.names import find_name
from pymc_cauchyconv.data.reading.cf import Variable
from pymc_cauchyconv.data.reading.station_list import coordinate_names
from pymc_cauchyconv.data.reading.values import spread
from pymc_cauchyconv.numerics.runtime.jit import Array

# The attributes by which a variable names others that are not data.
_REFERENCES = ("bounds", "climatology", "coordinates", "ancillary_variables", "grid_mapping")
# And those that mark a variable itself as none.
_NOT_DATA = {"flag_values", "flag_masks", "instance_dimension", "sample_dimension", "cf_role"}
_COMPASS = (("east", "e", "longitude"), ("north", "n", "latitude"))


class Choices(NamedTuple):
    """The arguments of `read_stations` that pick columns or variables."""

    time: Any
    station: str | None
    value: str | None
    coords: Sequence[str] | None
    lonlat: bool | None
    covariates: Sequence[str]
    where: Mapping[str, Any]


def is_netcdf(path: Path) -> bool:
    """Whether a file begins as one does."""
    with path.open("rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_netcdf(
    path: Path, choices: Choices, max_bytes: float
) -> tuple[pd.DataFrame, pd.DataFrame | None, bool]:
    """The values, any coordinates and covariates, and whether the former are degrees."""
    try:
        with warnings.catch_warnings(action="ignore"):
            import netCDF4

            with netCDF4.Dataset(path.resolve()) as dataset:
                raws = dataset.variables.values()
                # The library would read the lost end of a classic file as zeros.
                if (
                    dataset.disk_format == "NETCDF3"
                    and sum(v.size * v.dtype.itemsize for v in raws) > path.stat().st_size
                ):
                    raise OSError("it is cut short")
                variables = {str(raw.name): Variable(raw, path, max_bytes) for raw in raws}
                return _File(variables, path.name, choices).read()
    except (OSError, RuntimeError, UnicodeDecodeError, AttributeError) as error:
        raise ValueError(
            f"{path.name} cannot be read as NetCDF ({error}). Export it again."
        ) from None


class _File:
    def __init__(self, variables: dict[str, Variable], source: str, choices: Choices) -> None:
        self._all, self._source, self._choices = variables, source, choices
        self._named = {
            word
            for v in variables.values()
            for key in _REFERENCES
            for word in v.attribute(key).split()
        }
        self._value = self._find_value()
        self._time = self._find_time()

    def read(self) -> tuple[pd.DataFrame, pd.DataFrame | None, bool]:
        values, sizes = self._selected()
        rows, times = self._time.times() if self._time else self._row_numbers(sizes)
        time_sizes = self._time_sizes(sizes)
        along = [dim for dim in sizes if dim in time_sizes]
        owners, site_dims = self._owners(sizes, along)
        site_sizes = {dim: self._length(dim) for dim in site_dims}
        stations, lonlat = self._stations(site_sizes)
        if owners is None:
            owners = _stretched(np.arange(len(stations)), site_sizes, sizes)
        rows = _stretched(rows, time_sizes, sizes)
        columns, labels = pd.factorize(stations.index)
        kept = (rows >= 0) & (owners >= 0)
        rows, columns, values = rows[kept], columns[owners[kept]], values.ravel()[kept]
        if times.hasnans or len(rows) == 0:
            raise ValueError(
                f"{self._source} has times that are not dates, or no values. Pass time=."
            )
        # Unlike factorize, unique keeps a model's calendar.
        merged, times, seen = pd.factorize(times)[0], times.unique(), np.isfinite(values)
        rows, columns = merged[rows[seen]], columns[seen]
        if (twice := pd.Index(rows * len(labels) + columns).duplicated()).any():
            raise ValueError(
                f"{self._source} has a duplicate time, {times[rows[twice][0]]}, at station "
                f"{labels[columns[twice][0]]!r}. Keep one."
            )
        frame = spread(values[seen], rows, columns, times, list(labels), self._source)
        if len(site_dims) == 2:
            frame = frame.dropna(axis=1, how="all")
            stations = stations.loc[frame.columns]
        return frame, stations if stations.shape[1] else None, lonlat

    def _find_value(self) -> Variable:
        timed = {dim for v in self._all.values() if v.is_time for dim in v.sizes}
        numeric = [
            v
            for v in self._all.values()
            if v.is_numeric
            and v.sizes
            and not v.is_time
            and v.name not in self._named
            and v.name not in v.sizes
            and _NOT_DATA.isdisjoint(v.attrs)
            and (not timed or timed & set(v.sizes))
            and not any(_axis_of(v) == k for k in (0, 1))
            and names.simplified(v.name) not in (*names.STATION, *names.EASTING, *names.NORTHING)
            and not names.is_degree_name(v.name)
        ]
        most = max((len(v.sizes) for v in numeric), default=0)
        tables = [
            v.name
            for v in numeric
            if len(v.sizes) >= min(most, 2) and not re.search("_b(ou)?nds$", v.name)
        ]
        given = self._choices.value
        name = find_name(
            tables if given is None else self._all, given, names.VALUE, self._source
        ) or (tables[0] if len(tables) == 1 else None)
        if name is None or not self._all[name].is_numeric:
            raise ValueError(
                f"{self._source} needs one variable of numbers over time, but has "
                + (
                    f"{listing(tables)}. Choose with value=."
                    if tables
                    else "none outside its groups."
                )
            )
        return self._all[name]

    def _find_time(self) -> Variable | None:
        """Its variable, or None if it is a bare dimension."""
        dims, given = set(self._value.sizes), self._choices.time
        fitting = {
            k: v for k, v in self._all.items() if set(v.sizes) <= dims and v is not self._value
        }
        dated = [v for v in fitting.values() if v.is_time]
        if given is None and dated:
            return max(
                dated,
                key=lambda v: (
                    math.prod(v.sizes.values()) > 1,
                    v.attribute("standard_name") == "time" or v.attribute("axis") == "T",
                    names.simplified(v.name) in names.TIME,
                ),
            )
        self._time_dim = find_name({*fitting, *dims}, given, names.TIME, self._source)
        if self._time_dim is None:
            raise ValueError(
                f"Which of {listing(sorted(dims))} in {self._source} is time? Pass time=."
            )
        return fitting.get(self._time_dim)

    def _time_sizes(self, sizes: dict[str, int]) -> dict[str, int]:
        return self._time.sizes if self._time else {str(self._time_dim): sizes[str(self._time_dim)]}

    def _row_numbers(self, sizes: dict[str, int]) -> tuple[np.ndarray, pd.Index]:
        count = sizes[str(self._time_dim)]
        return np.arange(count), pd.RangeIndex(count)

    def _length(self, dim: str) -> int:
        return next(v.sizes[dim] for v in self._all.values() if dim in v.sizes)

    def _selected(self) -> tuple[Array, dict[str, int]]:
        """The values at the levels or members that ``where`` names."""
        values, sizes = self._value.numbers(), dict(self._value.sizes)
        for given, wanted in self._choices.where.items():
            name = str(find_name({*self._all, *sizes}, given, (), self._source))
            dims = list(self._all[name].sizes) if name in self._all else [name]
            if len(dims) != 1 or dims[0] not in sizes:
                raise ValueError(
                    f"{given!r} is no axis of {self._value.name!r} in {self._source}; it has "
                    f"{listing(sizes)}."
                )
            labels = (
                self._all[name].texts() if name in self._all else list(map(str, range(sizes[name])))
            )
            if (key := wanted if isinstance(wanted, str) else f"{wanted:.12g}") not in labels:
                raise ValueError(
                    f"{self._source} has no {wanted!r} along {given!r}; there are "
                    f"{listing(labels, 12)}."
                )
            values = np.asarray(values.take(labels.index(key), list(sizes).index(dims[0])))
            del sizes[dims[0]]
        return values, sizes

    def _owners(
        self, sizes: dict[str, int], along: list[str]
    ) -> tuple[np.ndarray | None, list[str]]:
        """Each value's station if the array is ragged, and the stations' dimensions."""
        for variable in self._all.values():
            if variable.attribute("sample_dimension") in along and len(variable.sizes) == 1:
                dim = variable.attribute("sample_dimension")
                counts = np.nan_to_num(variable.numbers()).astype(int)
                if counts.min(initial=0) < 0 or counts.sum() > sizes[dim]:
                    raise ValueError(
                        f"The counts in {variable.name!r} do not add up to the values of "
                        f"{self._source}."
                    )
                owners = np.pad(
                    np.repeat(np.arange(len(counts)), counts),
                    (0, sizes[dim] - counts.sum()),
                    constant_values=-1,
                )
                return self._ragged(owners, dim, sizes), list(variable.sizes)
            if (site := variable.attribute("instance_dimension")) and set(variable.sizes) <= set(
                along
            ):
                owners = np.nan_to_num(variable.numbers(), nan=-1).astype(int)
                if not any(site in v.sizes for v in self._all.values()) or owners.max(
                    initial=0
                ) >= self._length(site):
                    raise ValueError(
                        f"{variable.name!r} in {self._source} names stations that are not there. "
                        "They count from 0."
                    )
                return self._ragged(owners, next(iter(variable.sizes)), sizes), [site]
        located = {dim for name in self._coordinates(sizes)[0] for dim in self._all[name].sizes}
        free = [dim for dim in sizes if dim not in along and sizes[dim] > 1]
        site_dims = (
            [
                dim
                for dim in sizes
                if dim in located and (dim not in along or len(along) > 1 or not free)
            ]
            or free[:1]
            or [d for d in sizes if d not in along][:1]
        )
        if len(along) > 1 and not site_dims:
            site_dims = along[:1]
        self._refuse_further_axes([dim for dim in free if dim not in site_dims])
        return None, site_dims

    def _ragged(self, owners: np.ndarray, dim: str, sizes: dict[str, int]) -> np.ndarray:
        self._refuse_further_axes([other for other in sizes if other != dim and sizes[other] > 1])
        return owners

    def _refuse_further_axes(self, dims: list[str]) -> None:
        if dims:
            first = self._all[dims[0]].texts()[0] if dims[0] in self._all else "0"
            raise ValueError(
                f"{self._value.name!r} in {self._source} has the axis {listing(dims)} besides time "
                f"and place. Choose along it, as with where={{{dims[0]!r}: {first!r}}}."
            )

    def _coordinates(self, dims: Collection[str]) -> tuple[list[str], bool]:
        usable = {
            k: v
            for k, v in self._all.items()
            if v.is_numeric and set(v.sizes) <= set(dims) and v is not self._value and not v.is_time
        }
        coords, lonlat = self._choices.coords, self._choices.lonlat
        chosen = (
            [str(find_name(self._all, name, (), self._source)) for name in coords]
            if coords
            else list(usable)
        )
        marked = [[name for name in chosen if _axis_of(self._all[name]) == axis] for axis in (0, 1)]
        if all(marked) and (lonlat is not False or coords):
            return [marked[0][0], marked[1][0]], lonlat is not False
        found, degrees = coordinate_names(chosen, coords, lonlat, self._source)
        in_degrees = len(found) == 2 and all(
            self._all[name].attribute("units").lower().startswith("deg") for name in found
        )
        return found, degrees or (in_degrees and lonlat is None)

    def _stations(self, sizes: dict[str, int]) -> tuple[pd.DataFrame, bool]:
        """A row for each station or cell, with any coordinates and then covariates."""
        columns, lonlat = self._coordinates(sizes)
        own = {k: v for k, v in self._all.items() if set(v.sizes) <= set(sizes)}
        further = [
            str(find_name(own, name, (), self._source))
            for name in self._choices.covariates
            if columns
        ]
        numbers = [
            _stretched(self._all[name].numbers(), self._all[name].sizes, sizes)
            for name in (*columns, *further)
        ]
        labelled = {k: v for k, v in own.items() if v.sizes == sizes and k not in columns}
        tagged = [k for k, v in labelled.items() if v.attribute("cf_role") == "timeseries_id"]
        usual = find_name(labelled, self._choices.station, names.STATION, self._source)
        label = (
            usual
            if self._choices.station
            else next(iter(tagged), usual or next((dim for dim in sizes if dim in labelled), None))
        )
        if label is not None:
            ids = labelled[label].texts()
        elif len(sizes) == 2:
            ids = [",".join(f"{x:.7g}" for x in place) for place in zip(*numbers[:2], strict=True)]
        else:
            ids = list(map(str, range(math.prod(sizes.values()))))
        titles = [*columns, *(self._choices.covariates if columns else ())]
        return pd.DataFrame(np.reshape(numbers, (len(titles), len(ids))).T, ids, titles), lonlat


def _axis_of(variable: Variable) -> int | None:
    """0 for a longitude and 1 for a latitude, by its attributes."""
    units = (
        re.sub(r"^degrees?[_ ]?", "", variable.attribute("units").lower())
        if variable.attribute("units").lower().startswith("degree")
        else ""
    )
    return next(
        (
            k
            for k, words in enumerate(_COMPASS)
            if units in words[:2] or variable.attribute("standard_name") == words[2]
        ),
        None,
    )


def _stretched(flat: np.ndarray, own: dict[str, int], sizes: dict[str, int]) -> np.ndarray:
    """An array over some dimensions, repeated over the rest and flattened."""
    array = xr.Variable(list(own), np.reshape(flat, list(own.values())))
    return np.asarray(array.set_dims(sizes | own).transpose(*(sizes | own)).values).ravel()
