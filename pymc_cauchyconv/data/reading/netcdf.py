"""NetCDF files of station series, in any of CF's layouts, or of a grid."""

import math
import re
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data import names
from pymc_cauchyconv.data.names import find_name, name_key
from pymc_cauchyconv.data.reading.cells.table import Options
from pymc_cauchyconv.data.reading.cf import Variable
from pymc_cauchyconv.data.reading.flags import described_by, holds_flags, is_flag, screened
from pymc_cauchyconv.data.reading.numbers import without_codes
from pymc_cauchyconv.data.reading.records import Contents
from pymc_cauchyconv.data.reading.station_list import Places, coordinate_names

# The attributes by which a variable names others that are not data.
_REFERENCES = ("bounds", "climatology", "coordinates", "ancillary_variables", "grid_mapping")
# And those that mark a variable itself as none.
_NOT_DATA = {"flag_values", "flag_masks", "instance_dimension", "sample_dimension", "cf_role"}


def read_netcdf(path: Path, options: Options) -> Contents:
    """The values, and any coordinates and covariates."""
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = _opened(path)
        with dataset:
            raws = dataset.variables.items()
            variables = {name: Variable(raw, path, options.max_bytes) for name, raw in raws}
            return _File(variables, path.name, options).read()
    except (OSError, RuntimeError, UnicodeDecodeError, AttributeError) as error:
        raise ValueError(
            f"{path.name} cannot be read as NetCDF ({error}), so it is cut short or damaged. "
            "Download or export it again."
        ) from None


def _opened(path: Path) -> Any:
    """The library reads a classic file's lost end as zeros, but fails at the end of a buffer."""
    import netCDF4

    stored, ends = np.memmap(path, mode="r"), set()
    # It also reads ahead of a header, so a small file gets padding, on which no value may depend.
    images = [stored] if len(stored) > 1e6 else [bytes(stored) + k * 9999 for k in (b"\0", b"\1")]
    for image in images if bytes(stored[:3]) == b"CDF" else ():
        with netCDF4.Dataset("memory", memory=image) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            filled = (v for v in dataset.variables.values() if v.size)
            ends.add(tuple(np.asarray(v[(-1,) * v.ndim]).tobytes() for v in filled))
    if len(ends) > 1 or ends == {()}:
        raise OSError("it ends before its last value")
    return netCDF4.Dataset(path.resolve())


class _File:
    def __init__(self, variables: dict[str, Variable], source: str, options: Options) -> None:
        self._all, self._source, self._options = variables, source, options
        self._lengths = {dim: size for v in variables.values() for dim, size in v.sizes.items()}
        self._named = {name for v in variables.values() for name in v.named(*_REFERENCES)}
        self._value = self._find_value()
        self._chosen = dict(self._position(*pair) for pair in options.where.items())
        self._dims = [dim for dim in self._value.sizes if dim not in self._chosen]

    def read(self) -> Contents:
        values = self._over(self._dims, self._value.numbers(), self._value.sizes)
        values = without_codes(values, self._options.missing or ())
        facts = {"value": self._value.name, "row": {"units": self._value.attribute("units")}}
        records = screened(values[:, None], self._flags(), self._source, facts)
        along, rows, times = self._times()
        site_dims, owner_dims, owners = self._ragged(along) or self._rectangular(along)
        stations, lonlat = self._stations(site_dims)
        rows = self._over(self._dims, rows, along)
        owners = self._over(self._dims, owners, owner_dims)
        if len(site_dims) == 2:
            has_data = np.bincount(owners, records["sound"].notna(), len(stations)) > 0
            owners = np.where(has_data, has_data.cumsum() - 1, -1)[owners]
            stations = stations[has_data]
        kept = (rows >= 0) & (owners >= 0)
        if times.hasnans or not kept.any():
            raise ValueError(f"{self._source} has an undated time, or no values. Pass time=.")
        # Unlike factorize, unique keeps a model's calendar.
        levels = [times.unique(), stations.index.unique()]
        codes = [pd.factorize(times)[0][rows[kept]], pd.factorize(stations.index)[0][owners[kept]]]
        records = records[kept].set_axis(pd.MultiIndex(levels, codes))
        if (seen := records["sound"].dropna().index).has_duplicates:
            time, station = seen[seen.duplicated().argmax()]
            raise ValueError(
                f"{self._source} has a duplicate time, {time}, at station {station!r}. Keep one."
            )
        places = Places(stations, lonlat) if stations.shape[1] else None
        return Contents(self._source, records, places, facts)

    def _over(self, dims: list[str], flat: np.ndarray, own: Collection[str]) -> np.ndarray:
        """A flattened array at the chosen levels, repeated over the ``dims`` that it lacks."""
        array = xr.Variable(list(own), np.reshape(flat, [self._lengths[dim] for dim in own]))
        array = array.isel(self._chosen, missing_dims="ignore")
        return array.set_dims({dim: self._lengths[dim] for dim in dims}).values.ravel()

    def _within(self, dims: Collection[str]) -> dict[str, Variable]:
        """The variables besides the values that have no other dimensions than these."""
        others = (v for v in self._all.values() if v is not self._value)
        return {v.name: v for v in others if v.sizes.keys() <= set(dims)}

    def _flags(self) -> Iterator[tuple[str, np.ndarray, list[int], bool]]:
        """The flags that the values name as theirs, or that no variable names."""
        own = self._value.named("ancillary_variables")
        peers = [name for name, v in self._all.items() if v.sizes == self._value.sizes]
        measured = [name for name in peers if not is_flag(name) or name == self._value.name]
        for name, v in self._within(self._value.sizes).items():
            owners, is_sure = described_by(name, measured)
            is_free = name in peers and name not in self._named and self._value.name in owners
            declared = {"flag_values", "flag_masks"} & v.attrs.keys()
            is_wanted = (declared or is_flag(name)) and name_key(name) not in self._options.drop
            if is_wanted and (is_free or name in own):
                texts = self._over(self._dims, v.meanings(), v.sizes)
                if declared or name in own or holds_flags(name, pd.Series(texts), measured):
                    yield name, texts, [0], is_sure or name in own

    def _find_value(self) -> Variable:
        timed = {dim for v in self._all.values() if v.is_time for dim in v.sizes}
        ranks = {
            name: len(v.sizes)
            for name, v in self._all.items()
            if v.is_numeric
            and v.sizes
            and not (v.is_time or name in self._named or name in v.sizes or v.compass)
            and _NOT_DATA.isdisjoint(v.attrs)
            and (not timed or timed & set(v.sizes))
            and names.simplified(name) not in (*names.STATION, *names.EASTING, *names.NORTHING)
            and not names.is_degree_name(name)
        }
        least, given = min(max(ranks.values(), default=0), 2), self._options.value
        tables = [k for k in ranks if ranks[k] >= least and not re.search("_b(ou)?nds$", k)]
        name = find_name(tables if given is None else self._all, given, names.VALUE, self._source)
        name = name or (tables[0] if len(tables) == 1 else None)
        if name is None or not self._all[name].is_numeric:
            has = f"{listing(tables)}. Choose with value=" if tables else "none outside its groups"
            raise ValueError(f"{self._source} needs one numeric variable over time, but has {has}.")
        return self._all[name]

    def _times(self) -> tuple[list[str], np.ndarray, pd.Index]:
        """The time's dimensions, each of its elements' position among the times, and those."""
        dims, given = self._value.sizes, str(self._options.time) if self._options.time else None
        fitting = self._within(dims)
        ranks = {
            name: (
                math.prod(v.sizes.values()) > 1,
                name in dims or name in self._value.named("coordinates"),
                v.attribute("standard_name") == "time" or v.attribute("axis") == "T",
                names.simplified(name) in names.TIME,
            )
            for name, v in fitting.items()
            if v.is_time and given is None
        }
        name = max(ranks, key=ranks.__getitem__, default=None)
        name = name or find_name({*fitting, *dims}, given, names.TIME, self._source)
        if name is None:
            raise ValueError(f"Which of {listing(dims)} in {self._source} is time? Pass time=.")
        if name not in fitting:
            return [name], np.arange(dims[name]), pd.RangeIndex(dims[name])
        return list(fitting[name].sizes), *fitting[name].times()

    def _labels(self, name: str) -> list[str]:
        """Those of a variable, or the positions along a bare dimension."""
        if name in self._all:
            return self._all[name].texts().tolist()
        return list(map(str, range(self._lengths[name])))

    def _position(self, given: str, wanted: str | float) -> tuple[str, int]:
        """The dimension and the position of a level or a member that ``where`` names."""
        sizes = self._value.sizes
        axes = {k: list(v.sizes) for k, v in self._within(sizes).items() if len(v.sizes) == 1}
        axes |= {dim: [dim] for dim in sizes}
        name = str(find_name(axes, given, (), f"{self._value.name!r} in {self._source}"))
        labels, key = self._labels(name), wanted if isinstance(wanted, str) else f"{wanted:.12g}"
        if key not in labels:
            has = listing(labels, 12)
            raise ValueError(f"{self._source} has no {wanted!r} along {given!r}; there are {has}.")
        return axes[name][0], labels.index(key)

    def _ragged(self, along: list[str]) -> tuple[list[str], list[str], np.ndarray] | None:
        """The stations' dimension, that of the observations, and each one's station or -1."""
        for v in (v for v in self._all.values() if len(v.sizes) == 1):
            (own,) = v.sizes
            if (dim := v.attribute("sample_dimension")) in along:
                site, counts = own, np.nan_to_num(v.numbers()).astype(int)
                fits = counts.min(initial=0) >= 0 and counts.sum() <= self._lengths[dim]
                owners = counts.cumsum().searchsorted(np.arange(self._lengths[dim]), "right")
                owners[owners == len(counts)] = -1
            elif (site := v.attribute("instance_dimension")) and own in along:
                dim, owners = own, np.nan_to_num(v.numbers(), nan=-1).astype(int)
                fits = owners.max(initial=0) < self._lengths.get(site, 0)
            else:
                continue
            if not fits:
                raise ValueError(
                    f"{v.name!r} in {self._source} names values or stations that are not there. "
                    "Counts must add up to the values, and stations are numbered from 0."
                )
            self._refuse_axes_besides([dim])
            return [site], [dim], owners
        return None

    def _rectangular(self, along: list[str]) -> tuple[list[str], list[str], np.ndarray]:
        """As `_ragged`, where the stations lie along dimensions of the values."""
        located = {dim for k in self._coordinates(self._dims)[0] for dim in self._all[k].sizes}
        others = [dim for dim in self._dims if dim not in along]
        free = [dim for dim in others if self._lengths[dim] > 1]
        possible = others if free and len(along) <= 1 else self._dims
        dims = [dim for dim in possible if dim in located] or (free or others or along[:-1])[:1]
        self._refuse_axes_besides([*along, *dims])
        return dims, dims, np.arange(math.prod(self._lengths[dim] for dim in dims))

    def _refuse_axes_besides(self, used: list[str]) -> None:
        if dims := [dim for dim in self._dims if dim not in used and self._lengths[dim] > 1]:
            example = {dims[0]: self._labels(dims[0])[0]}
            raise ValueError(
                f"{self._value.name!r} in {self._source} has the axis {listing(dims)} besides time "
                f"and place. Choose along it, as with where={example}."
            )

    def _coordinates(self, dims: list[str]) -> tuple[list[str], bool]:
        """Those that the values' ``coordinates`` attribute lists come before any others."""
        usable = [k for k, v in self._within(dims).items() if v.is_numeric and not v.is_time]
        listed, lonlat = self._value.named("coordinates"), self._options.lonlat
        own, degrees = self._coordinates_among([name for name in usable if name in listed], None)
        is_wanted = own and lonlat in (None, degrees)
        return (own, degrees) if is_wanted else self._coordinates_among(usable, lonlat)

    def _coordinates_among(self, usable: list[str], lonlat: bool | None) -> tuple[list[str], bool]:
        coords = self._options.coords
        chosen = [str(find_name(self._all, k, (), self._source)) for k in coords or usable]
        pointing = {self._all[name].compass: name for name in reversed(chosen)}
        if {"east", "north"} <= pointing.keys() and (lonlat is not False or coords):
            return [pointing["east"], pointing["north"]], lonlat is not False
        found, degrees = coordinate_names(chosen, coords, lonlat, self._source)
        if not found and {"x", "y"} <= pointing.keys():
            return [pointing["x"], pointing["y"]], bool(lonlat)
        units = [self._all[name].attribute("units").lower()[:3] for name in found]
        return found, degrees or (units == ["deg", "deg"] and lonlat is None)

    def _stations(self, dims: list[str]) -> tuple[pd.DataFrame, bool]:
        """A row for each station or cell, with any coordinates and then covariates."""
        (columns, lonlat), own = self._coordinates(dims), self._within(dims)
        titles = [*columns, *self._options.covariates] if columns else []
        variables = [own[str(find_name(own, title, (), self._source))] for title in titles]
        numbers = [self._over(dims, v.numbers(), v.sizes) for v in variables]
        labels = [k for k, v in own.items() if v.sizes.keys() == set(dims) and k not in columns]
        given = self._options.station
        tagged = [k for k in labels if own[k].attribute("cf_role") == "timeseries_id" and not given]
        usual = find_name(labels, given, names.STATION, self._source)
        texts = [k for k in self._value.named("coordinates") if k in own and not own[k].is_numeric]
        if label := next((k for k in (*tagged, usual, *dims, *texts) if k in labels), None):
            ids = self._over(dims, own[label].texts(), own[label].sizes).tolist()
        elif len(dims) == 2:
            ids = [",".join(f"{x:.7g}" for x in place) for place in zip(*numbers[:2], strict=True)]
        else:
            ids = list(map(str, range(math.prod(self._lengths[dim] for dim in dims))))
        return pd.DataFrame(np.reshape(numbers, (len(titles), len(ids))).T, ids, titles), lonlat
