"""The result of a point estimator."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pymc_cauchyconv.model.process import Process


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted process, as `fit_pairwise` returns it.

    Attributes
    ----------
    process : process
        The process with every parameter replaced by a number.
    method : str
        The estimator.
    covariance : DataFrame
        The covariance of the estimates, labelled by parameter.
    loglik : float or None
        The pairwise log-likelihood of the copula at the estimate.
    clic : float or None
        The composite likelihood information criterion, -2 loglik + 2 tr(H^-1 J). Lower is
        better, among fits to the same scores and pairs.
    converged : bool
    notes : tuple of str
        Reasons to doubt the fit. Each was also given as a warning.
    n_replicates, n_pairs : int
    max_distance : float or None
    """

    process: Process
    method: str
    covariance: pd.DataFrame
    n_replicates: int
    n_pairs: int
    max_distance: float | None
    converged: bool
    notes: tuple[str, ...] = field(default=())
    loglik: float | None = None
    clic: float | None = None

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
        columns = {
            "estimate": [values[path] for path in index],
            "se": np.sqrt(np.diag(self.covariance)),
        }
        return pd.DataFrame(columns, index=index, dtype=float)

    def __repr__(self) -> str:
        lines = [
            f"Fit ({self.method}) of {type(self.process).__name__} to {self.n_replicates} "
            f"replicates and {self.n_pairs} pairs",
            self.summary().to_string(float_format="{:.4g}".format, index_names=False),
        ]
        if self.loglik is not None:
            lines.append(f"loglik {self.loglik:.2f}, CLIC {self.clic:.2f}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])
