"""What the likelihoods need from the model that they are added to."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymc_cauchyconv.data.time.clock import portable
from pymc_cauchyconv.estimation.emulator import Emulation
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
