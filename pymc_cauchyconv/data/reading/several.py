"""A list of files as one: a file for each station, for each year, or both."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import CauchyConvWarning, Note, as_one, warn
from pymc_cauchyconv.data.names import ELEMENT, VALUE, name_key, simplified
from pymc_cauchyconv.data.reading.cells.rows import check_size
from pymc_cauchyconv.data.reading.cells.table import Options, Table
from pymc_cauchyconv.data.reading.records import Contents
from pymc_cauchyconv.data.reading.station_list import Places, name_columns

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]
# Spellings that do not make another unit. A total and its rate per day are the same number.
_SPELLINGS = {
    r"(/|per )d(ay)?$| d(ay)?\^?-1$|deg(rees?)?|[\W_]": "",
    "millimet(er|re)s?": "mm",
    "inch(es)?": "in",
    "celsius": "c",
    "kelvin": "k",
}
# A copy of an unsound value may be rounded otherwise. One that differs more is a correction.
_ROUNDING = 0.01


def read_all(given: Paths, read: Callable[[Path], Contents], options: Options) -> Contents:
    """One file, or all of a list. They may overlap where they agree."""
    if isinstance(given, str | PathLike):
        return read(Path(given))
    if not (paths := list(map(Path, given))):
        raise ValueError("The list of files is empty. Check the pattern that should find them.")
    parts = _each(paths, read, options.max_bytes)
    if len(parts) == 1:
        return parts[0]
    if len({path.name for path in paths}) < len(paths):
        parts = [part._replace(source=str(path)) for part, path in zip(parts, paths, strict=True)]
    parts = _on_one_clock(_named_apart(parts, paths))
    _compare_measures(parts)
    _compare_constant_flags(parts)
    if options.decimal is None:
        _compare_decimal_marks(parts)
    source = f"{parts[0].source} (with {len(parts) - 1} more)"
    facts = {key: fact for part in parts for key, fact in part.facts.items()}
    spellings: dict[str, str] = {}
    parts = [_renamed(p, lambda name: spellings.setdefault(name_key(name), name)) for p in parts]
    return Contents(source, _records(parts), _places(parts), facts)


class ListedNames:
    """The keys of all that could be a name in a station table, and the files named after them."""

    def __init__(self, table: Table, id_column: str | None) -> None:
        columns = {c: {name_key(x): x for x in table.cells[c] if x} for c in name_columns(table)}
        self.keys: set[str] = set().union(*columns.values())
        chosen = [columns.get(str(table.column(id_column)), {})] if id_column else columns.values()
        # Each column is tried as it is written, and then without its leading zeros.
        self._lookups = [
            (zeros, {key.lstrip(zeros): name for key, name in column.items()})
            for column in chosen
            for zeros in ("", "0")
        ]

    def in_path(self, path: Path) -> str | None:
        """The station of a file such as A.csv, rain_A_2001.csv.gz or A/rain.csv."""
        stem = re.sub(r"(\.[a-z]\w{1,6}){1,2}$", "", path.name, flags=re.IGNORECASE)
        pieces = re.split(r"([\W_])", stem)
        runs = {"".join(pieces[a:b]) for b in range(len(pieces) + 1) for a in range(b)}
        for zeros, listed in self._lookups:
            for texts in (runs, {path.parent.name}):
                found = {t: name for t in texts if (name := listed.get(name_key(t).lstrip(zeros)))}
                whole = [t for t in found if t and not any(t != u and t in u for u in found)]
                if len(whole) > 1:
                    # Another column would settle it only by chance.
                    return None
                if whole:
                    return found[whole[0]]
        return None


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
    by_folder = len({path.stem for path in paths}) == 1
    labels = [path.parent.name if by_folder else path.stem for path in paths]
    return [_renamed(p, {"0": label}.__getitem__) for p, label in zip(parts, labels, strict=True)]


def _on_one_clock(parts: list[Contents]) -> list[Contents]:
    """In UTC if the files' offsets differ, unless they are daily and agree better as they are."""
    times = [part.records.index.levels[0] for part in parts]
    zones = [getattr(each, "tz", None) for each in times]
    if not any(zones):
        return parts
    local = [t.tz_localize(None) if zone else t for t, zone in zip(times, zones, strict=True)]
    utc = [t.tz_convert(None) if zone else t for t, zone in zip(times, zones, strict=True)]
    hours, utc_hours = ([set(getattr(t, "time", ())) for t in each] for each in (local, utc))
    is_hourly = max(map(len, hours)) > 1
    agree_better = len(set().union(*utc_hours)) < len(set().union(*hours))
    is_common = len(set(filter(None, zones))) > 1 and (is_hourly or agree_better)
    if is_hourly and None in zones:
        clock = "UTC" if is_common else next(filter(None, zones))
        warn(
            Note(
                f"The times in {parts[zones.index(None)].source} have no offset from UTC, unlike "
                f"those of other files, and were taken to be in {clock}. If not, add their offset."
            )
        )
    return [
        part._replace(records=part.records.set_axis(part.records.index.set_levels(own, level=0)))
        for part, own in zip(parts, utc if is_common else local, strict=True)
    ]


def _measures(part: Contents) -> dict[str, tuple[str, str]]:
    """What a file says that it measures, and in what: each as a key and as it is written."""
    name = part.facts.get("value", "")
    row = {simplified(title): cell for title, cell in part.facts.get("row", {}).items()}
    element = next((row[title] for title in ELEMENT if title in row), "")
    unit = row.get("units") or row.get("unit") or "".join(re.findall(r"[(\[](.*?)[)\]]", name))
    plain = unicodedata.normalize("NFKC", unit).casefold()
    for pattern, usual in _SPELLINGS.items():
        plain = re.sub(pattern, usual, plain)
    # A title may hold the station's name, or the USGS's number for its series.
    own = re.escape(part.records.index.levels[1][0])
    key = simplified(re.sub(rf"^\d+_(?=\d{{5}})|(?<![^\W_]){own}(?![^\W_])", "", name))
    return {
        "element": (name_key(element), element),
        "variable": ("" if key in VALUE else key, name),
        "unit": (plain, unit),
    }


def _compare_measures(parts: list[Contents]) -> None:
    """Other elements are refused, as in one file. Other names or units may be mere spellings."""
    measures = {part.source: _measures(part) for part in parts}
    for kind in ("element", "variable", "unit"):
        found = {m[kind][0]: f"{m[kind][1]!r} in {s}" for s, m in measures.items() if m[kind][0]}
        if len(found) < 2:
            continue
        message = Note(
            f"The files differ in their {kind}: {', '.join([*found.values()][:3])}. Unless these "
            "mean the same, leave some files out, or convert them."
        )
        if kind == "element":
            raise ValueError(message)
        warn(message)


def _compare_constant_flags(parts: list[Contents]) -> None:
    """A flag that never changes within a file says something if other files lack it."""
    for part in parts:
        for name, mark in part.facts.get("constant", {}).items():
            if any(other.facts.get("constant", {}).get(name) != mark for other in parts):
                fact = (
                    f"{part.source} has flags of unknown meaning under {name!r}: all are {mark!r}"
                )
                warn(Note(f"{fact}, unlike other files'. Look that up, or pass drop=[{name!r}]."))
                return


def _compare_decimal_marks(parts: list[Contents]) -> None:
    """Refuse a guess at one file's mark that another file's numbers contradict."""
    marks = {part.source: part.facts.get("marks", ({}, {})) for part in parts}
    proven = {
        mark: f"{text!r} in {s}" for s, (own, _) in marks.items() for mark, text in own.items()
    }
    for source, (own, doubtful) in marks.items():
        for mark, text in doubtful.items():
            if not own and (other := proven.get("," if mark == "." else ".")):
                raise ValueError(
                    f"In {source}, the mark in {text!r} could be decimal, or could group thousands "
                    f"as {other} suggests. Pass decimal=, and give all the files that mark."
                )


def _records(parts: list[Contents]) -> pd.DataFrame:
    kinds = {type(part.records.index.levels[0][0]): part for part in parts}
    if len(kinds) > 1:
        examples = (f"{p.records.index.levels[0][0]} in {p.source}" for p in kinds.values())
        raise ValueError(
            f"The files differ in their kind of time or their calendar: {listing(examples)}. Give "
            "them all the same."
        )
    records = pd.concat([part.records for part in parts])
    if records["unsound"].notna().any():
        condemned = records["unsound"].groupby(level=[0, 1], sort=False).transform("first")
        records["sound"] = records["sound"].mask(np.isclose(records["sound"], condemned, _ROUNDING))
    seen = records["sound"].notna().to_numpy()
    values = records["sound"][seen]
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
