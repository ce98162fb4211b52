"""NetCDF files of station series."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.reading.station_list import STATION_NAMES, coordinate_names
from pymc_cauchyconv.data.reading.table import check_size, find_name
from pymc_cauchyconv.data.reading.times import TIME_NAMES

_ENGINES = {b"CDF": "scipy", b"\x89HD": "h5netcdf"}


def netcdf_engine(path: Path) -> str | None:
    """The engine that opens this file, if it is NetCDF."""
    with path.open("rb") as file:
        return _ENGINES.get(file.read(3))


def read_netcdf(
    path: Path,
    names: tuple[str | None, str | None, str | None],
    coords: Sequence[str] | None,
    lonlat: bool | None,
    max_bytes: float,
    covariates: Sequence[str],
) -> tuple[pd.DataFrame, pd.DataFrame | None, bool]:
    """The values, any coordinates, and whether they are degrees.

    ``names`` holds the user's names, if any, for the time, the station and the value.
    """
    time, station, value = names
    with xr.open_dataset(path, engine=netcdf_engine(path)) as dataset:
        bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
        tables = [
            str(k) for k, array in dataset.data_vars.items() if array.ndim == 2 and k not in bounds
        ]
        value = find_name(tables, value, ["value"], path.name) or (
            tables[0] if len(tables) == 1 else None
        )
        if value is None:
            raise ValueError(
                f"{path.name} needs one variable over time and station, but has {len(tables)}"
                + (
                    f": {listing(tables)}. Choose with value=."
                    if tables
                    else ". Select points from a grid first."
                )
            )
        check_size(8 * dataset[value].size, path.name, max_bytes)
        dims = list(map(str, dataset[value].dims))
        dated = [dim for dim in dims if dataset[dim].dtype.kind == "M"]
        time = find_name(dims, time, TIME_NAMES, path.name) or next(iter(dated), None)
        if time is None:
            raise ValueError(f"Which of {listing(dims)} in {path.name} is time? Pass time=.")
        site = dims[1 - dims.index(time)]
        by_site = [str(k) for k, array in dataset.variables.items() if array.dims == (site,)]
        tagged = [k for k in by_site if dataset[k].attrs.get("cf_role") == "timeseries_id"]
        usual = find_name(by_site, station, STATION_NAMES, path.name)
        label = usual if station else next(iter(tagged), usual or site)
        ids = [
            (v.decode() if isinstance(v, bytes) else str(v)).strip() for v in dataset[label].values
        ]
        index = dataset[time].to_index()
        if index.has_duplicates:
            raise ValueError(
                f"{path.name} has a duplicate time, {index[index.duplicated()][0]}. Keep one."
            )
        index = index.as_unit("us") if isinstance(index, pd.DatetimeIndex) else index
        values = pd.DataFrame(dataset[value].transpose(time, site).values.astype(float), index, ids)
        columns, lonlat = coordinate_names(by_site, coords, lonlat, path.name)
        columns += [str(find_name(by_site, name, (), path.name)) for name in covariates if columns]
        located = np.transpose([dataset[column].values for column in columns]).astype(float)
        return values, pd.DataFrame(located, ids, columns) if columns else None, lonlat
