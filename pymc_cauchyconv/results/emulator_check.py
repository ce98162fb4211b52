"""The check of a likelihood's spline on the draws that a sampler really made."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import RandomState, whole_number
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.distributions.registration import emulations_of
from pymc_cauchyconv.estimation.emulator import error_notes
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.results.posterior import parameter_draws

_ADVICE = (
    "That is on your own draws, so something has moved them from where the priors and this "
    "likelihood alone put them. Put that knowledge in the priors"
)


def check_emulator(
    idata: Any, process: Process | Mapping[Any, Process], n: int = 30, rng: RandomState = 0
) -> pd.DataFrame:
    """Compare each likelihood's spline with the likelihood itself, on posterior draws.

    The spline is built for the priors and that likelihood alone. A potential or a second likelihood
    can move the posterior to where it is only a rough extrapolation. `compare_estimates` runs this
    check too.

    Parameters
    ----------
    idata : DataTree or InferenceData
        From ``pm.sample``.
    process : process, or dict of them by season
        The very one that was given to `PairwiseLikelihood` or `SummaryLikelihood`.
    n : int, default 30
        The number of draws at which the likelihood is computed.
    rng : int or numpy.random.Generator, default 0

    Returns
    -------
    DataFrame
        One row per emulated likelihood. ``error`` is the standard deviation of the spline's error
        in the log posterior, which bounds the shift of any posterior mean, in posterior standard
        deviations. ``outside`` is the share of all draws outside the spline's region. With a
        dict, the season is the index's first level.

    Warns
    -----
    CauchyConvWarning
        If an error is above 0.1.
    """
    if isinstance(process, Mapping):
        tables = {name: check_emulator(idata, each, n, rng) for name, each in process.items()}
        return pd.concat(tables, names=["season"])
    n, emulations = whole_number(n, "n", 2), emulations_of(process)
    if emulations is None:
        raise ValueError(
            "No likelihood was built from this process. Pass the one that was given to "
            "PairwiseLikelihood or SummaryLikelihood; for a saved posterior, build its model again."
        )
    draws, rows = parameter_draws(idata, process, complete=True), {}
    chosen = np.random.default_rng(rng).permutation(len(draws))[:n]
    for name, emulation in emulations.items():
        coordinates = emulation.target.coordinates
        points = coordinates.forward(draws[coordinates.paths].to_numpy().T).T
        points = np.clip(points, coordinates.lower, coordinates.upper)
        error = emulation.misses(points[chosen], emulation.target.compute(points[chosen])).std()
        rows[name] = error, np.mean(emulation.spline.region.extent(points) > 1)
        warn(*error_notes(error, _ADVICE), about=name)
    index = pd.Index(list(rows), name="likelihood")
    return pd.DataFrame(list(rows.values()), index, ["error", "outside"])
