"""Where pickles of earlier releases look for what has since moved."""

import sys
from importlib import import_module

_MODULES = {
    "model.convolution": "model.families.convolution",
    "model.custom_kernel": "model.kernels.custom",
    "model.elliptical": "model.families.elliptical",
    "model.general_kernel": "model.kernels.general",
    "model.max_stable": "model.families.max_stable",
    "estimation.least_squares_steps": "estimation.least_squares.steps",
    "estimation.pairs": "estimation.statistics.pairs",
}


def keep_old_paths() -> None:
    """Make the old names resolve."""
    for old, new in _MODULES.items():
        sys.modules[f"{__package__}.{old}"] = import_module(f".{new}", __package__)
    pairwise = import_module(".estimation.pairwise", __package__)
    vars(pairwise)["_refit"] = pairwise.fitting._refit
