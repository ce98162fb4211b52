"""A backtest's counts against its expectations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import DATA, Axes

_COLUMNS = ["counted", "expected", "lower", "upper"]


def backtest_table(tests: pd.DataFrame | Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The numbers behind `backtest`, which describes the argument.

    Returns
    -------
    DataFrame
        Columns ``source``, ``event``, ``counted``, ``expected``, ``lower`` and ``upper``.
    """
    labelled = tests if isinstance(tests, Mapping) else {"model": tests}
    are_tables = [isinstance(x, pd.DataFrame) and {*_COLUMNS} <= {*x} for x in labelled.values()]
    if not (are_tables and all(are_tables)):
        raise TypeError("Pass the result of backtest(model, scores), or a dict of such by label.")
    first, *others = (table["counted"] for table in labelled.values())
    if not all(first.equals(other) for other in others):
        raise ValueError(
            "These backtests count different things. Plot one record and tail at a time."
        )
    tables = {label: table[_COLUMNS] for label, table in labelled.items()}
    return pd.concat(tables, names=["source", "event"]).reset_index()


def backtest(tests: pd.DataFrame | Mapping[str, pd.DataFrame], *, ax: Axes = None) -> Axes:
    """Each event's count in the record, against the count and the range that a model expects.

    Parameters
    ----------
    tests : DataFrame, or mapping from labels to them
        From the package's own `backtest`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = backtest_table(tests)
    ax = shared.panels_or_new(ax, 1, "plots", (7.5, 5.0))[0]
    groups = table.groupby("source", sort=False)
    for k, (label, own) in enumerate(groups):
        y = np.arange(len(own)) + 0.6 * ((k + 1) / (len(groups) + 1) - 0.5)
        colour, marker = shared.COLOURS[k % len(shared.COLOURS)], "os^Dv<"[k % 6]
        ax.hlines(y, own["lower"], own["upper"], colors=colour)
        ax.plot(
            own["expected"], y, marker, color=colour, fillstyle="none", label=shared.plain(label)
        )
    ax.plot(own["counted"], np.arange(len(own)), "kx", label=DATA, zorder=3)
    ax.set_yticks(np.arange(len(own)), own["event"])
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set(xlabel="Windows that hold the event", ylim=(len(own) - 0.5, -0.5))
    (left, right), ticks = ax.get_xlim(), [0, *np.outer(10 ** np.arange(7), [1, 3]).ravel()]
    ticks = [tick for tick in ticks if left <= tick <= right]
    ax.set_xlim(max(left, -0.3), right)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.grid(axis="y", alpha=0.3)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return ax
