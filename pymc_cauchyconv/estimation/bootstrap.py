"""Resampling of rows, with the margin step repeated each time."""

from collections.abc import Callable

import numpy as np

from pymc_cauchyconv.data.scores import UniformScores

# Gives the estimates by path, and whether they converged.
Refit = Callable[[UniformScores], tuple[dict[str, float], bool]]


def circular_blocks(n: int, block_size: int, rng: np.random.Generator) -> np.ndarray:
    """n row numbers, in runs of ``block_size`` that wrap around the end."""
    starts = rng.integers(n, size=-(-n // block_size))
    return (starts[:, None] + np.arange(block_size)).ravel()[:n] % n


def refit_resample(refit: Refit, scores: UniformScores, size: int, seed: int) -> dict[str, float]:
    """The estimates for one resample in blocks of this size."""
    rows = circular_blocks(len(scores._frame), size, np.random.default_rng(seed))
    values, converged = refit(scores._resampled(rows))
    if not converged:
        raise ValueError("The search did not converge.")
    return values
