"""The rank plot of a calibration check."""

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv.results.calibration import Calibration
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import Axes

_LEVELS = np.linspace(0, 1, 101)


def calibration_ranks_table(calibration: Calibration) -> pd.DataFrame:
    """The numbers behind `calibration_ranks`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, the parameter; ``rank``; and ``value``, the share of data sets with
        at most that rank, less the rank.
    """
    if not isinstance(calibration, Calibration):
        raise TypeError(f"Expected the result of check_calibration, got {calibration!r}.")
    ranks = calibration.replicates["rank"].unstack("parameter")[calibration.truth.index].dropna()
    shares = (ranks.to_numpy().clip(1e-12, 1).T[:, :, None] <= _LEVELS).mean(axis=1)
    rows = zip(ranks.columns, shares, strict=True)
    tables = [shared.band_rows(path, "rank", _LEVELS, [share - _LEVELS]) for path, share in rows]
    return pd.concat(tables, ignore_index=True).drop(columns=["lower", "upper"])


def calibration_ranks(calibration: Calibration, *, ax: Axes = None) -> Axes:
    """How far the ranks of the truth in its posteriors are from uniform.

    A calibrated curve stays in the band 95% of the time. One that is above on the left and below
    on the right means intervals that are too narrow; one that bulges upwards, estimates that are
    too high.

    Parameters
    ----------
    calibration : Calibration
        From `check_calibration`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = calibration_ranks_table(calibration), shared.axes_or_new(ax)
    count = calibration.replicates["rank"].count() // len(calibration.truth)
    limit = stats.kstwo.ppf(0.95, count)
    band = np.maximum(-limit, -_LEVELS), np.minimum(limit, 1 - _LEVELS)
    ax.fill_between(_LEVELS, *band, color="0.88", lw=0, label="95% band if calibrated")
    shared.draw_models(ax, table.assign(lower=np.nan), "rank")
    ax.set(xlabel="Rank of the truth in its posterior", ylabel="Share of data sets, less the rank")
    ax.legend(fontsize="small")
    return ax
