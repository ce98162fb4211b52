"""What the plots have in common. They tell things apart by line and marker, not by colour."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.ties import floor_shares, tied_stations
from pymc_cauchyconv.data.time.seasons import WHOLE_YEAR, Seasons
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.estimation.statistics.distance_classes import equal_classes
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.origin import Origin

Axes = Any
Model = Fit | Process | Sequence[Process]
Models = Model | Mapping[Any, Model | Mapping[Any, Model]] | None

DATA, POOLED = "data", "all seasons"
_LINES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def axes_or_new(ax: Axes) -> Axes:
    """The given axes, or those of a new figure."""
    return panels_or_new(None, 1, "", (6, 4.2))[0] if ax is None else ax


def panels_or_new(ax: Axes, count: int, things: str, size: tuple[float, float]) -> np.ndarray:
    """The given axes as a vector, or a row of new ones of this size."""
    if ax is None:
        # Importing pyplot chooses a backend, which importing the package should not do.
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, count, figsize=(size[0] * count, size[1]), layout="constrained")[1]
    if len(axes := np.ravel(ax)) < count:
        raise ValueError(f"There are {count} {things} but only {len(axes)} axes.")
    return axes


def plain(text: object) -> str:
    """A user's text, in which Matplotlib finds no mathematics and no underscore that hides it."""
    return (" " * str(text).startswith("_") + str(text)).replace("$", r"\$")


def length_label(quantity: str, sites: Sites | None, unit: str | None) -> str:
    """An axis label with its unit."""
    default = "km" if sites is not None and sites.lonlat else "coordinate units"
    return f"{quantity} ({plain(unit or default)})"


class Source(NamedTuple):
    """A model's draws, each a process for every season; each row's season; and their shares."""

    years: list[tuple[Process, ...]]
    rows: np.ndarray
    shares: Array


def _labelled(models: Models) -> dict[Any, Any]:
    if models is None:
        return {}
    if not isinstance(models, Mapping):
        default = "model" if isinstance(models, Process) else "posterior"
        models = {models.method.replace("_", " ") if isinstance(models, Fit) else default: models}
    return {f"{label} (model)" if label == DATA else label: x for label, x in models.items()}


def _each_season(models: Models) -> dict[Any, Any]:
    """The models by label, with every season of a seasonal one under a label of its own."""
    flat: dict[Any, Any] = {}
    for label, model in _labelled(models).items():
        is_seasonal = isinstance(model, Mapping) and model
        flat |= {f"{label}, {k}": x for k, x in model.items()} if is_seasonal else {label: model}
    return flat


def _draws(label: object, model: Any) -> list[Process]:
    model = model.process if isinstance(model, Fit) else model
    draws = list(model) if isinstance(model, Sequence) else [model]
    if not draws or not all(isinstance(p, Process) and not p._estimated() for p in draws):
        raise TypeError(
            f"Model {label!r} must be a fit, a process whose parameters are numbers, or the "
            "result of posterior_processes(idata, process)."
        )
    return draws


def labelled_draws(models: Models) -> dict[str, list[Process]]:
    """Each model, or each of its seasons, as a list of processes with numeric parameters."""
    return {label: _draws(label, model) for label, model in _each_season(models).items()}


def sources(models: Models, scores: UniformScores) -> dict[str, Source]:
    """Each model as it applies to the rows of the scores."""
    labelled, calendar = _labelled(models), scores._history.calendar
    filled = scores._frame.notna().any(axis=1).to_numpy()
    months = calendar.months(calendar.clock(scores._frame.index))

    def source(label: object, model: Any) -> Source:
        name, is_seasonal = f"the model {label!r}", isinstance(model, Mapping)
        seasons = Seasons.of(list(model), name) if is_seasonal else WHOLE_YEAR
        found = seasons.require(months[filled], name, "Add one, or plot a part of scores.split.")
        columns = [_draws(label, x) for x in (model.values() if is_seasonal else [model])]
        years = [tuple(x[k % len(x)] for x in columns) for k in range(max(map(len, columns)))]
        shares = np.bincount(found, minlength=len(columns)) / len(found)
        return Source(years, seasons.find(months), shares)

    every = {label: source(label, model) for label, model in labelled.items()}
    # Labels make a seasonal model only if they can. Otherwise they are just labels.
    if not any(isinstance(model, Mapping) for model in labelled.values()):
        with suppress(ValueError):
            if (pooled := source(POOLED, labelled)).shares.max() < 1:
                every[POOLED] = pooled
    return every


def origins(models: Models) -> dict[str, Origin]:
    """What each model, or each of its seasons, was fitted to."""
    return {label: Origin.of(model, None) for label, model in _each_season(models).items()}


def check_models(models: Models, sites: Sites, chance: float = 0.0, tail: str = "") -> None:
    """Warn if a fit had other units or, given a tail, censored the levels with this chance."""
    for label, origin in origins(models).items():
        notes = origin.site_notes(sites) + (origin.level_notes(chance, tail) if tail else [])
        warn(*notes, about=label)


def widest_chance(scores: UniformScores, models: Models, tail: str) -> float:
    """How much of a tail is free of dry days, and was seen by every fit that saw that tail."""
    dry = np.zeros(len(scores.sites))
    # Each season's dry days have a score of their own.
    for _, columns, margins in scores._seasonal._parts:
        dry[columns] = np.maximum(dry[columns], floor_shares(margins._data))
    free = 1 - float(np.quantile(dry, 0.9)) if tail == "upper" or np.median(dry) == 0 else 0.0
    censorings = filter(None, (origin.censoring for origin in origins(models).values()))
    return min([free, *(1 - c.level for c in censorings if c.tail in (tail, "both"))])


def rarest_chance(scores: UniformScores) -> float:
    """That of the last few scores of a tail. Ranks reach only as far as a season has rows."""
    if not scores.margins._rank_based:
        return 3 / len(scores._frame)
    return 3 / float(np.median([len(part.margins._data) for part in scores._seasonal._parts]))


def check_ties(scores: UniformScores, chance: float, tail: str) -> None:
    """Warn if a statistic that the models' curves stand beside reaches into heavy ties."""
    reaches = chance >= 1 or chance > widest_chance(scores, None, tail)
    if reaches and len(tied := tied_stations(scores.margins._data, scores._frame.columns)):
        warn(
            Note(
                f"The data's points rest on tied values at {listing(tied, 3)}, which no model's "
                "curve allows for. Look at a higher level, or use predictive_summary."
            )
        )


def check_level(level: float) -> None:
    """Refuse a level that is not in a tail."""
    if not 0.5 <= level < 1:
        raise ValueError(
            f"level must be at least 0.5 and below 1, got {level!r}; tail= picks the side."
        )


def band_rows(label: str, name: str, x: Any, samples: Any) -> pd.DataFrame:
    """The median of the rows of ``samples``, and a 90% band if there are several."""
    lower, median, upper = np.quantile(samples, [0.05, 0.5, 0.95], axis=0)
    rows = pd.DataFrame({"source": label, name: x, "value": median, "lower": lower, "upper": upper})
    return rows if len(samples) > 1 else rows.assign(lower=np.nan, upper=np.nan)


def curve_rows(
    models: Models, scores: UniformScores, name: str, x: Array, function: Callable[[Any], Array]
) -> list[pd.DataFrame]:
    """`band_rows` of a function of each model's processes, with the seasons mixed by their rows."""
    every = sources(models, scores)
    processes = {id(p): p for source in every.values() for year in source.years for p in year}
    curves = dict(zip(processes, thread_map(function, list(processes.values())), strict=True))
    return [
        band_rows(label, name, x, [shares @ [curves[id(p)] for p in year] for year in years])
        for label, (years, _, shares) in every.items()
    ]


def draw_models(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """A line, and any band, for each source but the data."""
    styles = itertools.cycle(zip(_LINES, COLOURS, strict=True))
    for label, rows in table[table["source"] != DATA].groupby("source", sort=False):
        line, colour = next(styles)
        if rows["lower"].notna().any():
            band = rows["lower"], rows["upper"]
            ax.fill_between(rows[name], *band, color=colour, alpha=0.25, lw=0)
            label = f"{label}, 90% band"
        ax.plot(rows[name], rows["value"], linestyle=line, color=colour, lw=2, label=plain(label))


def draw_table(ax: Axes, table: pd.DataFrame, name: str, **marker: float) -> Axes:
    """The data's points, the models' lines and a legend."""
    ax, data = axes_or_new(ax), table[table["source"] == DATA]
    ax.plot(data[name], data["value"], "ko", label="data", zorder=3, **marker)
    draw_models(ax, table, name)
    ax.legend()
    return ax


def class_means(values: Array, classes: np.ndarray) -> Array:
    """The mean in each class."""
    return pd.Series(values).groupby(classes).mean().to_numpy()


def mean_over_pairs(
    process: Process, pairs: Pairs, curves: Callable[[Array], Array], count: int
) -> Array:
    """The mean of curves whose last axis is distance, from that many classes of the pairs."""
    distances = process._isotropic(pairs.distance, pairs.direction)
    classes = equal_classes(distances, count)
    sizes = np.unique(classes, return_counts=True)[1]
    return curves(class_means(distances, classes)) @ sizes / len(classes)
