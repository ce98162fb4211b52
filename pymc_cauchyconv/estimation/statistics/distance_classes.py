"""Pairs of sites pooled in classes of similar distance."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv.estimation.statistics.pairs import Pairs
from pymc_cauchyconv.numerics.runtime.jit import Array

Classes = int | ArrayLike | None
# The fewest directions that fix an ellipse with one to spare.
SECTORS = 4
# Close pairs are few and say the most, so their classes are smaller.
_GRADING = 1.6


def equal_classes(distance: Array, count: int, grading: float = 1.0) -> np.ndarray:
    """A class number for each pair, with about equal numbers of pairs in each class.

    A ``grading`` above 1 makes the classes smaller at short distances.
    """
    rounded, shares = _rounded(distance), np.linspace(0, 1, count + 1)[1:] ** grading
    return np.searchsorted(np.unique(np.quantile(rounded, shares, method="lower")), rounded)


def classify(pairs: Pairs, classes: int | ArrayLike, directional: bool) -> np.ndarray:
    """Class numbers from 0, in order of distance, and -1 for a pair that is in none.

    ``classes`` is their number or their edges. If ``directional``, each is split into sectors.
    """
    if np.ndim(classes) == 0:
        count = whole_number(classes, "classes", 1)
        distinct, number = np.unique(_rounded(pairs.distance), return_inverse=True)
        if len(distinct) > count:
            number = equal_classes(pairs.distance, count, _GRADING)
    else:
        number = _between_edges(pairs.distance, np.asarray(classes, dtype=float))
    kept = number >= 0
    if directional:
        sector = np.floor(pairs.direction / np.pi * SECTORS + 0.5).astype(int) % SECTORS
        number = number * SECTORS + sector
    number[kept] = np.unique(number[kept], return_inverse=True)[1]
    return np.where(kept, number, -1)


def _rounded(distance: Array) -> Array:
    return np.round(distance / distance.max(), 9) if distance.max() > 0 else distance


def _between_edges(distance: Array, edges: Array) -> np.ndarray:
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all() or edges[0] < 0:
        raise ValueError(
            "classes must be a number of classes, or their edges as increasing distances, such "
            f"as [0, 100, 250, 500]; got {edges.tolist()}."
        )
    number = np.searchsorted(edges * (1 + 1e-9), distance) - 1 + (distance == 0) * (edges[0] == 0)
    number[number == len(edges) - 1] = -1
    if (number < 0).all():
        raise ValueError(
            f"No pair falls between the edges {edges.tolist()}: the distances run from "
            f"{distance.min():.4g} to {distance.max():.4g}."
        )
    return number
