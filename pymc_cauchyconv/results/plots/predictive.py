"""Checks against simulations: predictive ones, and the ranks of a calibration.

In the first, data and simulations alike are ranked, with the same gaps and ties. The simulated
rows are independent, so their range is widened by as much as the record's memory widens its own.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.bootstrap import circular_blocks
from pymc_cauchyconv.estimation.statistics import pair_statistics
from pymc_cauchyconv.estimation.statistics.distance_classes import equal_classes
from pymc_cauchyconv.estimation.statistics.pairs import usable_pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.ranks import rank_scores
from pymc_cauchyconv.results.calibration import Calibration
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import DATA, Axes, Models

_STATISTICS = ("spearman", "upper", "lower")
_RESAMPLES = 50
_RANKS = np.linspace(0, 1, 101)


def predictive_summary_table(
    scores: UniformScores,
    models: Models,
    max_distance: float | None = None,
    *,
    statistic: str = "spearman",
    level: float = 0.95,
    n: int = 100,
    rng: RandomState = None,
) -> pd.DataFrame:
    """The numbers behind `predictive_summary`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``distance``, ``value``, ``lower`` and ``upper``.
    """
    one_of(statistic, "statistic", _STATISTICS)
    shared.check_level(level)
    pairs = usable_pairs(scores, max_distance, quiet=True)[1]
    classes = equal_classes(pairs.distance, 10)
    chance, tail = (1.0, "both") if statistic == "spearman" else (1 - level, statistic)
    shared.check_models(models, scores.sites, chance, tail)

    def summary(u: Array) -> Array:
        if statistic == "spearman":
            return shared.class_means(pair_statistics.spearman(u, pairs), classes)
        return shared.class_means(pair_statistics.finite_chi(u, pairs, level, statistic), classes)

    distances = shared.class_means(pairs.distance, classes)
    return _check(scores, models, summary, "distance", distances, n, rng)


def predictive_summary(
    scores: UniformScores,
    models: Models,
    max_distance: float | None = None,
    *,
    statistic: str = "spearman",
    level: float = 0.95,
    n: int = 100,
    rng: RandomState = None,
    unit: str | None = None,
    ax: Axes = None,
) -> Axes:
    """A pairwise statistic by distance class, against its range in simulated data sets.

    Parameters
    ----------
    scores : UniformScores
    models : fit, process, list of processes or mapping
    max_distance : float, optional
    statistic : {"spearman", "upper", "lower"}, default "spearman"
        Spearman's correlation, or χ(level) in one tail.
    level : float, default 0.95
    n : int, default 100
        The number of simulated data sets per model.
    rng : int or numpy.random.Generator, optional
    unit : str, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = predictive_summary_table(
        scores, models, max_distance, statistic=statistic, level=level, n=n, rng=rng
    )
    chi = f"χ({level:g}), {statistic} tail"
    label = "Spearman's correlation" if statistic == "spearman" else chi
    ax = shared.draw_table(ax, table, "distance", ms=4)
    ax.set(xlabel=shared.length_label("Distance", scores.sites, unit), ylabel=label)
    return ax


def exceedance_counts_table(
    scores: UniformScores,
    models: Models = None,
    *,
    level: float = 0.95,
    tail: str = "upper",
    n: int = 100,
    rng: RandomState = None,
) -> pd.DataFrame:
    """The numbers behind `exceedance_counts`, which describes the arguments.

    Returns
    -------
    DataFrame
        Columns ``source``, ``stations``, ``value``, ``lower`` and ``upper``. The value is the
        number of rows on which at least that many stations are beyond the level.
    """
    one_of(tail, "tail", ["upper", "lower"])
    shared.check_level(level)
    stations = np.arange(1, len(require_scores(scores).sites) + 1)
    shared.check_models(models, scores.sites, 1 - level, tail)

    def days(u: Array) -> Array:
        counts = ((u if tail == "upper" else 1 - u) > level).sum(axis=1)
        return (counts[:, None] >= stations).sum(axis=0).astype(float)

    return _check(scores, models, days, "stations", stations, n, rng)


def exceedance_counts(
    scores: UniformScores,
    models: Models = None,
    *,
    level: float = 0.95,
    tail: str = "upper",
    n: int = 100,
    rng: RandomState = None,
    ax: Axes = None,
) -> Axes:
    """How often at least k stations are extreme together, in the data and in simulations.

    The fit sees pairs only, so this is a test of what it was not asked to match.

    Parameters
    ----------
    scores : UniformScores
    models : fit, process, list of processes or mapping, optional
    level : float, default 0.95
    tail : {"upper", "lower"}, default "upper"
    n : int, default 100
        The number of simulated data sets per model.
    rng : int or numpy.random.Generator, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = exceedance_counts_table(scores, models, level=level, tail=tail, n=n, rng=rng)
    reached = table.loc[(table["value"] > 0) | (table["upper"] > 0), "stations"]
    shown = table[table["stations"] <= max(reached, default=0) + 1]
    ax = shared.draw_table(ax, shown, "stations", ms=4)
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xlabel=f"k (stations in their {tail} {100 * (1 - level):g}%)", ylim=(-0.2, None))
    ax.set_ylabel("Days with at least k stations")
    return ax


def _check(
    scores: UniformScores,
    models: Models,
    statistic: Callable[[Array], Array],
    name: str,
    x: np.ndarray,
    n: int,
    rng: RandomState,
) -> pd.DataFrame:
    values, generator = scores._frame.to_numpy(), np.random.default_rng(rng)
    ranks = rank_scores(values)
    of_margins = scores._seasonal._seasons.find(scores._seasonal._months)

    def simulated(rows: np.ndarray, year: tuple[Process, ...], seed: int) -> Array:
        table = np.full(values.shape, np.nan)
        for k in np.unique(rows[rows >= 0]):
            own = np.flatnonzero(rows == k)
            fields = year[k].simulate(scores.sites, len(own), int(seed) + int(k))
            fields[np.isnan(values[own])] = np.nan
            # Each season of the margins keeps its own scores, and so its own dry days.
            for season in np.unique(of_margins[own]):
                block = of_margins[own] == season
                order = fields[block].argsort(axis=0).argsort(axis=0)
                table[own[block]] = np.take_along_axis(np.sort(ranks[own[block]], axis=0), order, 0)
        return statistic(table)

    parts = [shared.band_rows(DATA, name, x, [statistic(ranks)])]
    widening = _widening(statistic, ranks, Memory.of(scores).blocks(None)[0]) if models else 1.0
    for label, (years, rows, _) in shared.sources(models, scores).items():
        seeds = generator.integers(2**63, size=whole_number(n, "n", 2))
        chosen = [years[k % len(years)] for k in range(n)]
        samples = np.array(thread_map(partial(simulated, rows), chosen, seeds))
        least = 0 if (samples >= 0).all() else -np.inf
        extra = (widening - 1) * (samples - np.mean(samples, axis=0))
        parts.append(shared.band_rows(label, name, x, np.maximum(samples + extra, least)))
    return pd.concat(parts, ignore_index=True)


def _widening(statistic: Callable[[Array], Array], ranks: Array, block_size: int) -> Array | float:
    """By how much the record's memory widens the statistic's range, from two bootstraps."""
    if block_size == 1:
        return 1.0

    def spread(size: int) -> Array:
        generators = np.random.default_rng(0).spawn(_RESAMPLES)
        tables = (rank_scores(ranks[circular_blocks(len(ranks), size, rng)]) for rng in generators)
        return np.asarray(np.std([statistic(table) for table in tables], axis=0))

    return np.fmax(spread(block_size) / np.maximum(spread(1), 1e-9), 1.0)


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
    shares = (ranks.to_numpy().clip(1e-12, 1).T[:, :, None] <= _RANKS).mean(axis=1)
    rows = zip(ranks.columns, shares, strict=True)
    tables = [shared.band_rows(path, "rank", _RANKS, [share - _RANKS]) for path, share in rows]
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
    band = np.maximum(-limit, -_RANKS), np.minimum(limit, 1 - _RANKS)
    ax.fill_between(_RANKS, *band, color="0.88", lw=0, label="95% band if calibrated")
    shared.draw_models(ax, table.assign(lower=np.nan), "rank")
    ax.set(xlabel="Rank of the truth in its posterior", ylabel="Share of data sets, less the rank")
    ax.legend(fontsize="small")
    return ax
