"""Values by time and station, as every kind of file gives them, to one table."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading.station_list import Places

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
# Gauges keep a step if this share of their gaps is whole steps, give or take this share of one.
_MOSTLY, _DELAY = 0.75, 1 / 8


class Contents(NamedTuple):
    """What a file holds. The records are those of `screened`, indexed by time and station.

    ``facts`` may have the ``value``'s name, a ``row`` of cells or attributes, the proven and the
    doubtful decimal ``marks``, any ``constant`` flags, and a ``guessed encoding``.
    """

    source: str
    records: pd.DataFrame
    places: Places | None
    facts: dict[str, Any]


def spread(records: pd.Series, drop: Collection[str], source: str) -> pd.DataFrame:
    """A table of times by stations, without those whose keys are in ``drop``."""
    (times, stations), (rows, columns) = records.index.levels, records.index.codes
    kept = ~stations.map(name_key).isin(drop)
    if not kept.any():
        raise ValueError(f"{source} has no column of values. Check its separator, or pass sep=.")
    seen = records.notna().to_numpy() & kept[columns]
    rows, columns = rows[seen], columns[seen]
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None)
        readings = pd.DataFrame({"station": stations[columns], "time": times[rows]})
        merged, times = _shared_rows(times, readings, source).factorize()
        rows = merged[rows]
    if len(times) * len(stations) > max(50 * len(records), 1e7):
        raise ValueError(
            f"The {len(stations)} stations of {source} hardly share any of its {len(times)} times. "
            "Round the times to a common step."
        )
    values = np.full((len(times), len(stations)), np.nan)
    values[rows, columns] = records.to_numpy()[seen]
    return _with_skipped_times(pd.DataFrame(values, times, stations).loc[:, kept].sort_index())


def _shared_rows(times: pd.Index, readings: pd.DataFrame, source: str) -> pd.Index:
    """The times at whole steps, if gauges keep a step of up to a day but are not read together."""
    used = pd.Index(readings["time"].unique()).sort_values()
    if len(hours := (used - used.normalize()).unique().sort_values()) < 2:
        return times
    gaps = readings.sort_values("time").groupby("station")["time"].diff().dropna()
    step = gaps.median().round("min") if gaps.median() < (1 - _DELAY) * _DAY else _DAY
    whole = (gaps / step).round().clip(lower=1)
    if not step or _DAY % step or not (abs(gaps / step - whole) <= _DELAY).mean() > _MOSTLY:
        return times
    phases = readings["time"] - readings["time"].dt.floor(step)
    if step < _DAY and phases.groupby(readings["station"]).median().nunique() < 2:
        return times
    # Local midnights that were written in UTC jump by an hour in spring and autumn, all together.
    jumps = len(hours) == 2 and hours[1] - hours[0] in (_HOUR, 23 * _HOUR)
    steps = used.diff()
    in_season = used[abs(steps - _DAY) == _HOUR].month.isin([2, 3, 4, 9, 10, 11]).all()
    if jumps and in_season and steps.min() >= _DAY - _HOUR:
        warn(Note(f"Each day of {source} was moved to its nearest midnight: its hour shifts."))
        shift = _DAY - hours[0] if hours[0] > 12 * _HOUR else _HOUR
        return (times + shift).normalize().as_unit("us")
    # Readings that cluster around midnight, or the full hour, are cut where no gauge is read.
    late = (ordered := phases.drop_duplicates().sort_values())[ordered.diff() > 2 * step / 3]
    shift = step - late.max() if len(late) else 0 * step
    rows = (readings["time"] + shift).dt.floor(step)
    if (twice := readings.assign(time=rows).duplicated()).any():
        station, time = readings[twice].iloc[0]
        fact = f"The gauges of {source} keep their own hours and rows: {station!r} has two values"
        warn(Note(f"{fact} on {time:%Y-%m-%d} within one step. Keep one of them, or pass drop=."))
        return times
    ends = readings.loc[(readings["time"] - rows).agg(["idxmin", "idxmax"])].to_numpy()
    span = " to ".join(f"{name!r} at {time:{'%H' * (step > _HOUR)}:%M}" for name, time in ends)
    fact = f"The values in {source} differ in their hour or minute, so a row now runs from {span}."
    warn(Note(f"{fact} A reading at 24:00 counts as 00:00 of the next day."))
    return (times + shift).floor(step).as_unit("us")


def _with_skipped_times(frame: pd.DataFrame) -> pd.DataFrame:
    """With an empty row for each time that a regular series skips.

    A record that is mostly gaps, such as summers only, keeps just its own rows.
    """
    times = frame.index.to_numpy()
    if len(times) < 3 or times.dtype.kind not in "Mi":
        return frame
    gaps = np.diff(times)
    step = gaps.min()
    # Months and years are not of one length, so steps of more than a week are left alone.
    is_long = times.dtype.kind == "M" and step > np.timedelta64(7, "D")
    if is_long or (gaps % step).any() or (times[-1] - times[0]) // step >= 2 * len(times):
        return frame
    return frame.reindex(np.arange(times[0], times[-1] + step, step))
