"""Likelihood-free inference, as a ``pm.Simulator``."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from pymc_cauchyconv._checks import RandomState
from pymc_cauchyconv._progress import progress
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import refuse_ties
from pymc_cauchyconv.distributions import registration
from pymc_cauchyconv.distributions.origin import record_origin
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.parameters.coordinates import require_estimated
from pymc_cauchyconv.estimation.statistics.distance_classes import Classes
from pymc_cauchyconv.estimation.statistics.pairs import check_process, select_pairs
from pymc_cauchyconv.estimation.statistics.pooling import Pooling
from pymc_cauchyconv.estimation.summary.simulator_pilot import STAGES, Pilot, SummarySimulator
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value, as_float

Statistics = str | Sequence[str] | Callable[[Array], ArrayLike] | None
# A coarser grid is quicker, and its error is lost in the noise of up to this many rows.
_ROWS_FOR_FULL_GRID, _COARSEST = 4000, 4.0
# The whitened miss that stands for a failed simulation: never accepted, but finite.
_IMPOSSIBLE = 1e4
_OP_NAME = "SimulatorLikelihood"


class SimulatorLikelihood:
    """Approximate Bayesian computation for any process that can be simulated.

    Each simulated data set has the data's sites, missing values and margin step. Pilot
    simulations, run when the variable is created, find where the posterior lies, whiten the
    summaries there, and choose the tolerance. Sample with ``pm.sample_smc(300, cores=2)``,
    whose ``random_seed`` makes the result reproducible.

    Parameters
    ----------
    name : str
    process : process
        Numbers are held fixed; PyMC variables, or any scalar functions of them, are estimated.
        It needs no pair density, and its kernel may be a `kernels.Custom.general`.
    observed : UniformScores
        From `to_uniform`. The rows must be independent, as the simulated ones are.
    max_distance : float, optional
        Use the pairs of sites at most this far apart. The default is all pairs.
    statistics : str, sequence of str or callable, optional
        Those of `SummaryLikelihood`, each of which here suits any process. Or a function from
        an array of scores, time by site with NaN where missing, to a vector of summaries.
    classes : int or sequence of float, optional
        The number of distance classes, or their edges; see `SummaryLikelihood`.
    tolerance : float, optional
        The width of the Gaussian kernel that compares summaries, in their standard deviations.
        It widens intervals by about sqrt(1 + tolerance^2). The default is the least at which the
        pilot's weights keep half of their effective sample size.
    dims : sequence of str, optional
        Names for the axes. The default is ``("statistic", "distance")``, or ``("statistic",)``
        for a function.
    rng : int or numpy.random.Generator, default 0
        Seeds the pilot.
    progressbar : bool, default True
        Show a bar if the set-up takes more than a moment.

    Returns
    -------
    TensorVariable
        The observed value and predictive draws are the summaries, before whitening.

    Raises
    ------
    ValueError
        If the summaries cannot identify a parameter, or their covariance is singular.

    Warns
    -----
    CauchyConvWarning
        If no parameters reproduce the summaries, or they hardly inform one; or if consecutive
        rows are alike.
    """

    def __new__(
        cls,
        name: str,
        process: Process,
        observed: UniformScores,
        max_distance: float | None = None,
        *,
        statistics: Statistics = None,
        classes: Classes = None,
        tolerance: float | None = None,
        dims: Sequence[str] | None = None,
        rng: RandomState = 0,
        progressbar: bool = True,
    ) -> Value:
        """Add the variable to the enclosing model."""
        options = dims, statistics, classes, tolerance
        with progress(name, STAGES, progressbar):
            variable, notes = add_simulator(name, process, observed, max_distance, rng, *options)
        warn(*notes, about=name)
        return variable


def add_simulator(
    name: str,
    process: Process,
    observed: UniformScores,
    max_distance: float | None,
    rng: RandomState,
    dims: Sequence[str] | None = None,
    statistics: Statistics = None,
    classes: Classes = None,
    tolerance: float | None = None,
) -> tuple[Value, tuple[Note, ...]]:
    """The variable of `SimulatorLikelihood`, and the reasons to doubt it."""
    model, generator = registration.current_model(name, process), np.random.default_rng(rng)
    if tolerance is not None and not 0 < tolerance < np.inf:
        raise ValueError(f"tolerance must be a positive number or None, got {tolerance!r}.")
    frame = require_scores(observed)._frame
    tied = refuse_ties(observed.margins._data, frame.columns, "SimulatorLikelihood")
    summarise, axes, labels, own = _summaries(process, observed, max_distance, statistics, classes)
    record_origin(name, process, observed.sites, None)
    parameters, values = require_estimated(process), summarise(frame.to_numpy())
    if len(values) < len(parameters):
        raise ValueError(
            f"{len(values)} summaries cannot identify {len(parameters)} parameters. Add "
            "statistics or classes, raise max_distance, or fix a parameter."
        )
    draws = registration.prior_draws(process, generator)
    if not len(draws):
        raise ValueError("Simulation needs proper priors. Replace pm.Flat and pm.HalfFlat.")
    coarseness = float(np.clip(_ROWS_FOR_FULL_GRID / len(frame), 1.0, _COARSEST))
    light = process._with_free_parameters()
    simulator = SummarySimulator(light, observed, summarise, len(values), coarseness)
    pilot = Pilot(simulator, values, draws, generator)
    whitening, tolerance, found = pilot.compare(labels, tolerance)
    serial = Memory.of(observed).independence_notes()

    def whiten(summaries: Value) -> Value:
        whitened = whitening @ (summaries.ravel() - values)
        return pt.switch(pt.isnan(whitened), _IMPOSSIBLE, whitened)

    table = values.reshape([len(axis) for axis in axes.values()])
    core = "(s,c)" if table.ndim == 2 else "(s)"
    # Entering Python costs microseconds and a simulation milliseconds, so this warning misleads.
    warnings.filterwarnings("ignore", f"Numba will use object mode to run {_OP_NAME}")
    variable = pm.Simulator(
        name,
        simulator.draws,
        # The table is passed for its shape alone.
        params=[pt.stack([as_float(parameter.value) for parameter in parameters]), table],
        signature=f"(p),{core}->{core}",
        class_name=f"{_OP_NAME}_{name}",
        sum_stat=whiten,
        distance=_log_kernel,
        epsilon=tolerance,
        observed=table,
        dims=registration.register_dims(model, name, axes, dims),
    )
    return variable, (*tied, *own, *serial, *found)


def _log_kernel(tolerance: Value, observed: Value, simulated: Value) -> Value:
    return -pt.sum(((simulated - observed) / tolerance) ** 2) / 2


def _own_summaries(function: Callable[[Array], ArrayLike], scores: Array) -> Array:
    return np.asarray(function(scores.copy()), dtype=float).ravel()


def _summaries(
    process: Process,
    scores: UniformScores,
    max_distance: float | None,
    statistics: Statistics,
    classes: Classes,
) -> tuple[Callable[[Array], Array], dict[str, pd.Index], list[str], list[Note]]:
    """The function of a table, the axes and the names of its result, and notes."""
    pairs = select_pairs(scores, max_distance)
    check_process(process, scores, pairs, radial=False)
    if not callable(statistics):
        pooling = Pooling(process, scores, pairs, statistics, classes, len(scores._frame))
        return pooling, pooling.axes(), pooling.labels(), pooling.notes
    if classes is not None or max_distance is not None:
        raise ValueError("A function as statistics sees every site. Omit classes and max_distance.")
    summarise = partial(_own_summaries, statistics)
    values = summarise(scores._frame.to_numpy())
    if not np.isfinite(values).all():
        raise ValueError(
            f"statistics must give finite numbers, but gave {values} for the data. Missing "
            "scores are NaN, so use functions such as numpy.nanmean."
        )
    labels = [f"summary {k}" for k in range(len(values))]
    return summarise, {"statistic": pd.RangeIndex(len(values))}, labels, []
