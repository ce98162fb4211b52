"""The step from data to uniform scores, and how its error reaches later estimates."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.numerics.jit import Array


class Margins(ABC):
    """Marginal distributions fitted to a table.

    Attributes
    ----------
    method : str
        The name of the method, such as ``"ranks"``.
    """

    method: str
    # Whether the scores depend on the data's order alone, so that the step can be repeated on
    # draws with any margins.
    _rank_based = False

    def __init__(self, data: pd.DataFrame) -> None:
        self._data, self._stations = data.to_numpy(), data.columns

    def __repr__(self) -> str:
        return f"<Margins: {self.method}>"

    def _refitted(self, values: Array) -> "Margins":
        """The same method applied to other values of the same stations."""
        return type(self)(pd.DataFrame(values, columns=self._stations))

    @abstractmethod
    def _scores(self) -> Array:
        """The data's own scores."""

    @abstractmethod
    def _influence(self, slopes: Array) -> Array:
        """What each replicate adds to a statistic by moving the margins, to first order.

        ``slopes`` is (site, replicate, k): the statistic's derivative in the logit of each
        score, and zero where that is missing. The result is (replicate, k).
        """


class GivenScores(Margins):
    """The data are uniform scores already, so the margins add no error."""

    method = "uniform"

    def _scores(self) -> Array:
        data = self._data
        outside = (data < 0) | (data > 1)
        if outside.any():
            raise ValueError(
                f"These are not uniform scores: they range from {np.nanmin(data):g} to "
                f"{np.nanmax(data):g}, outside (0, 1). For raw data use to_uniform(data), "
                "which takes ranks."
            )
        on_edge = ((data == 0) | (data == 1)).any(axis=0)
        if on_edge.any():
            raise ValueError(
                f"Station {listing(self._stations[on_edge])} has a score of exactly 0 or 1, where "
                "the density is not defined. Scores must lie strictly between 0 and 1: divide "
                "ranks by n + 1, or let to_uniform(data) do so."
            )
        return data

    def _influence(self, slopes: Array) -> Array:
        return np.zeros(slopes.shape[1:])


class Ranks(Margins):
    """rank / (n + 1) at each site, with tied values sharing their average rank."""

    method = "ranks"
    _rank_based = True

    def _scores(self) -> Array:
        counts = np.isfinite(self._data).sum(axis=0)
        scores: Array = rankdata(self._data, axis=0, nan_policy="omit") / (counts + 1)
        return scores

    def _influence(self, slopes: Array) -> Array:
        total = np.zeros(slopes.shape[1:])
        for scores, site_slopes in zip(self._scores().T, slopes, strict=True):
            seen = np.isfinite(scores)
            total[seen] += rank_influence(scores[seen], site_slopes[seen])
        return total


def rank_influence(scores: Array, slopes: Array) -> Array:
    """A value raises the score of every larger one by 1 / (n + 1), and of its ties by half."""
    levels, level_of = np.unique(scores, return_inverse=True)
    by_level = np.zeros((len(levels), slopes.shape[1]))
    np.add.at(by_level, level_of, slopes / (scores * (1 - scores))[:, None])
    above = np.cumsum(by_level[::-1], axis=0)[::-1] - by_level / 2
    influence: Array = above[level_of] / (len(scores) + 1)
    return influence - influence.mean(axis=0)
