"""Simulated data sets that are treated as the real one was."""

import numpy as np

from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.estimation.coordinates import Coordinates
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics import simulation
from pymc_cauchyconv.numerics.jit import Array


def replicate_scores(
    process: Process,
    scores: UniformScores,
    seed: int,
    anchor: Array | None = None,
    coarseness: float = 1.0,
) -> Array:
    """Scores of draws at the data's sites, with its missing values and its margin step.

    Equal seeds and anchors give equal random numbers, whatever the parameters are.
    """
    missing, margins = np.isnan(scores.margins._data), scores.margins
    mode = simulation.OWN_MARGINS if margins._rank_based else simulation.UNIFORM
    settings = np.array([seed, coarseness], dtype=float)
    draws = process._simulate(scores.sites, len(missing), settings, anchor, mode)
    return margins._repeated(np.where(missing, np.nan, draws))


def anchor_code(coordinates: Coordinates, point: Array) -> Array:
    """A slightly wider kernel, whose grid is large enough for the points around this one."""
    return coordinates.code(point + 0.1 * (coordinates.role_names == "length"))
