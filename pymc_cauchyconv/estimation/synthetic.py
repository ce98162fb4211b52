"""Simulated data sets that are treated as the real one was."""

import numpy as np
from scipy.special import ndtri

from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.model.family import USUAL_GRID, NoiseGrid
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.roles import KERNEL_LENGTH
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.ranks import rank_scores

# The coefficients of autoregression between which the data's is interpolated.
_PERSISTENCES = np.array([0.0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95])
# A grid for a kernel that is this much wider, in logarithms, also serves the points around it.
_WIDENING = 0.1


def synthetic_scores(
    process: Process,
    scores: UniformScores,
    seed: int,
    grid: NoiseGrid = USUAL_GRID,
    persistence: float = 0.0,
) -> Array:
    """Scores of draws at the data's sites, with its missing values and its margin step.

    ``persistence`` is the coefficient of an autoregression of the rows.
    """
    missing, margins = np.isnan(scores.margins._data), scores.margins
    arguments = scores.sites, len(missing), np.array([seed], dtype=float), grid
    if persistence:
        terms = process._serial_terms()
        draws = sum(p._persist(scale * p._simulate(*arguments), persistence) for p, scale in terms)
    else:
        draws = process._simulate(*arguments)
    draws = draws if margins._rank_based else process.margin_cdf(draws)
    # Censoring can leave out more than is missing.
    return np.where(
        scores._frame.isna(), np.nan, margins._repeated(np.where(missing, np.nan, draws))
    )


def matching_persistence(process: Process, scores: UniformScores, block_size: int) -> float:
    """The ``persistence`` that gives the data's autocorrelation at lag 1; none without blocks.

    Serial dependence makes the margins noisier, which changes the bias that they cause.
    """
    if block_size == 1 or not (terms := process._serial_terms()):
        return 0.0
    series = [
        (term, scale * term._margin_quantile(np.random.default_rng(k).random((2000, 10))))
        for k, (term, scale) in enumerate(terms)
    ]
    tables = (
        np.sum([term._persist(rows, phi) if phi else rows for term, rows in series], axis=0)
        for phi in _PERSISTENCES
    )
    found = [_lag_one_correlation(ndtri(rank_scores(table))) for table in tables]
    wanted = _lag_one_correlation(ndtri(scores._frame.to_numpy()))
    return float(np.interp(wanted, found, _PERSISTENCES))


def _lag_one_correlation(table: np.ndarray) -> float:
    """The median over the columns of the correlation between consecutive rows."""
    seen, z = np.isfinite(table), np.nan_to_num(table)
    z = np.where(seen, z - z.sum(axis=0) / seen.sum(axis=0), 0.0)
    spread = (z[1:] ** 2 * seen[:-1] + z[:-1] ** 2 * seen[1:]).sum(axis=0) / 2
    return float(np.median((z[1:] * z[:-1]).sum(axis=0) / np.maximum(spread, 1e-300)))


def grid_around(coordinates: Coordinates, point: Array, coarseness: float = 1.0) -> NoiseGrid:
    """One grid for a point and for those near it."""
    values = coordinates.values(point)
    factors = np.exp(_WIDENING * coordinates.having(KERNEL_LENGTH))
    wider = {path: values[path] * factor for path, factor in zip(values, factors, strict=True)}
    return NoiseGrid(coarseness, coordinates.template._with(wider))
