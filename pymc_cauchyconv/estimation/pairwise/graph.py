"""The adjusted pairwise likelihood as a graph of the model's variables."""

import numpy as np
import pytensor.tensor as pt

from pymc_cauchyconv.estimation.emulator import Emulation
from pymc_cauchyconv.estimation.pairwise.interpolation import InterpolatedLikelihood
from pymc_cauchyconv.estimation.pairwise.posterior import AdjustedLikelihood
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.ops.native import Value
from pymc_cauchyconv.ops.rows import ShareTotal

# The patterns in which the table of the pair density varies. Further ones hardly move a row.
_TABLE_PATTERNS = 24


def row_log_likelihood(adjusted: AdjustedLikelihood, process: Process) -> Value:
    """One value per row. At the maximum, the plain values are those of the direct sum."""
    estimate, emulation, power = adjusted.estimate, adjusted.emulation, adjusted.adjustment.power
    likelihood, coordinates = estimate.objective.likelihood, estimate.objective.coordinates
    point = coordinates.point_of(process)
    if emulation is None:
        table = likelihood.table(process)
        rise = (table * likelihood.weights).sum() - estimate.maximum.value
        rows = likelihood.row_graph(table)
    else:
        rise, rows = emulation(point), _emulated_rows(emulation, likelihood, point)
    height = estimate.maximum.value + estimate.corrections.sum()
    total = adjusted.log_likelihood(point, rise) + power * height
    possible = process._is_valid() & ~pt.isnan(total)
    terms = pt.switch(possible, power * (rows + estimate.corrections), 0.0)
    return ShareTotal()(pt.switch(possible, total, -np.inf), terms)


def _emulated_rows(emulation: Emulation, likelihood: InterpolatedLikelihood, point: Value) -> Value:
    """The spline of a few patterns of the table, each of which is summed by row just once."""
    tables, spline = emulation.tables, emulation.spline
    flat = tables.reshape(len(tables), -1) * np.sqrt(np.abs(likelihood.weights)).ravel()
    loadings = np.linalg.eigh(flat @ flat.T)[1][:, -_TABLE_PATTERNS:]
    patterns = likelihood.by_row(np.tensordot(loadings, tables, (0, 0)))
    return patterns @ (spline.basis(point) @ spline.solve(loadings))
