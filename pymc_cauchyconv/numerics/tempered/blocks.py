"""The density of the field at many sites, given the cells' variances, as a product over blocks.

Each block is given some earlier sites near it, which is Vecchia's (1988) approximation. One block
of all sites is exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit_fast
from pymc_cauchyconv.numerics.runtime.vectors import unpack
from pymc_cauchyconv.numerics.tempered.given import Patch, add_rows, site_sums, upper_root, whiten


class Blocks(NamedTuple):
    """Packed by block: a patch's two matrices; and its two lists, its cells and its sites.

    The first ``earlier`` sites of each belong to other blocks.
    """

    matrices: Array
    lists: Any
    earlier: IntArray
    drift: float


@jit_fast
def _pulls(root: Array, white: Array, count: int) -> Array:
    """The precision of the first sites times their residuals, and zeros for the others."""
    pulls = np.zeros(len(root))
    for j in range(count - 1, -1, -1):
        total, row, later = white[j], root[j, j + 1 :], pulls[j + 1 :]
        for i in range(len(row)):
            total -= row[i] * later[i]
        pulls[j] = total / root[j, j]
    return pulls


@jit_fast
def _precision(root: Array, earlier: int) -> Array:
    """What the later sites add to the precision of the earlier ones, in the upper triangle."""
    d = len(root)
    rows, precision = np.arange(d), np.zeros((d, d))
    inverse, turned = np.zeros((d, d - earlier)), np.zeros((d - earlier, d))
    for j in range(d - 1, -1, -1):
        first, scale = max(j - earlier, 0), -1 / root[j, j]
        row = inverse[j, first:]
        row[0] = -1.0 if j >= earlier else 0.0
        add_rows(row, inverse, rows[j + 1 :], root[j, j + 1 :])
        for i in range(len(row)):
            row[i] *= scale
            turned[first + i, j] = row[i]
        add_rows(precision[j, j:], turned, rows[first : d - earlier], row)
    return precision


@jit_fast
def log_density(blocks: Blocks, variances: Array, z: Array, slopes: Array, normal: Array) -> float:
    """Up to a constant. Its derivatives in the variances are added to ``slopes``.

    If ``normal`` has rows, the precision is added to them, and to the last its product with the
    residuals.
    """
    value, lists, drift = 0.0, blocks.lists, blocks.drift
    for b in range(len(blocks.earlier)):
        heights, correlation = unpack(blocks.matrices, 2 * b), unpack(blocks.matrices, 2 * b + 1)
        patch = Patch(heights, unpack(lists, 4 * b)[0], unpack(lists, 4 * b + 1)[0], correlation)
        cells, sites = unpack(lists, 4 * b + 2)[0], unpack(lists, 4 * b + 3)[0]
        own, d, earlier = np.empty(len(cells)), len(sites), blocks.earlier[b]
        for c in range(len(cells)):
            own[c] = variances[cells[c]]
        root, white = upper_root(patch, own), site_sums(patch, own)[1]
        for j in range(d):
            white[j] = z[sites[j]] - drift * white[j]
        whiten(root, white)
        pulls, before = _pulls(root, white, d), _pulls(root, white, earlier)
        precision = _precision(root, earlier)
        for j in range(d):
            value -= (white[j] ** 2 / 2 + math.log(root[j, j])) * (j >= earlier)
            for k in range(j, d if len(normal) else j):
                normal[sites[j], sites[k]] += precision[j, k]
                normal[sites[k], sites[j]] += precision[j, k] * (k > j)
            if len(normal):
                normal[-1, sites[j]] += pulls[j] - before[j]
            # From here on the row holds the derivative in the covariance.
            row, p, q, ends = precision[j, j:], pulls[j:], before[j:], correlation[j, j:]
            for i in range(len(row)):
                row[i] = (p[0] * p[i] - q[0] * q[i] - row[i]) * ends[i]
            row[0] /= 2
            for c in patch.cells[patch.starts[j] : patch.starts[j + 1]]:
                total, seen = drift * (p[0] - q[0]), heights[c, j:]
                for i in range(len(row)):
                    total += row[i] * seen[i]
                slopes[cells[c]] += seen[0] * total
    return value
