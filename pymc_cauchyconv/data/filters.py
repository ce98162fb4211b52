"""Filters that bring station series closer to independent, identically distributed replicates.

Each result remembers its filters, so that answers can be given in the original units.
"""

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing, whole_number
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.stations import StationData, require_station_data
from pymc_cauchyconv.data.ties import MOSTLY_DRY, floor_shares
from pymc_cauchyconv.data.time.clock import as_dates, cycle_length, time_steps, usual_step
from pymc_cauchyconv.data.undoing.steps import Autoregression, Curve, Powers, Step, Waves


def remove_season(
    data: StationData, harmonics: int = 2, period: float = 365.25, *, scale: bool = False
) -> StationData:
    """Subtract each station's seasonal cycle, fitted as a sum of sine waves.

    Parameters
    ----------
    data : StationData
    harmonics : int, default 2
        The number of waves; 0 removes the mean alone.
    period : float, default 365.25
        The cycle's length: in days if the times are dates, otherwise in the index's own unit.
        Dates may be text, numbers such as 199001, or those of a model's calendar. For dates, a
        number of rows that makes a year or a day, such as 12 for months, means that.
    scale : bool, default False
        Also divide by a seasonal cycle fitted to the size of the anomalies.

    Returns
    -------
    StationData
        Anomalies, missing where the data are.
    """
    require_station_data(data, "remove_season")
    harmonics = whole_number(harmonics, "harmonics", 0)
    if not 0 < period < np.inf:
        raise ValueError(f"period must be positive, got {period!r}.")
    index, period = data._frame.index, cycle_length(period, data._frame.index)
    times = data._history.clock(index)
    too_short = as_dates(index) is None and np.ptp(times) < period / 2
    if harmonics and (too_short or usual_step(times) > 0.6 * period):
        warn(
            Note(
                f"The times, which span {np.ptp(times):.4g} in steps of {usual_step(times):.4g}, "
                f"cannot show a cycle of {period:g}, so next to no season is removed. Give the "
                "values dates, or pass period= in the unit of their index."
            )
        )
    return _filtered(data, data._frame, Curve(Waves(period, harmonics), scale))


def remove_trend(data: StationData, degree: int = 1) -> StationData:
    """Subtract each station's trend, fitted as a polynomial in time.

    Parameters
    ----------
    data : StationData
    degree : int, default 1
        1 is a straight line.

    Returns
    -------
    StationData
        Anomalies, missing where the data are.

    Notes
    -----
    Remove the season first: in a short record, part of it would pass for a trend.
    """
    frame = require_station_data(data, "remove_trend")._frame
    times = data._history.clock(frame.index)
    basis = Powers(times.min(), times.max(), whole_number(degree, "degree", 0))
    return _filtered(data, frame, Curve(basis, False))


def remove_autocorrelation(data: StationData, order: int = 1) -> StationData:
    """Replace each station's series by the residuals of an autoregression.

    Parameters
    ----------
    data : StationData
    order : int, default 1
        The number of earlier time steps in the regression.

    Returns
    -------
    StationData
        Residuals in time order, without the first ``order`` rows, which have no past.

    Notes
    -----
    Nothing is imputed across a gap, whether it is a missing value or a time that the index
    skips: the ``order`` residuals after it are missing too.
    """
    frame = require_station_data(data, "remove_autocorrelation")._frame
    order = whole_number(order, "order", 0)
    times = data._history.clock(frame.index)
    frame = frame.iloc[np.argsort(times, kind="stable")]
    time_steps(frame.index)
    return _filtered(data, frame, Autoregression(order, usual_step(times)), order)


def _filtered(data: StationData, frame: pd.DataFrame, step: Step, lost: int = 0) -> StationData:
    values, times = frame.to_numpy(), data._history.clock(frame.index)
    if (dry := floor_shares(values) > MOSTLY_DRY).any():
        warn(
            Note(
                f"Many values at {listing(frame.columns[dry], 3)} lie on a floor, as dry days do. "
                "A filter spreads them out, so that they pass for real differences. Leave rain "
                "unfiltered, fit it with censor=, and take one season at a time."
            )
        )
    step = step.fitted(values, times, frame.columns)
    residuals = pd.DataFrame(step.apply(values, times), frame.index, frame.columns)
    return StationData(residuals.iloc[lost:], data.sites)._remembering(data._history.then(step))
