"""Text to dates, in the forms that agencies and spreadsheets write."""

import datetime
import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_cauchyconv._warnings import Note, warn

_YEAR_LAST = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})((?:[ T].*)?)")
_MONTH_NAMED = re.compile(
    r"(?:(\d{1,2})[-./ ]*)?([^\W\d_]{3,10})[-./ ]*(\d{4}|\d{2})((?:[ T]\d+:.*)?)"
)
_MONTH_FIRST = re.compile(r"([^\W\d_]{3,10})[-./ ]+(\d{1,2})[-,/ ]+(\d{4}|\d{2})((?:[ T,].*)?)")
_PACKED = re.compile(r"X?(\d{4})(\d\d)(\d\d)(?:[ T]?(\d\d):?(\d\d)?:?(\d\d)?)?")
_HOUR_24 = re.compile(r"(.*[ T])24((?::00){0,2}(?:$|[ Z+-].*))")
# How the months begin in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan|jän|ene|gen feb|fév|fev mar|mär|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|aoû|aou|ago sep|set oct|okt|out|ott nov dec|dez|déc|dic"
).split()
# The years that a run of digits may begin with, to be taken for a date.
_YEARS = (1600, 2400)
_LONGEST = 60


def read_dates(texts: Sequence[str], source: str, dayfirst: bool | None = None) -> np.ndarray:
    """`zoned_dates` as their clock shows them."""
    return zoned_dates(texts, source, dayfirst, None).tz_localize(None).to_numpy()


def zoned_dates(
    texts: Sequence[str], source: str, dayfirst: bool | None, date_format: str | None
) -> pd.DatetimeIndex:
    """Times on one clock, with NaT for a text that is not a date. All are read in the same way."""
    texts = [text if len(text) <= _LONGEST else "" for text in texts]
    spelled = texts if date_format else _packed(texts) or _year_first(texts, dayfirst, source)
    times = [_timestamp(text, date_format) for text in spelled]
    known = [time for time in times if time is not None]
    if date_format and "%y" in date_format and known:
        full = _centuries({time.year % 100 for time in known})
        times = [t and t + pd.DateOffset(years=full[t.year % 100] - t.year) for t in times]
    # One offset is local time, and so are several if each row keeps the same hour. Summer time in
    # hourly rows would repeat an hour, so those need a common clock.
    offsets = {time.utcoffset() for time in known}
    if len(offsets) > 1 and len({time.time() for time in known}) > 1:
        times = [t.tz_convert(None) if t and t.tz else t for t in times]
        offsets = {datetime.timedelta(0)}
    local = np.array([t and t.tz_localize(None).as_unit("us").asm8 for t in times], "M8[us]")
    zones = [None if offset is None else datetime.timezone(offset) for offset in offsets]
    return pd.DatetimeIndex(local).tz_localize(zones[0] if len(zones) == 1 else None)


def _timestamp(text: str, date_format: str | None) -> pd.Timestamp | None:
    # Without a year, the parser would silently supply one.
    if date_format is None and not re.search(r"\d{4}", text):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            time = pd.to_datetime(text, format=date_format) if date_format else pd.Timestamp(text)
            time.utcoffset()
            return None if pd.isna(time) or not 0 < time.year < 9999 else time
    except (ValueError, OverflowError, TypeError, NotImplementedError, re.error):
        late = _HOUR_24.fullmatch(text)
        midnight = _timestamp(f"{late[1]}00{late[2]}", date_format) if late else None
        return midnight and midnight + pd.DateOffset(days=1)


def packed_dates(texts: Sequence[str]) -> np.ndarray | None:
    """The dates, if all the texts are runs of digits such as 199001 or 19900131."""
    dates = read_dates(_packed(texts), "")
    return None if len(dates) == 0 or np.isnat(dates).any() else dates


def _packed(texts: Sequence[str]) -> list[str]:
    """Spelt out, if all are YYYYMM, YYYYDDD, or YYYYMMDD with any time; else an empty list."""
    texts = [text.removesuffix(".0") for text in texts]
    if not all(re.fullmatch(r"X?\d{6,7}", t) or _PACKED.fullmatch(t) for t in texts):
        return []
    texts = [text.removeprefix("X") for text in texts]
    if not all(_YEARS[0] <= int(text[:4]) <= _YEARS[1] for text in texts):
        return []
    if all(len(t) == 6 and 1 <= int(t[4:]) <= 12 for t in texts):
        return [f"{t[:4]}-{t[4:]}-01" for t in texts]
    if all(len(t) == 7 for t in texts):
        return days if all(days := [day_of_year(t[:4], t[4:]) for t in texts]) else []
    matches = (_PACKED.fullmatch(text) for text in texts)
    spelled = ["{}-{}-{} {}:{}:{}".format(*match.groups("00")) for match in matches if match]
    return spelled if len(spelled) == len(texts) else []


def day_of_year(year: str, day: str) -> str:
    """The date, or an empty text if that year has no such day."""
    if not re.fullmatch(r"[1-9]\d{3} \d{1,3}", f"{year} {day}", re.ASCII):
        return ""
    date = str(np.datetime64(year) + np.timedelta64(int(day) - 1, "D"))
    return date if date.startswith(year) else ""


def _year_first(texts: Sequence[str], dayfirst: bool | None, source: str) -> list[str]:
    """Rewrite dates such as 03/04/25 or 3-Apr-25 as 2025-04-03."""
    numeric = [_YEAR_LAST.fullmatch(text) for text in texts]
    dayfirst = _day_comes_first([m for m in numeric if m], source) if dayfirst is None else dayfirst
    order = (3, 2, 1, 4) if dayfirst else (3, 1, 2, 4)
    parts = [m.group(*order) if m else _named_parts(t) for m, t in zip(numeric, texts, strict=True)]
    full = _centuries({int(part[0]) for part in parts if part and len(part[0]) == 2})
    if full:
        fact = f"{source} has two-digit years, read as {min(full.values())} to {max(full.values())}"
        warn(Note(f"{fact}. If that is wrong, write them out, or shift the index."))
    return [
        f"{full[int(p[0])] if len(p[0]) == 2 else p[0]}-{int(p[1]):02}-{int(p[2]):02}{p[3]}"
        if p
        else text.removeprefix("X")
        for p, text in zip(parts, texts, strict=True)
    ]


def _named_parts(text: str) -> tuple[str, str, str, str] | None:
    """The year, month, day and time of a date whose month is a word."""
    if match := _MONTH_FIRST.fullmatch(text):
        word, day, year, rest = match.groups()
    elif match := _MONTH_NAMED.fullmatch(text):
        day, word, year, rest = match.groups("1")
    else:
        return None
    months = [k for k, starts in enumerate(_MONTHS, start=1) if re.match(starts, word.casefold())]
    return (year, str(months[0]), day, rest.lstrip(",")) if months else None


def _day_comes_first(found: list[re.Match[str]], source: str) -> bool:
    by_day = next((match[0] for match in found if int(match[1]) > 12), None)
    by_month = next((match[0] for match in found if int(match[2]) > 12), None)
    unclear = next((match[0] for match in found if int(match[1]) != int(match[2])), None)
    if by_day and by_month:
        raise ValueError(
            f"{source} has the day first in {by_day!r} but the month first in {by_month!r}. "
            "Write all dates in one way, or pass date_format=."
        )
    if unclear and not (by_day or by_month):
        raise ValueError(
            f"In {source}, {unclear!r} could have the day or the month first. "
            "Pass dayfirst=True or dayfirst=False to read_stations."
        )
    return bool(by_day)


def _centuries(years: set[int]) -> dict[int, int]:
    """Two-digit years as the shortest record that does not end in the future."""
    if not years:
        return {}
    ordered, today = sorted(years), datetime.date.today().year
    gaps = np.diff(ordered, append=ordered[0] + 100)
    last = np.array(ordered)[gaps == gaps.max()]
    end = int((today - (today - last) % 100).max())
    return {year: end - (end - year) % 100 for year in ordered}
