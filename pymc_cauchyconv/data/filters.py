"""Filters that bring station series closer to independent, identically distributed replicates.

Each result remembers its filters, so that answers can be given in the original units.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing, whole_number
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.stations import StationData, require_station_data
from pymc_cauchyconv.data.ties import MOSTLY_DRY, floor_shares
from pymc_cauchyconv.data.time.clock import YEAR
from pymc_cauchyconv.data.time.covariate import Covariate
from pymc_cauchyconv.data.undoing.steps import Autoregression, Curve, Powers, Step, Waves
from pymc_cauchyconv.numerics.runtime.jit import Array


def remove_season(
    data: StationData,
    harmonics: int = 2,
    period: float = 365.25,
    *,
    scale: bool = False,
    multiplicative: bool = False,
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
        number of rows that makes a year, a week or a day, such as 12 for months, means that.
    scale : bool, default False
        Also divide by a seasonal cycle fitted to the size of the anomalies.
    multiplicative : bool, default False
        For data that are never negative, such as river flow or rain: divide by a positive cycle,
        the mean of the values above zero. Zeros stay zeros. This scales the anomalies too, so
        ``scale`` then adds nothing.

    Returns
    -------
    StationData
        Anomalies, missing where the data are.
    """
    require_station_data(data, "remove_season")
    harmonics = whole_number(harmonics, "harmonics", 0)
    if not 0 < period < np.inf:
        raise ValueError(f"period must be positive, got {period!r}.")
    calendar, times = data._history.calendar, _times(data)
    period, span = calendar.cycle(period), np.ptp(calendar.clock(calendar.labels()))
    too_short = span < period / 2 and (period > 1.1 * YEAR or not calendar.is_dated)
    if harmonics and (too_short or calendar.step > 0.6 * period):
        warn(
            Note(
                f"The times, which span {span:.4g} in steps of {calendar.step:.4g}, "
                f"cannot show a cycle of {period:g}, so next to no season is removed. Give the "
                "values dates, or pass period= in the unit of their index."
            )
        )
    waves, points = Waves(period, harmonics), data.sites._cartesian()
    curve = Curve(waves, scale or multiplicative, multiplicative, points)
    return _filtered(data, data._frame, times, curve)


def remove_trend(
    data: StationData,
    degree: int = 1,
    *,
    multiplicative: bool = False,
    covariate: Any = None,
    shared_slope: bool = False,
) -> StationData:
    """Subtract each station's trend, fitted as a polynomial in time or in a covariate.

    Answers then average over the record's years, unless `UniformScores.in_climate` holds the trend.

    Parameters
    ----------
    data : StationData
    degree : int, default 1
        1 is a straight line.
    multiplicative : bool, default False
        For data that are never negative: divide by a positive trend, whose logarithm is the
        polynomial. Zeros stay zeros, so the share of dry days has no trend.
    covariate : Series, optional
        By year or by date, such as the smoothed global mean temperature. Each value holds
        throughout its year, month or day, and every time of the record needs one. For data by year,
        a covariate by date is averaged over each calendar year.
    shared_slope : bool, default False
        One slope for all stations, which short or noisy records determine far better.

    Returns
    -------
    StationData
        Anomalies, missing where the data are.

    Notes
    -----
    Remove the season first: in a short record, part of it would pass for a trend. Far from a
    station's own data, its trend or its season gives way to those of its neighbours.
    """
    frame = require_station_data(data, "remove_trend")._frame
    times = _times(data)
    is_filled, degree = frame.notna().any(axis=1).to_numpy(), whole_number(degree, "degree", 0)
    places, follows = times[is_filled], None
    if covariate is not None:
        follows = Covariate.of(covariate, data._history.calendar)
        follows.require(places, frame.index[is_filled], "or select the years that it has")
        if len(np.unique(places := follows(places))) <= degree:
            raise ValueError(
                f"The covariate takes {len(np.unique(places))} value(s) during the record, too few "
                f"for a trend of degree {degree}. Use a longer record, or a finer covariate."
            )
    basis, points = Powers(places.min(), places.max(), degree, follows), data.sites._cartesian()
    curve = Curve(basis, multiplicative, multiplicative, points, shared=bool(shared_slope))
    return _filtered(data, frame, times, curve)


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
    rows = np.argsort(times := _times(data), kind="stable")
    frame, times = frame.iloc[rows], times[rows]
    if (repeated := np.diff(times) == 0).any():
        raise ValueError(
            f"Time {listing(map(str, frame.index[1:][repeated]))} appears more than once. "
            "Keep one row for each time."
        )
    return _filtered(data, frame, times, Autoregression(order, data._history.calendar.step), order)


def _times(data: StationData) -> Array:
    if fault := data._history.calendar.fault:
        raise fault
    return data._history.calendar.clock(data._frame.index)


def _filtered(
    data: StationData, frame: pd.DataFrame, times: Array, step: Step, lost: int = 0
) -> StationData:
    values, history = frame.to_numpy(), data._history
    if step.multiplicative and (negative := (values < 0).any(axis=0)).any():
        raise ValueError(
            f"multiplicative=True needs values that are never negative, but "
            f"{listing(frame.columns[negative], 3)} has some. Apply it before any other filter, "
            "and mark missing codes as NaN."
        )
    spread_out = lost or not (step.multiplicative or step.is_steady)
    if spread_out and (dry := floor_shares(values) > MOSTLY_DRY).any():
        warn(
            Note(
                f"Many values at {listing(frame.columns[dry], 3)} lie on a floor, as dry days do. "
                "This filter spreads them out, so that they pass for real differences. Leave rain "
                "unfiltered, or give a season or a trend multiplicative=True; and fit with censor=."
            )
        )
    step = step.fitted(values, times, frame.columns)
    residuals = pd.DataFrame(step.apply(values, times), frame.index, frame.columns)
    history = replace(history, steps=(*history.steps, step))
    return StationData(residuals.iloc[lost:], data.sites)._remembering(history)
