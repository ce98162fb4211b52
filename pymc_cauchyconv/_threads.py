"""Short-lived threads for compiled code, which releases the interpreter lock."""

import multiprocessing
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def thread_map(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Map over ``NUMBA_NUM_THREADS`` threads, or serially inside someone else's worker.

    No thread outlives the call, so a later fork is safe.
    """
    is_worker = (
        multiprocessing.parent_process() is not None
        or threading.current_thread() is not threading.main_thread()
    )
    threads = 1 if is_worker else numba.config.NUMBA_NUM_THREADS
    if threads == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
