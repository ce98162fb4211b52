"""Checks of a question and its answer against the days of the record."""

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.labels import Setting
from pymc_cauchyconv.results.units.conversion import Units

# Days of the event that are at most this many steps apart make one spell.
_SAME_SPELL = 3
# Spells are too many if they have less than this chance. Days come in clusters, so they are only
# too many, or too few, by this factor; and too few only if this many were expected.
_UNLIKELY, _FACTOR, _ENOUGH = 0.01, 4.0, 20.0
# A season differs if its share of high values is off by this part, and more than noise.
_SHIFT = 0.25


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
    possible = np.sum(passed + np.isnan(values).sum(axis=1) >= k)
    least, most = len(times) * interval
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


def year_notes(scores: UniformScores, columns: np.ndarray, *, joint: bool) -> list[Note]:
    """`Calendar.year_notes`, or a sentence if gaps leave the margins too much of some season."""
    calendar, frame = scores._history.calendar, scores._frame.iloc[:, columns]
    notes = calendar.year_notes(columns, joint=joint)
    if notes or not (calendar.is_dated and frame.index.is_unique):
        return notes
    u = frame.reindex(calendar.labels(None, columns)).to_numpy()
    weights = np.where(np.isnan(u), 0.0, calendar.weights(columns, each=True))
    # Either tail's share, with all seasons counting alike and as they were seen.
    tails = (u > 0.9, u < 0.1)
    even, plain = (np.array([np.average(x, 0, w) for x in tails]) for w in (weights, weights > 0))
    unfair = (np.abs(even - plain) > _SHIFT * plain).any(axis=0)
    note = Note(
        f"The gaps at {listing(frame.columns[unfair], 3)} favour a season, which tilts the "
        "margins. Use remove_season, or select one season or the complete years."
    )
    return [note] if unfair.any() else []


def season_notes(units: Units, labels: pd.Index | None) -> list[Note]:
    """A sentence if the user's times pick a season that differs, and no filter knows of it."""
    calendar = units.calendar
    is_removed = any(step.is_seasonal and not step.multiplicative for step in units.whole.steps)
    if labels is None or not calendar.is_dated or is_removed:
        return []
    record, times = units.history.record, calendar.clock(units.history.record.index)
    ranks = (record / units.history.gains(times)).rank(pct=True).dropna(how="all")
    places, asked = (calendar.positions(x).places for x in (ranks.index, labels))
    high = (ranks > 0.8).sum(axis=1) / ranks.count(axis=1)
    own = high[np.isin(places, asked)]
    # Weather lasts, which about doubles the standard error.
    noise = 6 * high.std() / np.sqrt(max(len(own), 1))
    if not abs(own.mean() - high.mean()) > max(noise, _SHIFT * high.mean()):
        return []
    return [
        Note(
            "times picks a season that differs from the rest of the record, but the margins "
            "describe all of it alike. Use remove_season, or select that season before to_uniform."
        )
    ]
