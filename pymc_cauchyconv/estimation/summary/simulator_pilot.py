"""Pilot simulations that find where the posterior lies, and how to compare summaries there."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import brentq

from pymc_cauchyconv._progress import begin_stage
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.parameters.findings import misfit_note
from pymc_cauchyconv.estimation.parameters.pilot_prior import Unbounded
from pymc_cauchyconv.estimation.summary.covariance import covariance_root
from pymc_cauchyconv.estimation.synthetic import synthetic_scores
from pymc_cauchyconv.model.family import SEED_LIMIT, NoiseGrid
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

# The rounds that close in, the least simulations in each, and those that whiten the summaries.
_ROUNDS, _PER_ROUND, _AT_CENTRE = 10, 80, 200
# The kernel's weights at the centre keep this share of the pilot as effective sample size.
_EFFECTIVE_SHARE = 0.5
# Below this range nothing is accepted; above it the posterior is mostly the prior.
_TOLERANCES = (0.25, 3.0)
# Directions that no parameter moves only rule out distant matches, so they get more room.
_IDLE_TOLERANCE = 5.0
# A miss of this many standard deviations more than chance gives is no accident.
_MISFIT = 5.0
STAGES = ("closing in on the data", "whitening the summaries")
_UNSETTLED = Note(
    "The pilot simulations did not settle, so the posterior may be too wide. Narrow the priors, or "
    "try another model."
)


@dataclass(frozen=True)
class SummarySimulator:
    """The summaries of a data set like the user's, for a vector of parameter values."""

    template: Process
    scores: UniformScores
    summarise: Callable[[Array], Array]
    size: int
    coarseness: float

    def run(self, values: Array, seed: int, coarseness: float | None = None) -> Array:
        """One vector of summaries."""
        paths = [parameter.path for parameter in self.template._estimated()]
        process = self.template._with(dict(zip(paths, values.tolist(), strict=True)))
        grid = NoiseGrid(coarseness or self.coarseness)
        return self.summarise(synthetic_scores(process, self.scores, seed, grid))

    def __call__(self, values: Array, seed: int) -> Array:
        """`run`, but NaN where the process cannot be built or simulated."""
        try:
            return self.run(values, seed)
        except ValueError:
            return np.full(self.size, np.nan)

    def draws(self, rng: np.random.Generator, values: Array, table: Array, size: Any) -> Array:
        """The form that ``pm.Simulator`` calls."""
        batch = values.shape[:-1] if size is None else tuple(size)
        rows = np.broadcast_to(values, (*batch, values.shape[-1])).reshape(-1, values.shape[-1])
        draws = [self(row, int(rng.integers(SEED_LIMIT))) for row in rows]
        return np.reshape(draws, (*batch, *table.shape[values.ndim - 1 :]))


class Pilot:
    """Regresses simulated summaries on the parameters, in a region that closes in on the data."""

    def __init__(
        self, simulator: SummarySimulator, observed: Array, draws: Array, rng: np.random.Generator
    ) -> None:
        self.simulator, self.observed, self.rng = simulator, observed, rng
        parameters = simulator.template._estimated()
        self._paths, self._map = np.array([p.path for p in parameters]), Unbounded(parameters)
        # A real parameter with a positive prior is most likely a scale.
        self._map.lower = np.where(draws.min(axis=0)[:, None] > 0, 0.0, self._map.lower)
        points = self._map.forward(draws.T)
        points = points[:, np.isfinite(points).all(axis=0)]
        if points.shape[1] < len(draws) / 4:
            raise ValueError("Most draws of the priors are invalid parameters. Narrow the priors.")
        self._prior_points, self._prior_mean = points.T, points.mean(axis=1)
        ridge = np.diag(1e-3 * points.var(axis=1) + 1e-12)
        self._prior_covariance = np.atleast_2d(np.cov(points)) + ridge

    def compare(self, names: list[str], tolerance: float | None) -> tuple[Array, float, list[Note]]:
        """A whitening and a tolerance that suit the place of the posterior, and notes.

        A match is a small ``whitening @ (simulated - observed) / tolerance``.
        """
        notes = self._check_priors()
        centre, slopes, settled = self._close_in()
        notes += [] if settled else [_UNSETTLED]
        begin_stage(STAGES[1])
        self._require_effects(centre)
        # The full grid, once, for any warning about the kernel there.
        self.simulator.run(self._values(centre[None])[0], 0, 1.0)
        count = max(_AT_CENTRE, 10 * len(self.observed))
        gaps = self._simulate(np.tile(centre, (count, 1)))[1] - self.observed
        root = covariance_root(np.atleast_2d(np.cov(gaps.T)), names)
        slopes, p = np.linalg.solve(root, slopes), len(centre)
        notes += self._weak_notes(slopes)

        whitening = np.linalg.svd(slopes)[0].T @ np.linalg.inv(root)
        misses = whitening[p:] @ gaps.mean(axis=0)
        misfit = float(np.linalg.norm(misses))
        if misfit > _MISFIT + np.sqrt(len(misses)):
            notes.append(misfit_note(self.simulator.template, f"{misfit:.0f} standard deviations"))
        whitening[p:] /= _IDLE_TOLERANCE * max(misfit / 2, 1.0)
        if tolerance is None:
            centred = gaps @ whitening.T
            centred[:, :p] -= centred[:, :p].mean(axis=0)
            tolerance = _tolerance((centred**2).sum(axis=1))
        return whitening, tolerance, notes

    def _values(self, points: Array) -> Array:
        return self._map.backward(points.T).T

    def _simulate(self, points: Array) -> tuple[Array, Array]:
        """The points that could be simulated, and their summaries."""
        values, seeds = self._values(points), self.rng.integers(SEED_LIMIT, size=len(points))
        table = np.array(thread_map(self.simulator, values, seeds))
        valid = np.isfinite(table).all(axis=1)
        if valid.sum() < len(points) / 4:
            first = np.argmin(valid)
            self.simulator.run(values[first], seeds[first])
            raise ValueError(
                f"The summaries are not finite in most simulations, such as at "
                f"{dict(zip(self._paths.tolist(), values[first].round(4).tolist(), strict=True))}. "
                "Narrow the priors, or choose other statistics."
            )
        return points[valid], table[valid]

    def _check_priors(self) -> list[Note]:
        invalid = 1 - len(self._simulate(self._prior_points[:40])[0]) / 40
        note = Note(
            f"About {invalid:.0%} of the priors' draws cannot be simulated, and count as "
            "impossible. Narrow the priors, or raise the reach of a general kernel."
        )
        return [note] if invalid > 0.1 else []

    def _close_in(self) -> tuple[Array, Array, bool]:
        """The posterior's centre, the slopes there as (summary, parameter), and whether it settled.

        What a straight line misses counts as noise, so a wide region shrinks only cautiously.
        """
        mean, covariance = self._prior_mean, self._prior_covariance
        prior_precision, size = np.linalg.inv(covariance), len(self.observed)
        for _ in range(_ROUNDS):
            count = _PER_ROUND + 4 * (size + len(mean))
            points, table = self._simulate(self.rng.multivariate_normal(mean, covariance, count))
            design = np.column_stack([np.ones(len(points)), points - mean])
            fitted = np.linalg.lstsq(design, table, rcond=None)[0]
            noise, slopes = np.atleast_2d(np.cov((table - design @ fitted).T)), fitted[1:].T
            noise += np.diag(0.01 * np.diag(noise) + 1e-18)
            weighted = np.linalg.solve(noise, slopes).T
            posterior = np.linalg.inv(prior_precision + weighted @ slopes)
            pull = weighted @ (self.observed - fitted[0])
            step = posterior @ (pull + prior_precision @ (self._prior_mean - mean))
            length = np.sqrt(step @ np.linalg.solve(covariance, step))
            step *= min(1.0, 2 / max(length, 1e-12))
            # Wider than the posterior, so that the next slopes stand out from the noise.
            following = 3 * posterior + 0.03 * covariance + np.outer(step, step) / 2
            ratios, axes = eigh(following, self._prior_covariance)
            axes = self._prior_covariance @ axes
            following = axes * np.minimum(ratios, 1.0) @ axes.T
            settled = length < 0.7 and eigh(following, covariance, eigvals_only=True)[0] > 0.55
            mean, covariance = mean + step, following
            if settled:
                break
        return mean, slopes, settled

    def _require_effects(self, centre: Array) -> None:
        moved = centre + np.diag(np.sqrt(np.diag(self._prior_covariance)))
        tables = [self.simulator(values, 0) for values in self._values(np.vstack([centre, moved]))]
        idle = np.array([np.array_equal(table, tables[0]) for table in tables[1:]])
        if idle.any():
            raise ValueError(
                f"These summaries cannot identify {', '.join(self._paths[idle])}: they stay the "
                "same while that changes. Choose other statistics, or fix the parameter."
            )

    def _weak_notes(self, slopes: Array) -> list[Note]:
        posterior = np.linalg.inv(np.linalg.inv(self._prior_covariance) + slopes.T @ slopes)
        prior = np.diag(self._prior_covariance)
        # A narrow prior needs no help from the data.
        weak = (np.diag(posterior) > 0.7 * prior) & (prior > 0.1)
        note = Note(
            f"The summaries hardly determine {', '.join(self._paths[weak])}, so that will be "
            "close to its prior. Add statistics or classes, or fix a parameter."
        )
        return [note] if weak.any() else []


def _tolerance(squares: Array) -> float:
    def excess(tolerance: float) -> float:
        weights = np.exp((squares.min() - squares) / (2 * tolerance**2))
        return float(weights.mean() ** 2 / np.mean(weights**2)) - _EFFECTIVE_SHARE

    low, high = _TOLERANCES
    return low if excess(low) > 0 else high if excess(high) < 0 else brentq(excess, low, high)
