"""Comparison of models by CLIC and by held-out pairwise log score."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv._jobs import run_jobs
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.censoring.levels import checked_censoring
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimator
from pymc_cauchyconv.estimation.pairwise.fitting import fit_of
from pymc_cauchyconv.estimation.pairwise.interpolation import EXACT_POINTS
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from pymc_cauchyconv.estimation.pairwise.sandwich import sum_variance
from pymc_cauchyconv.estimation.statistics.pairs import require_process
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

# A difference between models is known better than either's own sum, so it needs a closer check.
_EXACT_POINTS = 4 * EXACT_POINTS


def compare_models(
    models: Mapping[str, Process] | Sequence[Process],
    scores: UniformScores,
    max_distance: float | None = None,
    *,
    censor: float | None = None,
    tail: str = "upper",
    folds: int = 5,
    block_size: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Fit several processes by pairwise likelihood, and rank them on rows that they did not see.

    The rows are cut into ``folds`` runs of consecutive days. Each run is scored by the
    pairwise log density of a fit to the other runs. The margins are not refitted, so that all
    models and folds are judged on the same scores.

    Parameters
    ----------
    models : mapping from name to process, or a sequence of processes
        Each with at least one parameter to estimate.
    scores : UniformScores
    max_distance : float, optional
    censor : float, optional
        Use only the extreme values: 0.9 keeps the most extreme tenth of each station's. The rest,
        and all dry days, are known only to lie short of that level. Rain needs this.
    tail : {"upper", "lower", "both"}, default "upper"
        The tail that ``censor`` keeps.
    folds : int, default 5
    block_size : int, optional
        The length of the runs of consecutive rows that count as independent. By default it is
        chosen from how alike consecutive rows are, and is 1 if they are independent.
    executor : concurrent.futures.Executor, optional
        Runs one model per job.
    progressbar : bool, default True

    Returns
    -------
    DataFrame
        One row per model, best held-out score first. ``score`` is the held-out log density,
        summed over pairs and rows; higher is better. ``clic`` is as in `Fit`; lower is better.
        ``score_diff`` and ``clic_diff`` are differences from the best model by that measure,
        and ``score_diff_se`` and ``clic_diff_se`` their standard errors. ``loglik`` and
        ``penalty``, tr(H^-1 J), are CLIC's two parts, and ``process`` is the fitted process.
    """
    named = _named(models)
    censoring = checked_censoring(censor, tail)
    light = (require_process(process)._with_free_parameters() for process in named.values())
    estimators = [
        PairwiseEstimator(p, scores, max_distance, block_size, None, _EXACT_POINTS, censoring)
        for p in light
    ]
    if 2 * whole_number(folds, "folds", 2) > len(scores._frame):
        raise ValueError(f"folds={folds} is too many for {len(scores._frame)} rows.")
    results = run_jobs(partial(_assess, folds), estimators, executor, progressbar, "Models")
    for name, result in zip(named, results, strict=True):
        if isinstance(result, Exception):
            raise ValueError(f"Model {name!r} could not be fitted: {result}") from result
        warn(*result.notes, about=name)
    fitted_rows = np.transpose([result.fitted for result in results])
    held_out_rows = np.transpose([result.held_out for result in results])
    held_out_sum, loglik = held_out_rows.sum(axis=0), fitted_rows.sum(axis=0)
    penalties = np.array([result.penalty for result in results])
    clic = 2 * (penalties - loglik)
    size = min(estimator.block_size for estimator in estimators)

    def errors(rows: Array, best: np.intp) -> Array:
        gaps = (rows - rows[:, [best]]).T
        return np.sqrt([sum_variance(gap[:, None], size).item() for gap in gaps])

    columns = {
        "score": held_out_sum,
        "score_diff": held_out_sum - held_out_sum.max(),
        "score_diff_se": errors(held_out_rows, held_out_sum.argmax()),
        "clic": clic,
        "clic_diff": clic - clic.min(),
        "clic_diff_se": 2 * errors(fitted_rows, clic.argmin()),
        "loglik": loglik,
        "penalty": penalties,
        "process": [result.process for result in results],
    }
    table = pd.DataFrame(columns, pd.Index(list(named), name="model"))
    return table.sort_values("score", ascending=False)


def _named(models: Mapping[str, Process] | Sequence[Process]) -> dict[str, Process]:
    if not isinstance(models, Mapping | Sequence) or len(models) < 2:
        raise ValueError("models must be a mapping or a list of at least two processes.")
    if isinstance(models, Mapping):
        return dict(models)
    kinds = [type(model).__name__ for model in models]
    names = [kind if kinds.count(kind) == 1 else f"{kind} {k + 1}" for k, kind in enumerate(kinds)]
    return dict(zip(names, models, strict=True))


class _Assessment(NamedTuple):
    process: Process
    penalty: float
    # Each row's log-likelihood, in and out of sample.
    fitted: Array
    held_out: Array
    notes: list[Note]


def _assess(folds: int, estimator: PairwiseEstimator) -> _Assessment:
    estimate, coordinates = estimator.estimate(), estimator.coordinates
    point, likelihood = estimate.maximum.point, estimate.objective.likelihood
    fit = fit_of(estimator, estimate, None)
    fitted = likelihood.by_row(estimate.objective.tables(point[None]))[:, 0] + estimate.corrections
    values, held_out, notes = likelihood.scores.T, np.empty(len(fitted)), list(fit.notes)
    for fold, rows in enumerate(np.array_split(np.arange(len(values)), folds), start=1):
        training = likelihood.like(np.delete(values, rows, axis=0), 1.0)
        maximum = Objective(training, coordinates).ascend(point, 0.05)
        held_out[rows] = likelihood.scored(coordinates.process(maximum.point), rows)
        if not maximum.converged:
            notes.append(Note(f"The search did not converge without fold {fold}."))
    return _Assessment(fit.process, estimate.sandwich.inflations.sum(), fitted, held_out, notes)
