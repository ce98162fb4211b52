"""From a user's files to `StationData`."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pymc_cauchyconv._checks import listing, one_of
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading import values as layouts
from pymc_cauchyconv.data.reading.cells.table import Table, read_table
from pymc_cauchyconv.data.reading.codes import MissingCodes, check_for_codes, without_codes
from pymc_cauchyconv.data.reading.netcdf import Choices, is_netcdf, read_netcdf
from pymc_cauchyconv.data.reading.station_list import coordinate_names, join, station_list
from pymc_cauchyconv.data.reading.times import (
    labels_of,
    parse_times,
    time_columns,
    with_skipped_times,
)
from pymc_cauchyconv.data.stations import StationData


class _Style(NamedTuple):
    layout: str | None
    dayfirst: bool | None
    date_format: str | None
    decimal: str | None
    codes: MissingCodes


def read_stations(
    values_path: str | PathLike[str],
    stations_path: str | PathLike[str] | None = None,
    *,
    layout: str | None = None,
    time: str | Sequence[str] | None = None,
    station: str | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | None = None,
    station_id: str | None = None,
    coords: Sequence[str] | None = None,
    lonlat: bool | None = None,
    covariates: Sequence[str] | str = (),
    missing: MissingCodes | float | str | None = None,
    drop: Collection[str] | str = (),
    dayfirst: bool | None = None,
    date_format: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    stations_sheet: str | int | None = None,
    skip_lines: Collection[int] = (),
    max_bytes: float = 2e8,
) -> StationData:
    """Read station series from CSV, TSV, Excel or NetCDF files.

    Every keyword overrides a guess, and none is needed for an ordinary file. Where a file is
    ambiguous, the error names the keyword that settles it.

    Parameters
    ----------
    values_path : path
        A wide table (a time column, then one column per station), a long one (time, station,
        value), one with a row for each station, or NetCDF.
    stations_path : path, optional
        A table of station names and coordinates. Not needed if a long table or a NetCDF file
        holds the coordinates itself.
    layout : {"wide", "long", "transposed"}, optional
    time : str or sequence of str, optional
        The time column, or its parts: a date and an hour; year, month, day and hour; or the year
        and its day.
    station, value : str, optional
        The columns of a long table, or the variables of a NetCDF file.
    where : mapping, optional
        Keep the rows that match, such as ``{"ELEMENT": "TMAX"}``; a list allows any of its values.
        In NetCDF, pick a level or a member along a further axis.
    station_id : str, optional
        The column of names in the station table.
    coords : sequence of str, optional
        The coordinate columns, east first. By default lon and lat, in any usual spelling,
        or else x and y.
    lonlat : bool, optional
        Whether the coordinates are degrees. By default they are if they are named so.
    covariates : sequence of str, optional
        Further columns or variables with a number for each station, such as its elevation.
    missing : number, str or a list of them, optional
        Missing codes besides blanks and the usual words. ``[]`` says that every number is real.
    drop : collection of str, optional
        Stations, or other columns of a wide table, to leave out.
    dayfirst : bool, optional
        Whether 03/04/2025 is in April.
    date_format : str, optional
        A ``strptime`` format.
    sep : str, optional
        The separator of text files.
    decimal : {".", ","}, optional
    encoding : str, optional
        By default Unicode, or Windows-1252 if it is not.
    sheet, stations_sheet : str or int, optional
        Needed for a workbook with several visible sheets.
    skip_lines : collection of int, optional
        Lines of the values file to ignore, counting from 1.
    max_bytes : float, default 2e8
        Larger input is refused.

    Returns
    -------
    StationData
        Sorted by time, with an empty row for each skipped day, and with the stations in the
        order of the station table. Their names are text.
    """
    if layout is not None:
        one_of(layout, "layout", ["wide", "long", "transposed"])
    if decimal is not None:
        one_of(decimal, "decimal", [".", ","])
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, got {sep!r}.")
    missing = [missing] if isinstance(missing, str | int | float) else missing
    codes = [] if missing is None else list(missing)
    dropped = set(map(name_key, [drop] if isinstance(drop, str) else drop))
    further = [covariates] if isinstance(covariates, str) else list(covariates)
    path, listed, stations = Path(values_path), None, None
    if stations_path is not None:
        listed = read_table(Path(stations_path), sep, encoding, stations_sheet, (), max_bytes)
    guessed = listed is not None and listed.guessed_encoding

    choices = Choices(
        time,
        station,
        value,
        None if listed else coords,
        lonlat,
        () if listed else further,
        dict(where or {}),
    )
    if is_netcdf(path):
        values, stations, degrees = read_netcdf(path, choices, max_bytes)
        values = pd.DataFrame(without_codes(values.to_numpy(), codes), values.index, values.columns)
    else:
        table = read_table(path, sep, encoding, sheet, skip_lines, max_bytes).matching(
            choices.where
        )
        guessed |= table.guessed_encoding
        style = _Style(layout, dayfirst, date_format, decimal, codes)
        values, station = _table_values(table, choices, style, _known(listed, coords), dropped)
        if (
            station is not None
            and listed is None
            and coordinate_names(table.cells.columns, coords, lonlat, table.name)[0]
        ):
            stations, degrees = station_list(table, (), station, coords, lonlat, decimal, further)
    values = values.loc[:, [name_key(name) not in dropped for name in values.columns]]
    if values.shape[1] == 0:
        raise ValueError(f"{path.name} has no column of values. Check its separator, or pass sep=.")
    if listed is not None:
        stations, degrees = station_list(
            listed, values.columns, station_id, coords, lonlat, decimal, further
        )
    if stations is None:
        raise ValueError(f"{path.name} holds no coordinates. Pass stations_path, a table of them.")
    stations = stations[[name_key(name) not in dropped for name in stations.index]]
    accented = [name for name in (*values.columns, *stations.index) if not name.isascii()]
    if guessed and accented:
        warn(
            Note(
                "The text is not Unicode, so it was read as Windows-1252. If "
                f"{listing(accented, 3)} looks wrong, pass encoding=."
            )
        )
    check_for_codes(values.to_numpy(), path.name, missing)
    data = join(
        with_skipped_times(values),
        stations,
        degrees,
        listed.name if listed else path.name,
        len(further),
    )
    data.sites._warn_if_too_wide()
    return data


def _known(listed: Table | None, coords: Sequence[str] | None) -> set[str]:
    """Every cell of the station list that could be a name."""
    if listed is None:
        return set()
    located = coordinate_names(listed.cells.columns, coords, None, listed.name)[0]
    return set(listed.cells.drop(columns=located).to_numpy().ravel()) - {""}


def _table_values(
    table: Table, choices: Choices, style: _Style, known: set[str], dropped: set[str]
) -> tuple[pd.DataFrame, str | None]:
    """The values in whatever layout, and the column that names the stations, if one does."""
    layout, dayfirst, date_format, decimal, codes = style
    station = None if choices.station is None else table.column(choices.station)
    headers = (
        layouts.time_headers(table, known)
        if layout in (None, "transposed") and choices.time is None
        else []
    )
    if headers or layout == "transposed":
        if station is None:
            station = layouts.station_column(table, headers, known) or table.cells.columns[0]
        headers = headers or [column for column in table.cells.columns if column != station]
        times = labels_of(headers, table.name, dayfirst, date_format)
        return layouts.transposed_values(table, times, headers, station, decimal, codes), station
    parts, spare = time_columns(table, choices.time)
    times, taken = parse_times(table, parts, dayfirst, date_format), [*parts, *spare]
    if station is None and layout != "wide":
        station = layouts.station_column(table, taken, known)
    if station is None and layout == "long":
        raise ValueError(f"Which column of {table.name} names the station? Pass station=.")
    chosen = [str(table.column(name)) for name in (*choices.where, *choices.covariates)]
    if station is None:
        columns = layouts.wide_columns(table, [*taken, *chosen], dropped)
        return layouts.wide_values(table, times, columns, taken, decimal, codes), None
    located = coordinate_names(table.cells.columns, choices.coords, choices.lonlat, table.name)[0]
    value = layouts.value_column(table, choices.value, [*taken, station, *located, *chosen])
    return layouts.long_values(
        table, times, station, value, [*taken, *located], decimal, codes
    ), station
