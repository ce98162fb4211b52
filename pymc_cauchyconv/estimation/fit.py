"""The result of a point estimator."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymc_cauchyconv._checks import RandomState, probability, whole_number
from pymc_cauchyconv._jobs import run_jobs
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.blocks import Memory
from pymc_cauchyconv.estimation.bootstrap import Refit, refit_resample
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates, wrapped
from pymc_cauchyconv.estimation.parameters.findings import inspect_point
from pymc_cauchyconv.estimation.storage import read_fit, write_fit
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

NOT_CONVERGED = Note("The search did not converge. Try Free(start=...), or fix a parameter.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted process, as `fit_pairwise` and `fit_least_squares` return it.

    Attributes
    ----------
    process : process
        The process with every parameter replaced by a number.
    method : str
        The estimator.
    covariance : DataFrame
        The covariance of the estimates, labelled by parameter.
    loglik : float or None
        The pairwise log-likelihood of the copula at the estimate. For large data a sample corrects
        its interpolation, which leaves about 1e-4 of it in doubt.
    clic : float or None
        The composite likelihood information criterion, -2 loglik + 2 tr(H^-1 J). Lower is
        better, among fits to the same scores and pairs.
    converged : bool
    notes : tuple of str
        Reasons to doubt the fit. Each was also given as a warning.
    n_replicates, n_pairs : int
    max_distance : float or None
    censor : float or None
    tail : str or None
        The censoring that the fit used, if any.
    replicates : DataFrame or None
        After `bootstrap`, one row of estimates per resample.
    """

    process: Process
    method: str
    covariance: pd.DataFrame
    n_replicates: int
    n_pairs: int
    max_distance: float | None
    converged: bool
    notes: tuple[Note, ...] = field(default=())
    loglik: float | None = None
    clic: float | None = None
    replicates: pd.DataFrame | None = None
    censor: float | None = None
    tail: str | None = None
    _template: Process
    _network: Network | None = None
    # The typical distance of the pairs, which the search's coordinates were relative to.
    _unit: float | None = None
    _scores: UniformScores | None = None
    _refit: Refit | None = None

    def summary(self) -> pd.DataFrame:
        """The estimates and their standard errors.

        Returns
        -------
        DataFrame
            Columns ``estimate`` and ``se``, one row per estimated parameter, indexed by
            paths such as ``kernel.r``.
        """
        values = {parameter.path: parameter.value for parameter in self.process._parameters()}
        index = pd.Index(self.covariance.index, name="parameter")
        estimates, errors = [values[path] for path in index], np.sqrt(np.diag(self.covariance))
        return pd.DataFrame({"estimate": estimates, "se": errors}, index=index, dtype=float)

    def interval(self, level: float = 0.9) -> pd.DataFrame:
        """Central intervals: percentiles after `bootstrap`, else normal ones.

        Normal intervals are taken on the log scale for parameters that must be positive.

        Parameters
        ----------
        level : float, default 0.9

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, indexed like `summary`.
        """
        probability(level, "level")
        summary, tails = self.summary(), np.array([(1 - level) / 2, (1 + level) / 2])
        if self.replicates is not None:
            ends = self.replicates.quantile(tails).to_numpy().T
        else:
            domains = {p.path: p.declaration.domain for p in self.process._parameters()}
            ends = np.empty((len(summary), 2))
            for row, (path, (estimate, se)) in zip(ends, summary.iterrows(), strict=True):
                domain, width = domains[path], se * ndtri(tails)
                with np.errstate(over="ignore"):
                    positive = domain.lower == 0 and not domain.includes_lower
                    row[:] = estimate * np.exp(width / estimate) if positive else estimate + width
                row[:] = np.clip(row, domain.lower, domain.upper)
        return pd.DataFrame(ends, summary.index, ["lower", "upper"])

    def bootstrap(
        self,
        n: int = 200,
        *,
        block_size: int | None = None,
        rng: RandomState = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> "Fit":
        """Refit to resampled rows, redoing the margin step each time.

        Parameters
        ----------
        n : int, default 200
        block_size : int, optional
            The length of the runs of consecutive rows that count as independent. By default it is
            chosen from how alike consecutive rows are, and is 1 if they are independent.
        rng : int or numpy.random.Generator, optional
            One seed gives one result, with or without an executor.
        executor : concurrent.futures.Executor, optional
        progressbar : bool, default True

        Returns
        -------
        Fit
            A copy whose `summary`, `interval` and ``covariance`` come from its ``replicates``.

        Warns
        -----
        CauchyConvWarning
            If some replicates fail. They stay in ``replicates``, as NaN.
        """
        if self._refit is None or self._scores is None:
            raise ValueError("A loaded fit holds no data. Bootstrap before saving, or fit again.")
        size, doubts = Memory.of(self._scores).blocks(block_size)
        if (rows := len(self._scores._frame)) < 3 * size:
            raise ValueError(f"block_size must be at most a third of the {rows} rows.")
        seeds = np.random.default_rng(rng).integers(2**63, size=whole_number(n, "n", 2)).tolist()
        job = partial(refit_resample, self._refit, self._scores, size)
        results = run_jobs(job, seeds, executor, progressbar, "Bootstrap")
        errors = [result for result in results if isinstance(result, Exception)]
        first = errors[0] if errors else ""
        note = Note(
            f"{len(errors)} of {n} bootstrap replicates failed and are NaN; the first said: {first}"
        )
        if len(errors) > n - 2:
            raise ValueError(note)
        notes = [doubt for doubt in doubts if doubt not in self.notes] + [note] * bool(errors)
        warn(*notes)
        table = pd.DataFrame([{} if isinstance(row, Exception) else row for row in results])
        table = table.rename_axis(index="replicate")[self.covariance.index]
        if "anisotropy.angle" in table:
            centre = self.summary().loc["anisotropy.angle", "estimate"]
            table["anisotropy.angle"] = centre + wrapped(table["anisotropy.angle"] - centre)
        return replace(self, replicates=table, covariance=table.cov(), notes=(*self.notes, *notes))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit as JSON, without the data. An existing file is replaced in one step.

        Parameters
        ----------
        path : path
        """
        write_fit(self, Path(path))

    def _working(self, unit: float) -> tuple[Coordinates, Array, Array]:
        """The search's coordinates, and the estimate and its covariance in them.

        ``unit`` is a typical distance, for a fit that does not know its own.
        """
        coordinates = Coordinates(self._template, self._unit or self.max_distance or unit)
        point = coordinates.forward(self.summary()["estimate"][coordinates.paths].to_numpy())
        # The search may have had the user's bounds, or another unit, so the limits only widen here.
        coordinates.lower = np.minimum(coordinates.lower, point)
        coordinates.upper = np.maximum(coordinates.upper, point)
        inverse = np.linalg.pinv(coordinates.jacobian(point), rcond=1e-300)
        covariance = self.covariance.loc[coordinates.paths, coordinates.paths].to_numpy()
        return coordinates, point, inverse @ covariance @ inverse.T

    def _limits(self) -> list[str]:
        """Lines on the parameters that are at a limit which is no fault."""
        if not self._unit:
            return []
        try:
            with np.errstate(all="ignore"):
                coordinates, point, covariance = self._working(self._unit)
                errors = np.sqrt(np.abs(np.nan_to_num(np.diag(covariance))))
                findings = inspect_point(coordinates, point, errors, errors)
        except (ValueError, ArithmeticError):
            # An edited file can hold any numbers, and must still print.
            return []
        return [
            f"Limit: {found.fact}. That is a valid model, but this standard error means little."
            for found in findings
            if found.is_sound
        ]

    def __repr__(self) -> str:
        censored = "" if self.censor is None else f", censored at {self.censor:g} ({self.tail})"
        lines = [
            f"Fit ({self.method}) of {type(self.process).__name__} to {self.n_replicates} "
            f"replicates and {self.n_pairs} pairs{censored}",
            self.summary().to_string(float_format="{:.4g}".format, index_names=False),
        ]
        if self.loglik is not None:
            lines.append(f"loglik {self.loglik:.2f}, CLIC {self.clic:.2f}")
        return "\n".join([*lines, *self._limits(), *(f"Note: {note}" for note in self.notes)])


def load_fit(path: str | PathLike[str], *, profile: Callable[..., Any] | None = None) -> Fit:
    """Read a fit that `Fit.save` wrote, with this or any earlier release.

    Parameters
    ----------
    path : path
    profile : callable, optional
        The profile function, if the fit has a `kernels.Custom` kernel.

    Returns
    -------
    Fit
    """
    return Fit(**read_fit(Path(path), profile))
