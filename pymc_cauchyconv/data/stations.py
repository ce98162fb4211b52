"""A table of values by time and site."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.labels import coordinate_columns, find_rows, is_numbered, unpacked
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.data.undoing.history import History


class SiteTable:
    """Values by time and site, with the columns in the order of the sites."""

    # That of the filters, if there were any.
    _filtered_from: History | None = None

    def __init__(self, values: Any, sites: Sites | ArrayLike | None) -> None:
        frame, sites = _matched(values, sites)
        self._frame = frame = _numeric(frame)
        self._sites = sites._rebuilt(sites.coords, frame.columns, sites._covariates)
        infinite = np.isinf(frame.to_numpy())
        if infinite.any():
            row, column = np.argwhere(infinite)[0]
            raise ValueError(
                f"{infinite.sum()} value(s) are infinite, the first at station "
                f"{listing([frame.columns[column]])}, time {frame.index[row]}. "
                "Correct them, or mark them as missing with NaN."
            )

    @cached_property
    def _history(self) -> History:
        return self._filtered_from or History.of(self._frame)

    @property
    def values(self) -> pd.DataFrame:
        """A copy of the table, time by site; NaN is missing."""
        return self._frame.copy()

    @property
    def sites(self) -> Sites:
        """The sites, one per column."""
        return self._sites

    def __repr__(self) -> str:
        n, d = self._frame.shape
        missing = np.isnan(self._frame.to_numpy()).mean()
        return f"<{type(self).__name__}: {n} times x {d} sites, {missing:.1%} missing>"

    def _require_variation(self) -> None:
        """Refuse stations that can say nothing about dependence."""
        frame = self._frame
        for bad, fault in (
            (frame.count() == 0, "is empty: all its values are missing"),
            (frame.min() == frame.max(), "is constant: all its values are equal"),
        ):
            if bad.any():
                raise ValueError(
                    f"Station {listing(frame.columns[bad])} {fault}. "
                    "Remove it with data.drop([...])."
                )


class StationData(SiteTable):
    """Observations at a set of stations.

    Parameters
    ----------
    values : array_like, DataFrame, DataArray or Dataset, shape (n, d)
        One row per time and one column per site; NaN marks a missing value. If both the
        columns and the sites have names, they are matched by name. A Dataset must have one
        variable by time and station.
    sites : Sites, table or array_like, optional
        See `Sites`. The default is the coordinates that an xarray object has for its stations.

    Attributes
    ----------
    values : DataFrame
    sites : Sites

    Notes
    -----
    Filtered data remember their filters. So does a part of them, whether it comes from `drop`,
    from `select`, or from part of their ``values`` with their ``sites``.
    """

    def __init__(self, values: Any, sites: Sites | ArrayLike | None = None) -> None:
        super().__init__(values, sites)
        if isinstance(sites, Sites) and sites._source is not None:
            self._remembering(_inherited(self._frame, *sites._source))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._remembering(self._filtered_from)

    def _remembering(self, history: History | None) -> Self:
        self._filtered_from = history if history is not None and history.steps else None
        self._sites._source = self._filtered_from and (self._frame, self._filtered_from)
        return self

    def select(self, times: Any = None, stations: Any = None) -> "StationData":
        """Part of the data.

        Parameters
        ----------
        times : slice, mask or list of labels, optional
            As for ``values.loc``, such as ``slice("1991", "2020")``.
        stations : list of names, optional

        Returns
        -------
        StationData
        """
        rows = slice(None) if times is None else times
        kept = self._frame.loc[rows, slice(None) if stations is None else stations]
        return self._part(kept)

    def _part(self, kept: pd.DataFrame) -> "StationData":
        if np.ndim(kept) != 2:
            raise ValueError("times and stations must each be a list, a slice or a mask.")
        columns = self._frame.columns.get_indexer(kept.columns)
        history = self._history.subset(
            columns, None if len(kept) == len(self._frame) else kept.index
        )
        return StationData(kept, self._sites[columns])._remembering(history)

    def drop(self, stations: Any) -> "StationData":
        """The data without some stations.

        Parameters
        ----------
        stations : name or list of names

        Returns
        -------
        StationData
        """
        return self._part(self._frame.drop(columns=stations))


def _inherited(frame: pd.DataFrame, source: pd.DataFrame, history: History) -> History | None:
    """The history of a table that is part of a filtered one, perhaps with more values missing."""
    unique = source.index.is_unique and frame.index.is_unique
    if not (
        unique and frame.index.isin(source.index).all() and frame.columns.isin(source.columns).all()
    ):
        return None
    known = source.loc[frame.index, frame.columns]
    if not ((frame == known) | frame.isna()).all(axis=None):
        return None
    columns = source.columns.get_indexer(frame.columns)
    part = history.subset(columns, None if len(frame) == len(source) else frame.index)
    withheld = (frame.isna() & known.notna()).reindex(part.original.index, fill_value=False)
    return replace(part, original=part.original.mask(withheld))


def require_station_data(data: object, caller: str) -> StationData:
    """Refuse anything but `StationData` whose stations all vary."""
    if not isinstance(data, StationData):
        raise TypeError(
            f"{caller} needs StationData, got {type(data).__name__}. "
            "Build it with StationData(values, sites)."
        )
    data._require_variation()
    return data


def _matched(values: Any, given: Sites | ArrayLike | None) -> tuple[pd.DataFrame, Sites]:
    """The table and the sites in one order: that of a `Sites` with names, or else the table's."""
    if isinstance(values, xr.DataArray | xr.Dataset):
        values, places = unpacked(values)
        given = places if given is None and coordinate_columns(places)[0] else given
    if given is None:
        raise TypeError("sites is needed, unless values is from xarray and has the coordinates.")
    sites = as_sites(given)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if np.ndim(values) != 2 or len(values) == 0:
        raise ValueError(
            f"values must be a table of shape (times, {len(sites)} sites); "
            f"got shape {np.shape(values)}."
        )
    columns = (frame := pd.DataFrame(values)).columns
    if columns.has_duplicates:
        raise ValueError(
            f"Column {listing(columns[columns.duplicated()])} appears twice; rename it."
        )
    labels, is_given = sites._labels(), sites.names is not None and sites._table_labels is None
    is_named = len(labels) == len(columns) or not is_numbered(columns)
    if is_given and is_named and columns.isin(labels).all():
        kept = labels.isin(columns)
        return frame[labels[kept]], sites[kept]
    if not (is_given or is_numbered(columns)):
        candidates = [each for each in sites._table_labels or [] if not is_numbered(each)]
        if (order := find_rows(candidates, columns, "The table of sites")) is not None:
            return frame, sites[order]
    if len(columns) != len(sites):
        hint = " It looks transposed." if len(frame) == len(sites) else ""
        raise ValueError(
            f"values has shape {frame.shape}, but there are {len(sites)} sites: "
            f"it needs one column per site.{hint}"
        )
    if sites.names is None or is_numbered(columns):
        return frame if sites.names is None else frame.set_axis(labels, axis=1), sites
    note = Note(
        f"Column {listing(columns.difference(labels, sort=False))} has no site of that name, and "
        f"site {listing(labels.difference(columns, sort=False))} has no column. Rename them to "
        "agree, or pass values.to_numpy() to match by position."
    )
    if is_given:
        raise ValueError(note)
    warn(note, about="Matched by position")
    return frame, sites


def _numeric(frame: pd.DataFrame) -> pd.DataFrame:
    try:
        array = frame.astype("Float64" if frame.isna().any(axis=None) else float).to_numpy(
            dtype=float, na_value=np.nan, copy=True
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"values must be numbers, with NaN for missing ones: {error}") from None
    return pd.DataFrame(array, frame.index, frame.columns).rename_axis(index="time", columns="site")
