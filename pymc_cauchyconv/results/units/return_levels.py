"""The value that each station passes once in so many years."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv import _checks
from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.data.time.clock import rows_per_year
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.labels import Places, site_coordinates
from pymc_cauchyconv.results.units.days import POOL, Days, evened
from pymc_cauchyconv.results.units.scale import Units, resampled_units

# The classes of days that a chance is averaged over, and the halvings that find a level.
_CLASSES, _BISECTIONS = 400, 26


def return_levels(
    scores: UniformScores,
    years: ArrayLike = (2, 10, 100),
    *,
    tail: str = "upper",
    stations: Any = None,
    level: float = 0.9,
    n: int = 40,
    rng: RandomState = None,
) -> xr.Dataset:
    """The value, in the original units, that each station passes on one day in so many years.

    It counts days, not spells, and only the part of the year that the record covers.

    Parameters
    ----------
    scores : UniformScores
        With dates or years as times. To go beyond the record, use ``margins="gpd_tail"``.
    years : array_like, default (2, 10, 100)
    tail : {"upper", "lower"}, default "upper"
    stations : list of names, optional
    level : float, default 0.9
        The probability of the intervals.
    n : int, default 40
        The resamples of the rows, to each of which the margins and filters are refitted.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.Dataset
        ``return_level``, ``lower`` and ``upper``, by ``years`` and ``site``.

    Warns
    -----
    CauchyConvWarning
        If ranks had to cut a level off at the record.
    """
    one_of(tail, "tail", ["upper", "lower"])
    _checks.probability(level, "level")
    places = Places(require_scores(scores), stations)
    history = scores._history
    generator = np.random.default_rng(rng)
    periods, rows = np.atleast_1d(np.asarray(years, dtype=float)), yearly_rows(scores)
    if periods.ndim != 1 or not (periods * rows > 1).all() or not np.isfinite(periods).all():
        raise ValueError(
            f"years must be numbers above {1 / rows:.3g}, which is one row; got {years!r}."
        )
    chances = np.outer(1 / (periods * rows), np.ones(len(places.sites)))
    StationMargins(scores.margins, places.columns).quantile(
        chances if tail == "lower" else 1 - chances, quiet=False
    )
    times, seed = history.clock(history.calendar), int(generator.integers(2**63))
    fitted = original_levels(
        Units(scores.margins, history), places.columns, times, chances, tail, seed
    )
    resamples = (resampled_units(scores, True, generator) for _ in range(whole_number(n, "n", 2)))
    others = [
        original_levels(units, places.columns, times, chances, tail, seed) for units in resamples
    ]
    ends = np.quantile(others, [(1 - level) / 2, (1 + level) / 2], axis=0, method="median_unbiased")
    columns = {"return_level": fitted, "lower": ends[0], "upper": ends[1]}
    variables = {name: (("years", "site"), table) for name, table in columns.items()}
    attributes = {"tail": tail, "level": level, "rows_per_year": rows}
    return xr.Dataset(variables, {"years": periods, **site_coordinates(places.sites)}, attributes)


def yearly_rows(scores: UniformScores) -> float:
    """The rows that a year of the record has."""
    history = scores._history
    if not (rows := rows_per_year(history.calendar, history.original.index)):
        raise ValueError(
            "The times are neither dates nor years, so the length of a year is unknown. Give the "
            "values such an index, or use scores.margins.quantile."
        )
    return rows


def original_levels(
    units: Units, columns: np.ndarray, times: Array, chances: Array, tail: str, seed: int
) -> Array:
    """The values that have these chances, given as (level, site), on a random one of the times."""
    margins, sign = StationMargins(units.margins, columns), 1 if tail == "upper" else -1
    if not units.history.steps:
        return margins.quantile(chances if tail == "lower" else 1 - chances)
    history, rng = units.history.subset(columns), np.random.default_rng(seed)
    pool = evened(rng.random((4 * POOL, len(columns))), rng) if history.memory else None
    days = Days(history, margins, times, pool, seed)
    # Every so many days in order of their offsets, and all the most extreme, stand for the rest.
    count = len(days.gains)
    ranks = np.unique(np.geomspace(1, count + 1, _CLASSES).astype(int) - 1)
    order = np.argsort(-sign * days.offsets, axis=0)[(ranks[:-1] + ranks[1:] - 1) // 2]
    days.offsets, days.gains = (
        np.take_along_axis(table, order, 0) for table in (days.offsets, days.gains)
    )
    low, high = np.sort(
        [days.offsets + days.gains * margins.quantile(np.array([u])) for u in (1e-12, 1 - 1e-12)],
        axis=0,
    )
    low, high = low.min(axis=0) + 0 * chances, high.max(axis=0) + 0 * chances
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        found = np.diff(ranks) @ days.chances(middle[:, None], tail) / count
        low, high = np.where(sign * found > sign * chances, [middle, high], [low, middle])
    return np.asarray(middle)
