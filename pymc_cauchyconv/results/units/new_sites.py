"""Margins and filters at places without a station, and the part of a value that its past sets."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit, logit, ndtr, ndtri

from pymc_cauchyconv.data.margins import Margins, Ranks
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimator
from pymc_cauchyconv.model.correlations import PoweredExponential
from pymc_cauchyconv.model.families.elliptical import GaussianCopula
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.simulation.conditioning import Conditioning
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix
from pymc_cauchyconv.results.units.surfaces import Surfaces

# The logits at which quantile functions are tabulated.
_LOGITS = np.linspace(-14, 14, 281)
# The pasts' correlation is fitted out to about this many neighbours.
_NEIGHBOURS = 10


def interpolated_quantiles(
    margins: Margins,
    sites: Sites,
    new: Sites,
    surfaces: Surfaces | None,
    scores: Array,
    rng: np.random.Generator,
) -> Array:
    """Values for scores given as (time, draw, new site).

    Each draw has its own centre and spread or, for rain, its own dry share and mean amount. The
    shape is an average of the nearby stations'.
    """
    if margins._pooled or surfaces is None:
        return StationMargins(margins, np.zeros(len(new), int)).quantile(scores, quiet=False)
    dry, stations = floor_shares(margins._data), StationMargins(margins, np.arange(len(sites)))
    is_rain, ladder = bool(np.median(dry) > 0), expit(_LOGITS)
    table = stations.quantile(dry * is_rain + np.outer(ladder, 1 - dry * is_rain))
    centres = np.fmin.reduce(margins._data, axis=0) if is_rain else table[len(table) // 2]
    spreads = np.average(np.abs(table - centres), axis=0, weights=ladder * (1 - ladder))
    first = logit(np.maximum(dry, 0.02)) if is_rain else centres
    first, log_spreads = surfaces.draw(np.array([first, np.log(spreads)]), scores.shape[1], rng)
    gaps = cdist(new._cartesian(), sites._cartesian())
    nearness = 1 / (gaps + np.quantile(gaps, 0.1, axis=1, keepdims=True) + 1e-300) ** 3
    shapes = nearness / nearness.sum(axis=1, keepdims=True) @ ((table - centres) / spreads).T
    wet = np.clip((scores - expit(first)) / expit(-first) if is_rain else scores, 1e-300, 1 - 1e-16)
    standard = np.stack(
        [np.interp(logit(wet[..., j]), _LOGITS, shape) for j, shape in enumerate(shapes)], axis=-1
    )
    if is_rain:
        return np.asarray(np.median(centres) + np.exp(log_spreads) * standard * (wet > 1e-300))
    return np.asarray(first + np.exp(log_spreads) * standard)


def original_values(
    scores: UniformScores,
    labels: pd.Index,
    new: Sites | None,
    fields: Array,
    rng: np.random.Generator,
) -> Array:
    """Values for scores given as (time, draw, site), at new sites or else at the stations."""
    history, sites, n = scores._history, scores.sites, fields.shape[1]
    levels, gains = history.levels(times := history.clock(labels)), history.gains(times)
    needed = history.steps or not scores.margins._pooled
    surfaces = Surfaces(sites, new) if new is not None and needed else None

    def quantiles(margins: Margins, drawn: Array) -> Array:
        if new is None:
            return StationMargins(margins, np.arange(len(sites))).quantile(
                drawn, quiet=margins is not scores.margins
            )
        return interpolated_quantiles(margins, sites, new, surfaces, drawn, rng)

    residuals = quantiles(scores.margins, fields)
    if history.memory:
        pasts, today = _pasts(scores, labels)
        drawn = quantiles(pasts.margins, _drawn_pasts(pasts, scores, today, new, fields, rng))
        residuals += (
            drawn if new is not None else np.where(np.isnan(today)[:, None], drawn, today[:, None])
        )
    if new is None:
        observed = history.original.to_numpy()[history.original.index.get_indexer_for(labels)][
            :, None
        ]
        return np.where(np.isnan(observed), levels[:, None] + gains[:, None] * residuals, observed)
    if surfaces is None or not history.steps:
        return residuals
    return surfaces.draw(levels, n, rng) + np.exp(surfaces.draw(np.log(gains), n, rng)) * residuals


def _pasts(scores: UniformScores, labels: pd.Index) -> tuple[UniformScores, Array]:
    """What earlier days add to a residual: throughout the record, and at these times."""
    history = scores._history
    order = np.argsort(history.clock(history.original.index), kind="stable")
    original = history.original.iloc[order]
    times, values = history.clock(original.index), original.to_numpy()
    levels, today = history.levels(times), []
    table = (values - levels) / history.gains(times) - history.apply(values, times)
    for row in original.index.get_indexer_for(labels):
        # This way it is known at a station that is missing on the day itself.
        window = np.vstack([values[max(row - history.memory, 0) : row], levels[row]])
        today.append(-history.apply(window, times[row + 1 - len(window) : row + 1])[-1])
    frame = pd.DataFrame(table, original.index, original.columns)
    return UniformScores(Ranks(frame), frame.index, scores.sites), np.array(today)


def _drawn_pasts(
    pasts: UniformScores,
    scores: UniformScores,
    today: Array,
    new: Sites | None,
    fields: Array,
    rng: np.random.Generator,
) -> Array:
    """Their scores as (time, draw, site). They are sums over many days, and so nearly Gaussian."""
    sites, points = pasts.sites, pasts.sites._cartesian()
    reach = np.median(KDTree(points).query(points, [min(_NEIGHBOURS, len(sites) - 1) + 1])[0])
    model = GaussianCopula(PoweredExponential(Free(), Free(), Free()))
    estimator = PairwiseEstimator(
        model, pasts, 1.01 * float(reach), 1, {"correlation.tau": (0.002, 0.99)}
    )
    process = estimator.coordinates.process(estimator.maximise()[0].point)
    known = 1 - StationMargins(pasts.margins, np.arange(len(sites))).chances(today, "upper")
    conditionings = ((Conditioning(process, sites, np.isfinite(u), new or sites), u) for u in known)
    z = ndtri([each.draw(u, fields.shape[1], 1, 1, rng)[0] for each, u in conditionings])
    # A station's own noise is in its past, and the autoregression takes it out of the next residual
    # again. So the two err in opposite ways, by as much as they do when a station is left out.
    precision = np.linalg.inv(correlation_matrix(process._parts(), sites._packed(True)))
    tables = (
        np.nan_to_num(ndtri(table.to_numpy()))
        for table in pasts._frame.align(scores._frame, "inner")
    )
    link = np.corrcoef([(table @ precision).ravel() for table in tables])[0, 1]
    own = ndtri(fields)
    own -= own.mean(axis=1, keepdims=True)
    own *= z.std(axis=1, keepdims=True) / np.maximum(own.std(axis=1, keepdims=True), 1e-300)
    centre = z.mean(axis=1, keepdims=True)
    return np.asarray(ndtr(centre + link * own + np.sqrt(1 - link**2) * (z - centre)))
