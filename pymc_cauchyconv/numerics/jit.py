"""The Numba options that every compiled function shares."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SIBLING_IMPORT = re.compile(
    r"^from pymc_cauchyconv\.numerics(?:\.| import )(\w+(?:, \w+)*)", re.MULTILINE
)


@cache
def source_digest(module: str) -> str:
    """Hash a module of this folder together with the siblings it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = ", ".join(_SIBLING_IMPORT.findall(source)).split(", ")
    siblings = "".join(source_digest(name) for name in imported if name)
    return hashlib.sha256((source + siblings).encode()).hexdigest()[:10]


def stamp(function: _Function) -> _Function:
    """Put the source digest into the cache file's name: Numba does not watch callees' files."""
    function.__qualname__ += "_" + source_digest(function.__module__.rpartition(".")[2])
    return function


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        shared = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        compiled: Any = numba.njit(stamp(function), **shared, **options)
        return compiled

    return decorate


jit = _compiler(fastmath=False)
# For inner loops that should vectorise. They must never meet inf or NaN.
jit_fast = _compiler(fastmath=True)
jit_inline = _compiler(fastmath=True, forceinline=True)
jit_inline_exact = _compiler(fastmath=False, forceinline=True)
