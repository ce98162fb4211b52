"""The sites, the times and the units of a question, and the labels of its answer."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import listing, one_of
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.data.stations import SiteTable
from pymc_cauchyconv.results.units.conversion import Units


class Setting(NamedTuple):
    """The chosen sites and their units; and the user's times, if any, as the record's labels."""

    sites: Sites
    units: Units
    times: pd.Index | None

    @classmethod
    def of(
        cls,
        where: SiteTable | Sites | ArrayLike,
        stations: Any = None,
        scale: str | None = "original",
        times: Any = None,
    ) -> "Setting":
        """From the arguments of those names. An unset scale after a filter earns a warning."""
        every = where.sites if isinstance(where, SiteTable) else as_sites(where)
        labels = every._labels()
        names = labels if stations is None else [stations] if np.ndim(stations) == 0 else stations
        columns = labels.get_indexer(
            pd.Index(np.asarray(names) if hasattr(names, "dims") else names)
        )
        if (columns < 0).any():
            unknown = listing(np.array(names, dtype=object)[columns < 0])
            raise ValueError(f"There is no station {unknown}; the names are {listing(labels)}.")
        if len(set(columns)) != len(columns) or not len(columns):
            raise ValueError("stations must name at least one station, and none twice.")
        if isinstance(where, UniformScores) and where._history.climate is not None:
            scale = scale or "original"
        sites, original = (
            every._rebuilt(every.coords[columns], labels[columns]),
            scale == "original",
        )
        one_of(scale or "filtered", "scale", ["original", "filtered"])
        if not isinstance(where, UniformScores):
            if times is not None and not original:
                raise ValueError(
                    "times needs a record. Pass the result of to_uniform as the sites."
                )
            if original:
                raise TypeError(
                    'scale="original" needs margins. Pass the result of to_uniform as the sites.'
                )
            return cls(sites, Units.uniform(len(sites)), None)
        if scale is None and where._history.steps:
            if times is not None:
                raise ValueError(
                    'The data were filtered, so with times pass scale="original", or '
                    'scale="filtered" for residuals.'
                )
            warn(
                Note(
                    "The data were filtered and scale is not set, so values are residuals, and not "
                    'in the original units. Pass scale="original" for those, or scale="filtered".'
                )
            )
        units = Units.of(where, columns, original=original)
        days = None if times is None else units.calendar.whole_days(units.calendar.labels(times))
        return cls(sites, units, days)

    @property
    def labels(self) -> pd.Index:
        """The user's times, or else those at which one of the stations has a value."""
        calendar = self.units.calendar
        return calendar.labels(None, self.units.columns) if self.times is None else self.times


def site_coordinates(sites: Sites) -> dict[str, Any]:
    """The labels and the coordinates of a ``site`` dimension."""
    axes = zip(sites._axis_names(), sites.coords.T, strict=False)
    return {"site": np.asarray(sites._labels()), **{name: ("site", x.copy()) for name, x in axes}}
