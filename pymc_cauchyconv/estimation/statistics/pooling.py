"""Statistics of pairs, averaged in classes of distance."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.statistics.distance_classes import SECTORS, Classes, classify
from pymc_cauchyconv.estimation.statistics.lags import choose_lags
from pymc_cauchyconv.estimation.statistics.pairs import (
    Pairs,
    filled_columns,
    shared_rows,
    well_observed,
)
from pymc_cauchyconv.estimation.statistics.poolable import choose_statistics, model_curves
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, joined

# By default there are at least this many independent blocks of rows for each summary.
_BLOCKS_PER_SUMMARY = 8


class Pooling:
    """The map from scores to a vector of summaries: every class of each statistic in turn.

    Measures use both tails unless ``tail`` names one or the process's differ. ``weights`` has one
    for each pair.
    """

    def __init__(
        self,
        process: Process,
        scores: UniformScores,
        pairs: Pairs,
        statistics: str | Sequence[str] | None,
        classes: Classes,
        blocks: int,
        tail: str | None = None,
        weights: Array | None = None,
    ) -> None:
        self.statistics = choose_statistics(statistics, process)
        self._tail = tail or ("both" if process._tail_symmetric else "upper")
        self._directional = process.anisotropy is not None
        values = scores._frame.to_numpy()
        kept, self.notes = well_observed(values, pairs)
        if classes is None:
            sectors, fewest, most = (SECTORS, 2, 3) if self._directional else (1, 3, 6)
            affordable = blocks // (_BLOCKS_PER_SUMMARY * len(self.statistics) * sectors)
            classes = min(max(affordable, fewest), most)
        pairs = pairs.subset(kept)
        number = classify(pairs, classes, self._directional)
        self.pairs, self._class_of = pairs.subset(number >= 0), number[number >= 0]
        self._given = (np.ones(len(kept)) if weights is None else weights)[kept][number >= 0]
        self._weights = shared_rows(values, self.pairs) * self._given

    @property
    def coarseness(self) -> float:
        """How much coarser a simulation's grid may be, since its errors average out in a class."""
        return float(np.clip(np.bincount(self._class_of).min() / 5, 1.0, 4.0))

    def __len__(self) -> int:
        return len(self.statistics) * (int(self._class_of.max()) + 1)

    def __call__(self, scores: Array) -> Array:
        """The summaries of a (row, site) table. A pair counts by its rows in the data."""
        columns, seen = filled_columns(scores)
        estimates = [s.estimate(columns, seen, self.pairs, self._tail) for s in self.statistics]
        return np.concatenate([self._class_means(values) for values in estimates])

    def class_weights(self) -> Array:
        """For each summary, the mean of the weights that its pairs were given."""
        means = np.bincount(self._class_of, self._given) / np.bincount(self._class_of)
        return np.tile(means, len(self.statistics))

    def curve_vector(self, process: Process) -> Value:
        """The process's own value of each summary, as numbers or as a tensor."""
        lags, shares = self._lags
        distance = process._isotropic(lags[:, 0], lags[:, 1])
        curves = model_curves(self.statistics, process, distance)
        return joined([(curve * shares).sum(axis=1) for curve in curves])

    def axes(self) -> dict[str, pd.Index]:
        """The statistics' names, and each class's mean distance, with any direction."""
        distance = pd.Index(self._class_means(self.pairs.distance))
        if self._directional:
            doubled = [self._class_means(f(2 * self.pairs.direction)) for f in (np.sin, np.cos)]
            angles = np.round(np.degrees(np.arctan2(*doubled) / 2)).astype(int) % 180
            distance = pd.Index(map("{:.6g}, {} deg".format, distance, angles))
        return {"statistic": pd.Index([s.name for s in self.statistics]), "distance": distance}

    def labels(self) -> list[str]:
        """A name for each summary, for a message."""
        names, distances = self.axes().values()
        style = "" if self._directional else ".4g"
        return [f"{name} at {h:{style}}" for name in names for h in distances]

    def describe(self) -> str:
        """The statistics and the number of classes, for a message."""
        names, distances = self.axes().values()
        return f"{', '.join(names)} in {len(distances)} distance class(es)"

    @cached_property
    def _lags(self) -> tuple[Array, Array]:
        """The few lags at which curves are computed, and each class's shares of them."""
        resolution = 0.6 if self._directional else 1
        lags, shares, _ = choose_lags(self.pairs, resolution, self._directional)
        return lags, np.column_stack([self._class_means(column) for column in shares.T])

    def _class_means(self, values: Array) -> Array:
        weights = np.where(np.isnan(values), 0.0, self._weights)
        totals = np.bincount(self._class_of, weights * np.where(weights > 0, values, 0.0))
        with np.errstate(invalid="ignore"):
            return totals / np.bincount(self._class_of, weights)
