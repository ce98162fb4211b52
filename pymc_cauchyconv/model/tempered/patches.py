"""Small sets of neighbouring sites, whose dense algebra stands in for that of a large network."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pymc_cauchyconv._threads import slices
from pymc_cauchyconv.model.tempered.grid import Grid
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import pack
from pymc_cauchyconv.numerics.tempered.blocks import Blocks

# Up to this many stations are taken together, which is exact.
_MOST_EXACT = 150
# The most stations in a block of the density, and the earlier ones that it is given.
_BLOCK, _EARLIER = 32, 20
# The most stations that share a centre, and the centres whose predictions a new site blends.
_CLUSTER, _BLENDED = 16, 3
# The stations that each prediction is sure to use, and the most new sites that are taken at a time.
_NEAREST, _MOST_NEW = 24, 256
# The nearest can all lie in one town. So this many more come from each of ever sparser networks:
# the first keeps one station in so many, and each later one half of that before it.
_AROUND, _THINNING = 10, 4


def station_blocks(grid: Grid, points: Array, cells: np.ndarray) -> Blocks:
    """Those of the grid's first sites, which lie at ``points`` and see these cells."""
    parts = _halved(points, _BLOCK if len(points) > _MOST_EXACT else _MOST_EXACT)
    matrices, lists, earlier, done = [], [], [], np.empty(0, int)
    for own in parts:
        gaps = cdist(points[done], points[own]).min(axis=1)
        sites = np.append(done[np.argsort(gaps, kind="stable")[:_EARLIER]], own)
        patch, seen = grid.patch(sites, len(sites))
        matrices += [patch.heights, patch.correlation]
        lists += [patch.starts, patch.cells, np.searchsorted(cells, seen), sites]
        earlier.append(len(sites) - len(own))
        done = np.append(done, own)
    return Blocks(pack(*matrices), pack(*lists).astype(np.int64), np.array(earlier), grid.drift)


def neighbourhoods(points: Array, new: Array) -> Iterator[tuple[np.ndarray, np.ndarray, Array]]:
    """Some stations, new sites to predict from them, and the weights of those predictions.

    A site's weights sum to 1, and each fades to 0 as the site leaves that neighbourhood. So the map
    has no seams.
    """
    if len(points) <= _MOST_EXACT:
        for own in _halved(new, _MOST_NEW):
            yield np.arange(len(points)), own, np.ones(len(own))
        return
    centres = np.array([points[own].mean(axis=0) for own in _halved(points, _CLUSTER)])
    gaps, chosen = KDTree(centres).query(new, _BLENDED + 1)
    weights = (1 - (gaps[:, :-1] / (gaps[:, -1:] + 1e-300)) ** 2) ** 2 + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)
    owners = chosen[:, :-1].ravel(), np.repeat(np.arange(len(new)), _BLENDED)
    nearest, spread = (
        KDTree(points).query(new, _NEAREST)[1],
        _spread(points, len(points) // _THINNING),
    )
    while len(spread) >= _AROUND:
        nearest = np.hstack([nearest, spread[KDTree(points[spread]).query(new, _AROUND)[1]]])
        spread = spread[: len(spread) // 2]
    for row in sparse.csr_matrix((weights.ravel(), owners)):
        for run in slices(row.nnz, _MOST_NEW):
            yield np.unique(nearest[row.indices]), row.indices[run], row.data[run]


def _spread(points: Array, count: int) -> np.ndarray:
    """Positions, of which each is the farthest from all before it."""
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


def _halved(points: Array, most: int) -> list[np.ndarray]:
    """Positions in compact groups of one size, or nearly. Neighbours follow one another."""

    def groups(own: np.ndarray) -> list[np.ndarray]:
        if (count := -(-len(own) // most)) <= 1:
            return [own]
        own = own[np.argsort(points[own, np.ptp(points[own], axis=0).argmax()], kind="stable")]
        first, second = np.split(own, [len(own) * (count // 2) // count])
        return groups(first) + groups(second)

    return groups(np.arange(len(points)))
