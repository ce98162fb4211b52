"""What agencies call their columns, and how a name is matched."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from pymc_cauchyconv._checks import listing

STATION = (
    "station stid stationid id site siteid stn stnid stationcode siteno stationsid stationno "
    "stationnumber stationnbr stationnum stationsnummer stationabbr staid sitenumber "
    "climateid numposte indicativo estacion estacao stazione codigo codice messstelle gauge "
    "gaugeid monitoringlocationid code stationname sitename location name"
).split()
TIME = (
    "time date datetime timestamp datum fecha obsdate day year messdatum yyyymmdd aaaammjj yyyymm "
    "aaaamm localdate datelocal referencetimestamp zeitstempel zeitpunkt validtime dato"
).split()
DATE = "date datum fecha data dato yyyymmdd aaaammjj localdate datelocal".split()
CLOCK = "time hour hr hh zeit uhrzeit stunde hora heure ora uur tijd timelocal hhmm".split()
YEAR = "year yr yyyy jahr annee ano anio anno jaar".split()
MONTH = "month mon mo mm monat mois mes mese maand".split()
DAY = "day dy dd tag jour dia giorno dag".split()
DAY_OF_YEAR = "doy dayofyear yday jday julianday julian".split()
MINUTE = "minute minuto".split()
VALUE = "value datavalue wert valeur valor valore waarde".split()
# A column with one of these names says what each row measures.
ELEMENT = "element parameter variable datatype parametername parametercode elementid".split()
EASTING = "x easting east xkm xm xcoord utmx rechtswert".split()
NORTHING = "y northing north ykm ym ycoord utmy hochwert".split()
_LONGITUDE = re.compile(r"lons?|long|lng|elon|lone|.*longitud.*|(geo)?lae?nge|lengte(graad)?")
_LATITUDE = re.compile(r"lats?|nlat|latn|.*latitud.*|(geo)?breite|breedte(graad)?")
_WATER_YEAR = re.compile(
    r"(d(ay)?(of?)?)?(wy|(w|wat|water|hydr?o?|hydrolog[a-z]*|abfluss)(year|yr|jahr))(d(ay|oy)?)?"
    r"|(year|yr|annee|ann?o)(water|h?[iy]dro|oct).*|waterday"
)


def name_key(name: str) -> str:
    """What two spellings of one station's name have in common."""
    key = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    # A column of whole numbers with a gap in it is often exported as floats.
    return key[:-2] if key.endswith(".0") and key[:-2].isdecimal() else key


def words(name: str) -> list[str]:
    """The lower-case words of a name, without accents or anything in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", str(name)[:200])
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", bare) if not unicodedata.combining(c)
    )
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold())


@lru_cache(maxsize=100_000)
def simplified(name: str) -> str:
    """A name whatever its case, accents, punctuation or unit in brackets."""
    return "".join(words(name))


def find_name(
    names: Collection[str], given: str | None, usual: Iterable[str], source: str
) -> str | None:
    """The name that the user gave, or else the first of the usual ones that is there."""
    if given is not None and given in names:
        return given
    by_key: dict[str, list[str]] = {}
    for name in names:
        by_key.setdefault(simplified(name), []).append(name)
    for wanted in usual if given is None else [simplified(given)]:
        if len(matches := by_key.get(wanted, [])) > 1:
            raise ValueError(f"{source} has both {listing(matches)}. Rename or remove one.")
        if matches:
            return matches[0]
    if given is not None:
        raise ValueError(f"{source} has no {given!r}; it has {listing(names, 12)}.")
    return None


def degree_names(names: Collection[str], source: str) -> list[str]:
    """The longitude and the latitude, if some names have those words in them."""
    found = []
    for pattern in (_LONGITUDE, _LATITUDE):
        matches = [name for name in names if any(map(pattern.fullmatch, words(name)))]
        decimal = [name for name in matches if re.search("dec|dd", name, re.IGNORECASE)]
        plain = [name for name in matches if len(words(name)) == 1]
        found.append(decimal or plain or matches)
    if not all(found):
        return []
    if len(both := [*found[0], *found[1]]) > 2:
        raise ValueError(f"{source} has the coordinates {listing(both)}. Choose two with coords=.")
    return both if both[0] != both[1] else []


def is_degree_name(name: str) -> bool:
    """Whether a name says longitude or latitude, and nothing else."""
    return any(pattern.fullmatch(simplified(name)) for pattern in (_LONGITUDE, _LATITUDE))


def is_water_year(name: str) -> bool:
    """Whether a column is named like a water year, or like a day of one."""
    return any(_WATER_YEAR.fullmatch(simplified(n)) for n in (name, re.sub(r"[(\[]", " ", name)))
