"""Checks of a question and its answer against the days of the record."""

import numpy as np
from scipy import stats

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.labels import Setting

# Days of the event that are at most this many steps apart make one spell.
_SAME_SPELL = 3
# Spells are too many if they have less than this chance. Days come in clusters, so they are only
# too many, or too few, by this factor; and too few only if this many were expected.
_UNLIKELY, _FACTOR, _ENOUGH = 0.01, 4.0, 20.0
# A season differs from the year if its mean normal score is beyond this, and beyond its noise.
_SHIFT, _NOISE = 0.25, 8.0


def contradiction_notes(
    setting: Setting, thresholds: Array, tail: str, k: int, interval: Array
) -> list[Note]:
    """A sentence if the record has far more days with k exceedances than this chance, or fewer."""
    record, calendar = setting.units.history.original, setting.units.calendar
    record = record[record.index.isin(setting.labels)]
    if record.empty:
        return []
    values = record.to_numpy()
    passed = (values > thresholds if tail == "upper" else values < thresholds).sum(axis=1)
    times = calendar.clock(record.index)
    days = np.sort(times[passed >= k])
    spells = np.sum(np.diff(days, prepend=-np.inf) > _SAME_SPELL * calendar.step)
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


def season_notes(setting: Setting) -> list[Note]:
    """A sentence if the user's times pick a season that differs, and no filter knows of it."""
    units, calendar = setting.units, setting.units.calendar
    if setting.times is None or not calendar.is_dated or units.whole.is_seasonal:
        return []
    record = units.history.record.dropna(how="all")
    places, asked = (calendar.positions(x).places for x in (record.index, setting.times))
    z = stats.norm.ppf(record.rank() / (record.count() + 1))
    own = np.nanmean(z, axis=1)[np.isin(places, asked)]
    if not len(own) or abs(own.mean() - np.nanmean(z)) < max(_SHIFT, _NOISE / np.sqrt(len(own))):
        return []
    return [
        Note(
            "times picks a season that differs from the rest of the record, but the margins "
            "describe all of it alike. Use remove_season, or select that season before to_uniform."
        )
    ]
