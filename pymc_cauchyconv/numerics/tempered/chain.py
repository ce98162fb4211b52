"""Hamiltonian Monte Carlo over the cells' log variances, given the field at some sites.

A cell's term in the covariance has full rank, so one cell costs as much to move as all of them.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit, jit_fast
from pymc_cauchyconv.numerics.runtime.vectors import dot
from pymc_cauchyconv.numerics.sampling.truncated import redraw
from pymc_cauchyconv.numerics.tempered.cells import Cells
from pymc_cauchyconv.numerics.tempered.fields import (
    GridLaw,
    add_means,
    count_wide,
    covariance_given,
    is_wide,
    lower_root,
)

# The leapfrog steps of a sweep, their first length, and the acceptance that it is tuned to.
_STEPS, _FIRST_STEP, _ACCEPTANCE = 10, 0.25, 0.7
# Any force leaves the target unchanged, and a capped one survives a start far from it.
_STRONGEST = 8.0
# Keeps the covariance of sites that a smooth kernel cannot tell apart invertible.
_JITTER = 1e-9
# A large jump cannot glide to another cell, so it is also swapped: this often over the sites.
_SWAP_SITES = 100
# The sweeps over censored values that follow each move of the variances.
_REDRAWS = 20
# Where each cell's partners in a swap start, and who they are. The relation is mutual.
Partners = tuple[IntArray, IntArray]


@jit
def precision_given(law: GridLaw, variances: Array) -> tuple[Array, float]:
    """The inverse of the covariance, and half its log determinant."""
    covariance, half_log = covariance_given(law, variances), 0.0
    for j in range(len(covariance)):
        covariance[j, j] *= 1 + _JITTER
    root = lower_root(covariance)
    inverse = _inverse_of(root)
    for j in range(len(root)):
        half_log += math.log(root[j, j])
    return inverse.T @ inverse, half_log


@jit_fast
def _inverse_of(root: Array) -> Array:
    inverse = np.zeros(root.shape)
    for j in range(len(root)):
        row, scale = inverse[j], -1 / root[j, j]
        for k in range(j):
            factor, other = scale * root[j, k], inverse[k]
            for i in range(k + 1):
                row[i] += factor * other[i]
        row[j] = -scale
    return inverse


@jit_fast
def _quadratic_forms(cells: Cells, matrix: Array) -> Array:
    """k' matrix k, for each cell's heights k."""
    d, starts, forms, count = len(matrix), cells.starts, np.zeros(len(cells.masses)), 0
    dense = np.zeros((count_wide(cells, d), d))
    for c in range(len(forms)):
        wide = is_wide(cells, c, d)
        for k in range(starts[c], starts[c + 1]):
            if wide:
                dense[count, cells.sites[k]] = cells.heights[k]
            for other in range(starts[c], starts[c] if wide else starts[c + 1]):
                entry = matrix[cells.sites[k], cells.sites[other]]
                forms[c] += cells.heights[k] * cells.heights[other] * entry
        count += wide
    product, count = dense @ matrix if count else dense, 0
    for c in range(len(forms)):
        if is_wide(cells, c, d):
            forms[c], count = dot(dense[count], product, count), count + 1
    return forms


@jit
def _log_posterior(law: GridLaw, z: Array, levels: Array, slopes: Array) -> float:
    """Up to a constant, with its gradient left in ``slopes``."""
    cells, correlation, tempering, drift = law
    variances, residuals = np.exp(levels), z.copy()
    add_means(cells, variances, -drift, residuals)
    matrix, half_log = precision_given(law, variances)
    pulls, value = matrix @ residuals, -half_log
    for j in range(len(z)):
        value -= pulls[j] * residuals[j] / 2
        for k in range(len(z)):
            matrix[j, k] = (pulls[j] * pulls[k] - matrix[j, k]) * correlation[j, k] / 2
    forms = _quadratic_forms(cells, matrix)
    for c in range(len(levels)):
        for k in range(cells.starts[c], cells.starts[c + 1]):
            forms[c] += drift * cells.heights[k] * pulls[cells.sites[k]]
        small, large = cells.masses[c] ** 2 / variances[c], tempering**2 * variances[c]
        value -= (levels[c] + small + large) / 2
        slopes[c] = variances[c] * forms[c] + (small - large - 1) / 2
    return value


@jit
def run_chain(
    law: GridLaw,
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
        scales[c] = 1 / math.sqrt(0.4 + 1 / math.log1p(1 / (law.cells.masses[c] * law.tempering)))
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
            variances, residuals = np.exp(levels), z.copy()
            add_means(law.cells, variances, -law.drift, residuals)
            precision = precision_given(law, variances)[0]
            pulls = precision @ residuals
            for _ in range(_REDRAWS):
                redraw(precision, pulls, 1.0, ranges, z, rng)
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


@jit_fast
def add_kriging(
    cells: Cells, variances: Array, correlation: Array, pulls: Array, field: Array
) -> None:
    """Add to the later sites their covariance with the first ones, times ``pulls``."""
    d, weighted = len(pulls), np.empty(len(pulls))
    for c in range(len(variances)):
        k, stop = cells.starts[c], cells.starts[c + 1]
        if k == stop or cells.sites[k] >= d:
            continue
        weighted[:] = 0.0
        while k < stop and cells.sites[k] < d:
            weighted[cells.sites[k]] = variances[c] * cells.heights[k] * pulls[cells.sites[k]]
            k += 1
        for entry in range(k, stop):
            site = cells.sites[entry]
            field[site] += cells.heights[entry] * dot(weighted, correlation, site)
