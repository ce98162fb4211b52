"""Simulated data sets that are treated as the real one was."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from pymc_cauchyconv.data.scores import UniformScores, lag_one_correlation
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.model.families.convolution import CauchyProcess, MixtureProcess
from pymc_cauchyconv.model.families.elliptical import GaussianCopula, StudentTCopula
from pymc_cauchyconv.model.families.max_stable import MaxStableProcess
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.statistics.ranks import rank_scores

_MEMORIES = np.array([0.0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95])


def replicate_scores(
    process: Process,
    scores: UniformScores,
    seed: int,
    anchor: Array | None = None,
    coarseness: float = 1.0,
    memory: float = 0.0,
) -> Array:
    """Scores of draws at the data's sites, with its missing values and its margin step.

    Equal seeds and anchors give equal random numbers, whatever the parameters are. ``memory`` is
    the coefficient of an autoregression of the rows.
    """
    missing, margins = np.isnan(scores.margins._data), scores.margins
    settings = np.array([seed, coarseness], dtype=float)

    def draw(part: Process, scale: float) -> Array:
        fields = part._simulate(scores.sites, len(missing), settings, anchor)
        return _remembered(part, scale * fields, memory)

    parts = _parts(process) if memory else [(process, 1.0)]
    draws = np.sum([draw(*part) for part in parts], axis=0)
    draws = draws if margins._rank_based else process.margin_cdf(draws)
    return margins._repeated(np.where(missing, np.nan, draws))


def matching_memory(process: Process, scores: UniformScores, block_size: int) -> float:
    """The ``memory`` that gives the data's autocorrelation at lag 1; none without blocks.

    Serial dependence makes the margins noisier, which changes the bias that they cause.
    """
    if block_size == 1 or isinstance(process, StudentTCopula):
        return 0.0
    series = [
        (part, scale * part._margin_quantile(np.random.default_rng(k).random((2000, 10))))
        for k, (part, scale) in enumerate(_parts(process))
    ]
    tables = (np.sum([_remembered(*one, memory) for one in series], axis=0) for memory in _MEMORIES)
    found = [lag_one_correlation(ndtri(rank_scores(table))) for table in tables]
    wanted = lag_one_correlation(ndtri(scores._frame.to_numpy()))
    return float(np.interp(wanted, found, _MEMORIES))


def anchor_code(coordinates: Coordinates, point: Array) -> Array:
    """A slightly wider kernel, whose grid is large enough for the points around this one."""
    return coordinates.code(point + 0.1 * (coordinates.role_names == "length"))


def _parts(process: Process) -> list[tuple[Process, float]]:
    """Stable processes, and the multiples of them that add up to this one."""
    if not isinstance(process, MixtureProcess):
        return [(process, 1.0)]
    heavy = CauchyProcess(process.kernel, process.nugget, process.anisotropy)
    return [(heavy, 1.0), (GaussianCopula(process.correlation, process.anisotropy), process.beta)]


def _remembered(part: Process, fields: Array, memory: float) -> Array:
    """The autoregression of independent rows under which each row keeps its law."""
    if not memory:
        return fields
    shocks = fields * (np.sqrt(1 - memory**2) if isinstance(part, GaussianCopula) else 1 - memory)
    shocks[0] = fields[0]
    if not isinstance(part, MaxStableProcess):
        return np.asarray(lfilter([1.0], [1.0, -memory], shocks, axis=0))
    decay = np.arange(len(fields))[:, None] * np.log(memory)
    return np.asarray(np.exp(np.maximum.accumulate(np.log(shocks) - decay, axis=0) + decay))
