"""What the plots have in common. They tell things apart by line and marker, not by colour."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.ties import floor_shares, tied_stations
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.estimation.statistics.distance_classes import equal_classes
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.origin import Origin

Axes = Any
Model = Fit | Process | Sequence[Process]
Models = Model | Mapping[str, Model] | None

DATA = "data"
_LINES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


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


def labelled_draws(models: Models) -> dict[str, list[Process]]:
    """Each model as a list of processes with numeric parameters."""
    if models is None:
        return {}
    if not isinstance(models, Mapping):
        default = "model" if isinstance(models, Process) else "posterior"
        models = {models.method.replace("_", " ") if isinstance(models, Fit) else default: models}
    draws = {}
    for label, model in models.items():
        model = model.process if isinstance(model, Fit) else model
        label = f"{label} (model)" if label == DATA else label
        draws[label] = own = list(model) if isinstance(model, Sequence) else [model]
        if not own or not all(isinstance(p, Process) and not p._estimated() for p in own):
            raise TypeError(
                f"Model {label!r} must be a fit, a process whose parameters are numbers, or the "
                "result of posterior_processes(idata, process)."
            )
    return draws


def origins(models: Models) -> dict[str, Origin]:
    """What each model was fitted to."""
    named = models if isinstance(models, Mapping) else dict.fromkeys(labelled_draws(models), models)
    return {label: Origin.of(model, None) for label, model in named.items()}


def check_models(models: Models, sites: Sites, chance: float = 0.0, tail: str = "") -> None:
    """Warn if a fit had other units or, given a tail, censored the levels with this chance."""
    for label, origin in origins(models).items():
        notes = origin.site_notes(sites) + (origin.level_notes(chance, tail) if tail else [])
        warn(*notes, about=label)


def widest_chance(scores: UniformScores, models: Models, tail: str) -> float:
    """How much of a tail is free of dry days, and was seen by every fit that saw that tail."""
    dry = floor_shares(scores._frame.to_numpy())
    free = 1 - float(np.quantile(dry, 0.9)) if tail == "upper" or np.median(dry) == 0 else 0.0
    censorings = filter(None, (origin.censoring for origin in origins(models).values()))
    return min([free, *(1 - c.level for c in censorings if c.tail in (tail, "both"))])


def check_ties(scores: UniformScores, chance: float, tail: str) -> None:
    """Warn if a statistic that the models' curves stand beside reaches into heavy ties."""
    reaches = chance >= 1 or chance > widest_chance(scores, None, tail)
    if reaches and len(tied := tied_stations(scores._frame.to_numpy(), scores._frame.columns)):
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
    models: Models, name: str, x: Array, function: Callable[[Any], Array]
) -> list[pd.DataFrame]:
    """`band_rows` of a function of each model's processes."""
    parts = labelled_draws(models).items()
    return [band_rows(label, name, x, thread_map(function, draws)) for label, draws in parts]


def draw_models(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """A line, and any band, for each source but the data."""
    styles = itertools.cycle(zip(_LINES, _COLOURS, strict=True))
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
