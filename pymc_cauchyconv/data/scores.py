"""Uniform scores, the input of every estimator."""

from typing import Any

import pandas as pd

from pymc_cauchyconv._checks import one_of
from pymc_cauchyconv.data.margins import GivenScores, Margins, Ranks
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.stations import SiteTable, StationData, require_station_data

_METHODS: dict[str, Any] = {"ranks": Ranks, "uniform": GivenScores}


class UniformScores(SiteTable):
    """Station data on the uniform scale, as `to_uniform` returns them.

    Attributes
    ----------
    values : DataFrame
        Scores strictly between 0 and 1, time by site; NaN is missing.
    sites : Sites
    margins : Margins
        The fitted margin step. Standard errors and resampling take it into account.
    """

    def __init__(self, margins: Margins, index: pd.Index, sites: Sites) -> None:
        super().__init__(pd.DataFrame(margins._scores(), index, sites._labels()), sites)
        self._margins = margins

    @property
    def margins(self) -> Margins:
        """The fitted margin step."""
        return self._margins


def to_uniform(data: StationData, margins: str = "ranks") -> UniformScores:
    """Transform each station's values to the uniform scale.

    Parameters
    ----------
    data : StationData
    margins : {"ranks", "uniform"}, default "ranks"
        ``"ranks"`` uses rank / (n + 1) at each station, with average ranks for ties.
        ``"uniform"`` takes the values as scores with known margins.

    Returns
    -------
    UniformScores
    """
    frame = require_station_data(data, "to_uniform").values
    one_of(margins, "margins", _METHODS)
    return UniformScores(_METHODS[margins](frame), frame.index, data.sites)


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
