"""Starting points for an optimiser, taken from the data."""

import itertools

import numpy as np
from scipy.special import ndtri

from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.numerics.runtime.jit import Array

# Enough for a range that only has to be right within a factor of two.
_PAIRS_SAMPLED = 200


def dependence_range(scores: Array, pairs: Pairs) -> float:
    """The range of an exponential curve through normal-score correlations, in ``pairs.unit``."""
    apart = np.flatnonzero(pairs.distance > 0)
    sample = pairs.subset(apart[:: max(len(apart) // _PAIRS_SAMPLED, 1)])
    if len(sample.first) == 0:
        return 1.0
    products = ndtri(scores[:, sample.first]) * ndtri(scores[:, sample.second])
    correlation = np.nanmean(products, axis=0) / np.nanvar(ndtri(scores))
    ranges = np.geomspace(0.02, 200, 81)
    curves = np.exp(-np.outer(1 / ranges, sample.distance / pairs.unit))
    return float(ranges[np.argmin(((curves - correlation) ** 2).sum(axis=1))])


def candidate_starts(coordinates: Coordinates, reach: float) -> Array:
    """Rows of working coordinates around a range of dependence given by `dependence_range`."""
    axes = [coordinates.starts(j, reach) for j in range(len(coordinates))]
    return np.clip(list(itertools.product(*axes)), coordinates.lower, coordinates.upper)


def requested_start(coordinates: Coordinates, default: Array) -> Array | None:
    """The point that the user's ``Free(start)`` values name, filled in from ``default``."""
    given = [p.value.start if isinstance(p.value, Free) else None for p in coordinates.parameters]
    if np.isnan(starts := np.array(given, dtype=float)).all():
        return None
    values = np.where(np.isnan(starts), coordinates.backward(default), starts)
    return np.clip(coordinates.forward(values), coordinates.lower, coordinates.upper)
