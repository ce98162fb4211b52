"""The choice among the local maxima that several starts lead to."""

import numpy as np

from pymc_cauchyconv.estimation.pairwise.maximise import LogDensity, Maximum, Objective
from pymc_cauchyconv.estimation.parameters.starts import (
    candidate_starts,
    dependence_range,
    requested_start,
)
from pymc_cauchyconv.numerics.runtime.jit import Array

# Maxima whose log-likelihoods differ by less than this many standard errors are a toss-up.
_SIGNIFICANT = 2.0
# A degenerate maximum must beat a regular one by this share of the log-likelihood.
_DECISIVE = 0.05
_ADVICE = "The usual cause is heavy-tailed noise at single stations: try a free nugget."


def search(coarse: Objective, fine: Objective) -> tuple[Array, list[str]]:
    """The point to climb from, and a note if another maximum competes with it.

    The highest maximum wins, unless it is degenerate and a regular one comes close. A kernel
    that shrinks to nothing turns the Cauchy part into a nugget, which real data reward; but
    that point says nothing about the kernel, and no standard error holds there.
    """
    maxima = _distinct([coarse.ascend(start, 0.02) for start in _starts(coarse)])
    if len(maxima) > 1:
        maxima = _distinct([fine.ascend(maximum.point, 0.05) for maximum in maxima])
    if len(maxima) == 1:
        return maxima[0].point, _collapse_notes(fine, maxima[0].point)
    points = np.array([maximum.point for maximum in maxima])
    by_replicate = fine.reduction.by_replicate(fine.tables(points))
    gaps = by_replicate[:, :1] - by_replicate
    tied = gaps.sum(axis=0) <= _SIGNIFICANT * np.sqrt(len(gaps)) * gaps.std(axis=0)
    close = np.flatnonzero(tied | (gaps.sum(axis=0) < _DECISIVE * abs(maxima[0].value)))
    chosen = next((k for k in close if not _is_degenerate(fine, points[k])), 0)
    if chosen > 0:
        return points[chosen], [
            f"The log-likelihood is {gaps[:, chosen].sum():.0f} higher at "
            f"{fine.coordinates.describe(points[0])}. Some parameter has no effect there, so the "
            f"best regular maximum is used instead. {_ADVICE}"
        ]
    if not tied[1:].any():
        return points[0], _collapse_notes(fine, points[0])
    return points[0], [
        "The likelihood has a second maximum that the data cannot tell from this one, at "
        f"{fine.coordinates.describe(points[1:][tied[1:]][0])}. The uncertainty describes this "
        "one only."
    ]


def search_with_bonus(coarse: Objective, maximum: Array, bonus: LogDensity) -> Array:
    """The best point of the log-likelihood plus a bonus, given the likelihood's own maximum."""
    ends = [coarse.ascend(start, 0.1, bonus) for start in (_starts(coarse)[0], maximum)]
    return max(ends, key=lambda end: end.value + bonus(end.point[None])[0]).point


def _starts(objective: Objective) -> list[Array]:
    """The best candidate, the best one unlike it, the user's, and one with a tiny kernel."""
    reduction, coordinates = objective.reduction, objective.coordinates
    reach = dependence_range(reduction.scores.T, reduction.pairs)
    candidates = candidate_starts(coordinates, reach)
    requested = requested_start(coordinates, candidates[len(candidates) // 2])
    if requested is not None and "custom" in coordinates.role_names:
        candidates = np.vstack([candidates, requested])
    values = objective.total(objective.tables(candidates))
    if not np.isfinite(values).any():
        raise ValueError(
            "The kernel is invalid at every starting point. Give Free(start=...) values."
        )
    ranked = candidates[np.argsort(-values)[: np.isfinite(values).sum()]]
    searched = np.ptp(candidates, axis=0) > 0
    unlike = ranked[1:][(ranked[1:] != ranked[0])[:, searched].all(axis=1)]
    starts = [ranked[0], *unlike[:1], requested_start(coordinates, ranked[0])]
    if "beta" in coordinates.paths and len(coordinates) > 1:
        # The Gaussian part may carry nearly all the dependence, with the kernel as mere noise.
        roles = coordinates.role_names
        noise_like = ranked[0] - 3.0 * (roles == "length")
        noise_like[roles == "beta"] = 0.93
        starts.append(np.clip(noise_like, coordinates.lower, coordinates.upper))
    return [start for start in starts if start is not None]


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
    """Whether a mixture's estimated kernel links next to no sites, and so acts as a nugget."""
    roles, process = objective.coordinates.role_names, objective.coordinates.process(point)
    if not (getattr(process, "beta", 0) and "length" in roles):
        return False
    return bool(
        process.tail_dependence(np.quantile(objective.reduction.pairs.distance, 0.05)) < 1e-3
    )


def _collapse_notes(objective: Objective, point: Array) -> list[str]:
    note = f"The best kernel is too small to link the sites. {_ADVICE}"
    return [note] if _is_collapsed(objective, point) else []


def _is_degenerate(objective: Objective, point: Array) -> bool:
    """Whether some parameter has next to no effect at a point."""
    slopes = objective.table_slopes(point)
    least = float(np.diag(objective.information(slopes)).min())
    return least < 10 or _is_collapsed(objective, point)
