"""Short-lived threads for compiled code, which releases the interpreter lock."""

import multiprocessing
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")
_libraries = cache(ThreadpoolController)


def is_worker() -> bool:
    """Whether this is someone else's thread or process."""
    in_thread = threading.current_thread() is not threading.main_thread()
    return in_thread or multiprocessing.parent_process() is not None


def thread_count() -> int:
    """``NUMBA_NUM_THREADS``, or 1 inside a worker."""
    return 1 if is_worker() else int(numba.config.NUMBA_NUM_THREADS)


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keep linear algebra from starting threads of its own, on top of ours or a pool's."""
    if threading.current_thread() is not threading.main_thread():
        # The limit is process-wide, so threads that set and restored it would race.
        return nullcontext()
    return _libraries().limit(limits=1, user_api="blas")


def thread_map(function: Callable[..., _Result], *columns: Iterable[Any]) -> list[_Result]:
    """`map` on `thread_count` threads. None outlives the call, so a later fork is safe."""
    listed = [list(column) for column in columns]
    if (threads := min(thread_count(), len(listed[0]))) <= 1:
        return list(map(function, *listed))
    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, *listed))


def slices(length: int, size: int) -> list[slice]:
    """Consecutive runs of at most ``size``. Results must not depend on the number of threads."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
