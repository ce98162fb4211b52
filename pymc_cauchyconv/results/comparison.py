"""A posterior beside point estimates."""

from typing import Any

import pandas as pd

from pymc_cauchyconv._checks import probability
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.results.posterior import parameter_draws


def compare_estimates(
    idata: Any, *fits: Fit, process: Process | None = None, level: float = 0.9
) -> pd.DataFrame:
    """Set the posterior beside any number of fits.

    Parameters
    ----------
    idata : DataTree or InferenceData
        From ``pm.sample``.
    *fits : Fit
    process : process, optional
        The one given to the likelihood, which says which variable is which parameter. It is
        needed only if the fits were made from another process, and the variables are not
        named after the parameters.
    level : float, default 0.9
        The probability of the central intervals.

    Returns
    -------
    DataFrame
        One row per parameter. For ``posterior`` and for each fit's method there are the
        columns ``estimate``, ``se``, ``lower`` and ``upper``; the posterior's estimate is its
        median and its ``se`` is its standard deviation.
    """
    if not all(isinstance(fit, Fit) for fit in fits) or (not fits and process is None):
        raise TypeError("After idata, give results of fit_pairwise or fit_least_squares.")
    probability(level, "level")
    templates = [fit._template for fit in fits] if process is None else [process]
    draws = pd.concat([parameter_draws(idata, template) for template in templates], axis=1)
    draws = draws.loc[:, ~draws.columns.duplicated()]
    unmatched = {p.path for template in templates for p in template._estimated()} - set(draws)
    if unmatched:
        warn(
            f"No variable of the posterior matches {', '.join(sorted(unmatched))}. If one should, "
            "pass process=, the process that was given to the likelihood."
        )
    tables = {
        "posterior": pd.DataFrame(
            {
                "estimate": draws.median(),
                "se": draws.std(),
                "lower": draws.quantile((1 - level) / 2),
                "upper": draws.quantile((1 + level) / 2),
            }
        )
    }
    for number, fit in enumerate(fits, start=1):
        label = fit.method if fit.method not in tables else f"{fit.method} {number}"
        tables[label] = fit.summary().join(fit.interval(level))
    return pd.concat(tables, axis=1, sort=False).rename_axis(index="parameter")
