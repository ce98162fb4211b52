"""Filters that bring station series closer to independent, identically distributed replicates."""

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing, whole_number
from pymc_cauchyconv.data.stations import StationData, require_station_data
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray

_SCALE_ROUNDS = 5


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
    scale : bool, default False
        Also divide by a seasonal cycle fitted to the size of the anomalies.

    Returns
    -------
    StationData
        Anomalies, missing where the data are.
    """
    frame = require_station_data(data, "remove_season").values
    harmonics = whole_number(harmonics, "harmonics", 0)
    if not 0 < period < np.inf:
        raise ValueError(f"period must be positive, got {period!r}.")
    phase = 2 * np.pi * np.outer(_elapsed(frame.index) / period, np.arange(1, harmonics + 1))
    design = np.column_stack([np.ones(len(frame)), np.cos(phase), np.sin(phase)])
    columns = []
    for station, series in frame.items():
        anomaly = _residuals(series.to_numpy(), design, station, "harmonics")
        for _ in range(_SCALE_ROUNDS if scale else 0):
            # A floor keeps an anomaly near zero from dominating the fit of the logarithm.
            # It also damps the fitted cycle, hence the repetition.
            log_size = np.log(np.abs(anomaly) + 0.3 * np.nanmean(np.abs(anomaly)))
            cycle = log_size - _residuals(log_size, design, station, "harmonics")
            anomaly = anomaly / np.exp(cycle - np.nanmean(cycle))
        columns.append(anomaly)
    return StationData(pd.DataFrame(np.transpose(columns), frame.index, frame.columns), data.sites)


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
    frame = require_station_data(data, "remove_autocorrelation").values
    order = whole_number(order, "order", 0)
    frame = frame.iloc[np.argsort(_elapsed(frame.index), kind="stable")]
    steps = time_steps(frame.index)
    wanted = steps[:, None] - np.arange(1, order + 1)
    rows = np.searchsorted(steps, wanted)
    columns = []
    for station, series in frame.items():
        values = series.to_numpy()
        past = np.where(steps[rows] == wanted, values[rows], np.nan)
        if order and np.isnan(values + past.sum(axis=1)).all():
            raise ValueError(
                f"Station {listing([station])} is never observed on {order + 1} time steps in a "
                "row, so it has no autoregression. Remove it with data.drop([...]), or leave the "
                "series unfiltered and pass block_size= to the estimator."
            )
        design = np.column_stack([np.ones(len(values)), past])
        columns.append(_residuals(values, design, station, "order"))
    residuals = pd.DataFrame(np.transpose(columns), frame.index, frame.columns)
    return StationData(residuals.iloc[order:], data.sites)


def time_steps(index: pd.Index) -> IntArray:
    """Number sorted times in units of the usual step, so that skipped ones leave a gap."""
    gaps = np.diff(_elapsed(index))
    if (gaps == 0).any():
        raise ValueError(
            f"Time {listing(map(str, index[1:][gaps == 0]))} appears more than once. "
            "Keep one row for each time."
        )
    usual = np.quantile(gaps, 0.25, method="lower") if len(gaps) else 1.0
    return np.concatenate([[0], np.cumsum(np.maximum(np.rint(gaps / usual), 1))]).astype(np.int64)


def _elapsed(index: pd.Index) -> Array:
    """Days since the start for dates, the labels themselves for numbers, else the row number."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if index.hasnans:
        raise ValueError("Some rows have no time. Supply it or drop those rows.")
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray((index - index.min()) / pd.Timedelta(days=1), dtype=float)
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    return np.arange(len(index), dtype=float)


def _residuals(values: Array, design: Array, station: object, option: str) -> Array:
    usable = np.isfinite(values) & np.isfinite(design).all(axis=1)
    if usable.sum() < 2 * design.shape[1] + 1:
        raise ValueError(
            f"Station {listing([station])} has {usable.sum()} usable values, too few to fit "
            f"{design.shape[1]} coefficients. Lower {option}, or remove it with data.drop([...])."
        )
    return values - design @ np.linalg.lstsq(design[usable], values[usable], rcond=None)[0]
