"""Return levels against the record."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import RandomState
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import DATA, Axes
from pymc_cauchyconv.results.risk import return_levels as levels
from pymc_cauchyconv.results.risk.labels import Setting

# A curve goes on to this many times the record's length, if the margins do.
_BEYOND = 10.0


def return_levels_table(
    scores: UniformScores, station: Any = None, *, tail: str = "upper", rng: RandomState = None
) -> pd.DataFrame:
    """The numbers behind `return_levels`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``station``, ``years``, ``value``, ``lower`` and ``upper``.
    """
    station = require_scores(scores).sites._labels()[0] if station is None else station
    units = Setting.of(scores, [station]).units
    (rows,) = levels.yearly_rows(units)
    record = np.sort(units.record.dropna().to_numpy()[:, 0])
    bounded = np.isfinite(units.ends(np.arange(13))[int(tail == "upper")]).all()
    count = np.isfinite(scores.margins._data[:, units.columns]).sum()
    shortest = min(10.0, 1 + len(record) / 20) / rows
    years = np.geomspace(shortest, count / rows * (1 if bounded else _BEYOND), 25)
    found = levels.return_levels(scores, years, tail=tail, stations=[station], rng=rng).isel(site=0)
    curve = pd.DataFrame({"source": scores.margins.method, "years": years})
    curve = curve.assign(value=found["return_level"], lower=found["lower"], upper=found["upper"])
    periods = (len(record) + 1) / np.arange(1, len(record) + 1) / rows
    ordered = record[::-1] if tail == "upper" else record
    seen = pd.DataFrame({"source": DATA, "years": periods, "value": ordered})
    table = pd.concat([seen[periods >= shortest], curve], ignore_index=True)
    table.insert(1, "station", station)
    return table


def return_levels(
    scores: UniformScores,
    station: Any = None,
    *,
    tail: str = "upper",
    unit: str | None = None,
    rng: RandomState = None,
    ax: Axes = None,
) -> Axes:
    """One station's return levels in the original units, with a 90% band, against its record.

    Parameters
    ----------
    scores : UniformScores
        After ``in_climate``, the record too is moved to that climate.
    station : name, optional
        The default is the first.
    tail : {"upper", "lower"}, default "upper"
    unit : str, optional
        The unit of the values, for the label.
    rng : int or numpy.random.Generator, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = return_levels_table(scores, station, tail=tail, rng=rng), shared.axes_or_new(ax)
    data = table[table["source"] == DATA]
    ax.plot(data["years"], data["value"], "k.", label="data", zorder=3)
    shared.draw_models(ax, table, "years")
    label = shared.plain(f"Level at {table['station'][0]} ({unit or 'original units'})")
    ax.set(xscale="log", xlabel="Return period (years)", ylabel=label)
    ax.legend()
    return ax
