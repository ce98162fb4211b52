"""What a sampler's draws give: draws of a process, and the check of a likelihood's spline."""

from typing import Any

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_cauchyconv._checks import RandomState, whole_number
from pymc_cauchyconv._compat import group_dataset
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.distributions.registration import constants, emulations_of
from pymc_cauchyconv.estimation.emulator import error_notes
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.ops.native import INTERPRETED, Value

_ADVICE = (
    "That is on your own draws, so something has moved them from where the priors and this "
    "likelihood alone put them. Put that knowledge in the priors"
)


def posterior_processes(
    idata: Any, process: Process, n: int = 200, rng: RandomState = None
) -> list[Process]:
    """The process at randomly chosen posterior draws, with every parameter a number.

    Parameters
    ----------
    idata : DataTree or InferenceData
        From ``pm.sample``.
    process : process
        The one given to the likelihood, with its PyMC variables.
    n : int, default 200
        Draws repeat only if this exceeds the number there are.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    list of processes
    """
    draws, n = parameter_draws(idata, process, complete=True), whole_number(n, "n", 1)
    rows = np.random.default_rng(rng).choice(len(draws), n, replace=n > len(draws))
    return [process._with(draws.iloc[row].to_dict()) for row in rows]


def parameter_draws(idata: Any, process: Process, *, complete: bool = False) -> pd.DataFrame:
    """One row per draw, and a column for each estimated parameter that the posterior determines.

    A `Free` parameter is matched to a variable with its name or its path.
    """
    posterior = group_dataset(idata, "posterior").stack(_sample=["chain", "draw"])
    variables = {name: array.transpose("_sample", ...).values for name, array in posterior.items()}
    # pm.do turns a variable into data.
    for name, array in constants(idata).items():
        count = posterior.sizes["_sample"]
        variables.setdefault(name, np.broadcast_to(array.values, (count, *array.shape)))
    columns = {}
    for path, value, *_ in process._estimated():
        if isinstance(value, Free):
            named = (variables.get(name) for name in (path, path.rpartition(".")[2]))
            draws = next((array for array in named if array is not None and array.ndim == 1), None)
        else:
            draws = _evaluate(value, variables)
        if draws is not None:
            columns[path] = draws
    missing = [p.path for p in process._estimated() if p.path not in columns]
    if complete and missing:
        raise ValueError(
            f"The posterior has no draws of {', '.join(missing)}. Pass the process that was "
            "given to the likelihood. If pm.do has fixed a variable, leave its "
            "make_interventions_shared on, or put that number in the process."
        )
    return pd.DataFrame(columns, pd.RangeIndex(posterior.sizes["_sample"]), dtype=float)


def _evaluate(tensor: Value, variables: dict[str, np.ndarray]) -> np.ndarray | None:
    """A scalar function of model variables at every draw; None if some input was not sampled."""
    if tensor.name in variables:
        return variables[tensor.name]
    named = [variable for variable in ancestors([tensor]) if variable.name in variables]
    needed = list(ancestors([tensor], blockers=named))
    roots = [variable for variable in needed if variable.owner is None and variable not in named]
    if any(
        isinstance(v.type, RandomType) or not isinstance(v, Constant | SharedVariable)
        for v in roots
    ):
        return None
    inputs = {variable: variable.type() for variable in named if variable in needed}
    graph = pt.as_tensor(graph_replace(tensor, inputs) if inputs else tensor)
    function = pytensor.function([*inputs.values()], graph, mode=INTERPRETED)
    count = len(next(iter(variables.values())))
    return np.array([function(*(variables[v.name][k] for v in inputs)) for k in range(count)])


def check_emulator(idata: Any, process: Process, n: int = 30, rng: RandomState = 0) -> pd.DataFrame:
    """Compare each likelihood's spline with the likelihood itself, on posterior draws.

    The spline is built for the priors and that likelihood alone. A potential or a second likelihood
    can move the posterior to where it is only a rough extrapolation. `compare_estimates` runs this
    check too.

    Parameters
    ----------
    idata : DataTree or InferenceData
        From ``pm.sample``.
    process : process
        The very one that was given to `PairwiseLikelihood` or `SummaryLikelihood`.
    n : int, default 30
        The number of draws at which the likelihood is computed.
    rng : int or numpy.random.Generator, default 0

    Returns
    -------
    DataFrame
        One row per emulated likelihood. ``error`` is the standard deviation of the spline's error
        in the log posterior, which bounds the shift of any posterior mean, in posterior standard
        deviations. ``outside`` is the share of all draws outside the spline's region.

    Warns
    -----
    CauchyConvWarning
        If an error is above 0.1.
    """
    n, emulations = whole_number(n, "n", 2), emulations_of(process)
    if emulations is None:
        raise ValueError(
            "No likelihood was built from this process. Pass the one that was given to "
            "PairwiseLikelihood or SummaryLikelihood; for a saved posterior, build its model again."
        )
    draws, rows = parameter_draws(idata, process, complete=True), {}
    chosen = np.random.default_rng(rng).permutation(len(draws))[:n]
    for name, emulation in emulations.items():
        coordinates = emulation.target.coordinates
        points = coordinates.forward(draws[coordinates.paths].to_numpy().T).T
        points = np.clip(points, coordinates.lower, coordinates.upper)
        error = emulation.misses(points[chosen], emulation.target.compute(points[chosen])).std()
        rows[name] = error, np.mean(emulation.spline.region.extent(points) > 1)
        warn(*error_notes(error, _ADVICE), about=name)
    index = pd.Index(list(rows), name="likelihood")
    return pd.DataFrame(list(rows.values()), index, ["error", "outside"])
