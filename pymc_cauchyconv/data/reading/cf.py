"""The variables of a NetCDF file, decoded as the CF conventions say."""

import datetime
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_cauchyconv.data.reading.cells.rows import check_size
from pymc_cauchyconv.data.reading.times import labels_of
from pymc_cauchyconv.numerics.runtime.jit import Array

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_COMPASS = dict.fromkeys(["east", "e", "longitude"], "east")
_COMPASS |= dict.fromkeys(["north", "n", "latitude"], "north")
_COMPASS |= {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
_MONTHS_IN = {"month": 1, "year": 12}


class Variable:
    """One variable, with its axes of length one left in place."""

    def __init__(self, raw: Any, path: Path, max_bytes: float) -> None:
        self._raw, self._path, self._max_bytes, self.name = raw, path, max_bytes, str(raw.name)
        self.attrs = {key: raw.getncattr(key) for key in raw.ncattrs()}
        self.is_numeric = raw.dtype is not str and raw.dtype.kind in "iuf"
        # Letters spell a word along their last dimension, unless numbers lie along that too.
        axes = {d for v in raw.group().variables.values() if v.dtype != "S1" for d in v.dimensions}
        self._spelt = raw.dtype == "S1" and not axes.issuperset(raw.dimensions[-1:])
        self.sizes = dict(zip(raw.dimensions[: raw.ndim - self._spelt], raw.shape, strict=False))
        units = self.attribute("units").lower()
        self.is_time = self.is_numeric and bool(re.search(r"\w since |^day as ", units))
        # Which way it points, if its attributes say that it is a coordinate.
        way = re.sub(r"^degrees?[_ ]?", "", units) if units.startswith("degree") else ""
        self.compass = _COMPASS.get(way) or _COMPASS.get(self.attribute("standard_name"))

    def attribute(self, key: str) -> str:
        """An attribute as text, which is empty if there is none."""
        return str(self.attrs.get(key, "")).strip()

    def named(self, *keys: str) -> list[str]:
        """The names that some attributes list."""
        return " ".join(map(self.attribute, keys)).split()

    def _stored(self) -> np.ndarray:
        size = 8 * np.prod(self._raw.shape, dtype=float)
        check_size(size, f"{self.name} in {self._path.name}", self._max_bytes)
        self._raw.set_auto_maskandscale(False)
        self._raw.set_auto_chartostring(False)
        try:
            return np.asarray(self._raw[...])
        except UnicodeDecodeError:
            import h5py

            with h5py.File(self._path) as file:
                return np.asarray(file[self.name][...])

    def numbers(self) -> Array:
        """Unpacked values, with NaN for fill values and for those outside the valid range."""
        from netCDF4 import default_fillvals

        stored, attrs = self._stored(), self.attrs
        is_float = stored.dtype.kind == "f"
        fills = [x for key in ("_FillValue", "missing_value") for x in np.ravel(attrs.get(key, []))]
        # Bytes have no default fill value, and an explicit one replaces that of other integers.
        if is_float or (stored.dtype.itemsize > 1 and "_FillValue" not in attrs):
            fills.append(default_fillvals[stored.dtype.str[1:]])
        codes = pd.to_numeric(pd.Series(fills, dtype=object), errors="coerce").to_numpy()
        unsigned = self.attribute("_Unsigned").lower() == "true"
        packed = stored.astype(f"u{stored.dtype.itemsize}") if unsigned else stored
        scale, offset = _meant(attrs.get("scale_factor", 1)), _meant(attrs.get("add_offset", 0))
        values = _as_decimals(packed) * scale + offset
        # Three times 0.1 is above 0.3, so a threshold would count the wrong days.
        if (scale, offset) != (1, 0) and (round(scale, 9), round(offset, 9)) == (scale, offset):
            values = np.where(packed == packed.round(), values.round(9), values)
        both = tuple(np.ravel(attrs.get("valid_range", [])))
        ends = both if len(both) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
        with np.errstate(all="ignore"):
            missing = np.isin(stored, codes.astype(stored.dtype) if is_float else codes)
            for end, outside in zip(ends, (np.less, np.greater), strict=True):
                if isinstance(end, np.integer):
                    limit = end.astype(packed.dtype) if unsigned and end < 0 else end
                    missing |= outside(packed, limit)
                elif isinstance(end, np.floating):
                    # A packed variable's range should be packed too, but is often given as a float.
                    missing |= outside(stored if is_float else values, _meant(end))
        return np.where(missing, np.nan, values)

    def texts(self) -> np.ndarray:
        """Flattened labels. Text that is not UTF-8 is taken as Latin-1."""
        stored = self._stored()
        if self._spelt:
            stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")
        positions, distinct = pd.factorize(stored.ravel(), use_na_sentinel=False)
        return np.array(list(map(_text, distinct)), dtype=object)[positions]

    def meanings(self) -> np.ndarray:
        """Flattened flags, in the words of ``flag_meanings`` where it has them."""
        if not self.is_numeric:
            return self.texts()
        numbers = self.numbers().ravel()
        are_flags = np.isfinite(numbers) & ~np.any(np.modf(numbers)[0], where=np.isfinite(numbers))
        positions, flags = pd.factorize(np.where(are_flags, numbers, np.nan))
        words, masks = self.named("flag_meanings"), self.attrs.get("flag_masks")
        keys = _listed(self.attrs.get("flag_values", masks))
        bits = [-1] * len(keys) if masks is None else _listed(masks)
        rules = list(zip(words, keys, bits, strict=False))
        said = [[w for w, key, bit in rules if int(x) & bit == key] or [_text(x)] for x in flags]
        return np.array([*map(", ".join, said), ""], dtype=object)[positions]

    def times(self) -> tuple[np.ndarray, pd.Index]:
        """Each element's position among the distinct times, or -1 if it has none, and those."""
        if not self.is_time:
            positions, distinct = pd.factorize(self.texts())
            return positions, labels_of(list(distinct), self._path.name, None, None)
        positions, numbers = pd.factorize(self.numbers().ravel(), sort=True)
        units, calendar = self.attribute("units"), self.attribute("calendar").lower() or "standard"
        try:
            with warnings.catch_warnings(action="ignore"):
                return positions, _dates(numbers, units, calendar)
        except (ValueError, OverflowError, TypeError) as error:
            raise ValueError(
                f"The times in {self._path.name}, in {units!r} on the {calendar} calendar, cannot "
                f"be read ({error}). Correct those attributes of {self.name!r}."
            ) from None


def _meant(number: Any) -> float:
    """The shortest decimal of a number, which may have passed through single precision."""
    number = float(np.ravel(number)[0])
    return float(str(np.float32(number))) if float(np.float32(number)) == number else number


def _as_decimals(stored: np.ndarray) -> Array:
    """Double precision, in which a single that six digits spell is the number that they spell."""
    values = stored.astype(float)
    if stored.dtype.str[1:] != "f4":
        return values
    with np.errstate(all="ignore"):
        scale = 10 ** (5 - np.floor(np.log10(np.abs(values))))
        short = np.rint(values * scale) / scale
        return np.where(short.astype(np.float32) == stored, short, values)


def _listed(attribute: Any) -> list[int]:
    """Whole numbers, which some files write as text."""
    return [int(x) for x in re.findall(r"(-?\d+)(?:\.\d*)?", str(attribute))]


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        try:
            item = item.decode()
        except UnicodeDecodeError:
            item = item.decode("latin-1")
    is_whole = isinstance(item, np.floating) and item.is_integer()
    return str(int(item) if is_whole else item).split("\0")[0].strip()


def _dates(numbers: Array, units: str, calendar: str) -> pd.Index:
    """A `DatetimeIndex` for the real calendar, and a `CFTimeIndex` for a model's."""
    import cftime

    if units.lower().startswith("day as"):
        days = pd.to_datetime(numbers.astype(np.int64).astype(str), format="%Y%m%d")
        return (days + pd.to_timedelta(numbers % 1, "D").round("min")).as_unit("us")
    step, _, epoch = re.split(r"( since )", units, maxsplit=1, flags=re.IGNORECASE)
    calendar = "standard" if calendar == "none" else calendar
    if months := _MONTHS_IN.get(step.strip().lower().removesuffix("s")):
        start = cftime.num2date(0, f"days since {epoch}", calendar)
        counts = 12 * start.year + start.month - 1 + np.floor(months * numbers + 1e-6).astype(int)
        start = start.replace(day=min(start.day, 28))
        dates = [start.replace(year=k // 12, month=k % 12 + 1) for k in counts.tolist()]
    else:
        exact = cftime.num2date(numbers, f"{step.lower()} since {epoch}", calendar)
        # Half a second more, less the fraction, removes the rounding of a float.
        dates = [(date + datetime.timedelta(seconds=0.5)).replace(microsecond=0) for date in exact]
    if calendar in _REAL_CALENDARS:
        with suppress(ValueError):
            return pd.Index(np.array([date.isoformat() for date in dates], "datetime64[us]"))
    return xr.CFTimeIndex(dates)
