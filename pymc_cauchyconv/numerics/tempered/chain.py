"""Hamiltonian Monte Carlo over the cells' log variances, given the field at some sites.

A cell's term in the covariance has full rank, so one cell costs as much to move as all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast
from pymc_cauchyconv.numerics.sampling.truncated import redraw
from pymc_cauchyconv.numerics.tempered.blocks import Blocks, log_density
from pymc_cauchyconv.numerics.tempered.cells import Cells

# The leapfrog steps of a sweep, their first length, and the acceptance that it is tuned to.
_STEPS, _FIRST_STEP, _ACCEPTANCE = 10, 0.25, 0.7
# Any force leaves the target unchanged, and a capped one survives a start far from it.
_STRONGEST = 8.0
# A large jump cannot glide to another cell, so it is also swapped: this often over the sites.
_SWAP_SITES = 100
# The sweeps over censored values that follow each move of the variances.
_REDRAWS = 20
# A larger variance is refused, before its square can overflow.
_LARGEST = 1e100
# Where each cell's partners in a swap start, and who they are. The relation is mutual.
Partners = tuple[IntArray, IntArray]


class Model(NamedTuple):
    """The sites' density, and the law of the variances of the cells that they see."""

    blocks: Blocks
    masses: Array
    tempering: float


@jit
def _log_posterior(law: Model, z: Array, levels: Array, slopes: Array) -> float:
    """Up to a constant, with its gradient left in ``slopes``."""
    variances, slopes[:] = np.exp(levels), 0.0
    if not 0 < variances.min() <= variances.max() < _LARGEST:
        return -math.inf
    value = log_density(law.blocks, variances, z, slopes, np.empty((0, 0)))
    for c in range(len(levels)):
        small, large = law.masses[c] ** 2 / variances[c], law.tempering**2 * variances[c]
        value -= (levels[c] + small + large) / 2
        slopes[c] = variances[c] * slopes[c] + (small - large - 1) / 2
    return value


@jit
def run_chain(
    law: Model,
    values: Array,
    ranges: Array,
    partners: Partners,
    warm_up: int,
    out: Array,
    rng: np.random.Generator,
) -> None:
    """Fill the rows of ``out`` with variances, and of ``values`` with z, each from its first."""
    z, censored = values[0].copy(), (ranges[0] < ranges[1]).any()
    size, step = out.shape[1], _FIRST_STEP
    levels, slopes, scales, momenta = np.log(out[0]), np.empty(size), np.empty(size), np.empty(size)
    for c in range(size):
        scales[c] = 1 / math.sqrt(0.4 + 1 / math.log1p(1 / (law.masses[c] * law.tempering)))
    value = _log_posterior(law, z, levels, slopes)
    for sweep in range(warm_up + len(out)):
        moved, forces, gain, trial = levels.copy(), slopes.copy(), -value, math.nan
        for c in range(size):
            momenta[c] = rng.standard_normal()
            gain += momenta[c] ** 2 / 2
        length = step * (0.6 + 0.6 * rng.random())
        for _ in range(_STEPS):
            _kick(momenta, forces, scales, length / 2)
            for c in range(size):
                moved[c] += length * scales[c] * momenta[c]
            trial = _log_posterior(law, z, moved, forces)
            if not math.isfinite(trial):
                break
            _kick(momenta, forces, scales, length / 2)
        for c in range(size):
            gain -= momenta[c] ** 2 / 2
        chance = math.exp(min(gain + trial, 0.0)) if math.isfinite(gain + trial) else 0.0
        if rng.random() < chance:
            levels, slopes, value = moved, forces, trial
        for _ in range(1 + _SWAP_SITES // (len(z) + 3) if len(partners[1]) else 0):
            moved, forces = levels.copy(), slopes.copy()
            log_odds = _swap(moved, partners, rng)
            trial = _log_posterior(law, z, moved, forces)
            if math.log(rng.random()) < trial - value + log_odds:
                levels, slopes, value = moved, forces, trial
        if censored:
            normal = np.zeros((len(z) + 1, len(z)))
            log_density(law.blocks, np.exp(levels), z, slopes, normal)
            for _ in range(_REDRAWS):
                redraw(normal, normal[-1], 1.0, ranges, z, rng)
            value = _log_posterior(law, z, levels, slopes)
        if sweep < warm_up:
            step *= math.exp((chance - _ACCEPTANCE) * 1.5 / math.sqrt(sweep + 3))
        else:
            for c in range(size):
                out[sweep - warm_up, c] = math.exp(levels[c])
            for j in range(len(z)):
                values[sweep - warm_up, j] = z[j]


@jit
def _swap(levels: Array, partners: Partners, rng: np.random.Generator) -> float:
    """Exchange a large variance with that of a like cell, and give the proposal's log odds."""
    (starts, others), total, c = partners, 0.0, 0
    for level in levels:
        total += math.exp(level)
    left = rng.random() * total - math.exp(levels[0])
    while left > 0 and c < len(levels) - 1:
        c += 1
        left -= math.exp(levels[c])
    count = starts[c + 1] - starts[c]
    other = others[starts[c] + int(rng.random() * count)]
    ratio = math.exp(levels[other] - levels[c])
    likewise = count / (starts[other + 1] - starts[other])
    levels[c], levels[other] = levels[other], levels[c]
    return math.log((ratio + likewise) / (1 + ratio * likewise))


@jit
def _kick(momenta: Array, forces: Array, scales: Array, length: float) -> None:
    for c in range(len(momenta)):
        momenta[c] += length * min(max(scales[c] * forces[c], -_STRONGEST), _STRONGEST)


@jit_fast
def add_rough_jumps(
    cells: Cells, deviations: Array, pool: Array, picks: IntArray, field: Array
) -> None:
    """Add each cell's jump, whose Gaussian field is one row of a pool."""
    for c in range(len(deviations)):
        own = pool[picks[c]]
        for k in range(cells.starts[c], cells.starts[c + 1]):
            field[cells.sites[k]] += deviations[c] * cells.heights[k] * own[cells.sites[k]]
