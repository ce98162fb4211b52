"""What the user said about the files."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

MissingCodes = Collection[float | str]


class Options(NamedTuple):
    """The keywords of `read_stations`, with a list wherever one item is allowed too."""

    layout: str | None
    time: str | Sequence[str] | None
    station: str | None
    value: str | None
    where: Mapping[str, Any]
    coords: Sequence[str] | None
    lonlat: bool | None
    covariates: Sequence[str]
    missing: MissingCodes | None
    drop: Collection[str]
    dayfirst: bool | None
    date_format: str | None
    sep: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    skip_lines: Collection[int]
    max_bytes: float
