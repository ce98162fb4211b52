"""The value that each station passes once in so many years."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv import _checks
from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.margins import SIGNS, warn_if_beyond
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.labels import Setting, site_coordinates
from pymc_cauchyconv.results.risk.record import light_tail_notes, year_notes
from pymc_cauchyconv.results.risk.versions import Versions, central, seed_notes
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.days import Days, Period

# A level that is passed with this chance is where the bulk of the values begins.
_COMMON = 0.9


def return_levels(
    scores: UniformScores,
    years: ArrayLike = (2, 10, 100),
    *,
    tail: str = "upper",
    stations: Any = None,
    level: float = 0.9,
    n: int = 40,
    rng: RandomState = None,
    keep_draws: bool = False,
) -> xr.Dataset:
    """The value, in the original units, that each station passes on one day in so many years.

    It counts days, not spells, and only the part of the year that the station covers. With a
    trend, it is an average over the station's years, unless the scores are ``in_climate``.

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
        The resamples of the rows, to each of which the margins and filters are refitted. With
        under 10, the interval is only their range.
    rng : int or numpy.random.Generator, optional
    keep_draws : bool, default False
        Add ``return_level_draws``, whose quantiles are the interval. Results with the same
        integer ``rng`` and ``n`` are paired by ``draw``, so differences have one too.

    Returns
    -------
    xarray.Dataset
        ``return_level``, ``lower`` and ``upper``, by ``years`` and ``site``. The coordinate
        ``rows_per_year`` says what a year is at each station, and the attribute of that name is
        the largest.

    Warns
    -----
    CauchyConvWarning
        If ranks had to cut a level off at the record, the times leave a year's rows in doubt, an
        interval has run away, a level is negative and the record never is, or it lies
        beyond the record in a light tail with a low threshold.
    """
    one_of(tail, "tail", ["upper", "lower"])
    _checks.probability(level, "level")
    sites, units, _ = Setting.of(require_scores(scores), stations)
    generator, count = np.random.default_rng(rng), whole_number(n, "n", 2)
    periods, rows = np.atleast_1d(np.asarray(years, dtype=float)), yearly_rows(units)
    if periods.ndim != 1 or not (np.isfinite(periods) & (periods * np.nanmin(rows) > 1)).all():
        raise ValueError(
            f"years must be numbers above {1 / np.nanmin(rows):.3g}, which is one row; got "
            f"{years!r}."
        )
    warn(*year_notes(scores, units.columns, joint=False), *seed_notes(rng, keep_draws, units))
    chances = np.nan_to_num(1 / np.outer(periods, rows), nan=0.5)
    period = Period.of(units, None, each=True)
    # Among all days, a season's most extreme value is rarer by that season's share of them.
    seasons = period.merged(units)
    low, high = units.score_ends(seasons.months)
    rarest = np.where(
        seasons.weights > 0, seasons.weights * (low if tail == "lower" else 1 - high), 1
    )
    warn_if_beyond(int(np.sum(chances < rarest.min(axis=0))))
    versions = Versions.of(count, generator, units.precision)
    days_of = period.days(units, None, np.random.default_rng(generator.integers(2**63)))

    def levels(days: Days) -> Array:
        return np.where(np.isnan(rows), np.nan, days.levels(chances, tail))

    others = np.array([levels(days_of(units.resampled(seed)[0])) for seed in versions.seeds])
    origins = (fitted := days_of(units)).levels(np.full((1, len(rows)), _COMMON), tail)
    draws = versions.levels(estimate := levels(fitted), others, origins, SIGNS[tail])
    is_positive = units.positive & (estimate >= 0) & (others >= 0).all(axis=0)
    ends = central(draws := np.maximum(draws, np.where(is_positive, 0.0, -np.inf)), level)
    warn(*units.runaway_notes(ends[1] - ends[0]))
    warn(*light_tail_notes(units, estimate[periods.argmax()], tail))
    tables = units.possible(np.array([estimate, *ends]))
    columns = zip(("return_level", "lower", "upper"), tables, strict=True)
    variables: dict[str, Any] = {name: (("years", "site"), table) for name, table in columns}
    if keep_draws:
        variables["return_level_draws"] = ("draw", "years", "site"), np.maximum(draws, units.floor)
    coordinates = {"years": periods, **site_coordinates(sites), "rows_per_year": ("site", rows)}
    attributes = {"tail": tail, "level": level, "rows_per_year": float(np.nanmax(rows))}
    return xr.Dataset(variables, coordinates, attributes | units.attributes)


def yearly_rows(units: Units) -> Array:
    """The rows that a year has at each station. It is an error if none has a known number."""
    if np.isnan(rows := units.calendar.rows_per_year(units.columns)).all():
        unknown = (
            "The times are neither dates nor years, so the length of a year is unknown. Give the "
            "values such an index, or pass rows_per_year= to to_uniform."
        )
        notes = units.calendar.year_notes(units.columns, joint=False)
        raise units.calendar.fault or ValueError(" ".join(notes) or unknown)
    return rows
