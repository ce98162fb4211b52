"""Each year's most extreme value."""

import numpy as np

from pymc_cauchyconv._checks import listing, one_of, whole_number
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.stations import StationData, require_station_data
from pymc_cauchyconv.data.time.clock import as_dates


def block_maxima(
    data: StationData, start_month: int = 1, *, tail: str = "upper", complete: float = 0.8
) -> StationData:
    """Each station's largest value of each year.

    Parameters
    ----------
    data : StationData
        With dates as times. They may be those of annual peaks, and differ between the stations.
    start_month : int, default 1
        The month in which a year begins. A year that begins after January is named for the one in
        which it ends, as water years are: with 10, October 2000 lies in 2001.
    tail : {"upper", "lower"}, default "upper"
        With ``"lower"``, the smallest value. Questions about those need ``tail="lower"`` too.
    complete : float, default 0.8
        A station's year with a smaller share of its usual rows is missing. The usual rows are
        those of the season that it covers.

    Returns
    -------
    StationData
        By year.

    Warns
    -----
    CauchyConvWarning
        If the data were filtered, a station loses most of its years, or a year cuts its season.
    """
    frame, calendar = require_station_data(data, "block_maxima")._frame, data._history.calendar
    one_of(tail, "tail", ["upper", "lower"])
    if whole_number(start_month, "start_month", 1) > 12 or not 0 <= complete <= 1:
        raise ValueError(
            f"start_month must be from 1 to 12, and complete a share from 0 to 1; got "
            f"{start_month!r} and {complete!r}."
        )
    if not calendar.is_dated:
        raise calendar.fault or ValueError(
            "block_maxima needs dates. Give the values such an index."
        )
    if data._history.steps:
        warn(Note("These are maxima of residuals, which nothing can undo. Filter them afterwards."))
    dates, columns = as_dates(frame.index), np.arange(frame.shape[1])
    ends_later = (dates.month >= start_month) & (start_month > 1)
    years = frame.groupby(np.asarray(dates.year + ends_later))
    rows = calendar.rows_per_year(columns)
    usual = np.where(calendar.unproven(columns), calendar.joint_rows_per_year(columns, None), rows)
    counts, extremes = years.count(), years.max() if tail == "upper" else years.min()
    kept = extremes.mask(counts < complete * usual - 1e-9)
    if kept.isna().all(axis=None):
        raise ValueError(f"No year has {complete:g} of its usual rows. Lower complete.")
    are_peaks = (counts.max() <= 2) & ~(rows > 1.5)
    unjudged = np.isnan(rows) & ~are_peaks & (complete > 0)
    if (poor := unjudged | (kept.count() < extremes.count() / 2)).any():
        warn(
            Note(
                f"Most years at {listing(frame.columns[poor], 3)} have less than {complete:g} of "
                "the usual rows, and are missing; or the times are too irregular to tell, and all "
                "are kept. Drop the station, or pass a lower complete, such as 0 for a list of "
                "storms."
            )
        )
    # Annual peaks fall two to a year here and there, if it is not the year that they were taken in.
    if (split := (are_peaks & (counts.max() == 2)) | calendar.splits(start_month)).any():
        warn(
            Note(
                f"A year that begins in month {start_month} cuts through the season at "
                f"{listing(frame.columns[split], 3)}, so one season can give two maxima, and "
                "another none. Pass start_month=, such as 10 for a water year."
            )
        )
    filled = kept.index[counts.any(axis=1)]
    return StationData(kept.reindex(np.arange(filled[0], filled[-1] + 1)), data.sites)
