"""A progress bar for a set-up, which appears only if that turns out to be slow."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from pymc_cauchyconv._threads import is_worker

# The seconds before a bar appears, so that it is there within two.
_PATIENCE = 1.5
_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def begin_stage(stage: str) -> None:
    """Tell any bar that has this stage that it has been reached."""
    if (listener := _LISTENER.get()) is not None:
        listener(stage)


@contextmanager
def progress(title: str, stages: Sequence[str], enabled: bool) -> Iterator[None]:
    """Follow the calls of `begin_stage`. No thread outlives it, so a later fork is safe."""
    if not enabled or is_worker() or _LISTENER.get() is not None:
        yield
        return
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(f"{title}: {stages[0]}", total=len(stages))

    def move(stage: str) -> None:
        if stage in stages:
            bar.update(task, description=f"{title}: {stage}", completed=stages.index(stage))

    def show() -> None:
        bar.start()
        if not (console.is_terminal or console.is_jupyter):
            # A log cannot be redrawn, and would otherwise stay silent until the end.
            console.print(bar.get_renderable())

    timer, token = threading.Timer(_PATIENCE, show), _LISTENER.set(move)
    timer.start()
    try:
        yield
        bar.update(task, description=f"{title}: done", completed=len(stages))
    finally:
        _LISTENER.reset(token)
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
