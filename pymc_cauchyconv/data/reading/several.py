"""A list of files as one: a file for each station, for each year, or both."""

import re
import warnings
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import CauchyConvWarning, Note, as_one, warn
from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading.cells.rows import check_size
from pymc_cauchyconv.data.reading.records import Contents
from pymc_cauchyconv.data.reading.station_list import Places

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]


def read_all(given: Paths, read: Callable[[Path], Contents], max_bytes: float) -> Contents:
    """One file, or all of a list. They may overlap where they agree."""
    if isinstance(given, str | PathLike):
        return read(Path(given))
    if not (paths := list(map(Path, given))):
        raise ValueError("The list of files is empty. Check the pattern that should find them.")
    parts = _each(paths, read, max_bytes)
    if len(parts) == 1:
        return parts[0]
    parts = _named_apart(parts, paths)
    source = f"{parts[0].source} (with {len(parts) - 1} more)"
    guessed = any(part.guessed_encoding for part in parts)
    spellings: dict[str, str] = {}
    parts = [_renamed(p, lambda name: spellings.setdefault(name_key(name), name)) for p in parts]
    return Contents(source, _records(parts), _places(parts), guessed)


def station_in_name(name: str, known: set[str]) -> str | None:
    """The listed station that a file is named after, as in A.csv or rain_A_2001.csv.gz."""
    stem = re.sub(r"(\.[a-z]\w{1,6}){1,2}$", "", name, flags=re.IGNORECASE)
    pieces = re.split(r"([\W_])", stem)
    runs = ("".join(pieces[a:b]) for a in range(len(pieces)) for b in range(a + 1, len(pieces) + 1))
    found = {run for run in runs if name_key(run) in known}
    whole = [run for run in found if not any(run != other and run in other for other in found)]
    return whole[0] if len(whole) == 1 else None


def _each(paths: list[Path], read: Callable[[Path], Contents], max_bytes: float) -> list[Contents]:
    """With one warning of each kind, however many of the files give it."""
    parts, size = [], 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CauchyConvWarning)
        for path in paths:
            parts.append(read(path))
            size += 8 * len(parts[-1].records)
            check_size(size, f"The list of files, up to {path.name},", max_bytes)
    kinds: dict[str, list[str]] = {}
    for each in caught:
        if each.category is CauchyConvWarning:
            # What a warning says about its own file is quoted, or a number, or that file's name.
            text = str(each.message)
            name = max((path.name for path in paths if path.name in text), key=len, default="")
            kinds.setdefault(re.sub(r"'[^']*'|[\d, ]", "", text.replace(name, "")), []).append(text)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    for first, *rest in kinds.values():
        more = [Note(f"The like was found {len(rest)} more time(s).")] if rest else []
        warn(as_one([cast(Note, first), *more]))
    return parts


def _renamed(part: Contents, rename: Callable[[str], str]) -> Contents:
    index = part.records.index
    codes, stations = pd.factorize(index.levels[1].map(rename))
    index = pd.MultiIndex([index.levels[0], stations], [index.codes[0], codes[index.codes[1]]])
    places = part.places and part.places._replace(table=part.places.table.rename(index=rename))
    return part._replace(records=part.records.set_axis(index), places=places)


def _named_apart(parts: list[Contents], paths: list[Path]) -> list[Contents]:
    """NetCDF files of one nameless station each take their own names, unless it is one station."""
    if any(list(part.records.index.levels[1]) != ["0"] for part in parts):
        return parts
    if len({part.places.table.to_numpy().tobytes() for part in parts if part.places}) == 1:
        return parts
    return [_renamed(p, {"0": path.stem}.__getitem__) for p, path in zip(parts, paths, strict=True)]


def _records(parts: list[Contents]) -> pd.Series:
    kinds = {type(part.records.index.levels[0][0]): part for part in parts}
    if len(kinds) > 1:
        examples = (f"{p.records.index.levels[0][0]} in {p.source}" for p in kinds.values())
        raise ValueError(
            f"The files differ in their kind of time or their calendar: {listing(examples)}. Give "
            "them all the same."
        )
    records = pd.concat([part.records for part in parts])
    seen = records.notna().to_numpy()
    values = records[seen]
    first = values.groupby(level=[0, 1], sort=False).transform("first")
    if (differs := ~np.isclose(values, first, rtol=1e-7, atol=0)).any():
        time, station = key = values.index[differs.argmax()]
        sources = np.repeat([p.source for p in parts], [len(p.records) for p in parts])[seen]
        same = values.index.isin([key])
        raise ValueError(
            f"The files {listing(sources[same])} disagree about {station!r} at {time}: they have "
            f"{listing(values[same])}. Keep one; if they are different stations, give each file a "
            "column of station names, or name it after its station."
        )
    return records


def _places(parts: list[Contents]) -> Places | None:
    located = [(part.source, part.places) for part in parts if part.places]
    kinds = {(places.lonlat, places.table.shape[1]): name for name, places in located}
    if len(kinds) > 1:
        raise ValueError(
            f"The files {listing(kinds.values())} differ in their kind of coordinates. Pass "
            "stations_path, a table of them."
        )
    if not located:
        return None
    first, lonlat = located[0][1]
    return Places(pd.concat([p.table.set_axis(first.columns, axis=1) for _, p in located]), lonlat)
