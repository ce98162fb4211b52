"""From a fit, a posterior or a process to processes that carry the parameters' uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_cauchyconv._checks import whole_number
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.margins import clipped
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.posterior import posterior_processes

# In working coordinates, a larger standard error means a ridge, which no normal law describes.
_WIDEST = 1.0


def process_draws(
    model: Any, process: Process | None, n: int, sites: Sites, rng: np.random.Generator
) -> list[Process]:
    """At most ``n`` processes whose parameters are numbers."""
    n = whole_number(n, "n_parameters", 1)
    if not isinstance(model, Fit | Process | Sequence):
        if process is None:
            raise TypeError(
                "model must be a fit, a process, a list of processes, or the result of pm.sample() "
                "together with process=, the process that was given to the likelihood."
            )
        return posterior_processes(model, process, n, rng)
    if process is not None:
        raise TypeError("process= goes with a posterior. A fit or a process needs none.")
    if isinstance(model, Fit):
        return _fit_draws(model, n, sites, rng)
    draws = [model] if isinstance(model, Process) else list(model)
    if not draws or not all(isinstance(p, Process) and not p._estimated() for p in draws):
        raise TypeError(
            "Every parameter of the process must be a number. To use estimates, pass the fit, or "
            "the posterior with process=."
        )
    return draws if len(draws) <= n else [draws[k] for k in rng.choice(len(draws), n, False)]


def uniform(process: Process, fields: Array) -> Array:
    """The fields as scores that every margin can take."""
    return clipped(process.margin_cdf(fields))


def white(table: Array) -> Array:
    """The nearest whose columns have a mean square of 1, and are uncorrelated if they can be."""
    left, _, right = np.linalg.svd(table, full_matrices=False)
    return np.asarray(left @ right * np.sqrt(max(table.shape)))


def _fit_draws(fit: Fit, n: int, sites: Sites, rng: np.random.Generator) -> list[Process]:
    if n == 1:
        return [fit.process]
    if fit.replicates is not None:
        rows = fit.replicates.dropna()
        chosen = rng.choice(len(rows), min(n, len(rows)), replace=False)
        return [fit.process._with(rows.iloc[k].to_dict()) for k in chosen]
    if fit.covariance.isna().any(axis=None):
        warn(
            Note(
                "This fit has no standard errors, so its parameters are taken as known. Pass "
                "fit.bootstrap() to carry their uncertainty, or fit.process to do without."
            )
        )
        return [fit.process]
    unit = float(np.ptp(sites._cartesian(), axis=0).max()) or 1.0
    coordinates, point, covariance = fit._working(unit)
    sizes, axes = np.linalg.eigh(covariance)
    if sizes[-1] > _WIDEST**2:
        warn(
            Note(
                "The fit lies on a ridge, where its standard errors mean little, so the "
                "uncertainty of its parameters is only roughly carried through. Use a posterior "
                "or a bootstrap."
            )
        )
    steps = rng.standard_normal((n, len(point)))
    if n > 2 * len(point):
        # With their mean and covariance exact, a few draws go further.
        steps = white(steps - steps.mean(axis=0))
    steps *= np.sqrt(np.clip(sizes, 0, _WIDEST**2))
    return [coordinates.process(point + axes @ step) for step in steps]
