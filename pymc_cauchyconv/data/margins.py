"""The step from data to uniform scores, and how its error reaches later estimates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.labels import by_station
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.ranks import rank_scores

SMALLEST_SCORE = 1e-12
SIGNS = {"upper": 1, "lower": -1}


def clipped(scores: Array) -> Array:
    """Scores that every margin can take."""
    return np.clip(scores, SMALLEST_SCORE, 1 - SMALLEST_SCORE)


class StationMaps(NamedTuple):
    """P(X <= x), P(X < x), the quantile function, and the range of values that they describe."""

    at_most: Callable[[Array], Array]
    below: Callable[[Array], Array]
    quantile: Callable[[Array], Array]
    least: float = -np.inf
    most: float = np.inf


class Margins(ABC):
    """Marginal distributions fitted to a table.

    Attributes
    ----------
    method : str
        The name of the method, such as ``"ranks"``.
    parameters : DataFrame
        The fitted parameters, one row per station; no columns unless the method is parametric.
    """

    method: str
    # Whether the scores depend on the data's order alone, so that the step can be repeated on
    # draws with any margins.
    _rank_based = False
    # Whether ranks make most of the scores, so that they have the bias of ranks.
    _mostly_ranks = False
    # Whether all stations share one distribution, which then holds at a new site too.
    _pooled = False

    def __init__(self, data: pd.DataFrame) -> None:
        self._data, self._stations = data.to_numpy(), data.columns

    def __repr__(self) -> str:
        return f"<Margins: {self.method}>"

    @property
    def parameters(self) -> pd.DataFrame:
        """The fitted parameters, one row per station."""
        return pd.DataFrame(index=self._stations)

    def cdf(self, values: ArrayLike) -> Array:
        """Map values on the data's scale to uniform scores. A tied value gets its average rank.

        Parameters
        ----------
        values : array_like
            Broadcast to one entry per station along the last axis, or matched by the stations'
            names. The result is in the stations' order.

        Returns
        -------
        ndarray
        """
        return self._cdf(self._by_station(values))

    def quantile(self, scores: ArrayLike) -> Array:
        """Map uniform scores back to the data's scale.

        Parameters
        ----------
        scores : array_like
            Broadcast to one entry per station along the last axis, or matched by the stations'
            names. The result is in the stations' order.

        Returns
        -------
        ndarray

        Warns
        -----
        CauchyConvWarning
            If the margins are ranks and a score lies beyond the data, where they know nothing.
        """
        array = self._by_station(scores)
        if ((array < 0) | (array > 1)).any():
            raise ValueError("Scores must lie between 0 and 1.")
        return self._quantile(array)

    def _by_station(self, values: ArrayLike) -> Array:
        array = np.asarray(by_station(values, self._stations, "The input"), dtype=float)
        d = len(self._stations)
        if array.shape[-1:] not in ((), (1,), (d,)):
            raise ValueError(
                f"The last axis needs one entry for each of {d} stations; got {array.shape}."
            )
        return array * np.ones(d)

    @abstractmethod
    def _cdf(self, values: Array) -> Array:
        """`cdf` of a checked array."""

    def _quantile(self, scores: Array, *, quiet: bool = False) -> Array:
        """`quantile` of a checked array."""
        return quantiles([self._maps(j) for j in range(len(self._stations))], scores, quiet=quiet)

    @abstractmethod
    def _maps(self, station: int) -> "StationMaps":
        """One station's distribution."""

    def _notes(self) -> list[Note]:
        """Reasons to doubt the fit."""
        return []

    def _light_tail_size(self, tail: str) -> float:
        """The values per station in a fitted tail that is light and reaches far into the bulk."""
        return 0.0

    def _tail_shares(self, level: float, tail: str) -> Array:
        """Each station's share beyond a level. No tie straddles it, and no floor is in it."""
        shares, scores = np.full(len(self._stations), 1 - level), self._scores()
        floors = np.where(floor_shares(scores) > 0, np.fmin.reduce(scores, axis=0), 0.0)
        return np.minimum(shares, 1 - floors * (1 + 1e-9)) if tail == "upper" else shares

    def _refitted(self, values: Array) -> "Margins":
        """The same method applied to other values of the same stations."""
        return self._applied(pd.DataFrame(values, columns=self._stations))

    def _applied(self, data: pd.DataFrame) -> "Margins":
        """The same method applied to any table."""
        return type(self)(data)

    @abstractmethod
    def _repeated(self, scores: Array) -> Array:
        """What this step would make of a table whose true scores are these, quickly."""

    @abstractmethod
    def _scores(self) -> Array:
        """The data's own scores."""

    @abstractmethod
    def _influence(self, slopes: Array) -> Array:
        """What each row adds to a statistic by moving the margins, to first order.

        ``slopes`` is (site, row, k): the statistic's derivative in the logit of each
        score, and zero where that is missing. The result is (row, k).
        """


class GivenScores(Margins):
    """The data are uniform scores already, so the margins add no error."""

    method = "uniform"
    _pooled = True

    def _cdf(self, values: Array) -> Array:
        return values

    def _maps(self, station: int) -> StationMaps:
        return StationMaps(np.positive, np.positive, np.positive)

    def _repeated(self, scores: Array) -> Array:
        return clipped(scores)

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
    _rank_based = _mostly_ranks = True

    def _repeated(self, scores: Array) -> Array:
        return rank_scores(self._grouped(scores)).reshape(scores.shape)

    def _scores(self) -> Array:
        return self._repeated(self._data)

    def _influence(self, slopes: Array) -> Array:
        scores, by_value = self._grouped(self._scores()), self._grouped(slopes.swapaxes(0, 1))
        total = np.zeros((len(scores), slopes.shape[2]))
        for j, seen in enumerate(np.isfinite(scores).T):
            total[seen] += rank_influence(scores[seen, j], by_value[seen, j])
        return total.reshape(len(self._data), -1, slopes.shape[2]).sum(axis=1)

    def _grouped(self, table: np.ndarray) -> np.ndarray:
        """A (row, station, ...) table with a column for each distribution."""
        return table.reshape(-1, 1, *table.shape[2:]) if self._pooled else table

    def _beyond(self, level: float, tail: str) -> np.ndarray:
        """Which values, by distribution, have ranks beyond a level. A floor is in no upper tail."""
        values, scores = self._grouped(self._data), self._grouped(self._scores())
        if tail == "lower":
            return np.asarray(1 - scores > level)
        return np.asarray((scores > level) & (values > np.fmin.reduce(values, axis=0)))

    def _tail_shares(self, level: float, tail: str) -> Array:
        counts = np.isfinite(self._grouped(self._data)).sum(axis=0)
        shares = (self._beyond(level, tail).sum(axis=0) + 0.5) / (counts + 1)
        return np.asarray(shares * np.ones(len(self._stations)))

    @cached_property
    def _kept_maps(self) -> list[StationMaps]:
        return [rank_maps(column) for column in self._grouped(self._data).T]

    def _maps(self, station: int) -> StationMaps:
        return self._kept_maps[0 if self._pooled else station]

    def _cdf(self, values: Array) -> Array:
        columns = [(self._maps(j), x) for j, x in enumerate(np.moveaxis(values, -1, 0))]
        warn_if_beyond(sum(np.sum((x < maps.least) | (x > maps.most)) for maps, x in columns))
        return np.stack([(maps.at_most(x) + maps.below(x)) / 2 for maps, x in columns], axis=-1)


class PooledRanks(Ranks):
    """rank / (N + 1) among all N values, for stations that share one distribution."""

    method = "pooled_ranks"
    _pooled = True


def warn_if_beyond(count: int) -> None:
    """Warn if any points lay outside the range of the data."""
    if count:
        warn(
            Note(
                f"Ranks know nothing beyond the data, so {count} point(s) were moved to the "
                'nearest observed value. To extrapolate, use margins="gpd_tail" or parametric ones.'
            )
        )


def rank_maps(column: Array) -> StationMaps:
    """Straight lines between the values. A tied one holds all the scores of its ranks."""
    distinct, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    ends = np.cumsum(counts)
    values = np.repeat(distinct, 2)
    scores = np.column_stack([ends - counts + 1, ends]).ravel() / (ends[-1] + 1)
    has_floor = floor_shares(column[:, None])[0] > 0
    at_most: Any = partial(np.interp, xp=values, fp=scores, left=0.0 if has_floor else None)
    quantile: Any = partial(np.interp, xp=scores, fp=values)
    below = partial(_from_the_left, -values[::-1], scores[::-1].copy(), 0.0 if has_floor else None)
    return StationMaps(at_most, below, quantile, -np.inf if has_floor else values[0], values[-1])


def _from_the_left(negated: Array, scores: Array, least: float | None, values: Array) -> Array:
    return np.asarray(np.interp(-values, negated, scores, right=least))


def quantiles(every: list[StationMaps], scores: Array, *, quiet: bool) -> Array:
    """Values, with one of the maps for each entry of the last axis."""
    if not quiet:
        ends = [(m.below(np.array(m.least)), m.at_most(np.array(m.most))) for m in every]
        low, high = np.transpose(ends)
        warn_if_beyond(int(np.sum((scores < low) | (scores > high))))
    return np.stack([maps.quantile(scores[..., j]) for j, maps in enumerate(every)], axis=-1)


def rank_influence(scores: Array, slopes: Array) -> Array:
    """A value raises the score of every larger one by 1 / (n + 1), and of its ties by half."""
    levels, level_of = np.unique(scores, return_inverse=True)
    by_score = slopes.T / (scores * (1 - scores))
    by_level = np.column_stack([np.bincount(level_of, row, len(levels)) for row in by_score])
    above = np.cumsum(by_level[::-1], axis=0)[::-1] - by_level / 2
    influence: Array = above[level_of] / (len(scores) + 1)
    return influence - influence.mean(axis=0)
