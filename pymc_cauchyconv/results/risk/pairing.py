"""Which draw of the dependence goes with which resample of the margins.

Both come from one record, and they err together: a record that holds more than its share of wide
storms has higher margins and stronger dependence. So the resample whose stations agree the most is
given the draw whose dependence is the strongest, and so on down.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.models import Models, Year
from pymc_cauchyconv.results.units.conversion import Units


def paired(
    draws: list[Year], models: Models, units: Units, sites: Sites, seeds: np.ndarray, tail: str
) -> list[Year]:
    """Each season's draws in the order that suits the resamples with these seeds.

    ``sites`` are all that the scores have. The order depends on no threshold and no climate, so
    that questions with one seed share it.
    """
    if len(draws) != len(seeds) or len({*map(id, draws)}) < 3 or len(sites) < 2:
        return draws
    distances = np.quantile(sites.distances()[np.triu_indices(len(sites), 1)], [0.1, 0.4])
    counts = np.array([units.row_counts(seed) for seed in seeds])
    seasons = models.seasons.find(units.calendar.months(units.times))
    levels = [0.5 if x.censoring is None else x.censoring.level for x in models.origins]
    effects = {level: _row_effects(units, level, tail) for level in set(levels)}
    agreements, strengths = np.zeros((2, len(levels), len(draws)))
    for k, level in enumerate(levels):
        if (own := seasons == k).any():
            agreements[k] = counts[:, own] @ (effects[level][own] - effects[level][own].mean())
        known = {id(year[k]): year[k] for year in draws}
        values = {key: _strength(x, distances, level, tail) for key, x in known.items()}
        strengths[k] = [values[id(year[k])] for year in draws]
    # Seasons that share a posterior stay as alike as they were.
    sizes, axes = np.linalg.eigh((z := _normal_scores(strengths)) @ z.T)
    wanted = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T @ _normal_scores(agreements)
    places = stats.rankdata(wanted, "ordinal", axis=1).astype(int) - 1
    orders = np.take_along_axis(np.argsort(strengths, axis=1, kind="stable"), places, 1)
    return [tuple(draws[j][k] for k, j in enumerate(column)) for column in orders.T]


def _normal_scores(table: Array) -> Array:
    return np.asarray(ndtri(stats.rankdata(table, axis=1) / (table.shape[1] + 1)))


def _strength(process: Process, distances: Array, level: float, tail: str) -> float:
    """The dependence in the middle of the tail beyond a level."""
    return float(np.mean(process.chi((1 + level) / 2, distances, tail)))


def _row_effects(units: Units, level: float, tail: str) -> Array:
    """What each row adds to the stations' agreement beyond a level, also by moving the margins."""
    u = units.margins._scores()
    z = SIGNS[tail] * ndtri(u)
    excess = np.maximum(z - ndtri(level), 0)
    excess = np.nan_to_num(excess - np.nanmean(excess))
    others = excess.sum(axis=1, keepdims=True) - excess
    by_logit = np.where(z > ndtri(level), SIGNS[tail] * u * (1 - u) / stats.norm.pdf(z), 0.0)
    moved = units.margins._influence((2 * others * by_logit).T[:, :, None])[:, 0]
    return np.asarray((others * excess).sum(axis=1) + moved)
