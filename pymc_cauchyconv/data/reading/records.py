"""Values by time and station, as every kind of file gives them, to one table."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv.data.names import name_key
from pymc_cauchyconv.data.reading.station_list import Places


class Contents(NamedTuple):
    """What a file holds. The index of the records has two levels, the time and the station."""

    source: str
    records: pd.Series
    places: Places | None
    guessed_encoding: bool = False


def spread(records: pd.Series, drop: Collection[str], source: str) -> pd.DataFrame:
    """A table of times by stations, without those whose keys are in ``drop``."""
    (times, stations), (rows, columns) = records.index.levels, records.index.codes
    kept = ~stations.map(name_key).isin(drop)
    if not kept.any():
        raise ValueError(f"{source} has no column of values. Check its separator, or pass sep=.")
    seen = records.notna().to_numpy() & kept[columns]
    rows, columns = rows[seen], columns[seen]
    if len(times) * len(stations) > max(50 * len(records), 1e7):
        raise ValueError(
            f"The {len(stations)} stations of {source} hardly share any of its {len(times)} times. "
            "Round the times to a common step."
        )
    values = np.full((len(times), len(stations)), np.nan)
    values[rows, columns] = records.to_numpy()[seen]
    return _with_skipped_times(pd.DataFrame(values, times, stations).loc[:, kept].sort_index())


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
