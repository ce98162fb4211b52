"""Weather that lasts and travels, and its spells, both written without the package."""

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import cdist

from tests.records import PLACES

# The correlation of `records.PROCESS`.
ROOT = linalg.sqrtm(np.exp(-0.01 * cdist(PLACES, PLACES))).real


def travelling(index, memory=0.6, drift=0.2, seed=0):
    """Normal scores in which each station follows itself, and the one before. Memory may vary."""
    rng, rows = np.random.default_rng(seed), np.empty((len(index), 4))
    memories, noise = np.broadcast_to(memory, len(index)), rng.standard_normal((len(index), 4))
    state = rng.standard_normal(4)
    for value in np.unique(memories):
        step = value * np.eye(4) + drift * np.eye(4, k=-1)
        noise[memories == value] @= linalg.sqrtm(np.eye(4) - step @ step.T).real
    for t, (value, shock) in enumerate(zip(memories, noise, strict=True)):
        shock[1:] += drift * state[:-1]
        rows[t] = state = value * state + shock
    return pd.DataFrame(rows @ ROOT, index, PLACES.index)


def lagged(table, lag):
    """The correlations of each station with each, so many rows earlier."""
    table = np.asarray(table)
    both = pd.DataFrame(np.hstack([table[lag:], table[:-lag]])).corr().to_numpy()
    return both[: table.shape[1], table.shape[1] :]


def covered(table, threshold, at_least, days, over="each", sign=1):
    """Whether each row lies in a counting window. The table must have all its rows."""
    table = sign * pd.DataFrame(table)
    if at_least == "mean":
        table, at_least = table.mean(axis=1).to_frame(), 1
    statistic = getattr(table.rolling(days), {"each": "min"}.get(over, over))()
    ends = (statistic.round(8) > sign * np.asarray(threshold)).sum(axis=1) >= at_least
    return ends[::-1].rolling(days, min_periods=1).max()[::-1].to_numpy(bool)


def starts(inside):
    """The first rows of runs."""
    return inside & ~np.append(False, inside[:-1])
