"""Fields with large jumps planted in their noise, and how much likelier that makes them.

A scheme plants a Poisson number of jumps. Each goes to a source with the chance that the
source has of passing its threshold, and replaces its noise by a draw above that threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray, jit


class Schemes(NamedTuple):
    """Thresholds and their chances as (scheme, source), running totals, and mean counts."""

    thresholds: Array
    chances: Array
    totals: Array
    counts: Array


class Sources(NamedTuple):
    """The noise's weights as sparse rows, and whether fields are maxima of it or sums."""

    starts: IntArray
    sites: IntArray
    weights: Array
    maxima: bool


@jit
def _apply(sources: Sources, source: int, size: float, field: Array) -> None:
    for k in range(sources.starts[source], sources.starts[source + 1]):
        j, term = sources.sites[k], sources.weights[k] * size
        field[j] = max(field[j], term) if sources.maxima else field[j] + term


@jit
def _combine(sources: Sources, noise: Array, field: Array) -> None:
    field[:] = 0.0
    for source in range(len(noise)):
        _apply(sources, source, noise[source], field)


@jit
def combined(sources: Sources, noise: Array, d: int) -> Array:
    """The field that each row of noise gives."""
    fields = np.empty((len(noise), d))
    for i in range(len(noise)):
        _combine(sources, noise[i], fields[i])
    return fields


@jit
def _plant(
    sources: Sources,
    schemes: Schemes,
    s: int,
    noise: Array,
    field: Array,
    rng: np.random.Generator,
) -> list[tuple[int, float]]:
    """Change the noise and the field in place. Returns each source with the value that it had."""
    replaced, lowered = [(0, 0.0) for _ in range(0)], False
    for _ in range(rng.poisson(schemes.counts[s])):
        totals = schemes.totals[s]
        source = int(np.searchsorted(totals, (1 - rng.random()) * totals[-1]))
        chance = (1 - rng.random()) * schemes.chances[s, source]
        size = -1 / math.log1p(-chance) if sources.maxima else 1 / math.tan(math.pi * chance)
        _apply(sources, source, size if sources.maxima else size - noise[source], field)
        lowered |= size < noise[source]
        replaced.append((source, noise[source]))
        noise[source] = size
    if lowered and sources.maxima:
        _combine(sources, noise, field)
    return replaced


@jit
def _add_log_ratios(schemes: Schemes, source: int, size: float, out: Array) -> None:
    for s in range(len(out)):
        if size > schemes.thresholds[s, source]:
            chance = schemes.chances[s, source]
            rate = schemes.counts[s] * chance / schemes.totals[s, -1]
            out[s] += math.log1p(math.expm1(rate) / chance)


@jit
def plant_jumps(
    sources: Sources,
    schemes: Schemes,
    floors: Array,
    noise: Array,
    plain: Array,
    chosen: IntArray,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Fields, and the log density ratio of each scheme to the process there.

    Row i of ``noise`` gives the field ``plain[i]``, and is used for each entry of ``chosen[i]``,
    which names a scheme or, if negative, none. ``floors`` is each source's lowest threshold.
    """
    (n, repeats), size = chosen.shape, len(schemes.counts)
    fields, ratios = np.empty((n, repeats, plain.shape[1])), np.empty((n, repeats, size))
    visited = np.full(len(floors), -1)
    for i in range(n):
        row = noise[i]
        large = [source for source in range(len(row)) if row[source] > floors[source]]
        for r in range(repeats):
            field, out = fields[i, r], ratios[i, r]
            for j in range(len(field)):
                field[j] = plain[i, j]
            for s in range(size):
                out[s] = -schemes.counts[s]
            replaced = [(0, 0.0) for _ in range(0)]
            if chosen[i, r] >= 0:
                replaced = _plant(sources, schemes, chosen[i, r], row, field, rng)
            for k in range(len(large) + len(replaced)):
                source = large[k] if k < len(large) else replaced[k - len(large)][0]
                if visited[source] != i * repeats + r:
                    visited[source] = i * repeats + r
                    _add_log_ratios(schemes, source, row[source], out)
            for k in range(len(replaced) - 1, -1, -1):
                row[replaced[k][0]] = replaced[k][1]
    return fields, ratios
