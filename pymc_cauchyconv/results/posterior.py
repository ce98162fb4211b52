"""From posterior draws of a model's variables to draws of a process."""

from typing import Any, overload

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
from pymc_cauchyconv.distributions.origin import constants
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.ops.native import INTERPRETED, Value


@overload
def posterior_processes(
    idata: Any, process: Process, n: int = ..., rng: RandomState = ...
) -> list[Process]: ...
@overload
def posterior_processes(
    idata: Any, process: dict[Any, Process], n: int = ..., rng: RandomState = ...
) -> dict[Any, list[Process]]: ...
def posterior_processes(
    idata: Any, process: Process | dict[Any, Process], n: int = 200, rng: RandomState = None
) -> list[Process] | dict[Any, list[Process]]:
    """The process at randomly chosen posterior draws, with every parameter a number.

    Parameters
    ----------
    idata : DataTree or InferenceData
        From ``pm.sample``.
    process : process or dict of processes
        The one given to the likelihood, with its PyMC variables; or one for each season.
    n : int, default 200
        Draws repeat only if this exceeds the number there are.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    list of processes, or dict of lists
        The lists of a dict are at the same draws, in the same order.
    """
    if isinstance(process, dict):
        seed = int(np.random.default_rng(rng).integers(2**63))
        return {name: posterior_processes(idata, each, n, seed) for name, each in process.items()}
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
