"""Universal kriging of numbers that each station has, such as its mean on some day."""

import itertools
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.numerics.runtime.jit import Array

# The ranges, as shares of the network's extent, and the nuggets among which each number chooses.
_RANGES = np.geomspace(0.03, 1, 6)
_NUGGETS = np.array([0.002, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0])
# The stations that are needed beyond the number of regressors.
_SPARE = 3
# A covariate is far outside the stations' if it passes them by this share of their range.
_FAR = 0.5


class Surfaces:
    """A linear trend in the coordinates and covariates, a Matern field and a nugget.

    Draws beyond the first ``whole`` share their noise between the sites, as `Conditioner` explains.
    """

    def __init__(self, sites: Sites, new: Sites, whole: int | None = None) -> None:
        self._d, self._sites, self._new, self._whole = len(sites), sites, new, whole
        self._both = sites._rebuilt(np.vstack([sites.coords, new.coords]), None)

    def average(self, values: Array) -> Array:
        """For each new site, a mean of the nearby stations' rows of ``values``."""
        gaps = cdist(self._new._cartesian(), self._sites._cartesian())
        nearness = 1 / (gaps + np.quantile(gaps, 0.1, axis=1, keepdims=True) + 1e-100) ** 3
        return np.asarray(nearness / nearness.sum(axis=1, keepdims=True) @ values)

    @cached_property
    def _distances(self) -> Array:
        count, points = len(self._new), self._both._cartesian()
        require_memory(40.0 * count**2, f"Interpolating to {count} sites", "Use fewer at a time.")
        extent = np.linalg.norm(np.ptp(points[: self._d], axis=0)) or 1.0
        return np.asarray(cdist(points, points) / extent)

    @cached_property
    def _design(self) -> Array:
        if self._d <= _SPARE:
            raise ValueError(
                f"Margins and filters cannot be interpolated from {self._d} stations. Use "
                'pooled margins and scale="filtered".'
            )
        design = np.column_stack([_covariates(self._sites, self._new), self._both._flat_map()[0]])
        design = design[:, design[: self._d].std(axis=0) > 1e-9 * np.abs(design).max(axis=0)]
        design = (design - design[: self._d].mean(axis=0)) / design[: self._d].std(axis=0)
        # Few stations get few regressors, and no regressor repeats another.
        design = np.column_stack([np.ones(len(design)), design])[:, : max(self._d // _SPARE, 1)]
        sizes, axes = np.linalg.svd(design[: self._d], full_matrices=False)[1:]
        return np.asarray(design @ axes[sizes > 1e-6 * sizes[0]].T)

    def draw(self, values: Array, n: int, rng: np.random.Generator) -> Array:
        """Draws as (number, draw, new site), from values as (number, station)."""
        if not np.ptp(values, axis=1).any():
            return values[:, None, :1] * np.ones((n, len(self._new)))
        d, design = self._d, self._design
        models, spare = list(itertools.product(_RANGES, _NUGGETS)), d - design.shape[1]
        costs, variances = np.empty((2, len(models), len(values)))
        for k, (sizes, axes) in enumerate(self._spectra):
            own = slice(k * len(_NUGGETS), (k + 1) * len(_NUGGETS))
            sizes = np.outer(1 - _NUGGETS, sizes) + _NUGGETS[:, None]
            variances[own] = np.maximum(1 / sizes @ (values @ axes).T ** 2 / spare, 1e-300)
            costs[own] = np.log(sizes).sum(axis=1, keepdims=True) + spare * np.log(variances[own])
        best, draws = costs.argmin(axis=0), np.empty((len(values), n, len(design) - d))
        corner, whole = np.zeros((d - spare,) * 2), self._whole or n
        for k in np.unique(best):
            chosen = best == k
            correlation = self._correlation(models[k][0], models[k][1], slice(None))
            across = np.hstack([correlation[d:, :d], design[d:]])
            system = np.block([[correlation[:d, :d], design[:d]], [design[:d].T, corner]])
            weights = np.linalg.solve(system, across.T).T
            left = correlation[d:, d:] - weights @ across.T
            root = np.linalg.cholesky(left + 1e-8 * np.eye(len(left)))
            # The variance is estimated too, which makes the errors Student's.
            chi_squares = rng.chisquare(spare, (chosen.sum(), n))
            scales = np.sqrt(variances[k, chosen, None] * spare / chi_squares)
            noise = rng.standard_normal((chosen.sum(), whole, len(root))) @ root.T
            shared = rng.standard_normal((chosen.sum(), n - whole, 1))
            noise = np.hstack([noise, shared * np.linalg.norm(root, axis=1)])
            draws[chosen] = (values[chosen] @ weights[:, :d].T)[:, None] + scales[..., None] * noise
        return draws

    def _correlation(self, reach: float, nugget: float, part: slice) -> Array:
        x = self._distances[part, part] / reach
        return (1 - nugget) * ((1 + x) * np.exp(-x)) + nugget * np.eye(len(x))

    @cached_property
    def _spectra(self) -> list[tuple[Array, Array]]:
        """For each range, the variances and the axes of the contrasts that the trend leaves."""
        contrasts = null_space(self._design[: self._d].T)
        within = (self._correlation(reach, 0.0, slice(self._d)) for reach in _RANGES)
        spectra = (np.linalg.eigh(contrasts.T @ each @ contrasts) for each in within)
        return [(sizes, contrasts @ axes) for sizes, axes in spectra]


def _covariates(sites: Sites, new: Sites) -> Array:
    """Those that the new sites have, for the stations and then for them."""
    if new._covariates is None:
        return np.empty((len(sites) + len(new), 0))
    known = [] if sites._covariates is None else list(sites._covariates)
    if unknown := [name for name in new._covariates if name not in known]:
        raise ValueError(
            f"The stations lack the new sites' covariate {listing(unknown)}. Give it to them, with "
            "Sites(covariates=) or read_stations(covariates=)."
        )
    theirs, own = pd.DataFrame(sites._covariates)[list(new._covariates)], new._covariates
    gaps = np.maximum(theirs.min() - own, own - theirs.max()) > _FAR * (theirs.max() - theirs.min())
    for name in own.columns[gaps.any()]:
        warn(
            Note(
                f"The covariate {name!r} is far outside the stations' range, "
                f"{theirs[name].min():.4g} to {theirs[name].max():.4g}, at new site "
                f"{listing(new._labels()[gaps[name]], 3)}: {listing(own[name][gaps[name]], 3)}. "
                "The result there is a guess. Check its unit and its missing codes."
            )
        )
    return np.vstack([theirs, own])
