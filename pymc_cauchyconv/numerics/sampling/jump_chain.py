"""A Markov chain over the large jumps of Cauchy noise, given the values at some sites.

The notation is that of docs/theory.md. A jump has a place, a shape a, which is the observed
sites' shares of it, and a variance v. Its size is normal given v and is integrated out, so one
jump can take over from another in a single step. All the rest has the covariance ``base``.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.kernels.profile import core_radius
from pymc_cauchyconv.numerics.kernels.slots import DIM
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.vectors import add_scaled
from pymc_cauchyconv.numerics.sampling.inverse_covariance import GIANT, add_term, probe, rebuild
from pymc_cauchyconv.numerics.sampling.jump_shapes import (
    Place,
    Setup,
    Stations,
    draw_place,
    fill_heights,
    fill_shape,
    pick_site,
)
from pymc_cauchyconv.numerics.sampling.truncated import redraw

# A jump whose signal-to-noise ratio is below this moves by dying and being born elsewhere.
_NOTICED = 1.0
# Taking a term away amplifies rounding by the reciprocal of what is left.
_LEAST_LEFT = 1e-5
# For a variance above this, what is left is itself lost in rounding.
_MOST_REMOVABLE = 1e7
# The sweeps over censored values that follow each one over the jumps.
_REDRAWS = 20


class Jumps(NamedTuple):
    """Slots for jumps, filled from the start. ``work`` holds four scratch vectors."""

    places: Array
    shapes: Array
    variances: Array
    state: Array
    work: Array


@jit
def _gain(ratio: float, weight: float, signal: float) -> float:
    """The log-likelihood that a jump with this signal-to-noise ratio adds."""
    return (signal * signal / weight * ratio / (1 + ratio) - math.log1p(ratio)) / 2


@jit
def _is_removable(variance: float, left: float) -> bool:
    """Whether a term can leave the state by an update, where ``left`` is 1 - v a' P a."""
    return left > _LEAST_LEFT and variance < _MOST_REMOVABLE


@jit
def _least_variance(setup: Setup) -> float:
    return 2 / (math.pi * setup.rate**2)


@jit
def _place(jumps: Jumps, k: int) -> Place:
    return jumps.places[k, 0], jumps.places[k, 1], jumps.places[k, 2], jumps.places[k, 3]


@jit
def _put(jumps: Jumps, k: int, place: Place, shape: Array) -> None:
    for axis in range(4):
        jumps.places[k, axis] = place[axis]
    for j in range(len(shape)):
        jumps.shapes[k, j] = shape[j]


@jit
def _take_out(setup: Setup, jumps: Jumps, k: int, z: Array, pull: Array) -> None:
    variance, jumps.variances[k] = jumps.variances[k], 0.0
    weight, signal = probe(jumps.state, jumps.shapes[k], pull)
    if _is_removable(variance, 1 - variance * weight):
        add_term(jumps.state, -variance, weight, signal, pull)
    else:
        rebuild(jumps.state, setup.base, jumps.shapes, jumps.variances, z)


@jit
def _draw_size(variance: float, weight: float, signal: float, rng: np.random.Generator) -> float:
    spread = variance / (1 + variance * weight)
    return spread * signal + math.sqrt(spread) * rng.standard_normal()


@jit
def _draw_variance(size: float, least: float, rng: np.random.Generator) -> float:
    """Given the size, the reciprocal of the variance is a truncated exponential variable."""
    rate = max(size * size / 2, 1e-100)
    return rate / -math.log1p((1 - rng.random()) * math.expm1(-rate / least))


@jit
def _relocate(
    setup: Setup, jumps: Jumps, k: int, variance: float, rng: np.random.Generator
) -> float:
    """Move a jump that is out of the state, at one signal-to-noise ratio; give its variance."""
    kernel, dim = setup.kernel, setup.kernel[DIM]
    scratch, shape, pull = jumps.work[0], jumps.work[1], jumps.work[2]
    place, least, core = _place(jumps, k), _least_variance(setup), core_radius(kernel)
    height = fill_shape(setup, place, scratch, shape)
    weight, signal = probe(jumps.state, shape, pull)
    ratio = variance * weight
    value = _gain(ratio, weight, signal) + math.log(weight) / 2
    for _ in range(2 + int(2 * math.log1p(ratio)) if ratio >= _NOTICED else 0):
        walks = rng.random() < 0.7
        if walks and place[3] >= 0:
            continue
        if walks:
            # The data pin a jump to about a core radius over the root of its ratio.
            step = core * (0.3 / math.sqrt(1 + ratio)) ** math.sqrt(rng.random())
            x, y = place[0] + step * rng.standard_normal(), step * rng.standard_normal() * (dim > 1)
            trial = x, place[1] + y, place[2] + step * rng.standard_normal() * (dim > 2), -1.0
        else:
            trial = draw_place(setup, pick_site(jumps.shapes[k], rng), rng)
        trial_height = fill_shape(setup, trial, scratch, shape)
        trial_weight, signal = probe(jumps.state, shape, pull)
        if not (trial_weight > 0 and ratio > least * trial_weight):
            continue
        trial_value = _gain(ratio, trial_weight, signal) + math.log(trial_weight) / 2
        prior = trial_height / height if walks else 1.0
        if math.log(rng.random() / prior) < trial_value - value:
            place, height, weight, value = trial, trial_height, trial_weight, trial_value
            _put(jumps, k, place, shape)
    return ratio / weight


@jit
def _update(setup: Setup, jumps: Jumps, k: int, z: Array, rng: np.random.Generator) -> None:
    """A new place, if the jump is large enough to notice, and then a new variance."""
    variance, pull, shape = jumps.variances[k], jumps.work[3], jumps.shapes[k]
    weight, signal = probe(jumps.state, shape, pull)
    left, least = 1 - variance * weight, _least_variance(setup)
    if left > 1 / (1 + _NOTICED) and variance < _MOST_REMOVABLE:
        new = _draw_variance(_draw_size(variance, weight / left, signal / left, rng), least, rng)
        add_term(jumps.state, new - variance, weight, signal, pull)
    else:
        _take_out(setup, jumps, k, z, pull)
        variance = _relocate(setup, jumps, k, variance, rng)
        weight, signal = probe(jumps.state, shape, pull)
        new = _draw_variance(_draw_size(variance, weight, signal, rng), least, rng)
        add_term(jumps.state, new, weight, signal, pull)
    jumps.variances[k] = new


@jit
def _copy_slot(jumps: Jumps, source: int, target: int) -> None:
    _put(jumps, target, _place(jumps, source), jumps.shapes[source])
    jumps.variances[target] = jumps.variances[source]


@jit
def _give_birth(setup: Setup, jumps: Jumps, count: int, rng: np.random.Generator) -> bool:
    """Propose a jump from the prior."""
    scratch, shape, pull = jumps.work[0], jumps.work[1], jumps.work[2]
    place = draw_place(setup, int(rng.random() * len(shape)), rng)
    fill_shape(setup, place, scratch, shape)
    weight, signal = probe(jumps.state, shape, pull)
    variance = _least_variance(setup) / (1 - rng.random()) ** 2
    odds = setup.rate * len(shape) / (count + 1)
    # A death is refused where it would lose digits, so the matching birth must be too.
    if count == len(jumps.variances) or not _is_removable(variance, 1 / (1 + variance * weight)):
        return False
    if not math.log(rng.random() / odds) < _gain(variance * weight, weight, signal):
        return False
    add_term(jumps.state, variance, weight, signal, pull)
    # A random slot keeps the order of a sweep independent of the jumps.
    k = int(rng.random() * (count + 1))
    _copy_slot(jumps, k, count)
    _put(jumps, k, place, shape)
    jumps.variances[k] = variance
    return True


@jit
def _kill(setup: Setup, jumps: Jumps, count: int, rng: np.random.Generator) -> bool:
    """Propose to remove a jump."""
    k, pull = int(rng.random() * count), jumps.work[2]
    weight, signal = probe(jumps.state, jumps.shapes[k], pull)
    variance, odds = jumps.variances[k], count / (setup.rate * len(pull))
    left = 1 - variance * weight
    if count == 0 or not _is_removable(variance, left):
        return False
    if not math.log(rng.random() / odds) < -_gain(1 / left - 1, weight / left, signal / left):
        return False
    add_term(jumps.state, -variance, weight, signal, pull)
    _copy_slot(jumps, count - 1, k)
    jumps.variances[count - 1] = 0.0
    return True


@jit
def _sweep(setup: Setup, jumps: Jumps, count: int, z: Array, rng: np.random.Generator) -> int:
    rebuild(jumps.state, setup.base, jumps.shapes, jumps.variances, z)
    for _ in range(int(setup.rate * len(z))):
        if rng.random() < 0.5:
            count += _give_birth(setup, jumps, count, rng)
        else:
            count -= _kill(setup, jumps, count, rng)
    for k in range(count):
        _update(setup, jumps, k, z, rng)
    return count


@jit
def _draw_sizes(
    setup: Setup, jumps: Jumps, z: Array, rest: Array, rng: np.random.Generator
) -> Array:
    """Every jump's size. ``rest``, a draw of all else at the sites, becomes its kriging weights."""
    variances, shapes = jumps.variances.copy(), jumps.shapes
    state, pull = jumps.state, jumps.work[2]
    sizes, left = np.zeros(len(variances)), z.copy()
    # Giants are drawn one at a time, and the others by correcting a draw from their prior.
    for k in range(len(sizes)):
        if variances[k] > GIANT:
            variance, variances[k] = variances[k], 0.0
            rebuild(state, setup.base, shapes, variances, left)
            weight, signal = probe(state, shapes[k], pull)
            sizes[k] = _draw_size(variance, weight, signal, rng)
            add_scaled(left, -sizes[k], shapes[k])
    for k in range(len(sizes)):
        if variances[k] > 0:
            sizes[k] = math.sqrt(variances[k]) * rng.standard_normal()
            add_scaled(left, -sizes[k], shapes[k])
    add_scaled(left, -1.0, rest)
    rebuild(state, setup.base, shapes, variances, left)
    for j in range(len(z)):
        rest[j] = state[len(z), j]
        for k in range(len(sizes)):
            sizes[k] += variances[k] * shapes[k, j] * rest[j]
    return sizes


@jit
def _add_jumps(setup: Setup, jumps: Jumps, sizes: Array, new: Stations, out: Array) -> None:
    scratch, heights = np.empty(len(out)), np.empty(len(out))
    for k in range(len(sizes)):
        if jumps.variances[k] > 0 and jumps.places[k, 3] < 0:
            place = _place(jumps, k)
            total = fill_shape(setup, place, jumps.work[0], jumps.work[1])
            fill_heights(setup.kernel, new, place, scratch, heights)
            add_scaled(out, sizes[k] / total, heights)


@jit
def run_chain(
    setup: Setup,
    new: Stations,
    z: Array,
    ranges: Array,
    schedule: tuple[int, int],
    rest: Array,
    rng: np.random.Generator,
) -> Array:
    """The jumps' sum at the new sites, for each row of ``rest``; see `_draw_sizes` for that.

    ``schedule`` holds the sweeps of the warm-up, and those between two draws. The warm-up turns
    the values up gradually, so that a large one is put down to one jump before to several.
    Values whose ``ranges`` have some width are redrawn in place.
    """
    (warm_up, spacing), d = schedule, len(z)
    slots = int(setup.rate * d + 8 * math.sqrt(setup.rate * d)) + 2 * d
    places, shapes, variances = np.zeros((slots, 4)), np.zeros((slots, d)), np.zeros(slots)
    jumps = Jumps(places, shapes, variances, np.empty((d + 1, d)), np.empty((4, d)))
    largest, count = 1.0, 0
    for j in range(d):
        largest = max(largest, abs(z[j]) / math.sqrt(1 + setup.base[j, j]))
    ramp, scaled = 10 + int(warm_up * math.log(largest) / 8), np.empty(d)
    for sweep in range(ramp + warm_up):
        for j in range(d):
            scaled[j] = z[j] * largest ** min(sweep / ramp - 1, 0.0)
        count = _sweep(setup, jumps, count, scaled, rng)
        for _ in range(_REDRAWS if sweep >= ramp else 0):
            redraw(jumps.state, jumps.state[d], 1.0, ranges, z, rng)
    out = np.zeros((len(rest), len(new[0])))
    for i in range(len(rest)):
        for _ in range(spacing):
            count = _sweep(setup, jumps, count, z, rng)
            for _ in range(_REDRAWS):
                redraw(jumps.state, jumps.state[d], 1.0, ranges, z, rng)
        _add_jumps(setup, jumps, _draw_sizes(setup, jumps, z, rest[i], rng), new, out[i])
    return out
