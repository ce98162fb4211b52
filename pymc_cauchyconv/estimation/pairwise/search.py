"""The choice among the local maxima that several starts lead to."""

from functools import partial

import numpy as np
from scipy.special import chdtri

from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity, Maximum, Objective
from pymc_cauchyconv.estimation.parameters.findings import Finding
from pymc_cauchyconv.estimation.statistics.pairs import dependence_range
from pymc_cauchyconv.model.roles import CUSTOM, KERNEL_LENGTH
from pymc_cauchyconv.numerics.runtime.jit import Array

# Maxima whose log-likelihoods differ by less than this many standard errors are a toss-up.
_SIGNIFICANT = 2.0
# A degenerate maximum must beat a regular one by this share of the log-likelihood.
_DECISIVE = 0.05
# With less information, a coordinate is uncertain by a third even before any adjustment.
_NO_EFFECT = 10.0
# A gain over independence counts if it has less than this chance.
_CHANCE = 0.01
# A coarse table errs by far more than this share of the log-likelihood.
_COARSE_PRECISION = 2e-5


def search(coarse: Objective, fine: Objective) -> tuple[list[Maximum], list[Finding]]:
    """The distinct maxima, the chosen one first, and what casts doubt on that one.

    The highest wins, unless it is degenerate and a regular one comes close. A kernel that shrinks
    to nothing turns the Cauchy part into a nugget, which real data reward; but that point says
    nothing about the kernel, and no standard error holds there.
    """
    starts, height = _starts(coarse)
    climb = partial(coarse.ascend, tolerance=max(0.02, _COARSE_PRECISION * height))
    maxima = _distinct(thread_map(climb, starts))
    if len(maxima) > 1:
        maxima = _distinct(thread_map(lambda maximum: fine.ascend(maximum.point, 0.05), maxima))
    coordinates, points = fine.coordinates, np.array([maximum.point for maximum in maxima])
    held = coordinates.template._held_nuggets()[:1]
    advice = "".join(
        f"The usual cause is noise at single stations, so estimate {k} too." for k in held
    )
    chosen, rival, fact = 0, 0, ""
    if len(maxima) > 1:
        by_row = fine.likelihood.by_row(fine.tables(points))
        gaps = by_row[:, :1] - by_row
        tied = gaps.sum(axis=0) <= _SIGNIFICANT * np.sqrt(len(gaps)) * gaps.std(axis=0)
        close = np.flatnonzero(tied | (gaps.sum(axis=0) < _DECISIVE * abs(maxima[0].value)))
        chosen = next((int(k) for k in close if not _is_degenerate(fine, points[k])), 0)
        if chosen > 0:
            fact = (
                f"the log-likelihood is {gaps[:, chosen].sum():.0f} higher at a point where some "
                f"parameter has no effect ({coordinates.describe(points[0])}), which is passed over"
            )
        elif tied[1:].any():
            rival = 1 + int(np.argmax(tied[1:]))
            fact = (
                "the likelihood has a second maximum that the data cannot tell from the first, at "
                f"{coordinates.describe(points[rival])}"
            )
    differing = coordinates.paths[np.argmax(np.abs(points[chosen] - points[rival]))]
    found = [Finding(fact, (differing,), advice)] if fact else []
    if _is_collapsed(fine, points[chosen]):
        fact = "the likelihood is highest where the kernel is too small to link the sites"
        found.append(Finding(fact, advice=advice or "GaussianCopula is the simpler model."))
    # Independent sites have a log-likelihood of 0, and no curvature at the maximum shows that.
    if 2 * abs(maxima[chosen].value) < chdtri(len(coordinates), _CHANCE):
        fact = "the data cannot tell it from independent sites"
        found.append(Finding(fact, advice="Read the range as an upper limit, or add closer sites."))
    return [maxima.pop(chosen), *maxima], found


def search_mode(coarse: Objective, maxima: list[Maximum], log_prior: LogDensity) -> Maximum:
    """The best point of the log-likelihood plus a log prior, given the likelihood's own maxima."""
    starts = _starts(coarse)[0][0], *(maximum.point for maximum in maxima)
    ends = thread_map(lambda start: coarse.ascend(start, 0.1, log_prior), starts)
    return max(ends, key=lambda end: end.value + log_prior(end.point[None])[0])


def _starts(objective: Objective) -> tuple[list[Array], float]:
    """The best candidate, the best one unlike it, the user's, and one with a tiny kernel.

    The best one's log-likelihood comes with them.
    """
    likelihood, coordinates = objective.likelihood, objective.coordinates
    reach = dependence_range(likelihood.scores.T, likelihood.pairs)
    candidates = coordinates.candidate_starts(reach)
    requested = coordinates.requested_start(candidates[len(candidates) // 2])
    if requested is not None and coordinates.having(CUSTOM).any():
        candidates = np.vstack([candidates, requested])
    values = objective.total(objective.tables(candidates))
    if not np.isfinite(values).any():
        raise ValueError(
            "The kernel is invalid at every starting point. Give Free(start=...) values."
        )
    ranked = candidates[np.argsort(-values)[: np.isfinite(values).sum()]]
    searched = np.ptp(candidates, axis=0) > 0
    unlike = ranked[1:][(ranked[1:] != ranked[0])[:, searched].all(axis=1)]
    starts = [ranked[0], *unlike[:1], coordinates.requested_start(ranked[0])]
    if (rival := coordinates.template._rival_start(coordinates.parameters, ranked[0])) is not None:
        starts.append(np.clip(rival, coordinates.lower, coordinates.upper))
    return [start for start in starts if start is not None], float(np.nanmax(values))


def _distinct(maxima: list[Maximum]) -> list[Maximum]:
    """Highest first, without those that share a place or a plateau with a higher one."""
    kept: list[Maximum] = []
    for maximum in sorted(maxima, key=lambda m: -m.value):
        if all(
            other.value - maximum.value > 1 and np.abs(other.point - maximum.point).max() > 0.05
            for other in kept
        ):
            kept.append(maximum)
    return kept


def _is_collapsed(objective: Objective, point: Array) -> bool:
    """Whether an estimated kernel acts as a nugget."""
    coordinates = objective.coordinates
    short = np.quantile(objective.likelihood.pairs.distance, 0.05)
    estimated = coordinates.having(KERNEL_LENGTH).any()
    return bool(estimated and coordinates.process(point)._is_collapsed(float(short)))


def _is_degenerate(objective: Objective, point: Array) -> bool:
    """Whether some parameter has next to no effect at a point."""
    least = float(np.diag(objective.expansion(point).information).min())
    return least < _NO_EFFECT or _is_collapsed(objective, point)
