"""Margins and filters at places without a station, and the part of a value that its past sets."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from pymc_cauchyconv.data.margins import Ranks
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.seasonal_margins import SeasonalMargins
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimator
from pymc_cauchyconv.model.correlations import PoweredExponential
from pymc_cauchyconv.model.families.elliptical import GaussianCopula
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.simulation.conditioning import Conditioning
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix
from pymc_cauchyconv.results.units.conversion import Units, each_season
from pymc_cauchyconv.results.units.profiles import profiles_of
from pymc_cauchyconv.results.units.surfaces import Surfaces

# The pasts' correlation is fitted out to about this many neighbours.
_NEIGHBOURS = 10


def predicted_values(
    scores: UniformScores,
    units: Units,
    labels: pd.Index,
    new: Sites | None,
    fields: Array,
    whole: int,
    rng: np.random.Generator,
) -> Array:
    """Values for scores given as (time, draw, site), at new sites or else at the stations.

    The first ``whole`` draws are fields, and any others the repeats of `Conditioning.draw`.
    """
    history, sites, n = units.history, scores.sites, fields.shape[1]
    levels, gains = history.levels(times := units.calendar.clock(labels)), history.gains(times)
    months = units.calendar.months(times)
    # Seasons with the same stations share their surfaces.
    surfaces_of = cache(lambda *columns: Surfaces(sites[list(columns)], new or sites, whole))

    def residuals_of(source: UniformScores, drawn: Array) -> Array:
        quiet, found = source is not scores, np.empty(drawn.shape)
        if new is None:
            own = Units.of(source, units.columns, original=False)
            return own.residuals(drawn, months[:, None], quiet=quiet)
        for rows, columns, season in each_season(source, months):
            if source.margins._pooled:
                own = Units.of(season, np.zeros(len(new), int), original=False)
                found[rows] = own.residuals(drawn[rows], 0, quiet=quiet)
            else:
                profiles = profiles_of(Units.of(season, np.arange(len(columns)), original=False))
                found[rows] = profiles.interpolated(surfaces_of(*columns), drawn[rows], rng)
        return found

    residuals = residuals_of(scores, fields)
    if history.memory:
        pasts, today = _pasts(scores, labels)
        known = 1 - Units.of(pasts, units.columns, original=False).chances(today, "upper", months)
        drawn = residuals_of(pasts, _drawn_pasts(pasts, scores, known, new, fields, whole, rng))
        if new is None:
            drawn = np.where(np.isnan(today)[:, None], drawn, today[:, None])
        residuals += drawn
    if new is not None:
        surfaces = surfaces_of(*units.columns)
        means, logs = surfaces.draw(levels, n, rng), surfaces.draw(np.log(gains), n, rng)
        return means + np.exp(logs) * residuals
    recorded = history.original.to_numpy()[history.original.index.get_indexer_for(labels)]
    observed = units.moved(recorded, times)[:, None]
    return np.where(np.isnan(observed), levels[:, None] + gains[:, None] * residuals, observed)


def _pasts(scores: UniformScores, labels: pd.Index) -> tuple[UniformScores, Array]:
    """What earlier days add to a residual: throughout the record, and at these times."""
    history, clock = scores._history, scores._history.calendar.clock
    original = history.original.iloc[np.argsort(clock(history.original.index), kind="stable")]
    times, values = clock(original.index), original.to_numpy()
    levels, today = history.levels(times), []
    table = (values - levels) / history.gains(times) - history.apply(values, times)
    for row in original.index.get_indexer_for(labels):
        # This way it is known at a station that is missing on the day itself.
        first = np.searchsorted(times, times[row] - (history.memory + 0.5) * history.calendar.step)
        window = np.vstack([values[first:row], levels[row]])
        today.append(-history.apply(window, times[first : row + 1])[-1])
    frame = pd.DataFrame(table, original.index, original.columns)
    months, seasons = history.calendar.months(times), scores._seasonal._seasons
    margins = SeasonalMargins.fitted(frame, months, seasons, Ranks)
    return UniformScores(margins, frame.index, scores.sites), np.array(today)


def _drawn_pasts(
    pasts: UniformScores,
    scores: UniformScores,
    known: Array,
    new: Sites | None,
    fields: Array,
    whole: int,
    rng: np.random.Generator,
) -> Array:
    """Their scores as (time, draw, site). They are sums over many days, and so nearly Gaussian."""
    sites, points = pasts.sites, pasts.sites._cartesian()
    reach = np.median(KDTree(points).query(points, [min(_NEIGHBOURS, len(sites) - 1) + 1])[0])
    model = GaussianCopula(PoweredExponential(Free(), Free(), Free()))
    bounds = {"correlation.tau": (0.002, 0.99)}
    estimator = PairwiseEstimator(model, pasts, 1.01 * float(reach), 1, bounds)
    process = estimator.coordinates.process(estimator.maximise()[0].point)
    conditionings = ((Conditioning(process, sites, np.isfinite(u), new or sites), u) for u in known)
    repeats = fields.shape[1] // whole - 1
    z = ndtri([each.draw(u, whole, 1, 1, rng, None, repeats)[0] for each, u in conditionings])
    z = z.reshape(fields.shape)
    # A station's own noise is in its past, and the autoregression takes it out of the next residual
    # again. So the two err in opposite ways, by as much as they do when a station is left out.
    precision = np.linalg.inv(correlation_matrix(process._parts(), sites._packed(True)))
    aligned = pasts._frame.align(scores._frame, "inner")
    tables = (np.nan_to_num(ndtri(table.to_numpy())) for table in aligned)
    link = np.corrcoef([(table @ precision).ravel() for table in tables])[0, 1]
    own = ndtri(fields)
    own -= own.mean(axis=1, keepdims=True)
    own *= z.std(axis=1, keepdims=True) / np.maximum(own.std(axis=1, keepdims=True), 1e-300)
    centre = z.mean(axis=1, keepdims=True)
    return np.asarray(ndtr(centre + link * own + np.sqrt(1 - link**2) * (z - centre)))
