"""What happens while Numba compiles: a notice, and a second process that works ahead."""

import atexit
import logging
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_NOTICE = (
    "pymc_cauchyconv is compiling code for this kind of job. That can take a minute, and happens "
    "only once. To compile everything beforehand, run: python -m pymc_cauchyconv.precompile"
)
# The notice is repeated after so many seconds without compiling.
_QUIET = 30.0
# The families whose pair density takes long enough to leave a second core idle.
_SLOW = {f"{__package__}.numerics.families.{x}" for x in ("convolution", "max_stable", "tempered")}


class _Watcher(event.Listener):
    """Numba calls this under its lock, and only for what it did not find in its cache."""

    def __init__(self) -> None:
        self._latest, self._waiting = -_QUIET, set(_SLOW)

    def on_start(self, compiled: Any) -> None:
        function = compiled.data["dispatcher"].py_func
        if not _is_ours(function) or multiprocessing.parent_process() is not None:
            return
        if time.monotonic() - self._latest >= _QUIET:
            _announce()
        self._latest, module = time.monotonic(), function.__module__
        if module in self._waiting and function.__name__.endswith("pair_logpdf"):
            self._waiting.remove(module)
            _start_helper(module.rpartition(".")[2])

    def on_end(self, compiled: Any) -> None:
        if _is_ours(compiled.data["dispatcher"].py_func):
            self._latest = time.monotonic()


def _announce() -> None:
    """Through PyMC's logger, which its users know how to silence; PyMC may not be imported yet."""
    logger = logging.getLogger("pymc.cauchyconv")
    if logger.hasHandlers():
        logger.info(_NOTICE)
    elif logging.getLogger("pymc").level <= logging.INFO:
        print(_NOTICE, file=sys.stderr)


def _is_ours(function: Any) -> bool:
    """The Ops' wrappers are not: PyTensor compiles them into each new model."""
    return str(function.__module__).startswith(f"{__package__}.numerics.")


def _start_helper(family: str) -> None:
    """One process compiles on one core. Whatever the helper has finished is found in the cache."""
    if numba.config.NUMBA_NUM_THREADS < 2 or not sys.executable or hasattr(sys, "frozen"):
        return
    code = f"from {__package__} import precompile; precompile._after_the_density({family!r})"
    paths = [str(Path(__file__).parents[1]), *filter(None, sys.path)]
    settings = os.environ | {"NUMBA_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(paths)}
    quiet: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    try:
        helper = subprocess.Popen([sys.executable, "-P", "-c", code], env=settings, **quiet)
    except OSError:
        return
    atexit.register(helper.wait)
    atexit.register(helper.terminate)


event.register("numba:compile", _Watcher())
