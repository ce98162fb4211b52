"""The sites and the scale of a labelled result."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.margins import Margins
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.data.stations import SiteTable
from pymc_cauchyconv.numerics.runtime.jit import Array


class Places:
    """Chosen sites, with their margins if those are known."""

    def __init__(self, where: SiteTable | Sites | ArrayLike, stations: Any) -> None:
        every = where.sites if isinstance(where, SiteTable) else as_sites(where)
        labels = every._labels()
        self.scores = where if isinstance(where, UniformScores) else None
        self.margins: Margins | None = None if self.scores is None else self.scores.margins
        names = labels if stations is None else [stations] if np.ndim(stations) == 0 else stations
        self.columns = labels.get_indexer(names)
        if (self.columns < 0).any():
            unknown = listing(np.array(names, dtype=object)[self.columns < 0])
            raise ValueError(f"There is no station {unknown}; the names are {listing(labels)}.")
        if len(set(self.columns)) != len(self.columns) or not len(self.columns):
            raise ValueError("stations must name at least one station, and none twice.")
        self.sites = every._rebuilt(every.coords[self.columns], labels[self.columns])

    def per_site(self, values: Any, name: str) -> Array:
        """One number for each site, from one for all, a sequence, or a mapping by name."""
        if hasattr(values, "keys"):
            if absent := [label for label in self.sites._labels() if label not in values]:
                raise ValueError(f"{name} has no entry for station {listing(absent)}.")
            values = [values[label] for label in self.sites._labels()]
        array = np.asarray(values, dtype=float)
        if array.shape not in ((), (len(self.sites),)) or not np.isfinite(array).all():
            raise ValueError(
                f"{name} must be a finite number, or one for each of {len(self.sites)} sites; "
                f"got {values!r}."
            )
        return array * np.ones(len(self.sites))


def site_coordinates(sites: Sites) -> dict[str, Any]:
    """The labels and the coordinates of a ``site`` dimension."""
    axes = zip(sites._axis_names(), sites.coords.T, strict=False)
    return {"site": np.asarray(sites._labels()), **{name: ("site", x.copy()) for name, x in axes}}


def with_quantiles(dataset: xr.Dataset, level: float) -> xr.Dataset:
    """Add the median and a central interval of the variable ``draws``."""
    levels = {"median": 0.5, "lower": (1 - level) / 2, "upper": (1 + level) / 2}
    points = dataset["draws"].quantile(list(levels.values()), "draw", skipna=False)
    named = {name: points.isel(quantile=k, drop=True) for k, name in enumerate(levels)}
    return dataset.assign(named).assign_attrs(level=level)
