"""What a likelihood was fitted to, kept as data of the model and so in its saved posterior."""

import json
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from pymc_cauchyconv._compat import group_dataset
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.process import Process

_SUFFIX = "_fitted_to"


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
