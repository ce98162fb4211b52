"""Site coordinates. Longitude and latitude are dealt with here and nowhere else."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pymc_cauchyconv._checks import listing, whole_number
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.labels import (
    Located,
    as_table,
    by_station,
    checked_covariates,
    find_rows,
    is_numbered,
)
from pymc_cauchyconv.data.names import degree_names
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray
from pymc_cauchyconv.numerics.runtime.vectors import pack

EARTH_RADIUS_KM = 6371.0088
# At this width the map that simulation uses distorts the edge by about 2%.
_WIDEST_KM = 5000
# The memory that two sites take, as a lag in a table of all, and as a pair in a fit.
_BYTES_PER_LAG, _BYTES_PER_PAIR = 32.0, 500.0
# And that of a grid's point, before anything is drawn there.
_BYTES_PER_POINT = 400.0
FEWER_SITES = (
    "Use fewer sites at a time. For simulate, an evenly spaced grid in the plane also needs far "
    "less."
)


class Sites:
    """Locations on a line, in the plane or in space.

    Parameters
    ----------
    coords : array_like, shape (d,) or (d, q)
        Coordinates in any one unit. Distances and kernel ranges share that unit. A table is read
        by its labels: its index or an ``id`` column names the sites, columns such as ``lon`` and
        ``lat`` are degrees, as in `from_lonlat`, and one such as ``elevation`` is a covariate.
    names : sequence, optional
        A distinct name for each site.
    covariates : DataFrame or mapping, optional
        Numbers such as elevation, with a row for each site. They help to predict in the original
        units at places without a station.

    Attributes
    ----------
    coords : ndarray, shape (d, q)
    names : tuple or None
    covariates : DataFrame or None
    lonlat : bool
        Whether ``coords`` are degrees of longitude and latitude; see `from_lonlat`.
    """

    _covariates: pd.DataFrame | None = None
    # The filtered table that these sites came with, and its history, for a part of it to inherit.
    _source: Any = None
    # If no names were given, the labels of the table that they came in.
    _table_labels: list[pd.Index] | None = None

    def __init__(
        self, coords: ArrayLike, names: Iterable[Hashable] | None = None, covariates: Any = None
    ) -> None:
        self._lonlat, rows = False, None
        names = None if names is None else pd.Index(list(names))
        if (table := as_table(coords)) is not None:
            table, heights, self._lonlat, labels = Located.of(table)
            if names is None:
                self._table_labels, first = labels, labels[0]
                is_named = first.dtype.kind not in "iu" or first.name is not None
                names = first if is_named and first.is_unique else None
            elif (
                not is_numbered(names) and (order := find_rows(labels, names, "coords")) is not None
            ):
                table, heights = table.iloc[order], heights.iloc[order]
            coords, rows = table, table.index
            covariates = heights if covariates is None and heights.shape[1] else covariates
        try:
            array = np.array(coords, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Site coordinates must be an array of numbers: {error}") from None
        array = array[:, None] if array.ndim == 1 else array
        if array.ndim != 2 or len(array) == 0 or not 1 <= array.shape[1] <= 3:
            raise ValueError(
                "Site coordinates must have shape (d,) or (d, q), one row per site and at most "
                f"3 columns; got shape {array.shape}."
            )
        self._coords = array
        self._names = None if names is None else tuple(names.tolist())
        if self._names is not None:
            index = pd.Index(self._names)
            if len(index) != len(array):
                raise ValueError(f"Got {len(index)} names for {len(array)} sites; give one each.")
            if index.has_duplicates:
                repeated = listing(index[index.duplicated()].unique())
                raise ValueError(f"Site names must be distinct, but {repeated} is repeated.")
        bad = ~np.isfinite(array).all(axis=1)
        if bad.any():
            raise ValueError(
                f"Site {listing(self._labels()[bad])} has a missing or infinite coordinate. "
                "Supply it or drop the site."
            )
        if self._lonlat and (bad := (np.abs(array - [90, 0]) > [270, 90]).any(axis=1)).any():
            raise ValueError(
                f"Site {listing(self._labels()[bad])} is out of range: longitude must be in "
                "[-180, 360] and latitude in [-90, 90] degrees. Check that they are not swapped, "
                "or give projected coordinates to Sites, as x and y."
            )
        if covariates is not None:
            self._covariates = checked_covariates(covariates, self._labels(), rows)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}

    @classmethod
    def from_lonlat(
        cls,
        lon: ArrayLike,
        lat: ArrayLike,
        names: Iterable[Hashable] | None = None,
        covariates: Any = None,
    ) -> "Sites":
        """Sites on the Earth, with great-circle distances in km.

        Parameters
        ----------
        lon, lat : array_like, shape (d,)
            Degrees east and north. Series and DataArrays are matched by their labels, which name
            the sites.
        names : sequence, optional
        covariates : DataFrame or mapping, optional

        Returns
        -------
        Sites
        """
        given = [str(getattr(axis, "name", "")) for axis in (lon, lat)]
        if degree_names(given, "from_lonlat") == given[::-1]:
            raise ValueError(f"lon and lat are swapped: they are named {listing(given)}.")
        rows = next((t.index for x in (lon, lat) if (t := as_table(x)) is not None), None)
        east = np.asarray(lon)
        north = np.asarray(
            lat if rows is None or not rows.is_unique else by_station(lat, rows, "lat")
        )
        if east.ndim != 1 or east.shape != north.shape:
            raise ValueError(
                f"lon and lat must be vectors of one length; got shapes {east.shape} and "
                f"{north.shape}."
            )
        table = pd.DataFrame({"lon": east, "lat": north}, rows)
        if isinstance(names, pd.Series) and names.index.equals(rows):
            table["id"] = names
        return cls(table, names, covariates)

    @property
    def coords(self) -> Array:
        """A read-only view of the coordinates."""
        view = self._coords.view()
        view.flags.writeable = False
        return view

    @property
    def names(self) -> tuple[Hashable, ...] | None:
        """The names, if any were given."""
        return self._names

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates, if any were given."""
        return None if self._covariates is None else self._covariates.set_axis(self._labels())

    @property
    def lonlat(self) -> bool:
        """Whether the coordinates are longitude and latitude."""
        return self._lonlat

    def __len__(self) -> int:
        return len(self._coords)

    def __repr__(self) -> str:
        where = "on the Earth" if self._lonlat else f"in {self._coords.shape[1]} dimension(s)"
        return f"<Sites: {len(self)} {where}>"

    def __getitem__(self, positions: Any) -> "Sites":
        """The sites at some positions, or where a mask is true."""
        chosen = np.atleast_1d(np.arange(len(self))[positions])
        names = None if self._names is None else [self._names[k] for k in chosen]
        covariates = None if self._covariates is None else self._covariates.iloc[chosen]
        sites = self._rebuilt(self._coords[chosen], names, covariates)
        sites._source = self._source
        return sites

    def distances(self) -> Array:
        """The distance between every two sites.

        Returns
        -------
        ndarray, shape (d, d)
        """
        index, size = np.arange(len(self)), _BYTES_PER_LAG * len(self) ** 2
        require_memory(size, f"The table of distances of {len(self)} sites", "Use fewer sites.")
        return self._distance(index[:, None], index)

    def _warn_if_too_wide(self) -> None:
        if not self._lonlat:
            return
        # The site farthest from the centre is at one end of the widest pair, or nearly so.
        points, everywhere = self._cartesian(), np.arange(len(self))
        outermost = np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()
        width = self._distance(np.array([outermost]), everywhere).max()
        if width > _WIDEST_KM:
            warn(
                Note(
                    f"The network is {width:.0f} km across, too wide to be treated as a plane, as "
                    f"the kernels do. Split it into regions less than {_WIDEST_KM} km across."
                )
            )

    def _rebuilt(
        self, coords: Array, names: Iterable[Hashable] | None, covariates: Any = None
    ) -> "Sites":
        sites = Sites(coords, names)
        sites._lonlat, sites._covariates = self._lonlat, covariates
        return sites

    def _alike(self, other: "Sites | ArrayLike") -> "Sites":
        """Other sites in the same system of coordinates, which a plain array is taken to be in."""
        sites = as_sites(other)
        is_plain = not (isinstance(other, Sites) or sites.lonlat)
        if sites.coords.shape[1] != self._coords.shape[1] or not (
            is_plain or sites.lonlat == self._lonlat
        ):
            raise ValueError(
                f"The new sites must have the same kind of coordinates as the others, one row per "
                f"site; got {sites!r} and {self!r}."
            )
        if is_plain and self._lonlat:
            return Sites.from_lonlat(
                sites.coords[:, 0], sites.coords[:, 1], sites.names, sites._covariates
            )
        return sites

    def _axis_names(self) -> list[str]:
        return ["lon", "lat"] if self._lonlat else ["x", "y", "z"]

    def _grid_axes(self, grid: Any) -> list[Array]:
        """The x and y of a grid, given as those or as the points along a side of the sites' box."""
        if self._coords.shape[1] != 2:
            raise ValueError("A grid is drawn over sites that span a plane.")
        if isinstance(grid, tuple | list):
            axes = [np.asarray(axis, dtype=float) for axis in grid]
            if len(axes) != 2 or not all(axis.ndim == 1 and len(axis) for axis in axes):
                raise ValueError("grid must be a number of points, or a pair of vectors x and y.")
            _require_grid_room(len(axes[0]) * len(axes[1]))
            return axes
        if not np.ptp(self._coords, axis=0).all():
            raise ValueError("A grid is drawn over sites that span a plane.")
        size = whole_number(grid, "The size of a grid", 2)
        _require_grid_room(size**2)
        coords = self._unwrapped()
        return list(np.linspace(coords.min(axis=0), coords.max(axis=0), size).T)

    def _unwrapped(self) -> Array:
        """The coordinates, with longitudes that do not jump inside the network."""
        if not self._lonlat or np.ptp(self._coords[:, 0]) <= 180:
            return self._coords
        turned = np.sort(self._coords[:, 0] % 360)
        west = np.roll(turned, -1)[np.diff(turned, append=turned[0] + 360).argmax()]
        lon = west + (self._coords[:, 0] % 360 - west) % 360
        return np.column_stack([lon - 360 * (lon.max() > 360), self._coords[:, 1]])

    def _labels(self) -> pd.Index:
        return pd.RangeIndex(len(self)) if self._names is None else pd.Index(self._names)

    def _cartesian(self) -> Array:
        if not self._lonlat:
            return self._coords
        return EARTH_RADIUS_KM * _unit_vectors(self._coords)[0]

    def _distance(self, first: IntArray, second: IntArray) -> Array:
        squared = sum((axis[first] - axis[second]) ** 2 for axis in self._cartesian().T)
        chord: Array = np.sqrt(squared)
        if not self._lonlat:
            return chord
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))

    def _direction(self, first: IntArray, second: IntArray) -> Array:
        """Angle of the line between two sites, anticlockwise from the x axis or from east."""
        padded = np.pad(self._coords, ((0, 0), (0, 1)))
        east, north = (padded[second, axis] - padded[first, axis] for axis in (0, 1))
        if self._lonlat:
            latitude = np.radians(padded[first, 1] + padded[second, 1]) / 2
            east = ((east + 180) % 360 - 180) * np.cos(latitude)
        angle: Array = np.arctan2(north, east) % np.pi
        return angle

    def _pairs_within(self, max_distance: float | None) -> tuple[IntArray, IntArray]:
        """The pairs j < k no farther apart than ``max_distance``, in row order."""
        # The margin keeps a pair that lies on the cut-off, whatever the unit's rounding.
        limit = np.inf if max_distance is None else max_distance * (1 + 1e-9)
        tree = KDTree(self._cartesian())
        ordered = len(self) ** 2 if np.isinf(limit) else tree.count_neighbors(tree, limit)
        count, way_out = (ordered - len(self)) // 2, "Pass a smaller max_distance."
        require_memory(_BYTES_PER_PAIR * count, f"Working with {count:,} pairs of sites", way_out)
        if np.isinf(limit):
            first, second = np.triu_indices(len(self), 1)
            return first, second
        pairs = tree.query_pairs(limit, output_type="ndarray")
        pairs = pairs[np.lexsort(pairs.T[::-1])].astype(np.int64)
        close = self._distance(pairs[:, 0], pairs[:, 1]) <= limit
        return pairs[close, 0], pairs[close, 1]

    def _packed(self, with_lags: bool) -> Array:
        """The geometry as simulation reads it, if there is room for any table of all lags."""
        if with_lags:
            what = f"The correlation matrix of {len(self)} sites"
            require_memory(_BYTES_PER_LAG * len(self) ** 2, what, FEWER_SITES)
        return self._layout

    @cached_property
    def _layout(self) -> Array:
        coords, local_maps = self._flat_map()
        given = np.pad(self._coords, ((0, 0), (0, 1)))
        radius = EARTH_RADIUS_KM * self._lonlat
        return pack(coords, local_maps.reshape(-1, 9), self._cartesian(), given, radius)

    def _flat_map(self) -> tuple[Array, Array]:
        """Centred map coordinates, padded to three, and each site's 3 x 3 map to true offsets.

        The Earth is drawn in Lambert's equal-area projection, so white noise stays white.
        """
        local = np.tile(np.eye(3), (len(self), 1, 1))
        if not self._lonlat:
            centred = self._coords - self._coords.mean(axis=0)
            return np.pad(centred, ((0, 0), (0, 3 - centred.shape[1]))), local
        points, east, north = _unit_vectors(self._coords)
        mean = points.mean(axis=0)
        degrees = np.degrees(
            [np.arctan2(mean[1], mean[0]), np.arctan2(mean[2], np.hypot(*mean[:2]))]
        )
        centre, *axes = (vector[0] for vector in _unit_vectors(degrees[None]))

        def project(vectors: Array) -> Array:
            scale = np.sqrt(2 / np.maximum(1 + vectors @ centre, 1e-12))
            return vectors @ np.transpose(axes) * scale[:, None]

        step = 1e-6
        columns = [
            project(points + step * way) - project(points - step * way) for way in (east, north)
        ]
        local[:, :2, :2] = np.linalg.inv(np.stack(columns, axis=-1) / (2 * step))
        return np.pad(EARTH_RADIUS_KM * project(points), ((0, 0), (0, 1))), local


def _require_grid_room(count: int) -> None:
    require_memory(_BYTES_PER_POINT * count, f"A grid of {count:,} points", "Use a coarser one.")


def _unit_vectors(lonlat: Array) -> tuple[Array, Array, Array]:
    """The directions up, east and north at each point."""
    lon, lat = np.radians(lonlat).T
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
    return up, east, np.cross(up, east)


def as_sites(sites: Sites | ArrayLike) -> Sites:
    """Accept a plain array wherever sites are expected."""
    return sites if isinstance(sites, Sites) else Sites(sites)
