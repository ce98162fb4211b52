"""A simulation study of one objective, on the user's own sites and sample size."""

import dataclasses
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike
from scipy import stats

from pymc_cauchyconv._checks import RandomState, one_of, probability, whole_number
from pymc_cauchyconv._jobs import run_jobs
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores, fit_margins
from pymc_cauchyconv.data.sites import Sites, as_sites
from pymc_cauchyconv.data.stations import StationData, require_station_data
from pymc_cauchyconv.estimation.censoring.levels import checked_censoring
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.model.component import Component, Parameter
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.model.roles import ANGLE
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.results.origin import Origin
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler

Simulate = Callable[[np.random.Generator], ArrayLike]
_OPTIONS = {
    "pairwise": ("adjust", "block_size"),
    "summary": ("statistics", "classes", "block_size"),
    "simulator": ("statistics", "classes", "tolerance", "draws", "chains"),
}
# The standard deviation of a default prior's logarithm: a factor of 4.5.
_PRIOR_SPREAD = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `check_calibration` found.

    Attributes
    ----------
    objective : str
    level : float
    truth : Series
        The true value of each estimated parameter.
    replicates : DataFrame
        One row per data set and parameter: the posterior's ``median``, its interval from
        ``lower`` to ``upper``, and the ``rank`` of the truth, which is the posterior probability
        below it. The rows of a data set that failed are NaN.
    notes : dict of int to tuple of str
        For each data set that gave any, its warnings.
    failures : dict of int to str
        For each data set that failed, the error.
    """

    objective: str
    level: float
    truth: pd.Series
    replicates: pd.DataFrame
    notes: dict[int, tuple[str, ...]]
    failures: dict[int, str]

    def summary(self) -> pd.DataFrame:
        """Errors and coverage, over the data sets that did not fail.

        Returns
        -------
        DataFrame
            One row per parameter: the ``truth``; the ``bias`` of the posterior median, its Monte
            Carlo error ``bias_se``, and its ``rmse``; the intervals' ``coverage``, its Monte Carlo
            error ``coverage_se``, and their mean ``width``.
        """
        rows = {}
        for path, truth in self.truth.items():
            table = self.replicates.xs(path, level="parameter").dropna()
            errors = table["median"] - truth
            covered = (table["lower"] <= truth) & (truth <= table["upper"])
            rows[path] = {
                "truth": truth,
                "bias": errors.mean(),
                "bias_se": errors.sem(),
                "rmse": np.sqrt(np.mean(errors**2)),
                "coverage": covered.mean(),
                "coverage_se": np.sqrt(self.level * (1 - self.level) / len(table)),
                "width": (table["upper"] - table["lower"]).mean(),
            }
        return pd.DataFrame(rows).T.rename_axis(index="parameter")

    def __repr__(self) -> str:
        count = len(self.replicates) // len(self.truth)
        return (
            f"Calibration of {self.level:.0%} intervals ({self.objective}) on {count} data sets; "
            f"{len(self.failures)} failed and {len(self.notes)} warned\n"
            + self.summary().to_string(float_format="{:.3g}".format, index_names=False)
        )


def check_calibration(
    truth: Process | Fit,
    sites: Sites | ArrayLike,
    n: int,
    objective: str = "pairwise",
    *,
    max_distance: float | None = None,
    censor: float | None = None,
    tail: str = "upper",
    priors: Mapping[str, Value] | None = None,
    n_datasets: int = 100,
    level: float = 0.9,
    margins: str = "ranks",
    missing: float | ArrayLike = 0.0,
    simulate: Simulate | None = None,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Calibration:
    """Simulate data sets like yours, find each one's posterior, and compare it with the truth.

    A data set takes seconds, or about a minute with the simulator.

    Parameters
    ----------
    truth : process or Fit
        What to simulate from; every parameter is a number.
    sites : Sites or array_like
    n : int
        The number of rows.
    objective : {"pairwise", "summary", "simulator"}, default "pairwise"
        `PairwiseLikelihood`, `SummaryLikelihood` or `SimulatorLikelihood`.
    max_distance : float, optional
    censor : float, optional
    tail : {"upper", "lower", "both"}, default "upper"
        As for `PairwiseLikelihood`. The default is a fit's own censoring.
    priors : mapping, optional
        The parameters to estimate, by path, with their priors, such as
        ``{"kernel.r": pm.LogNormal.dist(6, 1)}``. The default is those that a fit estimated, or
        all of a process's that are not at their defaults. Each then has a wide prior: uniform
        if it is bounded, and otherwise centred on the truth, with a factor of 4.5 either way
        or, for a skew, a standard deviation of 1.
    n_datasets : int, default 100
    level : float, default 0.9
        The probability of the central intervals.
    margins : {"ranks", "pooled_ranks", "uniform"}, default "ranks"
        The margin step; ``"uniform"`` takes the margins as known.
    missing : float or array_like of shape (n, d), default 0
        The share of values to drop at random, or a mask such as ``data.values.isna()``.
    simulate : callable, optional
        A function from a NumPy generator to an (n, d) array on the margins of ``truth``, for
        data that it cannot give itself, such as serially dependent or noisy ones.
    rng : int or numpy.random.Generator, optional
        One seed gives one result, with or without an executor.
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True
    **options
        For the likelihood: ``adjust``, ``block_size``, ``statistics``, ``classes`` or
        ``tolerance``. For the simulator also ``draws`` (300) and ``chains`` (2).

    Returns
    -------
    Calibration
        See its `Calibration.summary`, and `plots.calibration_ranks`.

    Warns
    -----
    CauchyConvWarning
        If data sets fail, or the coverage is clearly too low.
    """
    one_of(objective, "objective", _OPTIONS)
    one_of(margins, "margins", ["ranks", "pooled_ranks", "uniform"])
    probability(level, "level")
    for option in options:
        one_of(option, f"Each further option of the {objective} objective", _OPTIONS[objective])
    process, sites = truth.process if isinstance(truth, Fit) else truth, as_sites(sites)
    if not isinstance(process, Process) or process._estimated():
        raise TypeError("truth must be a fit, or a process whose parameters are all numbers.")
    origin = Origin.of(truth, None)
    warn(*origin.site_notes(sites))
    if censoring := checked_censoring(censor, tail) or origin.censoring:
        one_of(objective, "With censoring, objective", ["pairwise"])
        options["censoring"] = censoring
    sampler = PosteriorSampler(process, _checked_priors(truth, process, priors))
    shape = whole_number(n, "n", 1), len(sites)
    design = process, sites, shape, margins, _checked_missing(missing, shape), simulate
    job = _Job(*design, sampler, objective, max_distance, level, options)
    count = whole_number(n_datasets, "n_datasets", 2)
    seeds = np.random.default_rng(rng).integers(2**63, size=count).tolist()
    results = run_jobs(job, seeds, executor, progressbar, "Calibration")

    failures = {k: str(r) for k, r in enumerate(results) if isinstance(r, Exception)}
    first = f"the first said: {next(iter(failures.values()), '')}"
    if len(failures) > count - 2:
        raise ValueError(f"{len(failures)} of {count} data sets failed; {first}")
    paths = pd.Index([parameter.path for parameter in sampler.parameters], name="parameter")
    blank = _Outcome(np.full((len(paths), 4), np.nan), ())
    outcomes = [blank if k in failures else result for k, result in enumerate(results)]
    index = pd.MultiIndex.from_product([pd.RangeIndex(count, name="dataset"), paths])
    table = np.vstack([outcome.table for outcome in outcomes])
    replicates = pd.DataFrame(table, index, ["median", "lower", "upper", "rank"])
    notes = {k: outcome.notes for k, outcome in enumerate(outcomes) if outcome.notes}
    values = pd.Series(sampler.truth, paths)
    calibration = Calibration(objective, level, values, replicates, notes, failures)
    if failures:
        warn(Note(f"{len(failures)} of {count} data sets failed and are NaN; {first}"))
    _warn_if_undercovered(calibration, count - len(failures))
    return calibration


class _Outcome(NamedTuple):
    table: Array
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Job:
    process: Process
    sites: Sites
    shape: tuple[int, int]
    margins: str
    missing: Array
    simulate: Simulate | None
    sampler: PosteriorSampler
    objective: str
    max_distance: float | None
    level: float
    options: dict[str, Any]

    def __call__(self, seed: int) -> _Outcome:
        rng, posterior = np.random.default_rng(seed), getattr(self.sampler, self.objective)
        draws = posterior(self._data_set(rng), self.max_distance, rng, **self.options)[0]
        points = draws.quantiles(np.array([1, 1 - self.level, 1 + self.level]) / 2)
        rank = draws.weights @ (draws.values < self.sampler.truth)
        return _Outcome(np.vstack([points, rank]).T, draws.notes)

    def _data_set(self, rng: np.random.Generator) -> UniformScores:
        if self.simulate is None:
            values = self.process.simulate(self.sites, self.shape[0], rng)
        elif (values := np.array(self.simulate(rng), dtype=float)).shape != self.shape:
            raise ValueError(f"simulate must return shape {self.shape}, got {values.shape}.")
        values = self.process.margin_cdf(values) if self.margins == "uniform" else values
        values[rng.random(self.shape) < self.missing] = np.nan
        frame = require_station_data(StationData(values, self.sites), "simulate").values
        return UniformScores(fit_margins(frame, self.margins, False, {}), frame.index, self.sites)


def _checked_missing(missing: float | ArrayLike, shape: tuple[int, int]) -> Array:
    """The chance that each value is dropped."""
    chance = np.asarray(missing, dtype=float)
    if chance.shape not in ((), shape) or not (chance.min() >= 0 and chance.mean() < 1):
        raise ValueError(f"missing must be a share below 1, or a mask of shape {shape}.")
    return chance


def _checked_priors(
    truth: Process | Fit, process: Process, priors: Mapping[str, Value] | None
) -> dict[str, Value]:
    parameters = {parameter.path: parameter for parameter in process._parameters()}
    if priors is None:
        paths = truth.covariance.index if isinstance(truth, Fit) else _changed_paths(process)
        return {path: _wide_prior(parameters[path]) for path in paths}
    for path, prior in priors.items():
        one_of(path, "Each key of priors", parameters)
        op = getattr(getattr(prior, "owner", None), "op", None)
        if not hasattr(op, "ndim_supp") or prior.ndim:
            raise TypeError(
                f"The prior of {path} must be a scalar PyMC distribution, such as "
                f"pm.LogNormal.dist(0, 1); got {prior!r}."
            )
    if not priors:
        raise ValueError("priors is empty, so there is nothing to estimate.")
    return dict(priors)


def _changed_paths(component: Component) -> list[str]:
    """The parameters that are not at their default."""
    defaults = {field.name: field.default for field in dataclasses.fields(component)}
    own = [k for k in component._declarations() if getattr(component, k) != defaults.get(k)]
    children = component._children().items()
    return own + [f"{name}.{path}" for name, child in children for path in _changed_paths(child)]


def _wide_prior(parameter: Parameter) -> Value:
    domain, value = parameter.declaration.domain, parameter.value
    if parameter.declaration.role == ANGLE:
        return pm.Uniform.dist(value - np.pi / 2, value + np.pi / 2)
    if np.isfinite(domain.upper):
        return pm.Uniform.dist(domain.lower, domain.upper)
    if not np.isfinite(domain.lower):
        return pm.Normal.dist(value, 1.0)
    if value > 0:
        return pm.LogNormal.dist(np.log(value), _PRIOR_SPREAD)
    raise ValueError(f"{parameter.path} = {value:g} suggests no scale for a prior. Pass priors=.")


def _warn_if_undercovered(calibration: Calibration, count: int) -> None:
    coverage = calibration.summary()["coverage"]
    low = coverage[stats.binom.cdf(np.round(coverage * count), count, calibration.level) < 1e-3]
    if len(low):
        shown = ", ".join(f"{path} in {share:.0%}" for path, share in low.items())
        warn(
            Note(
                f"The {calibration.level:.0%} intervals cover {shown} of the data sets, which is "
                "too few to be chance. Do not rely on them for this design."
            )
        )
