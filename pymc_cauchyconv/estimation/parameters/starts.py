"""Starting points for an optimiser, taken from the data."""

import itertools
from typing import Any

import numpy as np
from scipy.special import ndtri

from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.numerics.runtime.jit import Array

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
    options: dict[str, Any] = {
        "length": reach * np.array([0.07, 0.25, 0.8]),
        "rate": np.array([0.25, 1.0]) / reach,
        "range": reach * np.array([1.0, 4.0]),
        "eta": [2.0],
        "exponent": [1.3],
        "smoothness": [1.0],
        "order": [0.7],
        "fraction": [0.03],
        "extreme_nugget": [0.03],
        "beta": [0.7, 2.5, 8.0],
        "degrees": [6.0],
        "ratio": [1.0 if coordinates.polar else 1.3],
        "angle": [0.0] if coordinates.polar else [0.5, 1.6, 2.6],
        # A custom parameter could be a length, a rate or a pure number.
        "custom": [
            0.2 * reach * coordinates.unit,
            2 * reach * coordinates.unit,
            2.5,
            4 / (reach * coordinates.unit),
        ],
    }
    axes = [
        [coordinates.coordinate_of(j, value) for value in options[name]]
        for j, name in enumerate(coordinates.role_names)
    ]
    return np.clip(list(itertools.product(*axes)), coordinates.lower, coordinates.upper)


def requested_start(coordinates: Coordinates, default: Array) -> Array | None:
    """The point that the user's ``Free(start)`` values name, filled in from ``default``."""
    given = [p.value.start if isinstance(p.value, Free) else None for p in coordinates.parameters]
    if all(start is None for start in given):
        return None
    values = [
        value if start is None else start
        for start, value in zip(given, coordinates.backward(default), strict=True)
    ]
    point: Array = np.clip(coordinates.forward(values), coordinates.lower, coordinates.upper)
    return point
