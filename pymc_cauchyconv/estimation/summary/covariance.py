"""The covariance of a vector of summaries, from random halves of the rows.

Half of the rows, drawn without replacement, vary about the whole as the whole varies about
the truth. Unlike a bootstrap sample, a half has no repeated rows, whose ties would distort ranks.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._threads import thread_map
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.margins import Margins
from pymc_cauchyconv.data.seasonal_margins import SeasonalMargins
from pymc_cauchyconv.numerics.runtime.jit import Array

# So many halves keep their own noise well below that of the rows.
_FEWEST_HALVES, _HALVES_PER_SUMMARY = 200, 15
# The blocks beyond the summaries' number that a finite variance needs, and their ratio for a
# steady one.
_SPARE_BLOCKS, _COMFORTABLE_RATIO = 8, 3
# A spread or an eigenvalue below this is rounding.
_SINGULAR = 1e-9


def comfortable_blocks(size: int) -> int:
    """The fewest blocks that `check_rows` passes in silence, for this many summaries."""
    return max(size + _SPARE_BLOCKS, _COMFORTABLE_RATIO * size)


def check_rows(n: int, block_size: int, size: int) -> list[Note]:
    """Refuse, or give a note, if there are too few independent rows for this many summaries."""
    blocks = n // block_size
    what = f"{n} rows" + (f" in blocks of {block_size} give {blocks}" if block_size > 1 else "")
    if blocks < size + _SPARE_BLOCKS:
        raise ValueError(
            f"Too few replicates for these classes: the covariance of {size} summaries needs at "
            f"least {size + _SPARE_BLOCKS} independent ones, but {what}"
            f"{'' if block_size > 1 else ' are given'}. Use fewer classes or statistics"
            f"{', or a smaller block_size' if block_size > 1 else ''}."
        )
    note = Note(
        f"There are only {blocks} independent replicates for {size} summaries, so their "
        "covariance is rough and the intervals are widened. Fewer classes would do better."
    )
    return [note] if blocks < _COMFORTABLE_RATIO * size else []


def half_sample_covariance(
    summarise: Callable[[Array], Array],
    size: int,
    tables: Sequence[Array],
    margins: Margins,
    block_size: int,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """The covariance, margin step included, and the degrees of freedom of that estimate.

    The halves are shared out among ``tables``, which are alike but independent.
    """
    n, count = len(tables[0]), max(_FEWEST_HALVES, _HALVES_PER_SUMMARY * size) // len(tables)
    blocks = n // block_size
    taken, seasonal = blocks // 2 * block_size, SeasonalMargins.of(margins)

    def half(table: Array, seed: int) -> Array:
        generator = np.random.default_rng(seed)
        starts = generator.integers(n) + block_size * generator.permutation(blocks)[: blocks // 2]
        rows = (starts[:, None] + np.arange(block_size)).ravel() % n
        return summarise(seasonal.repeated(table[rows], seasonal._months[rows]))

    seeds = rng.integers(2**63, size=(len(tables), count))
    halves = np.array([thread_map(partial(half, t), s) for t, s in zip(tables, seeds, strict=True)])
    usable = [rows[np.isfinite(rows).all(axis=1)] for rows in halves]
    if (total := sum(map(len, usable))) < 0.9 * seeds.size:
        raise ValueError(
            "Too few replicates for these classes: the pairs of one of them share so few rows "
            "that half of the data often has none. Use fewer classes, or drop the sparse stations."
        )
    centred, freedom = np.vstack([rows - rows.mean(axis=0) for rows in usable]), total - len(tables)
    covariance = centred.T @ centred / freedom * taken / (n - taken)
    return covariance, 1 / (1 / freedom + 1 / (len(tables) * (blocks - 1)))


def separated_root(root: Array, model_root: Array, jacobian: Array) -> Array:
    """A root of the data's covariance, without what links the fitted part to the misfit.

    Weights taken from the data share their errors with the summaries, which biases the estimate.
    Under this covariance the weights are the model's, but the uncertainty is still the data's.
    """
    slopes = np.linalg.solve(model_root, jacobian.T)
    axes, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    axes = axes[:, sizes > 1e-6 * sizes[0]]
    fitted = model_root @ axes @ axes.T @ np.linalg.solve(model_root, root)
    return np.linalg.cholesky(fitted @ fitted.T + (root - fitted) @ (root - fitted).T).astype(float)


def covariance_root(covariance: Array, labels: list[str]) -> Array:
    """A lower triangular root, or an error that names the summaries that make it singular."""
    spread = np.sqrt(np.diag(covariance))
    culprits, fault = spread < _SINGULAR, "never vary"
    if not culprits.any():
        sizes, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
        culprits = (np.abs(axes[:, sizes < _SINGULAR]) > 0.1).any(axis=1)
        fault = "repeat each other"
    if culprits.any():
        raise ValueError(
            f"The covariance of the summaries is singular: {listing(np.array(labels)[culprits])} "
            f"{fault}. Leave out a statistic that repeats another, use fewer classes, or drop "
            "stations that are copies."
        )
    return np.linalg.cholesky(covariance).astype(float)
