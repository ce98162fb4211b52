"""Other names of modules: the public ones, and where pickles of earlier releases look."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MODULES = {
    "correlations": "model.correlations",
    "datasets": "data.datasets",
    "kernels": "model.kernels",
    "plots": "results.plots",
    "summaries": "estimation.statistics.summaries",
    "model.convolution": "model.families.convolution",
    "model.custom_kernel": "model.kernels.custom",
    "model.elliptical": "model.families.elliptical",
    "model.general_kernel": "model.kernels.general",
    "model.max_stable": "model.families.max_stable",
    "estimation.least_squares_steps": "estimation.least_squares.steps",
    "estimation.pairs": "estimation.statistics.pairs",
}
_NAMES = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in _MODULES.items()}


class _Aliases:
    """Imports the real module when one of those names is asked for."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NAMES else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NAMES[module.__name__])


sys.meta_path.append(_Aliases())
