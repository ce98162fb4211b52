"""The Numba options that every compiled function shares."""

import ast
import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.sigutils import normalize_signature
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
# The folder that holds the package.
_ROOT = Path(__file__).parents[__name__.count(".")]


@cache
def source_digest(module: str, root: Path = _ROOT) -> str:
    """Hash a module under ``root`` together with all that it imports from the same package."""
    path = root.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source, imported = path.read_text(encoding="utf-8"), []
    # Imports come before all definitions, and parsing those would slow every import.
    for node in ast.parse(re.split(r"^(?:@|def |class )", source, maxsplit=1, flags=re.M)[0]).body:
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            imported += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    own = [name for name in imported if name.split(".")[0] == module.split(".")[0]]
    digests = "".join(source_digest(name, root) for name in own)
    return hashlib.sha256((source + digests).encode()).hexdigest()[:10]


def numbered(count: int) -> Any:
    """0, 1, ... as constants for which Numba does not compile a function once per value."""
    return np.arange(count)


def stamp(function: _Function) -> _Function:
    """Put the source digest into the cache file's name: Numba does not watch callees' files."""
    function.__qualname__ += "_" + source_digest(function.__module__)
    return function


class _CheckedCache(FunctionCache):
    """Two processes that save two signatures of a function at once can mix their files up."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        return found if found and found.signature.args == normalize_signature(sig)[0] else None


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        shared = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        # Only compiled code may call a private function, which spares compiling its wrapper.
        shared["no_cpython_wrapper"] = function.__name__.startswith("_")
        compiled: Any = numba.njit(stamp(function), **shared, **options)
        compiled._cache = _CheckedCache(function)
        return compiled

    return decorate


jit = _compiler(fastmath=False)
# For inner loops that should vectorise. They must never meet inf or NaN.
jit_fast = _compiler(fastmath=True)
# These two cannot make an array, and so need not count references in a hot loop.
jit_inline = _compiler(fastmath=True, forceinline=True, _nrt=False)
jit_inline_exact = _compiler(fastmath=False, forceinline=True, _nrt=False)
# Written out inside each caller. That lets one that takes compiled functions as arguments be
# cached, and spares optimising a large callee once more under a thin wrapper.
jit_template = _compiler(inline="always")
