"""Both tails' dependence against the level, by distance class."""

from functools import partial

import numpy as np
import pandas as pd

from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.statistics.distance_classes import classify
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, usable_pairs
from pymc_cauchyconv.estimation.statistics.tail_estimators import paired_columns
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import DATA, Axes, Models

# The levels in each tail that the data reach, and the further ones that only the models do.
_LEVELS, _FURTHER, _BEYOND = 9, 4, 30.0
_RESAMPLES = 400
_TICKS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999)


def chi_tails_table(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    classes: int | list[float] = 3,
) -> pd.DataFrame:
    """The numbers behind `chi_tails`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``level``, ``value``, ``lower``, ``upper``, ``tail``, and the class's
        ``min_distance`` and ``max_distance``. A level below 0.5 is in the lower tail.
    """
    values, pairs = usable_pairs(scores, max_distance, quiet=True)
    size = Memory.of(scores).blocks(None)[0]
    shared.check_models(models, scores.sites)
    numbers, origins, parts = classify(pairs, classes, False), shared.origins(models).values(), []
    for number in range(numbers.max() + 1):
        members = pairs.subset(numbers == number)
        ends = {"min_distance": members.distance.min(), "max_distance": members.distance.max()}
        for tail in ("lower", "upper"):
            widest = min(shared.widest_chance(scores, models, tail), 0.4)
            if not widest or any(origin.level_notes(widest, tail) for origin in origins):
                continue
            seen = np.geomspace(widest, min(shared.rarest_chance(scores), widest / 2), _LEVELS)
            chances = np.append(seen, seen[-1] / np.geomspace(1, _BEYOND, _FURTHER + 1)[1:])
            levels = chances if tail == "lower" else 1 - chances
            value, band = _observed(values if tail == "lower" else 1 - values, members, seen, size)
            data = shared.band_rows(DATA, "level", levels[:_LEVELS], [value])
            data["lower"], data["upper"] = band
            curve = partial(_mean_chi, members, chances, tail)
            rows = data, *shared.curve_rows(models, scores, "level", levels, curve)
            parts += [part.assign(tail=tail, **ends) for part in rows]
    if not parts:
        raise ValueError("No tail is both free of dry days and seen by every fit. Plot them apart.")
    table = pd.concat(parts, ignore_index=True)
    return table.sort_values(["min_distance", "level"], kind="stable", ignore_index=True)


def chi_tails(
    scores: UniformScores,
    models: Models = None,
    max_distance: float | None = None,
    *,
    classes: int | list[float] = 3,
    unit: str | None = None,
    ax: Axes = None,
) -> Axes:
    """χ(u) against the level u in both tails, with a panel for each class of distances.

    The lower tail is on the left and the upper one on the right. A side that keeps falling has
    dependence that fades, and the higher side is the stronger tail. The models' curves go on to
    events 30 times rarer than the data show. The data's bars are 90% intervals from resampling
    rows, in blocks if consecutive ones are alike. Levels among dry days, and those that a fit
    censored, are left out.

    Parameters
    ----------
    scores : UniformScores
    models : fit, process, list of processes or mapping, optional
    max_distance : float, optional
    classes : int or list of float, default 3
        The number of classes, or their edges.
    unit : str, optional
    ax : sequence of matplotlib.axes.Axes, optional
        One for each class.

    Returns
    -------
    ndarray of matplotlib.axes.Axes

    Notes
    -----
    A tail's rare levels rest on the same few days in every panel, so their points miss a curve
    together: a whole side below it is one piece of evidence, not many.

    Expect those points a little low even if the model is right, because margins and filters that
    were estimated from the record absorb part of its shared extremes. The bars leave that out. In
    a year of daily temperatures, the mean of the five rarest levels varies by 0.02 between
    records. It is low by under 0.01 with Pareto tails, by 0.02 with ranks, and by 0.05 if
    `remove_season` with ``scale=True`` and `remove_autocorrelation` came first, though a fit to
    the same scores follows part of the way. A wider gap, or one that stays in a longer record,
    points to the model: an uncensored fit follows the bulk of the data, and can overstate a tail.
    """
    table = chi_tails_table(scores, models, max_distance, classes=classes)
    groups = list(table.groupby(["min_distance", "max_distance"]))
    axes = shared.panels_or_new(ax, len(groups), "classes", (3.9, 3.8))
    unit = shared.plain(unit or ("km" if scores.sites.lonlat else "units"))
    for panel, ((near, far), rows) in zip(axes, groups, strict=False):
        data = rows[rows["source"] == DATA]
        panel.vlines(data["level"], data["lower"], data["upper"], color="0.4", lw=1)
        panel.plot(data["level"], data["value"], "ko", ms=4, label="data", zorder=3)
        shared.draw_models(panel, rows, "level")
        panel.set(xscale="logit", xlabel="Level u (probability)", ylim=(0, 1))
        panel.set_title(f"{near:.3g} to {far:.3g} {unit}", fontsize="medium")
        ticks = [u for u in _TICKS if rows["level"].min() <= u <= rows["level"].max()]
        ticks = ticks[:: 2 if len(ticks) > 6 else 1]
        panel.set_xticks(ticks, [f"{u:g}" for u in ticks], fontsize="small")
        panel.minorticks_off()
    axes[0].set_ylabel("χ(u): lower tail left, upper tail right")
    axes[len(groups) - 1].legend(fontsize="small")
    return axes


def _observed(depths: Array, pairs: Pairs, chances: Array, block_size: int) -> tuple[Array, Array]:
    """Pooled joint exceedances over single ones, and their band. Extreme ``depths`` are small."""
    joint, single = np.zeros((2, len(chances), len(depths)))
    for first, second in paired_columns(depths, pairs):
        for k, chance in enumerate(chances):
            beyond = first < chance, second < chance
            joint[k] += 2 * (beyond[0] & beyond[1]).sum(axis=1)
            single[k] += beyond[0].sum(axis=1) + beyond[1].sum(axis=1)
    counts = np.random.default_rng(0).poisson(size=(len(depths), _RESAMPLES))
    counts = counts[np.arange(len(depths)) // block_size]
    band = np.quantile(joint @ counts / np.maximum(single @ counts, 1), [0.05, 0.95], axis=1)
    with np.errstate(invalid="ignore"):
        return joint.sum(axis=1) / single.sum(axis=1), band


def _mean_chi(pairs: Pairs, chances: Array, tail: str, process: Process) -> Array:
    return shared.mean_over_pairs(
        process, pairs, lambda h: process.chi(1 - chances[:, None], h, tail), 4
    )
