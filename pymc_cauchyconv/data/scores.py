"""Uniform scores, the input of every estimator."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing, one_of, probability
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.climate import in_climate
from pymc_cauchyconv.data.drift import dry_season_notes, shared_drifts
from pymc_cauchyconv.data.families import NAMED_FAMILIES, SciPyFamily
from pymc_cauchyconv.data.margins import GivenScores, Margins, PooledRanks, Ranks
from pymc_cauchyconv.data.parametric_margins import ParametricMargins
from pymc_cauchyconv.data.seasonal_margins import SeasonalMargins
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import SiteTable, StationData, require_station_data
from pymc_cauchyconv.data.tails.margins import Recipe, TailMargins
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.data.time.calendar import Calendar
from pymc_cauchyconv.data.time.seasons import WHOLE_YEAR, Seasons
from pymc_cauchyconv.data.undoing.history import History

_METHODS: dict[str, Any] = {"ranks": Ranks, "pooled_ranks": PooledRanks, "uniform": GivenScores}


class UniformScores(SiteTable):
    """Station data on the uniform scale, as `to_uniform` returns them.

    Attributes
    ----------
    values : DataFrame
        Scores strictly between 0 and 1, time by site; NaN is missing.
    sites : Sites
    margins : Margins
        The fitted margin step. Standard errors and resampling take it into account, and its
        ``quantile`` method maps scores back to the data's scale.
    """

    def __init__(
        self, margins: Margins, index: pd.Index, sites: Sites, history: History | None = None
    ) -> None:
        super().__init__(pd.DataFrame(margins._scores(), index, sites._labels()), sites)
        self._margins, self._filtered_from = margins, history

    @cached_property
    def _history(self) -> History:
        frame = pd.DataFrame(self._margins._data, self._frame.index, self._frame.columns)
        return self._filtered_from or History.of(frame)

    @property
    def margins(self) -> Margins:
        """The fitted margin step."""
        return self._margins

    def split(self, by: Any) -> dict[Hashable, "UniformScores"]:
        """The scores of each season, to fit a process to each.

        Parameters
        ----------
        by : {"season", "month"} or list
            ``"season"`` is ``["DJF", "MAM", "JJA", "SON"]``, and ``"month"`` the numbers 1 to 12.
            In a list, name seasons by their months' initials, such as ``["JJAS", "ONDJFMAM"]``.

        Returns
        -------
        dict of UniformScores
            Less any season without data, and in each any station without, or whose values there are
            all equal, as in a wholly dry season. The margin step is done afresh on each part, so
            that it is uniform, and its standard errors allow for the step.
        """
        seasons, history, whole = Seasons.of(by), self._history, self._seasonal
        data = pd.DataFrame(whole._data, self._frame.index, self._frame.columns)
        months, parts = _months(history.calendar, data.index), {}
        found = whole._seasons.find(months)
        for k, name in enumerate(seasons.names):
            own = data[rows := seasons.find(months) == k]
            if not (columns := np.flatnonzero(own.min() < own.max())).size:
                continue
            if (is_flat := own.min() == own.max()).any():
                note = Note(
                    f"Station {listing(own.columns[is_flat], 3)} has one value throughout {name}, "
                    "and is left out of that part. Put questions to the whole scores, with times=."
                )
                warn(note)
            own, kept = own.iloc[:, columns], history.subset(columns, own.index)
            by_own = Seasons.of([name]) if whole._seasons == WHOLE_YEAR else whole._seasons
            margins = SeasonalMargins.fitted(
                own, months[rows], by_own, whole._parts[0].margins._applied
            )
            # Margins of whole seasons are those that `to_uniform` has warned about.
            is_new = np.isin(found[~rows], found[rows]).any()
            warn(*(margins._notes() if is_new else []))
            if history.rows_per_year:
                share = history.calendar.share(seasons.find(np.arange(13)) == k)
                kept = replace(kept, rows_per_year=history.rows_per_year * share)
            parts[name] = UniformScores(_plainest(margins), own.index, self.sites[columns], kept)
        return parts

    def in_climate(self, value: float) -> "UniformScores":
        """The same scores, with the trend held at one value for every question.

        Only the margins change: the dependence and the memory stay those of the record, so the same
        fit serves. Ask two climates with one integer as ``rng``, and ``keep_draws=True``, for the
        interval of their ratio.

        Parameters
        ----------
        value : float
            A value of the covariate that `remove_trend` was given, or a year if it had none.

        Returns
        -------
        UniformScores

        Warns
        -----
        CauchyConvWarning
            If the value lies beyond a station's record by over half of that record's range, or a
            season does not follow the trend.
        """
        history = in_climate(self._history, self._frame, value)
        return UniformScores(self._margins, self._frame.index, self.sites, history)

    @cached_property
    def _seasonal(self) -> SeasonalMargins:
        return SeasonalMargins.of(self._margins)

    @property
    def _filled_rows(self) -> int:
        return int(self._frame.notna().any(axis=1).sum())

    def _drift_notes(self) -> list[Note]:
        """Sentences if the stations rise and fall together with time, or dry up together."""
        z, by_season = ndtri(self._frame.to_numpy()), len(self._seasonal._parts) > 1
        notes = dry_season_notes(self._history, by_season=by_season)
        if z.shape[1] < 2:
            return notes
        if by_season:
            # Each season's dry days have a score of their own, which is no drift.
            seasons = self._seasonal._seasons.find(self._seasonal._months)
            z = z - pd.DataFrame(z).groupby(seasons).transform("mean").to_numpy()
        drifts = shared_drifts(z, self._frame.index, self._history.calendar, by_season=by_season)
        if notes:
            # They have the same cause, and the same cure.
            drifts.pop("a season", None)
        by = 'by="month" to to_uniform'
        cure = f"Use {' and '.join(drifts.values())} first"
        cure += f"; or, for the season, pass {by}" * ("a season" in drifts)
        if floor_shares(self._margins._data).any():
            # Filters would ruin dry days.
            cure = "Take one period at a time" + f", and pass {by}" * ("a season" in drifts)
            cure = f"Pass {by}" if [*drifts] == ["a season"] else cure
        note = Note(
            f"The stations share {' and '.join(drifts)}, which passes for spatial dependence. "
            f"{cure}."
        )
        return [note, *notes] if drifts else notes

    def _resampled(self, rows: np.ndarray) -> "UniformScores":
        """The scores of some rows of the data, with the margin step done afresh."""
        margins = self._seasonal.refitted(self._seasonal._data[rows], self._seasonal._months[rows])
        return UniformScores(margins, pd.RangeIndex(len(rows)), self.sites)


def _months(calendar: Calendar, index: pd.Index) -> np.ndarray:
    if not calendar.is_dated:
        raise calendar.fault or ValueError(
            f"by goes by seasons, so the times must be dates; they are {listing(index, 2)}."
        )
    return calendar.months(calendar.clock(index))


def _plainest(margins: SeasonalMargins) -> Margins:
    """One season's own margins, if they describe the whole table."""
    own = margins._parts[0].margins
    return own if own._data.shape == margins._data.shape else margins


def to_uniform(
    data: StationData,
    margins: Any = "ranks",
    *,
    pooled: bool = False,
    fixed: Mapping[str, float] | None = None,
    threshold: float = 0.9,
    tail: str = "upper",
    shared_shape: bool = False,
    by: Any = None,
    rows_per_year: float | None = None,
) -> UniformScores:
    """Transform each station's values to the uniform scale.

    Parameters
    ----------
    data : StationData
    margins : str or SciPy distribution, default "ranks"
        ``"ranks"``: rank / (n + 1) at each station, with average ranks for ties.
        ``"pooled_ranks"``: the same among all values.
        ``"gpd_tail"``: ranks, and a generalised Pareto tail beyond ``threshold``. It reaches
        beyond the record, and keeps a point mass such as that of dry days.
        ``"uniform"``: the values are scores already, with known margins.
        ``"student_t"`` (df, loc, scale), ``"skew_t"`` (df, skew, loc, scale), ``"frechet"``
        (shape, scale), ``"gev"`` (shape, loc, scale), or a distribution such as
        ``scipy.stats.gamma``: fitted by maximum likelihood. A frozen one is taken as known.
    pooled : bool, default False
        Fit one distribution to all stations, as the paper does, instead of one to each.
    fixed : mapping, optional
        Parameters to hold, such as ``{"loc": 0}``.
    threshold : float, default 0.9
        For ``"gpd_tail"``: 0.9 fits the most extreme tenth of all values, dry days included.
    tail : {"upper", "lower", "both"}, default "upper"
        For ``"gpd_tail"``.
    shared_shape : bool, default False
        For ``"gpd_tail"``: one shape for all stations, which short records determine far better.
    by : {"season", "month"} or list, optional
        Fit margins to each of these seasons, which are named as for `UniformScores.split`.
        A station needs ten values in a season, or none. Where it is too dry for a Pareto tail, it
        keeps its ranks.
    rows_per_year : float, optional
        For return periods, where the times do not settle it: 365.25 if the rows are a sample of
        days, or the events of an average year if only those are listed.

    Returns
    -------
    UniformScores

    Warns
    -----
    CauchyConvWarning
        If the stations share a trend, a season or a daily cycle.

    Notes
    -----
    A positive GEV shape means a heavy upper tail, so it is minus SciPy's ``c``. The skew t is
    Fernandez and Steel's: ``skew`` stretches the right half and shrinks the left.
    """
    frame = require_station_data(data, "to_uniform").values
    is_count = isinstance(rows_per_year, Real) and 0 < rows_per_year < np.inf
    if not (rows_per_year is None or is_count):
        raise ValueError(f"rows_per_year must be positive, and one number; got {rows_per_year!r}.")
    if isinstance(margins, str) and margins == TailMargins.method:
        recipe = _tail_recipe(threshold, tail, pooled, shared_shape, dict(fixed or {}))
        fit: Callable[[pd.DataFrame], Margins] = partial(TailMargins, recipe=recipe)
    elif (threshold, tail, shared_shape) != (0.9, "upper", False):
        raise ValueError('threshold, tail and shared_shape go with margins="gpd_tail".')
    else:
        fit = partial(fit_margins, margins=margins, pooled=pooled, fixed=dict(fixed or {}))
    history = data._history
    if by is None:
        fitted = fit(frame)
    else:
        seasons, months = Seasons.of(by), _months(history.calendar, frame.index)
        seasons.require(months[frame.notna().any(axis=1)], "by", "Add one, or select the others.")
        fitted = SeasonalMargins.fitted(frame, months, seasons, fit)
    warn(*fitted._notes())
    if rows_per_year:
        history = replace(history, rows_per_year=rows_per_year)
    scores = UniformScores(fitted, frame.index, data.sites, history)
    warn(*scores._drift_notes())
    return scores


def _tail_recipe(
    level: float, tail: str, pooled: bool, shared: bool, fixed: dict[str, float]
) -> Recipe:
    one_of(tail, "tail", ["upper", "lower", "both"])
    probability(level, "threshold, which is a probability and not a value,")
    if tail == "both" and level <= 0.5:
        raise ValueError(f'With tail="both", threshold must be above 0.5; got {level!r}.')
    if set(fixed) - {"shape"} or not -1 < fixed.get("shape", 0) < np.inf:
        raise ValueError(f"gpd_tail can hold only its shape, at a number above -1; got {fixed}.")
    return Recipe(level, tail, pooled, shared, fixed.get("shape"))


def fit_margins(
    frame: pd.DataFrame, margins: Any, pooled: bool, fixed: dict[str, float]
) -> Margins:
    """The margin step that the arguments of `to_uniform` name."""
    if isinstance(margins, stats.rv_continuous):
        return ParametricMargins(frame, SciPyFamily(margins), pooled, fixed)
    if isinstance(getattr(margins, "dist", None), stats.rv_continuous):
        family = SciPyFamily(margins.dist)
        names = *family.shapes, "loc", "scale"
        given = dict(zip(names, margins.args, strict=False)) | margins.kwds
        if any(np.ndim(value) for value in given.values()):
            raise ValueError(
                "A frozen distribution needs scalar parameters. For known margins that differ by "
                'station, apply their cdf yourself and use margins="uniform".'
            )
        return ParametricMargins(frame, family, True, {"loc": 0.0, "scale": 1.0} | given | fixed)
    choices = [*_METHODS, TailMargins.method, *NAMED_FAMILIES]
    one_of(margins, "margins, unless it is a continuous SciPy distribution,", choices)
    if margins in NAMED_FAMILIES:
        return ParametricMargins(frame, NAMED_FAMILIES[margins], pooled, fixed)
    if fixed:
        raise ValueError(f"margins={margins!r} has no parameters to fix.")
    return (PooledRanks if pooled and margins == "ranks" else _METHODS[margins])(frame)


def require_scores(scores: object) -> UniformScores:
    """Refuse raw data where scores are needed."""
    if isinstance(scores, UniformScores):
        return scores
    data = "data" if isinstance(scores, StationData) else "StationData(values, sites)"
    raise RawDataError(
        f"Expected uniform scores, got raw data ({type(scores).__name__}). Pass "
        f'to_uniform({data}); add margins="uniform" if the values are scores already.'
    )


class RawDataError(TypeError, ValueError):
    """Data of the wrong type, and on the wrong scale, were passed as scores."""
