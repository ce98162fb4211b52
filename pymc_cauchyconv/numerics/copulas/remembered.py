"""Quantiles of scores, remembered because ranks repeat."""

from typing import Any

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_template


@jit
def empty_memo(count: int) -> Array:
    """Room for about ``count`` scores, but no more than the processor's cache holds."""
    return np.zeros((min(4 * count + 1, 16381), 3))


@jit_template
def remembered(margin: Any, u: float, shape: float, memo: Array) -> tuple[float, float]:
    """``margin(u, shape)``, which gives a quantile and the log density there."""
    slot = int(u * 2654435761.61803) % len(memo)
    if memo[slot, 0] != u:
        memo[slot, 0] = u
        memo[slot, 1], memo[slot, 2] = margin(u, shape)
    return memo[slot, 1], memo[slot, 2]
