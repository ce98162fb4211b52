"""Uniform scores, the input of every estimator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rv_continuous

from pymc_cauchyconv._checks import one_of
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.families import NAMED_FAMILIES, SciPyFamily
from pymc_cauchyconv.data.margins import GivenScores, Margins, PooledRanks, Ranks
from pymc_cauchyconv.data.parametric_margins import ParametricMargins
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import SiteTable, StationData, require_station_data

# Below this, the variance of a measure of dependence grows by less than a fifth.
_STRONG_AUTOCORRELATION = 0.3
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

    def __init__(self, margins: Margins, index: pd.Index, sites: Sites) -> None:
        super().__init__(pd.DataFrame(margins._scores(), index, sites._labels()), sites)
        self._margins = margins

    @property
    def margins(self) -> Margins:
        """The fitted margin step."""
        return self._margins

    def _autocorrelation_notes(self, *, blocks: bool = True) -> list[Note]:
        """A sentence if consecutive rows are strongly alike at a typical station."""
        z = ndtri(self._frame.to_numpy())
        typical = lag_one_correlation(z)
        if typical <= max(_STRONG_AUTOCORRELATION, 3.5 / np.sqrt(len(z))):
            return []
        other = ", or pass block_size= to the estimator" if blocks else ""
        return [
            Note(
                f"The scores are strongly autocorrelated ({typical:.2f} at lag 1), so intervals "
                "that treat rows as independent are too narrow. Use remove_season and "
                f"remove_autocorrelation{other}."
            )
        ]

    def _resampled(self, rows: np.ndarray) -> "UniformScores":
        """The scores of some rows of the data, with the margin step done afresh."""
        margins = self._margins._refitted(self._margins._data[rows])
        return UniformScores(margins, pd.RangeIndex(len(rows)), self.sites)


def lag_one_correlation(table: np.ndarray) -> float:
    """The median over the columns of the correlation between consecutive rows."""
    seen, z = np.isfinite(table), np.nan_to_num(table)
    z = np.where(seen, z - z.sum(axis=0) / seen.sum(axis=0), 0.0)
    spread = (z[1:] ** 2 * seen[:-1] + z[:-1] ** 2 * seen[1:]).sum(axis=0) / 2
    return float(np.median((z[1:] * z[:-1]).sum(axis=0) / np.maximum(spread, 1e-300)))


def to_uniform(
    data: StationData,
    margins: Any = "ranks",
    *,
    pooled: bool = False,
    fixed: Mapping[str, float] | None = None,
) -> UniformScores:
    """Transform each station's values to the uniform scale.

    Parameters
    ----------
    data : StationData
    margins : str or SciPy distribution, default "ranks"
        ``"ranks"``: rank / (n + 1) at each station, with average ranks for ties.
        ``"pooled_ranks"``: the same among all values.
        ``"uniform"``: the values are scores already, with known margins.
        ``"student_t"`` (df, loc, scale), ``"skew_t"`` (df, skew, loc, scale), ``"frechet"``
        (shape, scale), ``"gev"`` (shape, loc, scale), or a distribution such as
        ``scipy.stats.gamma``: fitted by maximum likelihood. A frozen one is taken as known.
    pooled : bool, default False
        Fit one distribution to all stations, as the paper does, instead of one to each.
    fixed : mapping, optional
        Parameters to hold, such as ``{"loc": 0}``.

    Returns
    -------
    UniformScores

    Notes
    -----
    A positive GEV shape means a heavy upper tail, so it is minus SciPy's ``c``. The skew t is
    Fernandez and Steel's: ``skew`` stretches the right half and shrinks the left.
    """
    frame = require_station_data(data, "to_uniform").values
    fitted = fit_margins(frame, margins, pooled, dict(fixed or {}))
    warn(*fitted._notes())
    scores = UniformScores(fitted, frame.index, data.sites)
    warn(*scores._autocorrelation_notes())
    return scores


def fit_margins(
    frame: pd.DataFrame, margins: Any, pooled: bool, fixed: dict[str, float]
) -> Margins:
    """The margin step that the arguments of `to_uniform` name."""
    if isinstance(margins, rv_continuous):
        return ParametricMargins(frame, SciPyFamily(margins), pooled, fixed)
    if isinstance(getattr(margins, "dist", None), rv_continuous):
        family = SciPyFamily(margins.dist)
        given = (
            dict(zip((*family.shapes, "loc", "scale"), margins.args, strict=False)) | margins.kwds
        )
        if any(np.ndim(value) for value in given.values()):
            raise ValueError(
                "A frozen distribution needs scalar parameters. For known margins that differ by "
                'station, apply their cdf yourself and use margins="uniform".'
            )
        return ParametricMargins(frame, family, True, {"loc": 0.0, "scale": 1.0} | given | fixed)
    one_of(
        margins,
        "margins, unless it is a continuous SciPy distribution,",
        [*_METHODS, *NAMED_FAMILIES],
    )
    if margins in NAMED_FAMILIES:
        return ParametricMargins(frame, NAMED_FAMILIES[margins], pooled, fixed)
    if fixed:
        raise ValueError(f"margins={margins!r} has no parameters to fix.")
    fitted: Margins = (PooledRanks if pooled and margins == "ranks" else _METHODS[margins])(frame)
    return fitted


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
