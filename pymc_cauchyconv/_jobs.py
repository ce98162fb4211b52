"""Repeated jobs, run here or on any executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from rich.console import Console
from rich.progress import track


def _guarded(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return function(item)
    except (ValueError, ArithmeticError) as error:
        return error


def run_jobs(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    executor: Executor | None,
    progressbar: bool,
    description: str,
) -> list[Any]:
    """The results in order. A job that fails on its data gives its exception instead."""
    job = partial(_guarded, function)
    results = map(job, items) if executor is None else executor.map(job, items)
    shown = track(
        results, description, len(items), console=Console(stderr=True), disable=not progressbar
    )
    return list(shown)
