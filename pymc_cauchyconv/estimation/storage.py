"""Fits as JSON. A file is data only: reading one never runs code from it."""

import json
import math
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from pymc_cauchyconv.estimation.censoring.levels import checked_censoring
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.model import correlations, kernels
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.component import Component
from pymc_cauchyconv.model.family import all_families
from pymc_cauchyconv.model.parameters import Free
from pymc_cauchyconv.model.process import Process

FORMAT, VERSION = "pymc_cauchyconv.fit", 2
_KINDS = {"method": str, "n_replicates": int, "n_pairs": int, "converged": bool}
_NUMBERS = ("max_distance", "loglik", "clic")
_PLAIN_FIELDS = (*_KINDS, *_NUMBERS, "censor", "tail")
# What the contents of a damaged file can raise.
_DAMAGE = LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError
# These names are part of the format.
_TYPES: dict[str, Any] = {
    **{f"kernels.{name}": getattr(kernels, name) for name in kernels.__all__},
    **{f"correlations.{name}": getattr(correlations, name) for name in correlations.__all__},
    "Anisotropy": Anisotropy,
}


class _NeedsProfileError(ValueError):
    """The file is whole, but the caller must supply its kernel's function."""


def write_fit(fit: Any, path: Path) -> None:
    """Write the file beside its place and then move it there, so that none is half written."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "process": _describe(fit.process),
        "parameters": list(fit.covariance.index),
        "variables": [getattr(p.value, "name", None) for p in fit._template._estimated()],
        "covariance": _portable(fit.covariance),
        "replicates": _portable(fit.replicates),
        "notes": list(fit.notes),
        "unit": fit._unit,
        "network": None if fit._network is None else fit._network._asdict(),
        **{name: _portable(getattr(fit, name)) for name in _PLAIN_FIELDS},
    }
    text = json.dumps(document, indent=1, allow_nan=False) + "\n"
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save the fit: the folder {path.parent} does not exist.")
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with temporary.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_fit(path: Path, profile: Callable[..., Any] | None) -> dict[str, Any]:
    """The fields of a `Fit`."""
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path.name} is not a saved fit, or is damaged: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path.name} is not a saved fit; those are written by Fit.save.")
    if document.get("version") == 1:
        document |= {"version": 2, "censor": None, "tail": None, "network": None, "unit": None}
    if document.get("version") != VERSION:
        raise ValueError(
            f"{path.name} has format version {document.get('version')!r}, and this release reads "
            f"up to {VERSION}. Upgrade pymc_cauchyconv."
        )
    try:
        process, paths = _build(document["process"], profile), document["parameters"]
        if not isinstance(process, Process):
            raise TypeError("it holds no process")
        _check_fields(document, process)
        variables = [Free() if name is None else pt.dscalar(name) for name in document["variables"]]
        checked_censoring(document["censor"], document["tail"] or "upper")
        fields = {name: document[name] for name in _PLAIN_FIELDS}
        for name in _NUMBERS:
            fields[name] = None if fields[name] is None else float(fields[name])
        if document["replicates"] is not None:
            table = pd.DataFrame(np.array(document["replicates"], dtype=float), columns=paths)
            fields["replicates"] = table.rename_axis(index="replicate")
        return fields | {
            "process": process,
            "covariance": pd.DataFrame(np.array(document["covariance"], dtype=float), paths, paths),
            "notes": tuple(document["notes"]),
            "_unit": None if document["unit"] is None else float(document["unit"]),
            "_network": None if document["network"] is None else _network(**document["network"]),
            "_template": process._with(dict(zip(paths, variables, strict=True))),
        }
    except _NeedsProfileError:
        raise
    except _DAMAGE as error:
        raise ValueError(
            f"{path.name} is damaged: {type(error).__name__} {error}. Save the fit again."
        ) from None


def _check_fields(document: dict[str, Any], process: Process) -> None:
    """Refuse what would load, and only fail later."""
    for name, kind in (_KINDS | {"notes": list, "parameters": list}).items():
        if not isinstance(document[name], kind):
            raise TypeError(f"{name} must be a {kind.__name__}")
    paths, known = document["parameters"], {parameter.path for parameter in process._parameters()}
    count = len(known & set(paths))
    if count < len(paths) or np.shape(document["covariance"]) != (count, count):
        raise ValueError("its parameters do not match its process and its covariance")
    couples = ("loglik", "clic"), ("censor", "tail")
    if any((document[one] is None) != (document[other] is None) for one, other in couples):
        raise ValueError("loglik needs clic, and censor needs tail")


def _network(
    lonlat: bool, size: int, low: Any, high: Any, extent: float, spacing: float
) -> Network:
    corners = tuple(map(float, low)), tuple(map(float, high))
    return Network(bool(lonlat), int(size), *corners, float(extent), float(spacing))


def _portable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become the strings that ``float`` reads."""
    if isinstance(value, pd.DataFrame):
        return [[_portable(item) for item in row] for row in value.to_numpy()]
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def _describe(component: Component) -> dict[str, Any]:
    name = next(
        (name for name, cls in (_TYPES | all_families()).items() if cls is type(component)), None
    )
    if name is None:
        raise TypeError(
            f"{type(component).__name__} is not part of the package, so it cannot be saved."
        )
    fields = {
        key: _describe(value) if isinstance(value, Component) else _portable(value)
        for key, value in component._fields()
    }
    if "profile" in fields:
        fields["profile"] = getattr(fields["profile"], "__name__", "profile")
    return {"type": name, "fields": fields}


def _build(description: dict[str, Any], profile: Callable[..., Any] | None) -> Component:
    fields = {
        key: _build(value, profile) if isinstance(value, dict) else value
        for key, value in description["fields"].items()
    }
    if "profile" in fields:
        if profile is None:
            raise _NeedsProfileError(
                f"This fit has a custom kernel, and a file holds no code. Pass profile=, the "
                f"function {fields['profile']!r} that it was fitted with."
            )
        fields["profile"] = profile
    return (_TYPES | all_families())[description["type"]](**fields)
