"""Dependence against distance or level, in the data and in models."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.statistics import pair_statistics
from pymc_cauchyconv.estimation.statistics.distance_classes import equal_classes
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, usable_pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import DATA, Axes, Models

_POINTS = 24


def spearman_table(
    scores: UniformScores, models: Models = None, max_distance: float | None = None
) -> pd.DataFrame:
    """The numbers behind `spearman`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``distance``, ``value``, ``lower`` and ``upper``. The rows of the
        source ``"data"`` are pairs, with the stations in ``first`` and ``second``.
    """
    values, pairs = usable_pairs(scores, max_distance, quiet=True)
    shared.check_models(models, scores.sites, 1.0, "both")
    shared.check_ties(scores, 1.0, "both")
    x = _distances(pairs)
    curves = shared.curve_rows(models, scores, "distance", x, lambda process: process.spearman(x))
    return _with_pairs(scores, pairs, pair_statistics.spearman(values, pairs), curves)


def spearman(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    unit: str | None = None,
    ax: Axes = None,
) -> Axes:
    """Spearman's correlation of each pair against distance, with any models' curves.

    An anisotropic model's curve is for the direction in which distances are not stretched.

    Parameters
    ----------
    scores : UniformScores
    models : fit, process, list of processes or mapping, optional
    max_distance : float, optional
    unit : str, optional
        The unit of planar coordinates, for the label.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = spearman_table(scores, models, max_distance)
    return _against_distance(table, "Spearman's correlation", scores, unit, ax)


def tail_dependence_table(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    level: float = 0.95,
    tail: str = "upper",
) -> pd.DataFrame:
    """The numbers behind `tail_dependence`, which describes the arguments.

    Returns
    -------
    DataFrame
        Laid out like `spearman_table`.
    """
    shared.check_level(level)
    values, pairs = usable_pairs(scores, max_distance, quiet=True)
    shared.check_models(models, scores.sites, 1 - level, tail)
    shared.check_ties(scores, 1 - level, tail)
    estimates, x = pair_statistics.finite_chi(values, pairs, level, tail), _distances(pairs)
    curves = shared.curve_rows(
        models, scores, "distance", x, lambda p: model_chi(p, level, x, tail)
    )
    return _with_pairs(scores, pairs, estimates, curves)


def tail_dependence(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    level: float = 0.95,
    tail: str = "upper",
    unit: str | None = None,
    ax: Axes = None,
) -> Axes:
    """The chance that one site is beyond a level given that the other is, against distance.

    The models' curves are for the same finite level as the data, not for the limit.

    Parameters
    ----------
    scores : UniformScores
    models : fit, process, list of processes or mapping, optional
    max_distance : float, optional
    level : float, default 0.95
    tail : {"upper", "lower", "both"}, default "upper"
    unit : str, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = tail_dependence_table(scores, models, max_distance, level=level, tail=tail)
    return _against_distance(table, f"χ({level:g}), {_tail_name(tail)}", scores, unit, ax)


def chi_table(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    min_distance: float = 0.0,
    tail: str = "upper",
) -> pd.DataFrame:
    """The numbers behind `chi`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``level``, ``value``, ``lower`` and ``upper``.
    """
    values, pairs = usable_pairs(scores, max_distance, quiet=True)
    pairs = pairs.subset(pairs.distance >= min_distance)
    if len(pairs.first) == 0:
        raise ValueError("No pair of sites lies between min_distance and max_distance.")
    widest = min(shared.widest_chance(scores, models, tail) or 0.5, 0.5)
    shared.check_models(models, scores.sites, widest, tail)
    shared.check_ties(scores, widest, tail)
    levels = 1 - np.geomspace(widest, min(shared.rarest_chance(scores), widest / 2), 12)
    observed = [np.nanmean(pair_statistics.finite_chi(values, pairs, u, tail)) for u in levels]

    def average(process: Process) -> Array:
        return shared.mean_over_pairs(
            process, pairs, lambda h: model_chi(process, levels[:, None], h, tail), 6
        )

    data = shared.band_rows(DATA, "level", levels, [observed])
    curves = shared.curve_rows(models, scores, "level", levels, average)
    return pd.concat([data, *curves], ignore_index=True)


def chi(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    min_distance: float = 0.0,
    tail: str = "upper",
    ax: Axes = None,
) -> Axes:
    """χ(u) against the level u, averaged over the pairs in a range of distances.

    It levels off under tail dependence, and keeps falling without. Levels among dry days, and
    those that a fit censored, are left out.

    Parameters
    ----------
    scores : UniformScores
    models : fit, process, list of processes or mapping, optional
    max_distance : float, optional
    min_distance : float, default 0
    tail : {"upper", "lower", "both"}, default "upper"
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = chi_table(scores, models, max_distance, min_distance=min_distance, tail=tail)
    ax = shared.draw_table(ax, table, "level")
    ax.set(xscale="logit", xlabel="Level u (probability)", ylim=(0, 1))
    ax.set_ylabel(f"χ(u), {_tail_name(tail)}")
    ticks = [u for u in (0.5, 0.8, 0.9, 0.95, 0.99, 0.999, 0.9999) if u <= table["level"].max()]
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    return ax


def kernel_profile_table(models: Models, max_distance: float | None = None) -> pd.DataFrame:
    """The numbers behind `kernel_profile`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``distance``, ``value``, ``lower`` and ``upper``.
    """
    labelled: dict[str, list[Any]] = shared.labelled_draws(models)
    processes = [p for draws in labelled.values() for p in draws]
    if not (kernels := [process._profile() for process in processes]):
        raise ValueError(
            "A kernel profile needs tempered, Cauchy, mixture or max-stable processes."
        )
    if max_distance is None:
        max_distance = 1.2 * float(np.quantile([k._radius_at(0.01) for k in kernels], 0.9))
    x = np.linspace(0, max_distance, 200)
    curves = [
        shared.band_rows(label, "distance", x, [p._profile()(x) for p in draws])
        for label, draws in labelled.items()
    ]
    return pd.concat(curves, ignore_index=True)


def kernel_profile(
    models: Models, max_distance: float | None = None, *, unit: str | None = None, ax: Axes = None
) -> Axes:
    """The kernel's profile.

    Parameters
    ----------
    models : fit, process, list of processes or mapping
    max_distance : float, optional
        By default, a little past where the kernel has fallen to 1%.
    unit : str, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = kernel_profile_table(models, max_distance), shared.axes_or_new(ax)
    shared.draw_models(ax, table, "distance")
    ax.set_xlabel(shared.length_label("Distance", None, unit))
    ax.set_ylabel("Kernel, relative to its peak")
    ax.legend()
    return ax


def model_chi(process: Process, level: Any, distance: Any, tail: str) -> Array:
    """P(both beyond the level) / P(one beyond it)."""
    sides = ("upper", "lower") if tail == "both" else (tail,)
    return np.mean([process.chi(level, distance, side) for side in sides], axis=0)


def _tail_name(tail: str) -> str:
    return "both tails" if tail == "both" else f"{tail} tail"


def _distances(pairs: Pairs) -> Array:
    return pairs.distance.max() * np.linspace(0.02, 1, _POINTS) ** 1.5


def _with_pairs(
    scores: UniformScores, pairs: Pairs, values: Array, curves: list[pd.DataFrame]
) -> pd.DataFrame:
    names = scores.sites._labels().astype(object)
    data = shared.band_rows(DATA, "distance", pairs.distance, [values])
    data = data.assign(first=names[pairs.first], second=names[pairs.second])
    return pd.concat([data, *curves], ignore_index=True)


def _against_distance(
    table: pd.DataFrame, label: str, scores: UniformScores, unit: str | None, ax: Axes
) -> Axes:
    ax, data = shared.axes_or_new(ax), table[table["source"] == DATA]
    distance, value = data["distance"].to_numpy(), data["value"].to_numpy()
    ax.plot(distance, value, ".", color="0.7", ms=3, label="pairs", rasterized=True, zorder=0)
    classes = equal_classes(distance, 12)
    means = (shared.class_means(column, classes) for column in (distance, value))
    ax.plot(*means, "ko", ms=5, label="their means", zorder=3)
    shared.draw_models(ax, table, "distance")
    ax.set(xlabel=shared.length_label("Distance", scores.sites, unit), ylabel=label)
    ax.legend()
    return ax
