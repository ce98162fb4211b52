"""The adjusted likelihood, packed for the compiled routines of `numerics.posterior`."""

from typing import NamedTuple

import numpy as np

from pymc_cauchyconv.estimation.pairwise.interpolation import Reduction
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from pymc_cauchyconv.estimation.pairwise.posterior import AdjustedLikelihood
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import pack

# Past this many (replicate, pair, centre) triples, replicates are computed draw by draw.
_MAX_EMULATED_TERMS = 5e8
_OUTER_NODES = 1200


class Surface(NamedTuple):
    """The three packed arguments of the likelihood's Ops."""

    surface: Array
    replicates: Array
    reduction: Array


def pack_surface(adjusted: AdjustedLikelihood) -> Surface:
    """Pack the likelihood, shifted so that it equals the direct sum at the maximum."""
    analysis, adjustment, emulation = adjusted.analysis, adjusted.adjustment, adjusted.emulation
    reduction, mode = analysis.objective.reduction, analysis.maximum.point
    offset, p = analysis.corrections.sum(), len(mode)
    spline_parts: list[Array] = [mode, np.eye(p), np.empty((p, 0)), np.empty((0, p)), np.empty(0)]
    radius, by_replicate, outer, tilt = 0.0, np.empty(0), reduction, np.zeros(p)
    if emulation is not None:
        spline = emulation.spline
        coefficients = spline.coefficients.copy()
        constant = len(spline.points) + np.flatnonzero(spline.exponents.sum(axis=1) == 0)
        coefficients[constant] += analysis.maximum.value + offset
        radius, region = spline.region.radius, spline.region
        spline_parts = [
            region.origin,
            region.whitening,
            spline.centres,
            spline.exponents,
            coefficients,
        ]
        if (
            len(analysis.corrections) * len(reduction.shares) * len(spline.points)
            < _MAX_EMULATED_TERMS
        ):
            own = reduction.by_replicate(emulation.tables) + analysis.corrections[:, None]
            by_replicate = spline.solve(own.T).T
        coarse = _affordable(analysis.objective)
        outer, tilt = coarse.reduction, analysis.sandwich.gradient - coarse.gradient(mode)
        offset += analysis.maximum.value - outer.loglik(coarse.coordinates.code(mode))
    quadratic = np.vstack([mode, adjustment.slope, tilt, adjustment.curvature])
    surface = pack(quadratic, [adjustment.power, offset, radius], *spline_parts)
    data = (
        reduction.logits,
        reduction.pair_sites,
        reduction.shares,
        reduction.grid,
        reduction.packed,
    )
    return Surface(surface, pack(*data, analysis.corrections, by_replicate), outer.packed)


def _affordable(objective: Objective) -> Objective:
    """A coarser likelihood for outside the spline's region, which chains cross while warming up."""
    reduction, coordinates = objective.reduction, objective.coordinates
    for resolution in (1.0, 0.75, 0.55):
        if reduction.weights.size > _OUTER_NODES and resolution < reduction.resolution:
            scores, pairs = reduction.scores.T, reduction.pairs
            reduction = Reduction.for_process(coordinates.template, scores, pairs, resolution)
    return Objective(reduction, coordinates)
