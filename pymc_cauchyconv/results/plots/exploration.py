"""Plots of the scores alone, to look at before fitting."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.statistics import pair_statistics
from pymc_cauchyconv.estimation.statistics.distance_classes import equal_classes
from pymc_cauchyconv.estimation.statistics.pairs import pair_table, usable_pairs
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import Axes

NamedPairs = Sequence[tuple[Hashable, Hashable]] | None


def normal_scores_table(scores: UniformScores, pairs: NamedPairs = None) -> pd.DataFrame:
    """The numbers behind `normal_scores`, which describes the arguments.

    Returns
    -------
    DataFrame
        One row per pair and time: ``first``, ``second``, ``distance``, ``time``, ``z1``, ``z2``.
    """
    candidates = usable_pairs(scores, None, quiet=True)[1]
    names, frame = scores.sites._labels(), scores.values
    if pairs is None:
        order = np.argsort(candidates.distance, kind="stable")
        chosen = order[np.unique((len(order) * np.array([0, 0.01, 0.05, 0.3])).astype(int))]
        few = candidates.subset(chosen)
        pairs = list(zip(names[few.first], names[few.second], strict=True))
    if unknown := {name for pair in pairs for name in pair} - set(names):
        raise ValueError(f"There is no station {listing(unknown)}.")
    parts = []
    for first, second in pairs:
        ends = (np.array([names.get_loc(name)]) for name in (first, second))
        columns = {"first": first, "second": second, "distance": scores.sites._distance(*ends)[0]}
        z = {"z1": ndtri(frame[first].to_numpy()), "z2": ndtri(frame[second].to_numpy())}
        parts.append(pd.DataFrame({**columns, "time": frame.index, **z}).dropna())
    return pd.concat(parts, ignore_index=True)


def normal_scores(
    scores: UniformScores, pairs: NamedPairs = None, *, unit: str | None = None, ax: Axes = None
) -> Axes:
    """Scatter plots of pairs of stations on normal margins.

    A Gaussian copula makes ellipses; tail dependence sharpens their corners.

    Parameters
    ----------
    scores : UniformScores
    pairs : sequence of (name, name), optional
        By default up to four pairs, from the closest to a moderately distant one.
    unit : str, optional
    ax : sequence of matplotlib.axes.Axes, optional
        One for each pair.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
    """
    groups = list(normal_scores_table(scores, pairs).groupby(["first", "second"], sort=False))
    # The default pairs make do with the axes that there are.
    count = len(groups) if ax is None or pairs is not None else 1
    axes = shared.panels_or_new(ax, count, "pairs", (3.1, 3.3))
    unit = shared.plain(unit or ("km" if scores.sites.lonlat else "units"))
    for panel, (names, rows) in zip(axes, groups, strict=False):
        panel.plot(rows["z1"], rows["z2"], "k.", ms=3)
        xlabel, ylabel = (f"{shared.plain(name)} (normal score)" for name in names)
        panel.set(xlabel=xlabel, ylabel=ylabel, aspect="equal")
        panel.set_title(f"{rows['distance'].iloc[0]:.4g} {unit} apart")
    return axes


def tail_symmetry_table(
    scores: UniformScores, max_distance: float | None = None, *, level: float = 0.95
) -> pd.DataFrame:
    """The numbers behind `tail_symmetry`, which describes the arguments.

    Returns
    -------
    DataFrame
        One row per pair: ``first``, ``second``, ``distance``, ``lower`` and ``upper``.
    """
    shared.check_level(level)
    values, pairs = usable_pairs(scores, max_distance, quiet=True)
    tails = {t: pair_statistics.finite_chi(values, pairs, level, t) for t in ("lower", "upper")}
    return pair_table(scores, pairs, **tails)


def tail_symmetry(
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    level: float = 0.95,
    ax: Axes = None,
) -> Axes:
    """Upper against lower tail dependence. The Cauchy and mixture processes make them equal.

    Parameters
    ----------
    scores : UniformScores
    max_distance : float, optional
    level : float, default 0.95
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = tail_symmetry_table(scores, max_distance, level=level), shared.axes_or_new(ax)
    tails = table[["lower", "upper"]].to_numpy().T
    ax.plot(*tails, ".", color="0.4", alpha=0.25, label="pairs", rasterized=True)
    classes = equal_classes(table["distance"].to_numpy(), 8)
    means = (shared.class_means(tail, classes) for tail in tails)
    ax.plot(*means, "kD", mfc="white", label="means by distance")
    ax.plot([0, 1], [0, 1], "k--", lw=1, label="symmetry")
    ax.set(xlabel=f"χ({level:g}), lower tail", ylabel=f"χ({level:g}), upper tail", aspect="equal")
    ax.legend(loc="upper left")
    return ax
