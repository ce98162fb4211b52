"""Repeated jobs, run here or on any executor."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from operator import call
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track

from pymc_cauchyconv._threads import single_threaded_blas, thread_count
from pymc_cauchyconv._warnings import Note, warn


def _guarded(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        with single_threaded_blas():
            return function(item)
    except (ValueError, ArithmeticError, MemoryError) as error:
        return error


def completed_jobs(
    function: Callable[[Any], Any], items: Sequence[Any], executor: Executor | None
) -> Iterator[tuple[int, Any]]:
    """Each job's position and result as it ends. One that fails on its data gives its exception.

    Dask reruns the jobs of a worker that dies. A process pool breaks instead, and the jobs that
    it lost are then run here.
    """
    job, left = partial(_guarded, function), set(range(len(items)))
    if executor is not None:
        for position, result in _remote_jobs(job, items, executor):
            left.remove(position)
            yield position, result
        note = Note(
            f"The executor lost a worker or stopped, so its {len(left)} last job(s) run here."
        )
        if left:
            warn(note)
    for position in sorted(left):
        yield position, job(items[position])


def _remote_jobs(
    job: Callable[[Any], Any], items: Sequence[Any], executor: Executor
) -> Iterator[tuple[int, Any]]:
    if hasattr(executor, "get_executor") or not hasattr(executor, "map"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    if not isinstance(executor, Executor):
        # Such as a multiprocessing.Pool, which has no futures to watch.
        yield from enumerate(executor.map(job, items))
        return
    futures: dict[Future[Any], int] = {}
    try:
        for position, item in enumerate(items):
            try:
                futures[executor.submit(job, item)] = position
            except BrokenExecutor:
                break
        for future in as_completed(futures):
            if future.cancelled() or isinstance(error := future.exception(), BrokenExecutor):
                continue
            # Dask gives up on a job that kills one worker after another.
            fatal = type(error).__name__ == "KilledWorker"
            yield futures[future], error if fatal else future.result()
    finally:
        for future in futures:
            future.cancel()


def run_jobs(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    executor: Executor | None,
    progressbar: bool,
    description: str,
) -> list[Any]:
    """The results of `completed_jobs`, in order."""
    ended, console = completed_jobs(function, items, executor), Console(stderr=True)
    # A pool of threads shares this process's linear algebra.
    with single_threaded_blas():
        shown = track(ended, description, len(items), console=console, disable=not progressbar)
        results = dict(shown)
    return [results[position] for position in range(len(items))]


def or_threads(executor: Executor | None, jobs: int = 2) -> AbstractContextManager[Executor | None]:
    """The user's executor, or else threads, for jobs that spend their time in compiled code."""
    if executor is None and min(thread_count(), jobs) > 1:
        return ThreadPoolExecutor(thread_count())
    return nullcontext(executor)


def run_seeded(
    function: Callable[[Any, np.random.Generator], Any],
    items: Sequence[Any],
    rng: np.random.Generator,
    executor: Executor | None,
    progressbar: bool,
    description: str,
) -> list[Any]:
    """`run_jobs` on each item with its own generator, for parts of which none can be spared."""
    jobs = [partial(function, item, np.random.default_rng(rng.integers(2**63))) for item in items]
    results = run_jobs(call, jobs, executor, progressbar and len(jobs) > 1, description)
    for result in results:
        if isinstance(result, Exception):
            raise result
    return results
