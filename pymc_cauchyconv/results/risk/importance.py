"""Importance sampling of an event from a mixture of laws, whose shares a pilot run tunes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv._threads import slices, thread_map
from pymc_cauchyconv.model.family import Proposal
from pymc_cauchyconv.numerics.runtime.jit import Array

# From rows of fields to whether each is in the event, or how much it counts. Further columns are
# variants of the event, which are estimated from the same fields.
Event = Callable[[Array], np.ndarray]

# The fields that share one draw of the many small jumps.
_REPEATS = 10
# The size of the pilot run, which only has to find the ways to the event.
_PILOT_SHARE, _LEAST_PILOT = 0.25, 500
# If its hits count for fewer independent fields than the first, it goes on up to the second.
_FEWEST_HITS, _LONG_PILOT = 100, 2000
# Spread evenly over the groups whatever the pilot says, in case it missed a way to the event.
_DEFENSIVE = 0.2
# The shares have settled well before this.
_TUNING_STEPS = 30
# A batch is small enough for the cache, and for several threads to share the work.
_BATCH_VALUES, _LARGEST_BATCH = 1_000_000, 250
# A season is left out if it cannot add this share to the chance, and else gets this many fields.
_NEGLIGIBLE, _FEWEST_FIELDS = 1e-3, 100


class Sample(NamedTuple):
    """The fields in the event, their weights, which sum to its chance, and each variant's."""

    fields: Array
    weights: Array
    chances: Array
    errors: Array

    @property
    def effective_size(self) -> float:
        """The number of independent fields that would give the same precision."""
        return _effective_size(self.weights)

    def times(self, share: float) -> "Sample":
        """That of the event and of an independent one with this chance."""
        return Sample(self.fields, share * self.weights, share * self.chances, share * self.errors)


def sample_seasons(
    bounds: dict[int, float], n: int, sample: Callable[[int, int], Sample]
) -> Sample:
    """One sample from those of the seasons, whose chances add up and cannot pass these bounds.

    ``sample`` takes a season and a number of fields: ``n``, or fewer if it can add but little.
    """
    first, *others = sorted(bounds, key=bounds.__getitem__, reverse=True)
    parts = [sample(first, n)]
    for season in others:
        found = max(sum(part.chances[0] for part in parts), 1e-300)
        if (most := min(bounds[season] / found, 1.0)) > _NEGLIGIBLE:
            parts.append(sample(season, max(round(most * n), _FEWEST_FIELDS)))
    fields, weights, chances, errors = zip(*parts, strict=True)
    total, error = np.sum(chances, axis=0), np.hypot.reduce(errors)
    return Sample(np.vstack(fields), np.hstack(weights), total, error)


def sample_event(
    proposal: Proposal, event: Event, n: int, rng: np.random.Generator, *, keep: bool = True
) -> Sample:
    """An unbiased sample from about ``n`` fields; without their values unless ``keep``.

    The pilot's fields are not among them.
    """
    groups = np.append(proposal.groups, proposal.groups.max(initial=-1) + 1)
    members = (groups[:, None] == np.unique(groups)) * np.append(proposal.preferences, 1.0)[:, None]
    members /= members.sum(axis=0)

    def run(shares: Array, count: int) -> tuple[np.ndarray, ...]:
        """The row of noise, the field, the groups' log density ratios and the value of each hit."""

        def batch(job: tuple[slice, np.random.Generator]) -> tuple[np.ndarray, ...]:
            rows, generator = job
            shape = rows.stop - rows.start, _REPEATS
            chosen = generator.choice(len(groups), shape, p=members @ shares)
            chosen[chosen == len(groups) - 1] = -1
            fields, ratios = proposal.draw(chosen, generator)
            values = event(fields).reshape(len(fields), -1)
            hits = np.flatnonzero(values.any(axis=1))
            ratios = np.pad(ratios[hits], ((0, 0), (0, 1)))
            top = ratios.max(axis=1, keepdims=True)
            with np.errstate(divide="ignore"):
                logs = top + np.log(np.exp(ratios - top) @ members)
            kept = fields[hits, : None if keep else 0]
            return rows.start + hits // _REPEATS, kept, logs, values[hits]

        runs = slices(count, min(_BATCH_VALUES // proposal.width, _LARGEST_BATCH))
        parts = zip(*thread_map(batch, zip(runs, rng.spawn(len(runs)), strict=True)), strict=True)
        return tuple(np.concatenate(part) for part in parts)

    even, count = np.full(members.shape[1], 1 / members.shape[1]), max(-(-n // _REPEATS), 2)

    def pilot(size: int) -> Array:
        ratios, values = run(even, size // _REPEATS)[2:]
        hits = values[:, 0] > 0
        return np.asarray(ratios[hits] - np.log(1.0 * values[hits, :1]))

    found = pilot(size := int(max(_PILOT_SHARE * n, _LEAST_PILOT)))
    logs = -np.logaddexp.reduce(found, axis=1)
    enough = _effective_size(np.exp(logs - logs.max(initial=-np.inf))) >= _FEWEST_HITS
    if size + _REPEATS <= _LONG_PILOT and not enough:
        found = np.vstack([found, pilot(_LONG_PILOT - size)])
    shares = _tuned(even, found)
    rows, fields, ratios, values = run(shares, count)
    weights = np.exp(-np.logaddexp.reduce(ratios + np.log(shares), axis=1)) / (count * _REPEATS)
    weights, hits = weights[:, None] * values, values[:, 0] > 0
    # Fields that share a row of noise are dependent, so the error comes from the rows' totals.
    scale = weights.max(initial=1e-300)
    spreads = np.array([np.bincount(rows, own / scale, count).std(ddof=1) for own in weights.T])
    errors = spreads * scale * np.sqrt(count)
    return Sample(fields[hits], weights[hits, 0], weights.sum(axis=0), errors)


def _effective_size(weights: Array) -> float:
    scaled = weights / weights.max() if weights.any() else np.zeros(1)
    return float(scaled.sum() ** 2) / max(float(scaled @ scaled), 1.0)


def _tuned(even: Array, log_ratios: Array) -> Array:
    """Shares that lower the estimate's variance, as the pilot's hits measure it."""
    if not len(log_ratios):
        return even
    top = log_ratios.max(axis=1)
    ratios, shares = np.exp(log_ratios - top[:, None]), even
    weights = np.exp(2 * (top.min() - top)) / (ratios @ even)
    for _ in range(_TUNING_STEPS):
        gains = np.sqrt((weights / (ratios @ shares) ** 2) @ ratios) * shares
        shares = (1 - _DEFENSIVE) * gains / gains.sum() + _DEFENSIVE * even
    return shares
