"""What the likelihoods need from the model that they are added to, and what they leave in it."""

import json
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from pymc_cauchyconv._compat import group_dataset
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.time.clock import portable
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.estimation.emulator import Emulation
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.estimation.statistics.pairs import require_process
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import INTERPRETED, as_float

# Enough for the pilot's mean and covariance, and for where a prior ends.
_PRIOR_DRAWS = 600
# The splines of each process's likelihoods, by name. They hold only a copy of the process with
# Free() in it, so they are forgotten along with it.
_EMULATIONS: WeakKeyDictionary[Process, dict[str, Emulation]] = WeakKeyDictionary()
_SUFFIX = "_fitted_to"


def remember_emulation(process: Process, name: str, emulation: Emulation | None) -> None:
    """Keep a likelihood's spline, if it has one, for `check_emulator`."""
    known = _EMULATIONS.setdefault(process, {})
    if emulation is not None:
        known[name] = emulation


def emulations_of(process: object) -> dict[str, Emulation] | None:
    """The splines that were built from a process, or None if no likelihood was."""
    return _EMULATIONS.get(process) if isinstance(process, Process) else None


def current_model(name: object, process: object) -> Any:
    """The enclosing model, once it is clear that the process has priors in it."""
    if not isinstance(name, str):
        raise TypeError(f"The first argument must be the variable's name, got {name!r}.")
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError("A likelihood must be created inside a `with pm.Model():` block.")
    parameters = require_process(process)._estimated()
    free = [parameter.path for parameter in parameters if isinstance(parameter.value, Free)]
    if free:
        raise ValueError(
            f"{', '.join(free)} is Free(), but a posterior needs a prior. Replace it by a PyMC "
            "variable, such as pm.LogNormal(...), or by a number."
        )
    return model


def prior_draws(process: Process, rng: np.random.Generator) -> Array:
    """Rows of parameter values; none if a prior, such as ``pm.Flat``, cannot be drawn from."""
    scalars = [as_float(parameter.value) for parameter in process._estimated()]
    try:
        draws = pm.draw(pt.stack(scalars), _PRIOR_DRAWS, random_seed=rng, mode=INTERPRETED)
    except NotImplementedError:
        return np.empty((0, len(scalars)))
    return np.asarray(draws)


def register_dims(
    model: Any, name: str, axes: dict[str, pd.Index], dims: Sequence[str] | None
) -> tuple[str, ...]:
    """Add the axes to the model. A default name that is taken gets the variable's as a prefix."""
    if dims is not None and (isinstance(dims, str) or len(dims) != len(axes)):
        raise ValueError(f"dims must name the {len(axes)} axes {tuple(axes)}, got {dims!r}.")
    chosen = []
    for k, (default, labels) in enumerate(axes.items()):
        dim, labels = default if dims is None else dims[k], portable(labels)
        # The samplers take no other objects, such as the dates of a model's calendar.
        labels = pd.Index(list(map(str, labels))) if labels.dtype == object else labels
        known = model.coords.get(dim)
        taken = dim in model.coords and (known is None or not labels.equals(pd.Index(known)))
        if dims is None and (taken or dim in model.named_vars):
            dim = f"{name}_{default}"
        if dim not in model.coords:
            model.add_coord(dim, labels)
        elif model.dim_lengths[dim].eval() != len(labels):
            raise ValueError(
                f"The model's dim {dim!r} does not have the data's length, {len(labels)}."
            )
        chosen.append(dim)
    return tuple(chosen)


def record_origin(name: str, process: Process, sites: Sites, censoring: Censoring | None) -> None:
    """Keep what a likelihood is fitted to in the model's data, and so in its saved posterior."""
    marks = sorted(_marks(process))
    record = {"network": Network.of(sites), "censoring": censoring, "marks": marks}
    # Data must be numbers, so these are the bytes of JSON.
    pm.Data(name + _SUFFIX, np.frombuffer(json.dumps(record).encode(), np.uint8).astype(np.int32))


def constants(idata: Any) -> dict[str, Any]:
    """The data of a posterior's model, by name. Anything else has none."""
    try:
        return dict(group_dataset(idata, "constant_data"))
    except ValueError:
        return {}


def recorded_origin(
    idata: Any, process: object, sites: Sites | None
) -> tuple[Network | None, Censoring | None]:
    """What this process's likelihood was fitted to; if it has several, the one at these sites."""
    stored = [x for name, x in constants(idata).items() if name.endswith(_SUFFIX)]
    if not (stored and isinstance(process, Process)):
        return None, None
    marks, here = _marks(process), json.loads(json.dumps(sites and Network.of(sites)))
    best = max(
        (json.loads(x.to_numpy().astype(np.uint8).tobytes()) for x in stored[::-1]),
        key=lambda x: (len(marks & set(x["marks"])), -len(x["marks"]), x["network"] == here),
    )
    return Network(*best["network"]), best["censoring"] and Censoring(*best["censoring"])


def _marks(process: Process) -> set[str]:
    """What tells a model's processes apart: their variables' names, and any indices into those."""
    marks = set()
    for path, value, *_ in process._estimated():
        if isinstance(value, Free):
            marks |= {f"{path}:{name}" for name in (path, path.rpartition(".")[2])}
            continue
        named = [variable for variable in ancestors([value]) if variable.name]
        for variable in ancestors([value], blockers=named):
            dtype = str(getattr(variable.type, "dtype", ""))
            if variable.name or (isinstance(variable, Constant) and dtype.startswith("int")):
                marks.add(f"{path}:{variable.name or variable.data}")
    return marks
