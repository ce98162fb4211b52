"""Resampling of rows, with the margin step repeated each time."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import RandomState, whole_number
from pymc_cauchyconv._jobs import run_jobs
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores

# Gives the estimates by path, and whether they converged.
Refit = Callable[[UniformScores], tuple[dict[str, float], bool]]


def circular_blocks(n: int, block_size: int, rng: np.random.Generator) -> np.ndarray:
    """n row numbers, in runs of ``block_size`` that wrap around the end."""
    starts = rng.integers(n, size=-(-n // block_size))
    return (starts[:, None] + np.arange(block_size)).ravel()[:n] % n


def _refit_resample(
    refit: Refit, scores: UniformScores, block_size: int, seed: int
) -> dict[str, float]:
    rows = circular_blocks(len(scores._frame), block_size, np.random.default_rng(seed))
    values, converged = refit(scores._resampled(rows))
    if not converged:
        raise ValueError("The search did not converge.")
    return values


def resample(
    refit: Refit,
    scores: UniformScores,
    n: int,
    block_size: int,
    rng: RandomState,
    executor: Executor | None,
    progressbar: bool,
) -> tuple[pd.DataFrame, list[Note]]:
    """One row of estimates per resample, NaN where it failed, and a note on any failures."""
    if len(scores._frame) < 3 * whole_number(block_size, "block_size", 1):
        raise ValueError(f"block_size must be at most a third of the {len(scores._frame)} rows.")
    seeds = np.random.default_rng(rng).integers(2**63, size=whole_number(n, "n", 2)).tolist()
    job = partial(_refit_resample, refit, scores, block_size)
    results = run_jobs(job, seeds, executor, progressbar, "Bootstrap")
    errors = [result for result in results if isinstance(result, Exception)]
    first = errors[0] if errors else ""
    note = Note(
        f"{len(errors)} of {n} bootstrap replicates failed and are NaN; the first said: {first}"
    )
    if len(errors) > n - 2:
        raise ValueError(note)
    table = pd.DataFrame([{} if isinstance(result, Exception) else result for result in results])
    return table.rename_axis(index="replicate"), [note] if errors else []
