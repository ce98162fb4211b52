"""The posterior of each likelihood without a compiled sampler, quick enough for many data sets."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from scipy import stats

from pymc_cauchyconv._checks import one_of
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.distributions.registration import prior_draws
from pymc_cauchyconv.distributions.simulator import add_simulator
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimator
from pymc_cauchyconv.estimation.pairwise.posterior import AdjustedLikelihood, adjust_likelihood
from pymc_cauchyconv.estimation.pairwise.sandwich import ADJUSTMENTS
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates, wrapped
from pymc_cauchyconv.estimation.parameters.pilot_prior import PilotPrior, Unbounded
from pymc_cauchyconv.estimation.spline import Spline
from pymc_cauchyconv.estimation.summary.posterior import SummaryEstimator, SummaryLaw
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import INTERPRETED, Value
from pymc_cauchyconv.results.posterior import parameter_draws

# The draws of each round, of which the last is kept.
_PROPOSALS = (1500, 1500, 4000)
# With fewer, the ends of a 90% interval err by over a sixth of a standard deviation.
_FEWEST_EFFECTIVE = 200
# The direct sum only shifts the log-likelihood, so a small check of the interpolation will do.
_EXACT_POINTS = 30_000


@dataclass(frozen=True)
class WeightedDraws:
    """Rows of parameter values, weights that sum to 1, and reasons to doubt them."""

    values: Array
    weights: Array
    notes: tuple[Note, ...]

    def quantiles(self, levels: Array) -> Array:
        """One row per level."""
        return np.quantile(self.values, levels, 0, weights=self.weights, method="inverted_cdf")


class PosteriorSampler:
    """A process in which the parameters that ``priors`` names are estimated."""

    def __init__(self, truth: Process, priors: Mapping[str, Value]) -> None:
        # One distribution may serve several parameters, which must still be independent.
        self.process = truth._with({path: change_dist_size(p, ()) for path, p in priors.items()})
        self.parameters = self.process._estimated()
        known = {parameter.path: parameter.value for parameter in truth._parameters()}
        self.truth = np.array([known[parameter.path] for parameter in self.parameters])

    def pairwise(
        self,
        scores: UniformScores,
        max_distance: float | None,
        rng: np.random.Generator,
        *,
        adjust: str = "sandwich",
        block_size: int | None = None,
        censoring: Censoring | None = None,
    ) -> tuple[WeightedDraws, tuple[PairwiseEstimator, AdjustedLikelihood]]:
        """The posterior of `PairwiseLikelihood`."""
        one_of(adjust, "adjust", ADJUSTMENTS)
        estimator = PairwiseEstimator(
            self.process, scores, max_distance, block_size, None, _EXACT_POINTS, censoring
        )
        prior = PilotPrior(estimator.coordinates, prior_draws(self.process, rng))
        adjusted = adjust_likelihood(estimator, prior, adjust, True, rng)
        return self._weigh(adjusted, rng), (estimator, adjusted)

    def summary(
        self,
        scores: UniformScores,
        max_distance: float | None,
        rng: np.random.Generator,
        **options: Any,
    ) -> tuple[WeightedDraws, tuple[SummaryEstimator, SummaryLaw, PilotPrior]]:
        """The posterior of `SummaryLikelihood`, and what it was before the bias was added."""
        estimator = SummaryEstimator(self.process, scores, max_distance, **options)
        prior = PilotPrior(estimator.coordinates, prior_draws(self.process, rng))
        plain = estimator.plain_law(rng)
        law = estimator.final_law(plain, prior, True, rng)
        return self._weigh(law, rng), (estimator, plain, prior)

    def simulator(
        self,
        scores: UniformScores,
        max_distance: float | None,
        rng: np.random.Generator,
        *,
        draws: int = 300,
        chains: int = 2,
        **options: Any,
    ) -> tuple[WeightedDraws, Any]:
        """The posterior of `SimulatorLikelihood`, by ``pm.sample_smc`` on one core."""
        logger = logging.getLogger("pymc")
        level = logger.level
        with pm.Model(model=None) as model:
            fresh = {p.path: change_dist_size(p.value, ()) for p in self.parameters}
            process = self.process._with({k: model.register_rv(p, k) for k, p in fresh.items()})
            notes = add_simulator("summaries", process, scores, max_distance, rng, **options)[1]
            logger.setLevel(logging.ERROR)
            try:
                idata = pm.sample_smc(
                    draws,
                    chains=chains,
                    cores=1,
                    random_seed=rng,
                    progressbar=False,
                    compute_convergence_checks=False,
                    compile_kwargs={"mode": INTERPRETED},
                )
            finally:
                logger.setLevel(level)
        values = parameter_draws(idata, process).to_numpy()
        return WeightedDraws(values, np.full(len(values), 1 / len(values)), notes), idata

    def _weigh(
        self, law: AdjustedLikelihood | SummaryLaw, rng: np.random.Generator
    ) -> WeightedDraws:
        """Adaptive importance sampling of what a sampler would see."""
        assert law.emulation is not None
        coordinates, spline = law.emulation.target.coordinates, law.emulation.spline
        scale = Unbounded(self.parameters)
        log_prior, start = self._log_prior(), scale.forward(self._inside(coordinates, spline))
        start = start[:, np.isfinite(start).all(axis=0)]
        mean, covariance = start.mean(axis=1), np.atleast_2d(np.cov(start)) / 2
        for count in _PROPOSALS:
            proposal = stats.multivariate_t(mean, covariance, df=5, seed=rng)
            draws = proposal.rvs(count).reshape(count, -1)
            values = scale.backward(draws.T)
            points = coordinates.forward(values).T
            logs = law.log_likelihood(points, law.emulation(points)) + log_prior(*values)
            logs += scale.log_jacobian(draws.T) - proposal.logpdf(draws)
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            mean = weights @ draws
            covariance = (draws - mean).T * weights @ (draws - mean) * 0.9 + 0.1 * covariance
        effective, outside = 1 / np.sum(weights**2), weights[spline.region.extent(points) > 0.95]
        note = Note(f"The posterior was integrated poorly, with {effective:.0f} effective draws.")
        is_poor = effective < _FEWEST_EFFECTIVE or outside.sum() > 0.02
        return WeightedDraws(values.T, weights, (*law.notes, note) if is_poor else law.notes)

    def _inside(self, coordinates: Coordinates, spline: Spline) -> Array:
        """Parameter values at the spline's centres, with any ellipse named as the truth is."""
        values = coordinates.backward(spline.points.T)
        if coordinates.polar:
            ratio, angle = coordinates.polar
            if self.truth[ratio] < 1:
                values[ratio], values[angle] = 1 / values[ratio], values[angle] + np.pi / 2
            values[angle] = self.truth[angle] + wrapped(values[angle] - self.truth[angle])
        return values

    def _log_prior(self) -> Callable[..., Array]:
        vectors = [pt.dvector() for _ in self.parameters]
        total = sum(pm.logp(p.value, x) for p, x in zip(self.parameters, vectors, strict=True))
        return pytensor.function(vectors, total, mode=INTERPRETED)
