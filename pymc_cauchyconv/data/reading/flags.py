"""What a file itself says about its values: quality flags, and totals of several days."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.names import words
from pymc_cauchyconv.numerics.runtime.jit import Array

# Names are matched as their lower-case words. These count the days that a total covers.
_SPAN = "(period|accum|cover|span|duration|measured)"
_DAYS = rf"da(pr|tx|tn|sf)|(n|num\w*|no)? ?(of )?days|ob day cnt|(?=.*{_SPAN}).*days.*"
# These say where a value came from, and not whether it is right.
_SILENT = r"qn.*|eor|(agency|tz) cd|.*\b([ms] ?|measurement |source )flag|(?!.*\bq).*\bcode\b.*"
_OTHER = r".*\b(q|cd|q?flags?|qc|qa|(kv|c|qu)ali[dtf]\w*|attributes|status|symbol)\b.*"
# An agency's name for a column, its flags of a sound value, and those of an unsound one.
_GHCN = "[DGIKLMNORSTWXZ]"
_CONVENTIONS = (
    (r"(.* )?(q ?flag|quality flag)", "", _GHCN),
    (r".* attributes", rf"(?!.?,{_GHCN},\w?(,\d{{4}}|,)?$).*", ".*"),
    (r"q .*", r"0(\.0)?", r"[19](\.0)?"),  # ECA&D
    (r"quality", "[YN]?", "[WSI]"),  # The Australian Bureau of Meteorology
    (r".* cd", r"([AP](\W[^<>]*)?)?", "(?!)"),  # The USGS
    (_DAYS, r"([01]|-?9999)?(\.0)?", r"\d+(\.0)?"),
)
_SOUND = (
    r"|0(\.0)?|[et]|na|nan|none|-|(not |un)(checked|evaluated)|no qc.*|(probably |quality )?(good"
    r"|ok|valid|verified|pass|checked|approved|accepted|provisional|prelim|final|estim|trace)[^,]*"
)
_UNSOUND = r"(?!.*\bnot? ).*\b(suspect|bad|fail|erroneous|invalid|reject|wrong|doubt|questi|accum)"
# The element that each of GHCN's counts of days belongs to.
_COUNTED = {"dapr": "prcp", "mdpr": "prcp", "datx": "tmax", "datn": "tmin", "dasf": "snow"}


def _spelt(name: str) -> str:
    return " ".join(words(re.sub(r"[(\[]", " ", name)))


def is_flag(name: str) -> bool:
    """Whether a column is named like one of flags, or of the days that a total covers."""
    return bool(re.fullmatch(f"{_DAYS}|{_SILENT}|{_OTHER}", _spelt(name)))


def described_by(flag: str, columns: Collection[str]) -> list[str]:
    """The columns whose names are most like that of the flags; all of them if none is."""
    own = {_COUNTED.get(word, word) for word in words(flag)}
    fits = {c: (len(own.intersection(words(c))), -len(words(c))) for c in columns}
    best = max(fits.values(), default=(0, 0))
    return [column for column in columns if fits[column] == best or best[0] == 0]


def screened(
    values: Array, flags: Iterable[tuple[str, np.ndarray, list[int]]], source: str
) -> Array:
    """NaN for the values that are marked as unsound, and a warning of marks that are not known.

    Each item of ``flags`` is a name, a text for each row, and the columns that they describe.
    """
    failed, honoured = np.zeros(values.shape, bool), []
    unknown: dict[str, list[str]] = {}
    for name, texts, columns in flags:
        if not columns or re.fullmatch(_SILENT, _spelt(name)):
            continue
        present = np.isfinite(values[:, columns]).any(axis=1)
        # A total of several days is often in another column, and still worth a word.
        judged = texts if re.fullmatch(_DAYS, _spelt(name)) else texts[present]
        unsound, unclear = _judged(_spelt(name), pd.Series(judged).value_counts())
        failed[np.ix_(pd.Series(texts).isin(unsound), columns)] = True
        honoured += [name] * bool(unsound)
        unknown |= {name: unclear} if unclear else {}
    if honoured:
        count = np.isfinite(values[failed]).sum()
        warn(
            Note(
                f"{source} marks {count} value(s) as unsound or as totals of several days, under "
                f"{listing(honoured)}. They count as missing, unless you pass drop={honoured[:5]}."
            )
        )
    if unknown:
        marks = [flag for each in unknown.values() for flag in each]
        warn(
            Note(
                f"{source} has flags of unknown meaning under {listing(unknown)}, such as "
                f"{listing(marks)}, and their values were kept. Look them up, and remove the "
                f"unsound values, as where= does for a long table; or pass drop={[*unknown][:5]}."
            )
        )
    return np.where(failed, np.nan, values)


def _judged(name: str, counts: pd.Series) -> tuple[list[str], list[str]]:
    """The flags that condemn a value, and those that may."""
    plain = {flag: flag.casefold().replace("_", " ") for flag in counts.index}
    unsound = [flag for flag in plain if re.match(_UNSOUND, plain[flag])]
    rest = [flag for flag in plain if flag not in unsound]
    conventions = [rule[1:] for rule in _CONVENTIONS if re.fullmatch(rule[0], name)]
    for good, bad in conventions:
        sound = [flag for flag in rest if re.fullmatch(good, flag)]
        # Where most values would fail, the flags must mean something else. A 9 is only a gap.
        if 2 * counts[sound].sum() >= counts[rest].sum() - counts.get("9", 0):
            unsound += [flag for flag in rest if flag not in sound and re.fullmatch(bad, flag)]
            rest = [flag for flag in rest if flag not in (*sound, *unsound)]
            break
    unclear = [flag for flag in rest if not re.fullmatch(_SOUND, plain[flag])]
    return unsound, unclear if conventions or len(counts) > 1 else []
