"""Maps of the stations, of simulated fields and of predictions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import RandomState, one_of, whole_number
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.data.stations import SiteTable
from pymc_cauchyconv.results.plots import shared
from pymc_cauchyconv.results.plots.shared import Axes, Model

Located = SiteTable | Sites | ArrayLike


def station_map_table(data: Located, max_distance: float | None = None) -> pd.DataFrame:
    """The numbers behind `station_map`, which describes the arguments.

    Returns
    -------
    DataFrame
        One row per station: its coordinates, its share of ``missing`` values, and its number
        of ``neighbours`` within ``max_distance``.
    """
    sites = _sites(data)
    axes, paired = sites._axis_names()[: sites.coords.shape[1]], sites._pairs_within(max_distance)
    table = pd.DataFrame(sites.coords, sites._labels(), axes)
    missing = data._frame.isna().mean().to_numpy() if isinstance(data, SiteTable) else np.nan
    neighbours = np.bincount(np.concatenate(paired), minlength=len(sites))
    return table.assign(missing=missing, neighbours=neighbours)


def station_map(
    data: Located, max_distance: float | None = None, *, unit: str | None = None, ax: Axes = None
) -> Axes:
    """The stations, joined where they are within ``max_distance``.

    Parameters
    ----------
    data : StationData, UniformScores, Sites or array_like
    max_distance : float, optional
    unit : str, optional
        The unit of planar coordinates, for the labels.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    sites, ax = _sites(data), shared.axes_or_new(ax)
    x, y = _plane(sites).T
    if max_distance is not None:
        ends = np.array(sites._pairs_within(max_distance))
        gap = np.full(ends.shape[1], np.nan)
        lines = (np.vstack([axis[ends], gap]).T.ravel() for axis in (x, y))
        ax.plot(*lines, color="0.75", lw=0.6, label=f"{ends.shape[1]} pairs")
    gappy = station_map_table(data, max_distance)["missing"].to_numpy() > 0.1
    ax.plot(x[~gappy], y[~gappy], "ko", ms=4, label=f"{(~gappy).sum()} stations")
    if gappy.any():
        ax.plot(x[gappy], y[gappy], "k^", mfc="white", label=f"{gappy.sum()} with over 10% missing")
    _label_map(ax, sites, unit)
    ax.legend(fontsize="small")
    return ax


def field_table(
    model: Model, data: Located, *, size: int = 40, rng: RandomState = None
) -> pd.DataFrame:
    """The numbers behind `field`, which describes the arguments.

    Returns
    -------
    DataFrame
        One row per grid point: its two coordinates and its ``score``.
    """
    sites, generator = _sites(data), np.random.default_rng(rng)
    if isinstance(model, Mapping):
        raise TypeError('A field shows one model in one season. Pick it, as in fits["DJF"].')
    shared.check_models(model, sites)
    (draws,) = shared.labelled_draws({"model": model}).values()
    axes = sites._grid_axes(whole_number(size, "size", 2))
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    process = draws[generator.integers(len(draws))]
    score = process.margin_cdf(process.simulate(sites._rebuilt(points, None), 1, generator)[0])
    return pd.DataFrame(points, columns=sites._axis_names()[:2]).assign(score=score)


def field(
    model: Model,
    data: Located,
    *,
    size: int = 40,
    rng: RandomState = None,
    unit: str | None = None,
    ax: Axes = None,
) -> Axes:
    """One simulated field of uniform scores, over the rectangle that holds the stations.

    Parameters
    ----------
    model : fit, process or list of processes
    data : StationData, UniformScores, Sites or array_like
    size : int, default 40
        Grid points along a side.
    rng : int or numpy.random.Generator, optional
    unit : str, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = field_table(model, data, size=size, rng=rng)
    sites, ax = _sites(data), shared.axes_or_new(ax)
    mesh = ax.pcolormesh(*table.to_numpy().T.reshape(3, size, size), vmin=0, vmax=1, cmap="cividis")
    ax.figure.colorbar(mesh, ax=ax, label="Uniform score", shrink=0.8)
    ax.plot(*_plane(sites).T, "ko", mfc="white", ms=3)
    _label_map(ax, sites, unit)
    return ax


def prediction_map_table(prediction: xr.Dataset) -> pd.DataFrame:
    """The numbers behind `prediction_map`, which describes the arguments.

    Returns
    -------
    DataFrame
        One row per place: its two coordinates, the ``median`` and the interval's ``width``.
    """
    if not isinstance(prediction, xr.Dataset) or "median" not in prediction:
        raise TypeError(f"Expected the result of predict, got {type(prediction).__name__}.")
    if prediction.sizes.get("time", 1) > 1:
        raise ValueError("A map shows one time. Choose it with prediction.sel(time=...).")
    names = ["lon", "lat"] if "lon" in prediction.coords else ["x", "y"]
    if names[1] not in prediction.coords:
        raise ValueError("A map is drawn of sites in a plane.")
    columns = prediction[["median"]].assign(width=prediction["upper"] - prediction["lower"])
    return columns.to_dataframe().reset_index()[[*names, "median", "width"]]


def prediction_map(
    prediction: xr.Dataset,
    data: Located | None = None,
    *,
    show: str = "median",
    unit: str | None = None,
    ax: Axes = None,
) -> Axes:
    """The predictive median, or the width of the predictive interval.

    Parameters
    ----------
    prediction : xarray.Dataset
        From `predict`, for one time.
    data : StationData, UniformScores, Sites or array_like, optional
        Stations to mark.
    show : {"median", "width"}, default "median"
    unit : str, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    one_of(show, "show", ["median", "width"])
    table, ax = prediction_map_table(prediction), shared.axes_or_new(ax)
    x, y = table.columns[:2]
    if x == "lon":
        table[x] = Sites.from_lonlat(table[x], table[y])._unwrapped()[:, 0]
    colours = "cividis" if show == "median" else "magma"
    if "site" in prediction.dims or "site" in prediction.coords:
        image = ax.scatter(table[x], table[y], c=table[show], cmap=colours, edgecolors="k", lw=0.3)
    else:
        mesh = table.pivot(index=y, columns=x, values=show)
        image = ax.pcolormesh(mesh.columns, mesh.index, mesh, cmap=colours)
    what = (
        "Median" if show == "median" else f"Width of the {prediction.attrs['level']:.0%} interval"
    )
    ax.figure.colorbar(image, ax=ax, label=f"{what}, {prediction.attrs['scale']} scale", shrink=0.8)
    if data is not None:
        east, north = _plane(_sites(data)).T
        east -= 360 * np.round((east - table[x].mean()) / 360) * (x == "lon")
        ax.plot(east, north, "ko", mfc="white", ms=3)
    points = table[[x, y]].to_numpy()
    _label_map(ax, Sites.from_lonlat(*points.T) if x == "lon" else Sites(points), unit)
    return ax


def _sites(data: Located) -> Sites:
    return data.sites if isinstance(data, SiteTable) else as_sites(data)


def _plane(sites: Sites) -> np.ndarray:
    return np.pad(sites._unwrapped(), ((0, 0), (0, 1)))[:, :2]


def _label_map(ax: Axes, sites: Sites, unit: str | None) -> None:
    if sites.lonlat:
        stretch = 1 / max(np.cos(np.radians(sites.coords[:, 1].mean())), 0.1)
        ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)", aspect=stretch)
    else:
        labels = {f"{name}label": shared.length_label(name, sites, unit) for name in "xy"}
        ax.set(**labels, aspect="equal" if sites.coords.shape[1] > 1 else "auto")
