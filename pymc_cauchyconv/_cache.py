"""A temporary folder for compiled code, where none is writable. It must be imported first."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path
from types import FunctionType

import numba
from pytensor import config

from pymc_cauchyconv._warnings import Note, warn


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _numba_can_cache() -> bool:
    """Numba tries several places, so ask it about a function in each folder of compiled code."""
    try:
        for path in Path(__file__).parent.glob("numerics/*/__init__.py"):
            numba.njit(FunctionType(compile("", path, "exec"), {}), cache=True)
    except RuntimeError:
        return False
    return True


def _ensure_caches() -> None:
    for_numba, for_pytensor = _numba_can_cache(), _is_writable(config.base_compiledir)
    if for_numba and for_pytensor:
        return
    folder = tempfile.mkdtemp(prefix="pymc_cauchyconv_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # The environment hands the folder on to workers.
    if not for_numba:
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = folder
    if not for_pytensor:
        # PyTensor has no public way to change this once it is imported.
        config._config_var_dict["base_compiledir"].val = Path(folder)
        flags = os.getenv("PYTENSOR_FLAGS", "")
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir='{folder}'"
    # PyMC 5 imports an ArviZ that fails unless it can write here.
    if not _is_writable(Path(os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))):
        os.environ["XDG_CACHE_HOME"] = folder
    note = Note(
        "A cache folder is not writable, so code is compiled anew in every run, which takes a "
        "minute or two. Set NUMBA_CACHE_DIR, and base_compiledir in PYTENSOR_FLAGS, to a folder "
        "that is."
    )
    warn(note)


_ensure_caches()
