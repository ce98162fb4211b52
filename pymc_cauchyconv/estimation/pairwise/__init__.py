"""The pairwise likelihood: its maximum, its errors and its posterior."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    # The first release's pickles look for this here.
    if name != "_refit":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(".fitting", __name__)._refit
