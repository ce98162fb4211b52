"""Diagnostic plots. Each takes and returns Matplotlib axes, and has a ``_table`` twin.

A ``models`` argument is a fit, a process whose parameters are numbers, or a list of such
processes from `posterior_processes`, which is drawn as a median and a 90% band. To overlay
several, give a mapping from labels to any of those.

A seasonal model is a mapping from seasons to any of those. Under a label, as in
``{"tempered": fits}``, it is drawn once and for the whole record: curves mix the seasons by their
shares of the rows, and simulations take each row from its own season. Without a label, each key is
drawn as a model of its own, and ``"all seasons"`` is added if the keys are seasons that share out
the months of the scores. A curve assumes that the scores are uniform in each season, so give
`to_uniform` those seasons, or finer ones. For a posterior, pass ``{season:
posterior_processes(idata, process, rng=0) for ...}``: with one seed, the seasons share their draws.
"""

from pymc_cauchyconv.results.plots.curves import (
    chi,
    chi_table,
    kernel_profile,
    kernel_profile_table,
    spearman,
    spearman_table,
    tail_dependence,
    tail_dependence_table,
)
from pymc_cauchyconv.results.plots.events import backtest, backtest_table
from pymc_cauchyconv.results.plots.exploration import (
    normal_scores,
    normal_scores_table,
    tail_symmetry,
    tail_symmetry_table,
)
from pymc_cauchyconv.results.plots.levels import return_levels, return_levels_table
from pymc_cauchyconv.results.plots.maps import (
    field,
    field_table,
    prediction_map,
    prediction_map_table,
    station_map,
    station_map_table,
)
from pymc_cauchyconv.results.plots.predictive import (
    calibration_ranks,
    calibration_ranks_table,
    exceedance_counts,
    exceedance_counts_table,
    predictive_summary,
    predictive_summary_table,
)
from pymc_cauchyconv.results.plots.tails import chi_tails, chi_tails_table

__all__ = [
    "backtest",
    "backtest_table",
    "calibration_ranks",
    "calibration_ranks_table",
    "chi",
    "chi_table",
    "chi_tails",
    "chi_tails_table",
    "exceedance_counts",
    "exceedance_counts_table",
    "field",
    "field_table",
    "kernel_profile",
    "kernel_profile_table",
    "normal_scores",
    "normal_scores_table",
    "prediction_map",
    "prediction_map_table",
    "predictive_summary",
    "predictive_summary_table",
    "return_levels",
    "return_levels_table",
    "spearman",
    "spearman_table",
    "station_map",
    "station_map_table",
    "tail_dependence",
    "tail_dependence_table",
    "tail_symmetry",
    "tail_symmetry_table",
]
