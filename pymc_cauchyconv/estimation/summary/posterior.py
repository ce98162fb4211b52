"""The Student-t likelihood of pooled summaries, up to the point where a sampler takes over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.optimize import OptimizeResult, least_squares

from pymc_cauchyconv._progress import begin_stage
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import refuse_ties
from pymc_cauchyconv.estimation import emulator
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.fit import NOT_CONVERGED
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.parameters.findings import finding_notes, inspect_point, misfit_note
from pymc_cauchyconv.estimation.parameters.pilot_prior import PilotPrior
from pymc_cauchyconv.estimation.statistics.distance_classes import Classes
from pymc_cauchyconv.estimation.statistics.pairs import (
    check_process,
    dependence_range,
    select_pairs,
)
from pymc_cauchyconv.estimation.statistics.poolable import require_curves
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.summary.bias import BiasSimulator, SummaryBias
from pymc_cauchyconv.estimation.summary.covariance import (
    check_rows,
    comfortable_blocks,
    covariance_root,
    half_sample_covariance,
    separated_root,
)
from pymc_cauchyconv.estimation.synthetic import matching_persistence
from pymc_cauchyconv.model.family import SEED_LIMIT
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, library

# The number of simulated data sets, which shrinks towards the lower end for large data.
_FEWEST, _MOST, _POINTS = 24, 60, 6e6
# How often the fit may move while its bias is measured, and the data sets behind the weights.
_MOVES, _MODEL_TABLES = 3, 8
# The step of a derivative of the curves, well above their rounding.
_STEP = 1e-5
# A misfit with a smaller chance than this is reported.
_MISFIT = 1e-3
STAGES = ("estimating the covariance", "simulating the bias", emulator.STAGE)


@dataclass(frozen=True)
class SummaryLaw:
    """The summaries are the curves plus a bias, with Student-t errors of scale root root'."""

    observed: Array
    root: Array
    degrees: float
    bias: SummaryBias
    emulation: emulator.Emulation | None = None
    notes: tuple[Note, ...] = ()

    @cached_property
    def whitening(self) -> Array:
        """The inverse of the root."""
        return np.linalg.inv(self.root).astype(float)

    def residuals(self, points: Array, curves: Array) -> Array:
        """Whitened errors, for a point or for rows of points."""
        return (self.observed - curves - self.bias(points)) @ self.whitening.T

    def log_likelihood(self, points: Array, curves: Array) -> Array:
        """The log density up to a constant, at rows of points."""
        squares = (self.residuals(points, curves) ** 2).sum(axis=1)
        return np.asarray(student_decay(squares, self.degrees, len(self.observed)))


def student_decay(squares: Value, degrees: Value, size: int) -> Value:
    """A Student-t log density less its peak, given the sum of the squared whitened errors."""
    return -(degrees + size) / 2 * library(squares).log1p(squares / degrees)


class SummaryEstimator:
    """A process, scores and summaries that have passed every check."""

    def __init__(
        self,
        process: Process,
        scores: UniformScores,
        max_distance: float | None,
        statistics: str | Sequence[str] | None = None,
        classes: Classes = None,
        block_size: int | None = None,
    ) -> None:
        self.scores = require_scores(scores)
        pairs, n = select_pairs(scores, max_distance), len(scores._frame)
        check_process(process, scores, pairs)
        tied = refuse_ties(scores.margins._data, scores._frame.columns, "SummaryLikelihood")
        memory = Memory.of(scores)
        blocks = n // memory.blocks(block_size)[0]
        self.pooling = pooling = Pooling(process, scores, pairs, statistics, classes, blocks)
        require_curves(pooling.statistics, process)
        self.coordinates = Coordinates(process, pooling.pairs.unit)
        reach = dependence_range(scores._frame.to_numpy(), pooling.pairs)
        self._candidates = self.coordinates.candidate_starts(reach)
        self._require_identified()
        self.block_size, doubts = memory.blocks(block_size, comfortable_blocks(len(pooling)))
        self._notes = tied + pooling.notes + check_rows(n, self.block_size, len(pooling)) + doubts

    def curves(self, points: Array) -> Array:
        """The process's curves at each row."""
        processes = map(self.coordinates.process, points)
        return np.array(thread_map(self.pooling.curve_vector, processes))

    def plain_law(self, rng: np.random.Generator) -> SummaryLaw:
        """The law without a bias. Its tails allow for the error of the covariance."""
        pooling, size, values = self.pooling, len(self.pooling), self.scores._frame.to_numpy()
        covariance, freedom = self._covariance([values], rng)
        root = covariance_root(covariance, pooling.labels())
        degrees = freedom - size + 1
        bias = SummaryBias.constant(self._candidates[0], np.zeros(size))
        return SummaryLaw(pooling(values), root * np.sqrt(freedom / degrees), degrees, bias)

    def search(self, law: SummaryLaw, prior: PilotPrior) -> tuple[Array, Array]:
        """The best fit from the two best starts, and its covariance."""
        # Correlations make distant starts hard to rank, so the first look ignores them.
        gaps = (law.observed - self.curves(self._candidates)) / np.linalg.norm(law.root, axis=1)
        starts = self._candidates[np.argsort(np.nan_to_num(gaps**2, nan=np.inf).sum(axis=1))[:2]]
        best = min((self._descend(law, prior, x) for x in starts), key=lambda mode: mode.cost)
        return best.x, best.covariance

    def final_law(
        self, plain: SummaryLaw, prior: PilotPrior, emulate: bool, rng: np.random.Generator
    ) -> SummaryLaw:
        """Measure the bias around the corrected fit, and fit the spline of the curves."""
        begin_stage(STAGES[1])
        points = len(self.pooling.pairs.first) * len(self.scores._frame)
        seeds = rng.integers(SEED_LIMIT, size=int(np.clip(_POINTS / points, _FEWEST, _MOST)))
        point, covariance = self.search(plain, prior)
        process = self.coordinates.process(point)
        persistence = matching_persistence(process, self.scores, self.block_size)
        simulator = BiasSimulator(self.pooling, self.coordinates, self.scores, persistence)
        tables = simulator.tables(point, rng.integers(SEED_LIMIT, size=_MODEL_TABLES))
        law = replace(plain, root=self._model_root(plain.root, tables, rng))
        for _ in range(_MOVES):
            law = replace(law, bias=simulator.constant(point, seeds[: len(seeds) // 3]))
            mode = self._descend(law, prior, point)
            shift, point, covariance = mode.x - point, mode.x, mode.covariance
            if shift @ np.linalg.solve(covariance, shift) < 4 * len(point):
                break
        law = replace(law, bias=simulator.linear(point, covariance, seeds))
        point = self._descend(law, prior, point).x
        jacobian = self._linearised(point)[1] + law.bias.whitening.T @ law.bias.slopes
        root = separated_root(plain.root, law.root, jacobian)
        law = replace(law, root=root * np.sqrt(1 + 1 / len(seeds)))
        mode = self._descend(law, prior, point)
        point, covariance = mode.x, mode.covariance
        curve, jacobian = self._linearised(point)
        notes = [*self._notes, *self._fit_notes(law, point, curve, jacobian)]
        notes += [] if mode.success and law.bias.covers(point) else [NOT_CONVERGED]
        if not emulate:
            return replace(law, notes=tuple(notes))
        target = emulator.Target(
            self.coordinates,
            point,
            covariance,
            compute=self.curves,
            values=lambda curves: curves,
            guess=lambda points: curve + (points - point) @ jacobian,
            log_likelihood=law.log_likelihood,
        )
        emulation = emulator.emulate(target, prior, rng)
        return replace(law, emulation=emulation, notes=(*notes, *emulation.notes()))

    def _covariance(self, tables: list[Array], rng: np.random.Generator) -> tuple[Array, float]:
        pooling, margins = self.pooling, self.scores.margins
        return half_sample_covariance(pooling, len(pooling), tables, margins, self.block_size, rng)

    def _model_root(self, root: Array, tables: list[Array], rng: np.random.Generator) -> Array:
        """A root of the covariance in simulated tables, scaled to the size of the data's."""
        model = self._covariance(tables, rng)[0]
        # A little of the data's keeps it regular, however degenerate the fit.
        mixed = np.linalg.cholesky(model + 0.02 * root @ root.T)
        return mixed * np.linalg.norm(np.linalg.solve(mixed, root)) / np.sqrt(len(root))

    def _descend(self, law: SummaryLaw, prior: PilotPrior, start: Array) -> OptimizeResult:
        """SciPy's search for the nearest mode, with the ``covariance`` there."""
        size, bounds = len(law.observed), (self.coordinates.lower, self.coordinates.upper)

        def residuals(point: Array) -> Array:
            # A custom profile can be invalid at a trial point, which then just looks very bad.
            errors = np.nan_to_num(law.residuals(point, self.curves(point[None])[0]), nan=1e3)
            # Scaled so that the sum of squares is minus twice the Student-t log density.
            squares = errors @ errors + 1e-12
            scale = np.sqrt(-2 * student_decay(squares, law.degrees, size) / squares)
            return np.concatenate([scale * errors, prior.residuals(point)])

        mode = least_squares(residuals, start, bounds=bounds, ftol=1e-3, xtol=1e-5, max_nfev=80)
        mode.covariance = np.linalg.inv(mode.jac.T @ mode.jac + 0.1 * np.eye(len(start)))
        return mode

    def _linearised(self, point: Array) -> tuple[Array, Array]:
        """The curves at a point, and their derivatives as (coordinate, summary)."""
        steps = self.coordinates.steps(point, _STEP)
        curves = self.curves(np.vstack([point, point + np.diag(steps)]))
        return curves[0], (curves[1:] - curves[0]) / steps[:, None]

    def _fit_notes(
        self, law: SummaryLaw, point: Array, curve: Array, jacobian: Array
    ) -> list[Note]:
        slopes = np.linalg.solve(law.root, jacobian.T)
        covariance = np.linalg.inv(slopes.T @ slopes + 1e-3 * np.eye(len(point)))
        found = inspect_point(self.coordinates, point, np.sqrt(np.diag(covariance)))
        notes = finding_notes(found, "The posterior leans on the priors there.")
        squares, spare = float(np.sum(law.residuals(point, curve) ** 2)), len(curve) - len(point)
        if spare and stats.f.sf(squares / spare, spare, law.degrees) < _MISFIT:
            miss = f"a chi-square of {squares:.0f} on {spare} degrees of freedom"
            where = self.coordinates.describe(point)
            notes.append(misfit_note(self.coordinates.template, f"{miss}, at {where}"))
        return notes

    def _require_identified(self) -> None:
        """Refuse if, wherever it is tried, some move of the parameters changes no summary."""
        worst: np.ndarray = np.empty(0, bool)
        for point in self._candidates[:: -max(len(self._candidates) // 4, 1)]:
            jacobian = self._linearised(point + 0.01 * (point < self.coordinates.upper - 0.01))[1]
            if not np.isfinite(jacobian).all():
                continue
            sizes, axes = np.linalg.eigh(jacobian @ jacobian.T)
            # An indicator's curves are flat once the sites are apart, so all points must agree.
            idle = (np.abs(axes[:, sizes <= 1e-14 * max(sizes[-1], 1e-3)]) > 0.05).any(axis=1)
            if not idle.any():
                return
            worst = idle if not len(worst) or idle.sum() < worst.sum() else worst
        if len(worst):
            paths = ", ".join(np.array(self.coordinates.paths)[worst])
            raise ValueError(
                f"These summaries cannot identify {paths}: {self.pooling.describe()} can stay the "
                "same while that changes. Add statistics or classes, raise max_distance, or fix a "
                "parameter."
            )
