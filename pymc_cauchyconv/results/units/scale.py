"""The argument ``scale``, and margins and filters as other data would have given them."""

from typing import NamedTuple

import numpy as np

from pymc_cauchyconv._checks import listing, one_of
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.margins import Margins
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.station_margins import StationMargins
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.estimation.bootstrap import circular_blocks
from pymc_cauchyconv.numerics.runtime.jit import Array

# A resample can leave a sparse station with too few values.
_ATTEMPTS = 20


def is_original(scale: str | None, scores: UniformScores | None, *, has_units: bool = True) -> bool:
    """Whether the original scale is asked for. Leaving it unset after a filter earns a warning."""
    if scale is not None:
        one_of(scale, "scale", ["original", "filtered"])
    elif has_units and scores is not None and scores._filtered_from is not None:
        warn(
            Note(
                "The data were filtered and scale is not set, so values are residuals, and not in "
                'the original units. Pass scale="original" for those, or scale="filtered".'
            )
        )
    if scale == "original" and scores is None:
        raise TypeError(
            'scale="original" needs margins. Pass the result of to_uniform as the sites.'
        )
    return scale == "original"


def check_times(times: object, original: bool) -> None:
    """Refuse times that could not change the answer."""
    if times is not None and not original:
        raise ValueError(
            'times picks the calendar of the original values, so pass scale="original".'
        )


def record_notes(
    history: History, margins: StationMargins, thresholds: Array, tail: str
) -> list[Note]:
    """A sentence if thresholds lie beyond the record, and ranks leave the residuals no tail."""
    sign, original = 1 if tail == "upper" else -1, history.original
    beyond = (sign * original).max().to_numpy() <= sign * thresholds
    beyond &= margins.beyond(np.full(len(beyond), sign * 1e300))
    note = Note(
        f"The threshold is beyond the record at {listing(original.columns[beyond], 3)}, where "
        'ranks cut the residuals off, so the chance comes out too small. Use margins="gpd_tail".'
    )
    return [note] if beyond.mean() > 0.5 else []


class Units(NamedTuple):
    """All that turns scores into values."""

    margins: Margins
    history: History


def resampled_units(scores: UniformScores, original: bool, rng: np.random.Generator) -> Units:
    """The margins, and for the original scale the filters, refitted to a bootstrap of the rows.

    Whole rows are drawn, so the stations' errors are as alike as in the data; and in blocks, which
    keeps spells together.
    """
    values, history = scores.margins._data, scores._history
    values = values[np.isfinite(values).any(axis=1)]

    def drawn(count: int) -> np.ndarray:
        size = round(len(values) ** (1 / 3))
        runs = [circular_blocks(len(values), size, rng) for _ in range(-(-count // len(values)))]
        return np.asarray(values[np.concatenate(runs)[:count]])

    for _ in range(_ATTEMPTS):
        try:
            if not (original and history.steps):
                return Units(scores.margins._refitted(drawn(len(values))), history)
            line, where = history.timeline(history.clock(history.calendar))
            refitted, residuals = history.refitted(drawn(len(line)), line, where)
            return Units(scores.margins._refitted(residuals), refitted)
        except (ValueError, IndexError) as error:
            failure = error
    raise ValueError(
        f"The margins could not be refitted to resampled rows ({failure}). Drop the stations with "
        "few values, or pass n_parameters=1 to take the margins as known."
    )
