"""What a file itself says about its values: quality flags, and totals of several days."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.names import words
from pymc_cauchyconv.data.reading.numbers import holds_numbers
from pymc_cauchyconv.numerics.runtime.jit import Array

_GOOD = "good|ok|valid|verified|pass|checked|approved|accepted"
BAD = "suspect|bad|fail|erroneous|invalid|reject|wrong|doubt|questi|accum"
# Names are matched as their lower-case words. These count days: a total's, or perhaps any.
_SPAN = r"(?=.*(period|accum|cover|span|duration|measured)).*days.*|ob day cnt"
_DAYS = rf"da(pr|tx|tn|sf)|(n|num\w*|no)? ?(of )?days|{_SPAN}"
# These say where a value came from, and not whether it is right.
_SILENT = r"qn.*|eor|(agency|tz) cd|.*\b(s|source) flag"
# The words that name flags; those that may also name a measurement; and those that name nothing.
_PLAIN = "cd|flags?|qc|qa|attributes|status|symbol"
_VERDICT = rf"({_GOOD}|{BAD})(ed|ity|ated|ulated|onable|ful)?$"
_VAGUE = rf"q|(kv|c|qu)ali[dtf]\w*|grade|approval|validation|{_VERDICT}"
_FILLER = "code|level|data|is|check|control|error|m|measurement|obs|observation|record|result"
# A name for a column, its flags of a sound value, and those of an unsound one.
_GHCN, _YES, _NO = "[DGIKLMNORSTWXZ]", r"(?i:1|1\.0|y|yes|t|true)", r"(?i:0|0\.0|n|no|f|false)"
_CONVENTIONS = (
    (r"(.* )?(q|quality) flag", "", _GHCN),
    (r"(.* )?(m|measurement) flag", "(?!A$).*", "A"),
    (r".* attributes", rf"(?!(A,.?|.?,{_GHCN}),(\w?(,\d{{4}}|,)?|\w,\d+)$).*", ".*"),
    (r"q .*", r"0(\.0)?", r"[19](\.0)?"),  # ECA&D
    (r"quality", "[YN]?", "[WSI]"),  # The Australian Bureau of Meteorology
    (r".* cd", r"([AP](\W[^<>]*)?)?", "(?!)"),  # The USGS
    (_DAYS, r"([01]|-?9999)?(\.0)?", r"\d+(\.0)?"),
    (rf"(?!.*\bnot )(.* )?(({BAD})\w*)", f"{_NO}?", _YES),
    (r"(?!.*\bnot )(.* )?(good|ok|valid|validity|pass|passed)", f"{_YES}?", _NO),
)
# Each clause of a flag in words is judged alone, so that a "not" reaches no further.
_SOUND = (
    rf"|0(\.0)?|[et]|na|nan|none|-|(not |un)(checked|evaluated|{BAD})\w*|no qc.*|(in)?active|open"
    rf"|closed|(probably |quality )?({_GOOD}|provisional|prelim|final|estim|trace)(?!.*poor).*"
)
_UNSOUND = rf"(?!.*\bnot? ).*\b({BAD})|not (good|ok|valid)\b"
# The element that each of GHCN's counts of days belongs to.
_COUNTED = {"dapr": "prcp", "mdpr": "prcp", "datx": "tmax", "datn": "tmin", "dasf": "snow"}


@lru_cache(maxsize=100_000)
def _spelt(name: str) -> str:
    return re.sub(r"\B(?=flags?\b)", " ", " ".join(words(re.sub(r"[(\[]", " ", name))))


def is_flag(name: str, kinds: str = f"{_PLAIN}|{_VAGUE}|code") -> bool:
    """Whether a column is named like one of flags, or of the days that a total covers."""
    return bool(re.fullmatch(rf"{_DAYS}|{_SILENT}|.*\b({kinds})\b.*", _spelt(name)))


def holds_flags(name: str, cells: pd.Series, columns: Collection[str]) -> bool:
    """Whether a column is named like flags and looks it, as a discharge named Q does not."""
    if not is_flag(name) or not holds_numbers(distinct := cells.drop_duplicates()):
        return is_flag(name)
    is_owned = _spelt(name) != "q" and described_by(name, set(columns) - {name})[1]
    is_few = is_flag(name, f"{_PLAIN}|code") or (distinct != "").sum() <= (40 if is_owned else 3)
    return is_few and not distinct.str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*").any()


def described_by(flag: str, columns: Collection[str]) -> tuple[list[str], bool]:
    """The columns whose names are most like that of the flags, or all; and whether that is sure.

    It is if those columns have all that the name says besides that it holds flags.
    """
    name = _spelt(flag)
    own = {_COUNTED.get(w, w) for w in name.split() if not re.fullmatch(_FILLER, w)}
    subject = {word for word in own if not re.fullmatch(f"{_PLAIN}|{_VAGUE}", word)}
    titles = {column: _spelt(column).split() for column in columns}
    shared = {c: {w for w in own for t in titles[c] if _is_same(w, t)} for c in columns}
    fits = {c: (len(own & {*titles[c]}), len(shared[c]), -len(titles[c])) for c in columns}
    best = max(fits.values(), default=(0, 0, 0))
    owners = [column for column in columns if fits[column] == best or best[1] == 0]
    if subject and own - subject == {"q"}:
        return owners, any(subject == {*titles[column]} for column in owners)
    return owners, bool(re.fullmatch(_SPAN, name)) or all(subject <= shared[c] for c in owners)


def _is_same(*pair: str) -> bool:
    """Whether two words are one, which may be cut short as Temp is."""
    short, full = sorted(pair, key=len)
    return short == full or (len(short) > 2 and full.isalpha() and full.startswith(short))


def screened(
    values: Array,
    flags: Iterable[tuple[str, np.ndarray, list[int], bool]],
    source: str,
    facts: dict[str, Any],
) -> pd.DataFrame:
    """Each value, flattened, as either ``sound`` or ``unsound``. Unknown marks get a warning.

    Each item of ``flags`` is a name, a text for each row, the columns that they describe, and
    whether that is sure. An unknown mark that all the values have is only noted in ``facts``.
    """
    failed, honoured = np.zeros(values.shape, bool), []
    unknown: dict[str, list[str]] = {}
    for name, texts, columns, is_sure in flags:
        counts_days = re.fullmatch(_DAYS, spelt := _spelt(name))
        # A total of several days is often in another column, and still worth a word.
        judged = pd.Series(texts if counts_days else texts[np.isfinite(values[:, columns]).any(1)])
        # In weekly or longer rows, many days are the rule.
        is_long = counts_days and pd.to_numeric(judged, "coerce").between(7, 366).mean() > 0.5
        if not columns or is_long or re.fullmatch(_SILENT, spelt):
            continue
        unsound, unclear, is_known = _judged(spelt, counts := judged.value_counts())
        if is_flag(name) and not is_flag(name, f"{_PLAIN}|{_VAGUE}"):
            unclear = []  # A mere code may be that of anything.
        elif unclear and len(counts) == 1 and len(columns) == values.shape[1] and not is_known:
            facts.setdefault("constant", {})[name] = unclear.pop()
        unsound, unclear = (unsound, unclear) if is_sure else ([], unsound + unclear)
        failed[np.ix_(pd.Series(texts).isin(unsound), columns)] = True
        honoured += [name] * bool(unsound)
        unknown |= {name: unclear} if unclear else {}
    if honoured:
        count, under = np.isfinite(values[failed]).sum(), listing(honoured)
        fact = f"{source} marks {count} value(s) as unsound or as totals of several days, under"
        warn(Note(f"{fact} {under}. They count as missing, unless you pass drop={honoured[:5]}."))
    if marks := listing(flag for each in unknown.values() for flag in each):
        fact = f"{source} has flags of unknown meaning under {listing(unknown)}, such as {marks}"
        advice = f"remove the unsound ones, as where= does; or pass drop={[*unknown][:5]}"
        warn(Note(f"{fact}, and their values were kept. If they describe these values, {advice}."))
    flat = pd.Series(values.ravel())
    return pd.DataFrame({"sound": flat.mask(failed.ravel()), "unsound": flat.where(failed.ravel())})


def _judged(name: str, counts: pd.Series) -> tuple[list[str], list[str], bool]:
    """The flags that condemn a value, those that may, and whether the name has a convention."""
    said = {f: re.split(r" ?[,;:] ?| - ", f.casefold().replace("_", " ")) for f in counts.index}
    unsound = [flag for flag in said if any(re.match(_UNSOUND, clause) for clause in said[flag])]
    rest, doubted = [flag for flag in said if flag not in unsound], []
    conventions = [rule[1:] for rule in _CONVENTIONS if re.fullmatch(rule[0], name)]
    for good, bad in conventions:
        sound = [flag for flag in rest if re.fullmatch(good, flag)]
        doubted = [flag for flag in rest if flag not in sound and re.fullmatch(bad, flag)]
        # Where most values would fail, the flags must mean something else. A 9 is only a gap.
        if 2 * counts[sound].sum() >= counts[rest].sum() - counts.get("9", 0):
            unsound, rest = unsound + doubted, [f for f in rest if f not in sound + doubted]
            break
    unclear = [f for f in rest if f in doubted or not all(re.fullmatch(_SOUND, c) for c in said[f])]
    return unsound, unclear, bool(conventions)
