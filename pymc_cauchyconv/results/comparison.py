"""A posterior beside point estimates."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd

from pymc_cauchyconv._checks import probability
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.distributions.registration import emulations_of
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.results.emulator_check import check_emulator
from pymc_cauchyconv.results.posterior import parameter_draws


class _Comparison(pd.DataFrame):
    """A table that prints its attribute ``note`` below it."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.attrs['note']}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{escape(self.attrs['note'])}</p>"


def compare_estimates(
    idata: Any,
    *fits: Fit | Mapping[Any, Fit],
    process: Process | Mapping[Any, Process] | None = None,
    level: float = 0.9,
) -> pd.DataFrame:
    """Set the posterior beside any number of fits.

    Parameters
    ----------
    idata : DataTree or InferenceData
        From ``pm.sample``.
    *fits : Fit, or dict of them by season
    process : process, or dict of them by season, optional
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
        median and its ``se`` is its standard deviation. A fit without errors has only its estimate,
        and ``attrs["note"]``, which prints below the table, says how to get them. With dicts,
        the season is the index's first level, and what is no dict serves every season.

    Warns
    -----
    CauchyConvWarning
        If `check_emulator` fails. It runs if ``process``, or that of a fit, is the one that was
        given to the likelihood.
    """
    if keyed := [x for x in (*fits, process) if isinstance(x, Mapping)]:
        if not keyed[0] or any(x.keys() != keyed[0].keys() for x in keyed):
            raise ValueError("The dicts of fits and of processes need the same seasons.")
        parts = {}
        for name in keyed[0]:
            *own, template = (x[name] if isinstance(x, Mapping) else x for x in (*fits, process))
            parts[name] = _compared(idata, own, template, level)
        table = pd.concat(parts, names=["season"], sort=False)
    else:
        table = _compared(idata, fits, process, level)
    if bare := [label for label in table.columns.unique(0) if (label, "se") not in table]:
        table = _Comparison(table)
        table.attrs["note"] = (
            f"For the errors of {', '.join(bare)}, pass fit.bootstrap() in its place."
        )
    return table


def _compared(idata: Any, fits: Sequence[Any], process: Any, level: float) -> pd.DataFrame:
    if not all(isinstance(fit, Fit) for fit in fits) or (not fits and process is None):
        raise TypeError("After idata, give results of fit_pairwise or fit_least_squares.")
    probability(level, "level")
    templates = [fit._template for fit in fits] if process is None else [process]
    draws = pd.concat([parameter_draws(idata, template) for template in templates], axis=1)
    draws = draws.loc[:, ~draws.columns.duplicated()]
    unmatched = {p.path for template in templates for p in template._estimated()} - set(draws)
    if unmatched:
        warn(
            Note(
                f"No variable of the posterior matches {', '.join(sorted(unmatched))}. If one "
                "should, pass process=, the process that was given to the likelihood."
            )
        )
    for template in dict.fromkeys(templates):
        if emulations_of(template) and not unmatched & {p.path for p in template._estimated()}:
            check_emulator(idata, template)
    ends = {"lower": draws.quantile((1 - level) / 2), "upper": draws.quantile((1 + level) / 2)}
    tables = {"posterior": pd.DataFrame({"estimate": draws.median(), "se": draws.std(), **ends})}
    for number, fit in enumerate(fits, start=1):
        label = fit.method if fit.method not in tables else f"{fit.method} {number}"
        tables[label] = fit.summary().join(fit.interval(level)).dropna(axis=1, how="all")
    return pd.concat(tables, axis=1, sort=False).rename_axis(index="parameter")
