"""From a user's files to `StationData`."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from pymc_cauchyconv._checks import listing, one_of
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading.cells.packed import NETCDF_STARTS
from pymc_cauchyconv.data.reading.cells.table import MissingCodes, Options, read_table
from pymc_cauchyconv.data.reading.netcdf import read_netcdf
from pymc_cauchyconv.data.reading.numbers import check_for_codes
from pymc_cauchyconv.data.reading.records import Contents, spread
from pymc_cauchyconv.data.reading.several import ListedNames, Paths, read_all
from pymc_cauchyconv.data.reading.station_list import coordinate_columns, join, station_list
from pymc_cauchyconv.data.reading.values import table_records
from pymc_cauchyconv.data.stations import StationData


def read_stations(
    values_path: Paths,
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
    """Read station series from CSV, TSV, Excel, Parquet or NetCDF files.

    Every keyword overrides a guess, and none is needed for an ordinary file. Where a file is
    ambiguous, the error names the keyword that settles it.

    Parameters
    ----------
    values_path : path or list of paths
        A wide table (a time column, then one column per station), a long one (time, station,
        value), one with a row for each station, or NetCDF. A table may be compressed. The files
        of a list, such as one for each station or year, must agree where they overlap.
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
        Stations, other columns of a wide table, or quality flags to leave out.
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
        Input that is larger, once unpacked, is refused.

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
    drop = set(map(name_key, [drop] if isinstance(drop, str) else drop))
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    missing, where = None if missing is None else list(missing), where or {}
    options = Options(**{key: given for key, given in locals().items() if key in Options._fields})

    listed, known = None, None
    if stations_path is not None:
        own = options._replace(sheet=stations_sheet, skip_lines=())
        known = ListedNames(listed := read_table(Path(stations_path), own), station_id)
        options = options._replace(coords=None, covariates=())
    read = partial(_read_file, options=options, known=known)
    source, records, places, facts = read_all(values_path, read, options)
    values = spread(records["sound"], drop, source)
    if listed is not None:
        places = station_list(listed, values.columns, station_id)
    if places is None:
        raise ValueError(f"{source} holds no coordinates. Pass stations_path, a table of them.")
    places = places._replace(table=places.table[~places.table.index.map(name_key).isin(drop)])
    accented = [name for name in (*values.columns, *places.table.index) if not name.isascii()]
    if accented and "guessed encoding" in facts | (listed.facts if listed else {}):
        fact = "The text is not Unicode, so it was read as Windows-1252."
        warn(Note(f"{fact} If {listing(accented, 3)} looks wrong, pass encoding=."))
    check_for_codes(values.to_numpy(), source, missing)
    data = join(values, places, listed.name if listed else source, len(covariates))
    data.sites._warn_if_too_wide()
    return data


def _read_file(path: Path, options: Options, known: ListedNames | None) -> Contents:
    """``known`` has the names of the station list, if there is one."""
    with path.open("rb") as file:
        start = file.read(4)
    if start in NETCDF_STARTS:
        found = read_netcdf(path, options)
        return found if known is None else found._replace(places=None)
    table = read_table(path, options).matching()
    keys, own = (known.keys, known.in_path(path)) if known else (set(), None)
    records, station = table_records(table, keys, own)
    located = station is not None and known is None and coordinate_columns(table)[0]
    places = station_list(table, (), station) if located else None
    return Contents(table.name, records, places, table.facts)
