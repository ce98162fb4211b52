"""Checks of a question and its answer against the days of the record."""

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, ndtri

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.risk.labels import Setting
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.days import Period

# Days of the event that are at most this many steps apart make one cluster.
_SAME_CLUSTER = 3
# A count is too high, or too low, if it has less than this chance and is off by this factor.
_UNLIKELY, _FACTOR = 0.001, 1.5
# A few clusters can prove little, so this chance will do for a count that is grossly too high.
_SUSPECT, _GROSS = 0.1, 3.0
# The user's times can have too few events only if the record has this share of them.
_RECORDED = 0.9
# From this autocorrelation of the residuals' regional mean, wide events come out clearly too rare.
_SHARED_MEMORY = 0.1
# A season differs if its share of high values is off by this part, and more than noise.
_SHIFT = 0.25
# With more values than this in a tail, the error of its form can outweigh that of chance.
_LONG_TAIL = 1000


ADVICE = (
    "backtest shows where it fails. Try margins and fits by season, and a max_distance that spans "
    "the stations asked about."
)


def contradicts(count: float, clusters: np.ndarray, expected: float, interval: Array) -> bool:
    """Whether a record with so many events speaks against the number that a model expects in it.

    ``clusters`` are the sizes of the groups in which the record has such events; all are 1 if they
    come independently. ``interval`` is that of ``expected``. A true model fails in under 1% of
    records with a daily autocorrelation of up to 0.8.
    """
    # Clusters widen a count's variance by this factor. Poisson's law then holds for the quotient.
    size = np.average(clusters, weights=clusters) if len(clusters) else 1.0
    found, mean = count / size, expected / size
    if count > max(_FACTOR * expected, interval[1]):
        limit = _SUSPECT if count > _GROSS * (expected + 1) else _UNLIKELY
        return len(clusters) > 1 and bool(gammainc(found, mean) < limit)
    is_short = count < min(expected / _FACTOR, interval[0])
    return bool(is_short and gammaincc(found + 1, mean) < _UNLIKELY)


def excesses(units: Units, tail: str, levels: Array | None, stated: Array | None) -> pd.DataFrame:
    """How far each of the record's values is beyond its level; NaN where that cannot be told.

    The ``stated`` chances are those of the levels, or else of each day. Ties can straddle them.
    """
    record = units.history.record
    if levels is not None:
        table = SIGNS[tail] * (record - levels)
        is_tied = (record - units.rounded(levels[None].copy())).abs() < 1e-4 * record.std()
        return table if stated is None else table.mask(is_tied)
    months, chances = units.calendar.months(units.calendar.clock(record.index)), np.asarray(stated)
    above, below = (units.chances(record.to_numpy(), side, months) for side in SIGNS)
    beyond, short = (above, below) if tail == "upper" else (below, above)
    is_tied = (beyond < chances) & (chances < 1 - short)
    return (0 * record + 1 - beyond / chances).mask(is_tied)


def contradiction_notes(
    setting: Setting,
    table: pd.DataFrame,
    k: int,
    what: str,
    chance: float,
    error: float,
    lower: float,
    upper: float,
) -> list[Note]:
    """A sentence if k of the `excesses` are positive on far more days than expected, or fewer."""
    labels, period = setting.labels, Period.of(setting.units, setting.times)
    distinct = np.flatnonzero(~labels.duplicated())
    found = labels[distinct].get_indexer(table.index)
    rows, values = distinct[found[found >= 0]], table.to_numpy()[found >= 0]
    if not len(rows):
        return []
    # Missing stations may have passed too.
    sure, possible = (
        np.partition(np.where(np.isnan(values), fill, values), -k, axis=1)[:, -k]
        for fill in (-np.inf, np.inf)
    )
    least, most = (sure > 0).sum(), (possible > 0).sum()
    # Where the record has too few such days, those that came nearest show how they cluster.
    nearest = rows[np.argsort(-sure, kind="stable")[: max(least, round(chance * len(rows)), 1)]]
    gaps = np.diff(np.sort(period.times[nearest]), prepend=-np.inf)
    clusters = np.bincount(np.cumsum(gaps > _SAME_CLUSTER * setting.units.calendar.step))[1:]
    # The answer counts all seasons alike, and the record can have more of these days', or less.
    weights = period.weights[:, 0]
    is_recorded = len(rows) >= _RECORDED * len(distinct)
    days = weights[rows if is_recorded else distinct].sum() / (
        weights[nearest].mean() or weights.mean()
    )
    ends = min(lower, chance - 2 * error), max(upper, chance + 2 * error)
    expected, interval = days * chance, days * np.array(ends)
    note = Note(
        f"For {what} the record contradicts the model: it has {least} such day(s), where "
        f"{expected:.3g} are expected. {ADVICE}"
    )
    if contradicts(
        np.clip(expected, least, most if is_recorded else None), clusters, expected, interval
    ):
        return [note]
    # Scattered gaps leave much possible, but the days with no gap can still be too few.
    months, is_whole = setting.units.calendar.months(period.times), np.isfinite(values).all(axis=1)
    shares = np.bincount(months[rows], is_whole, 13) / np.bincount(months[distinct], None, 13).clip(
        1
    )
    share = shares[months[nearest]].mean()
    count = min((sure[is_whole] > 0).sum(), share * expected)
    return [note] if contradicts(count, clusters, share * expected, share * interval) else []


def memory_notes(units: Units) -> list[Note]:
    """A sentence if the stations' residuals share a memory that their autoregressions miss."""
    if not units.history.memory or len(units.columns) < 2:
        return []
    mean = pd.DataFrame(ndtri(units.margins._scores()[:, units.columns])).mean(axis=1)
    memory = mean.dropna().autocorr()
    note = Note(
        f"The stations' residuals still share a memory ({memory:.2f} at lag 1 in their mean), as "
        "when weather travels. Each day's past is drawn without it, so events at several stations "
        "come out too rare. Leave out remove_autocorrelation."
    )
    return [note] if memory > max(_SHARED_MEMORY, 3 / np.sqrt(mean.count())) else []


def light_tail_notes(units: Units, values: Array, tail: str) -> list[Note]:
    """A sentence if values, by station, lie beyond the record in a tail that may end too soon."""
    size = sum(part.margins._light_tail_size(tail) for part in units.margins._parts)
    if size <= _LONG_TAIL:
        return []
    record, sign = units.record, SIGNS[tail]
    note = Note(
        f"This reaches beyond the record in a light tail, fitted to {size:.0f} values a station. "
        "So low a threshold makes such a tail end too soon, by more than the interval allows for. "
        "Pass a higher threshold to to_uniform, such as 0.98."
    )
    is_beyond = np.mean(sign * values > (sign * record).max().to_numpy()) > 0.5
    return [note] if is_beyond else []


def year_notes(scores: UniformScores, columns: np.ndarray, *, joint: bool) -> list[Note]:
    """`Calendar.year_notes`, or a sentence if gaps leave the margins too much of some season."""
    calendar, frame = scores._history.calendar, scores._frame.iloc[:, columns]
    notes = calendar.year_notes(columns, joint=joint)
    if notes or not (calendar.is_dated and frame.index.is_unique):
        return notes
    u = frame.reindex(labels := calendar.labels(None, columns)).to_numpy()
    table = pd.DataFrame(calendar.weights(columns, each=True)).mask(np.isnan(u))
    # Between seasons that have their own margins, the gaps tilt nothing.
    seasons = scores._seasonal._seasons.find(calendar.months(calendar.clock(labels)))
    weights = (table / table.groupby(seasons).transform("mean")).fillna(0.0).to_numpy()
    # Either tail's share, with all seasons counting alike and as they were seen.
    tails = (u > 0.9, u < 0.1)
    even, plain = (np.array([np.average(x, 0, w) for x in tails]) for w in (weights, weights > 0))
    unfair = (np.abs(even - plain) > _SHIFT * plain).any(axis=0)
    note = Note(
        f"The gaps at {listing(frame.columns[unfair], 3)} favour a season, which tilts the "
        'margins. Pass by="month" to to_uniform, use remove_season, or select the complete years.'
    )
    return [note] if unfair.any() else []


def season_notes(units: Units, labels: pd.Index | None) -> list[Note]:
    """A sentence if the user's times pick a season that no filter and no margin tells apart."""
    calendar = units.calendar
    is_removed = any(step.is_seasonal and not step.multiplicative for step in units.whole.steps)
    if labels is None or not calendar.is_dated or is_removed:
        return []
    record, times = units.history.record, calendar.clock(units.history.record.index)
    seasons = units.alike(calendar.months(times))
    ranks = (record / units.history.gains(times)).groupby(seasons).rank(pct=True)
    is_seen = ranks.notna().any(axis=1).to_numpy()
    places, asked = (calendar.positions(x).places for x in (ranks.index[is_seen], labels))
    high = ((ranks > 0.8).sum(axis=1) / ranks.count(axis=1))[is_seen]
    usual, own = high.groupby(seasons[is_seen]).transform("mean"), np.isin(places, asked)
    # Weather lasts, which about doubles the standard error.
    noise = 6 * high.std() / np.sqrt(own.sum() or 1)
    if not abs((high - usual)[own].mean()) > max(noise, _SHIFT * usual[own].mean()):
        return []
    return [
        Note(
            "times picks a season that differs from the other days that share its margins. Pass "
            'by="month" to to_uniform, or use remove_season.'
        )
    ]
