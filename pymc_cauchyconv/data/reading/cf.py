"""The variables of a NetCDF file, decoded as the CF conventions say."""

import datetime
import re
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
_MONTHS_IN = {"month": 1, "year": 12}


class Variable:
    """One variable, with its axes of length one left in place."""

    def __init__(self, raw: Any, path: Path, max_bytes: float) -> None:
        self._raw, self._path, self._max_bytes, self.name = raw, path, max_bytes, str(raw.name)
        self.attrs = {key: raw.getncattr(key) for key in raw.ncattrs()}
        self.is_numeric = raw.dtype is not str and raw.dtype.kind in "iuf"
        self._spelt = raw.dtype is not str and raw.dtype.kind == "S" and raw.ndim > 0
        self.sizes = dict(
            list(zip(raw.dimensions, raw.shape, strict=True))[: -1 if self._spelt else None]
        )

    def attribute(self, key: str) -> str:
        """An attribute as text, which is empty if there is none."""
        return str(self.attrs.get(key, "")).strip()

    @property
    def is_time(self) -> bool:
        """Whether its units are those of a time."""
        return self.is_numeric and bool(
            re.search(r"\w since |^day as ", self.attribute("units"), re.IGNORECASE)
        )

    def _stored(self) -> np.ndarray:
        check_size(
            8.0 * np.prod(self._raw.shape, dtype=float),
            f"{self.name} in {self._path.name}",
            self._max_bytes,
        )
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
        # Bytes have no default fill value, and an explicit one replaces that of other integers.
        has_default = stored.dtype.kind == "f" or (
            stored.dtype.itemsize > 1 and "_FillValue" not in attrs
        )
        fills = [default_fillvals[stored.dtype.str[1:]]] * has_default
        fills += [
            x for key in ("_FillValue", "missing_value") for x in np.ravel(attrs.get(key, []))
        ]
        with np.errstate(all="ignore"):
            codes = (
                pd.to_numeric(pd.Series(fills, dtype=object), errors="coerce").dropna().to_numpy()
            )
            missing = np.isin(
                stored, codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes
            )
        unsigned = (
            f"u{stored.dtype.itemsize}" if self.attribute("_Unsigned").lower() == "true" else None
        )
        packed = stored.astype(unsigned) if unsigned else stored
        values = packed * float(str(attrs.get("scale_factor", 1))) + np.float64(
            str(attrs.get("add_offset", 0))
        )
        ends = (
            np.ravel(attrs["valid_range"])
            if np.size(attrs.get("valid_range", 0)) == 2
            else (attrs.get("valid_min"), attrs.get("valid_max"))
        )
        for end, outside in zip(ends, (np.less, np.greater), strict=True):
            if isinstance(end, np.integer):
                missing |= outside(packed, end.astype(unsigned) if unsigned and end < 0 else end)
            elif isinstance(end, np.floating):
                # A packed variable's range should be packed too, but is often given as a float.
                missing |= outside(
                    values if stored.dtype.kind != "f" else stored,
                    end if stored.dtype.kind != "f" else stored.dtype.type(end),
                )
        return np.where(missing, np.nan, values).astype(float)

    def texts(self) -> list[str]:
        """Flattened labels. Text that is not UTF-8 is taken as Latin-1."""
        if self.is_numeric:
            return [str(int(x) if float(x).is_integer() else x) for x in self._stored().ravel()]
        stored = self._stored()
        items = (
            [row.tobytes() for row in stored.reshape(-1, stored.shape[-1])]
            if self._spelt
            else stored.ravel()
        )
        return [_decoded(item).split("\0")[0].strip() for item in items]

    def times(self) -> tuple[np.ndarray, pd.Index]:
        """Each element's position among the distinct times, or -1 if it has none, and those."""
        if not self.is_time:
            positions, distinct = pd.factorize(np.array(self.texts(), dtype=object))
            return positions, labels_of(list(distinct), self._path.name, None, None)
        positions, numbers = pd.factorize(self.numbers().ravel(), sort=True)
        units, calendar = self.attribute("units"), self.attribute("calendar").lower() or "standard"
        try:
            return positions, _dates(numbers, units, calendar)
        except (ValueError, OverflowError, TypeError) as error:
            raise ValueError(
                f"The times in {self._path.name}, in {units!r} on the {calendar} calendar, cannot "
                f"be read ({error}). Correct those attributes of {self.name!r}."
            ) from None


def _decoded(item: bytes | str) -> str:
    try:
        return item.decode() if isinstance(item, bytes) else str(item)
    except UnicodeDecodeError:
        return bytes(item).decode("latin-1")  # type: ignore[arg-type]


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
        counts = divmod(
            12 * start.year + start.month - 1 + np.floor(months * numbers + 1e-6).astype(int), 12
        )
        dates = [
            start.replace(year=int(y), month=int(m) + 1, day=min(start.day, 28))
            for y, m in zip(*counts, strict=True)
        ]
    else:
        # Half a second more, less the fraction, removes the rounding of a float.
        late = cftime.num2date(
            numbers, f"{step.lower()} since {epoch}", calendar
        ) + datetime.timedelta(seconds=0.5)
        dates = [date.replace(microsecond=0) for date in late]
    if calendar in _REAL_CALENDARS:
        with suppress(ValueError):
            return pd.DatetimeIndex(
                np.array([date.isoformat() for date in dates], "datetime64[us]")
            )
    return xr.CFTimeIndex(dates)
