"""Empirical summaries of pairs of sites.

Each function returns a DataFrame with one row per pair: ``first`` and ``second`` name the
sites, and ``distance`` is between them. A pair uses the rows where both sites are observed,
and is left out, with a warning, if there are fewer than 10.
"""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.statistics import pair_statistics
from pymc_cauchyconv.estimation.statistics.pairs import pair_table, usable_pairs
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

__all__ = ["difference_scale", "gaussian_scales", "pickands", "spearman", "tail_dependence"]


def difference_scale(
    scores: UniformScores, max_distance: float | None = None, *, method: str = "ml"
) -> pd.DataFrame:
    """The Cauchy scale of the difference between two sites, on standard Cauchy margins.

    Parameters
    ----------
    scores : UniformScores
    max_distance : float, optional
    method : {"ml", "median"}, default "ml"
        Maximum likelihood, or the median absolute difference.

    Returns
    -------
    DataFrame
        With the column ``estimate``, the paper's c_jk.
    """
    values, pairs = usable_pairs(scores, max_distance)
    estimate = pair_statistics.difference_scale(values, pairs, method)
    warn(*zero_scale_notes(estimate))
    return pair_table(scores, pairs, estimate=estimate)


def tail_dependence(
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    method: str = "lee_joe_krupskii",
    tail: str = "upper",
    level: float = 0.95,
) -> pd.DataFrame:
    """The tail dependence coefficient.

    Parameters
    ----------
    scores : UniformScores
    max_distance : float, optional
    method : str, default "lee_joe_krupskii"
        The default extrapolates tail-weighted measures by the rule of Lee, Joe and Krupskii.
        ``"lee_joe_krupskii_linear"`` leaves out that rule's branch for tail independence, which
        shrinks large coefficients. ``"threshold"`` is the share of joint exceedances of
        ``level``. ``"pickands"``, for block maxima, is 2 - 2 A(1/2).
    tail : {"upper", "lower", "both"}, default "upper"
        ``"both"`` averages the two.
    level : float, default 0.95
        The threshold; the lower tail uses 1 - level.

    Returns
    -------
    DataFrame
        With the column ``estimate``.
    """
    values, pairs = usable_pairs(scores, max_distance)
    estimate = pair_statistics.tail_dependence(values, pairs, method, tail, level)
    return pair_table(scores, pairs, estimate=estimate)


def spearman(scores: UniformScores, max_distance: float | None = None) -> pd.DataFrame:
    """Spearman's rank correlation.

    Parameters
    ----------
    scores : UniformScores
    max_distance : float, optional

    Returns
    -------
    DataFrame
        With the column ``estimate``.
    """
    values, pairs = usable_pairs(scores, max_distance)
    return pair_table(scores, pairs, estimate=pair_statistics.spearman(values, pairs))


def pickands(
    scores: UniformScores, max_distance: float | None = None, *, t: float = 0.5
) -> pd.DataFrame:
    """Pickands' dependence function A(t) of block maxima, corrected at both ends.

    Parameters
    ----------
    scores : UniformScores
    max_distance : float, optional
    t : float, default 0.5
        The second site's weight, from 0 to 1.

    Returns
    -------
    DataFrame
        With the column ``estimate``, which estimates ``stdf([1 - t, t])``.
    """
    if not 0 <= t <= 1:
        raise ValueError(f"t must lie between 0 and 1, got {t!r}.")
    values, pairs = usable_pairs(scores, max_distance)
    return pair_table(scores, pairs, estimate=pair_statistics.pickands(values, pairs, t))


def gaussian_scales(
    scores: UniformScores, process: Any, max_distance: float | None = None
) -> pd.DataFrame:
    """The standard deviation of the Gaussian part of two sites' sum and of their difference.

    Parameters
    ----------
    scores : UniformScores
    process : MixtureProcess
        All numbers. Its beta sets the margins, and its kernel and nugget the Cauchy part.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        With the columns ``plus`` and ``minus``, which estimate beta sqrt(2 + 2 rho) and
        beta sqrt(2 - 2 rho) by maximum likelihood.
    """
    steps = dict(process._least_squares.steps) if isinstance(process, Process) else {}
    if "gaussian_scales" not in steps or process._estimated():
        raise ValueError("gaussian_scales needs a MixtureProcess whose parameters are all numbers.")
    values, pairs = usable_pairs(scores, max_distance)
    scales = process.difference_scale(process._isotropic(pairs.distance, pairs.direction))
    plus, minus = pair_statistics.gaussian_scales(values, pairs, process.beta, scales)
    return pair_table(scores, pairs, plus=plus, minus=minus)


def zero_scale_notes(estimates: Array) -> list[Note]:
    """A sentence on the pairs whose difference scale is exactly zero, if there are any."""
    count = np.sum(estimates == 0)
    reason = "half or more of their scores are equal. Parametric margins avoid such ties."
    note = Note(f"{count} pair(s) have a difference scale of 0, because {reason}")
    return [note] if count else []
