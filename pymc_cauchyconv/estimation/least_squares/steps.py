"""The steps of the least-squares estimators."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.fit import NOT_CONVERGED
from pymc_cauchyconv.estimation.least_squares.curve_fitting import Stage, fit_curves, ranked_starts
from pymc_cauchyconv.estimation.least_squares.finite_level import fit_finite_level, statistics_for
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.parameters.findings import Finding, finding_notes, inspect_point
from pymc_cauchyconv.estimation.statistics import pair_statistics
from pymc_cauchyconv.estimation.statistics.pairs import Pairs, dependence_range, well_observed
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.statistics.summaries import zero_scale_notes
from pymc_cauchyconv.model.family import FINITE_LEVEL, SCALE_METHODS
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

# The sum of squares shrinks with beta whatever the truth, so a lower start invites a false minimum.
_BETA_RANGE = (0.5, 20.0)
# Halving the step four times finds beta to about 2%.
_BETA_GRID, _BETA_REFINEMENTS = 12, 4
# The classes of distance: enough to trace a curve of three parameters.
_CLASSES = 6


@dataclass(frozen=True)
class Estimator:
    """The estimator with all its options, ready for any scores at the same sites."""

    process: Process
    pairs: Pairs
    weights: Array
    method: str
    tail: str
    level: float
    bounds: Mapping[str, tuple[float, float]]
    seed: int = 0

    def refit(self, scores: UniformScores) -> tuple[dict[str, float], bool]:
        """`run` without the notes."""
        return self.run(scores)[:2]

    def run(self, scores: UniformScores) -> tuple[dict[str, float], bool, list[Note]]:
        """The estimates by path, whether they converged, and notes."""
        steps = _Steps(self, scores._frame.to_numpy())
        matchers = {
            "tails": steps.match_tails,
            "kendall": steps.match_correlations,
            "gaussian_scales": steps.match_gaussian_scales,
        }
        if self.method == FINITE_LEVEL:
            steps.match_finite_levels(scores)
        for target, later in self.process._least_squares.steps:
            if len(coordinates := steps.coordinates(later)):
                matchers[target](coordinates)
        converged = all(stage.converged for stage in steps.stages)
        notes = steps.notes + ([] if converged else [NOT_CONVERGED])
        for stage in steps.stages:
            errors = np.sqrt(np.diag(stage.spread))
            steps.findings += inspect_point(stage.coordinates, stage.point, errors)
        notes += finding_notes(steps.findings)
        return steps.estimates, converged, notes


class _Steps:
    """The steps of one run, each of which fixes some parameters for the next."""

    def __init__(self, estimator: Estimator, scores: Array) -> None:
        kept, self.notes = well_observed(scores, estimator.pairs)
        self.estimator, self.scores = estimator, scores
        self.pairs = pairs = estimator.pairs.subset(kept)
        self.root_weights = np.sqrt(estimator.weights[kept])
        self.reach = dependence_range(scores, pairs)
        self.stages: list[Stage] = []
        self.findings: list[Finding] = []
        self.estimates: dict[str, float] = {}
        # Curves are evaluated once for each distinct lag.
        directed = estimator.process.anisotropy is not None
        keys = np.round([pairs.distance / pairs.unit, pairs.direction * directed], 10)
        _, first, self._lag_of = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        self._lags = pairs.distance[first], pairs.direction[first]

    def match_finite_levels(self, scores: UniformScores) -> None:
        """Fit every parameter at once, which leaves nothing for the published steps."""
        coordinates = self.coordinates(())
        statistics, tail = statistics_for(coordinates.template, self.estimator.tail)
        options = statistics, _CLASSES, len(self.scores), tail, self.root_weights**2
        pooling = Pooling(coordinates.template, scores, self.pairs, *options)
        self._keep(fit_finite_level(coordinates, pooling, scores, self.reach, self.estimator.seed))

    def match_tails(self, coordinates: Coordinates) -> None:
        """Match difference scales or tail coefficients, which are 1 - c / 2."""
        method, tail, level = self.estimator.method, self.estimator.tail, self.estimator.level
        if method in SCALE_METHODS:
            scales = pair_statistics.difference_scale(self.scores, self.pairs, method)
            self.notes += zero_scale_notes(scales)
            target = 1 - scales / 2
        else:
            target = pair_statistics.tail_dependence(self.scores, self.pairs, method, tail, level)
        self._match(coordinates, self._tail_curve, target)

    def match_correlations(self, coordinates: Coordinates) -> None:
        """Match the correlation that Kendall's tau implies."""
        target = pair_statistics.elliptical_correlation(self.scores, self.pairs)
        self._match(coordinates, self._correlation, target)

    def match_gaussian_scales(self, remaining: Coordinates) -> None:
        """For each beta of a refined grid, match the Gaussian scales; keep the best beta."""
        coordinates = self.coordinates(("beta",))
        filled: Any = coordinates.process((coordinates.lower + coordinates.upper) / 2)
        scales = 2 - 2 * self._tail_curve(filled)
        tried: dict[float, Stage] = {}

        def attempt(beta: float) -> None:
            plus, minus = pair_statistics.gaussian_scales(self.scores, self.pairs, beta, scales)

            def residuals(process: Process) -> Array:
                rho = self._correlation(process)
                gaps = beta * np.sqrt(2 + 2 * rho) - plus, beta * np.sqrt(2 - 2 * rho) - minus
                return np.ravel(self.root_weights * np.array(gaps))

            starts = ranked_starts(coordinates, residuals, self.reach, 1)
            tried[beta] = fit_curves(coordinates, residuals, starts)

        def best() -> float:
            return min(tried, key=lambda beta: tried[beta].cost)

        if "beta" not in remaining.paths:
            attempt(filled.beta)
        else:
            low, high = self.estimator.bounds.get("beta", _BETA_RANGE)
            grid = np.geomspace(max(low, 1e-3), min(high, 1e3), _BETA_GRID)
            for beta in grid:
                attempt(beta)
            for level in range(1, _BETA_REFINEMENTS + 1):
                for beta in best() * (grid[1] / grid[0]) ** (np.array([-1, 1]) / 2**level):
                    if grid[0] < beta < grid[-1]:
                        attempt(beta)
            self.estimates["beta"] = best()
            if best() in grid[[0, -1]]:
                fact = f"beta is on a boundary of its search, at {best():.3g}"
                advice = (
                    'This estimator of beta is weak; method="finite_level" is far more accurate.'
                )
                self.findings.append(Finding(fact, advice=advice))
        self._keep(tried[best()])

    def _match(
        self, coordinates: Coordinates, curve: Callable[[Process], Array], target: Array
    ) -> None:
        def residuals(process: Process) -> Array:
            return self.root_weights * (curve(process) - target)

        starts = ranked_starts(coordinates, residuals, self.reach)
        self._keep(fit_curves(coordinates, residuals, starts))

    def coordinates(self, prefixes: tuple[str, ...]) -> Coordinates:
        """Coordinates of the open parameters. Those with these prefixes get a stand-in value."""
        process = self.estimator.process._with(self.estimates)
        later = {p.path: 0.5 for p in process._estimated() if p.path.startswith(prefixes)}
        open_paths = {p.path for p in process._estimated()} - set(later)
        bounds = {path: ends for path, ends in self.estimator.bounds.items() if path in open_paths}
        return Coordinates(process._with(later), self.pairs.unit, bounds, allow_none=True)

    def _keep(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.estimates |= stage.coordinates.values(stage.point)

    def _tail_curve(self, process: Process) -> Array:
        return process.tail_dependence(process._isotropic(*self._lags))[self._lag_of.ravel()]

    def _correlation(self, process: Any) -> Array:
        # Two stations at one place are still two stations, so they feel the nugget.
        distance = np.maximum(process._isotropic(*self._lags), 1e-300)
        return process.correlation(distance)[self._lag_of.ravel()]
