"""The check of a joint exceedance against the days of the record."""

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.time.clock import usual_step
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.numerics.runtime.jit import Array

# Days of the event that are at most this many steps apart make one spell.
_SAME_SPELL = 3
# Spells are too many if they have less than this chance. Days come in clusters, so they are only
# too many, or too few, by this factor; and too few only if this many were expected.
_UNLIKELY, _FACTOR, _ENOUGH = 0.01, 4.0, 20.0


def contradiction_notes(
    history: History, labels: pd.Index, thresholds: Array, tail: str, k: int, interval: Array
) -> list[Note]:
    """A sentence if the record has far more days with k exceedances than this chance, or fewer."""
    record = history.original[history.original.index.isin(labels)]
    if record.empty:
        return []
    values = record.to_numpy()
    passed = (values > thresholds if tail == "upper" else values < thresholds).sum(axis=1)
    times = history.clock(record.index)
    days = np.sort(times[passed >= k])
    spells = np.sum(np.diff(days, prepend=-np.inf) > _SAME_SPELL * usual_step(times))
    # Missing stations may have exceeded too.
    possible, (least, most) = (
        np.sum(passed + np.isnan(values).sum(axis=1) >= k),
        len(times) * interval,
    )
    too_many = spells > 1 and (
        stats.poisson.sf(spells - 1, most) < _UNLIKELY or len(days) > _FACTOR * most
    )
    note = Note(
        f"For at_least={k} the record contradicts the model: it has {len(days)} such day(s) in "
        f"{spells} spell(s), where {least:.2g} to {most:.2g} are expected. Raise max_distance to "
        "span the stations asked about. Weather that lasts or travels needs block_size in place of "
        "remove_autocorrelation."
    )
    return [note] if too_many or least > max(_ENOUGH, _FACTOR * possible) else []
