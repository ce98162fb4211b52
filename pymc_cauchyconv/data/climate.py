"""Holding a trend at one value, and the reasons to doubt what follows from that."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.time.clock import YEAR
from pymc_cauchyconv.data.time.seasons import Seasons
from pymc_cauchyconv.data.undoing.history import History

# A value is far from a record if it lies outside by this share of the record's range.
_FAR = 0.5
# Resamples refit a trend to the rows that are left, so those must span this share of its range.
_KEPT = 0.75
# A season's own trend matters if it moves the normal scores so far, with at most this chance of a
# false alarm in each season; and it takes so many years to see.
_SHIFT, _FALSE_ALARM, _FEWEST_YEARS = 0.1, 0.0025, 8


def in_climate(history: History, scores: pd.DataFrame, value: float) -> History:
    """The history behind some scores, with its trend held at a value."""
    number = np.asarray(value)
    if number.shape or number.dtype.kind not in "iuf" or not np.isfinite(number):
        raise TypeError(
            f"in_climate takes one number: a value of the covariate, or a year; got {value!r}."
        )
    if history.trend is None:
        raise ValueError(
            "in_climate needs one trend to hold. Call remove_trend once, before to_uniform."
        )
    held = replace(history, climate=float(number))
    warn(*(_reach_notes(held, float(number)) or _season_notes(held, scores, float(number))))
    return held


def _reach_notes(history: History, climate: float) -> list[Note]:
    """A sentence if the record cannot tell the trend out to a climate."""
    assert history.trend is not None
    (curve, basis), place, record = history.trend, history.place(climate), history.record
    places = basis.places(history.calendar.clock(record.index))
    own = np.where(record.notna(), places[:, None], np.nan)
    low, high = np.fmin.reduce(own, axis=0), np.fmax.reduce(own, axis=0)
    if np.nanmax(high) - np.nanmin(low) < _KEPT * (basis.last - basis.first):
        return [
            Note(
                "The trend was fitted to more years than these scores have, so the intervals of a "
                "climate are wrong. Select the times before remove_trend."
            )
        ]
    if curve.shared:
        low[:], high[:] = basis.first, basis.last
    if not (far := np.maximum(low - place, place - high) > _FAR * (high - low)).any():
        return []
    ends, is_year = np.array([low[far.argmax()], high[far.argmax()]]), basis.covariate is None
    if is_year and history.calendar.is_dated:
        # A day inwards, since the clock's years are all of one length.
        ends = 1970 + (ends + np.array([1, -1])) // YEAR
    where = "" if far.all() else f" of {listing(record.columns[far], 3)}"
    hint = "" if is_year else " For a year's climate, pass the covariate's value in that year."
    return [
        Note(
            f"The climate {climate:g} is far beyond the record{where}, whose "
            f"{'years run' if is_year else 'covariate runs'} from {ends[0]:.4g} to {ends[1]:.4g}. "
            f"The intervals do not allow for a trend that changes its form.{hint}"
        )
    ]


def _season_notes(history: History, scores: pd.DataFrame, climate: float) -> list[Note]:
    """A sentence if a season's scores still follow the trend, enough to matter in a climate."""
    if history.trend is None or not history.calendar.is_dated:
        return []
    months = history.calendar.months(times := history.calendar.clock(scores.index))
    offsets = history.trend[1].places(times) - history.place(climate)
    seasons, found = Seasons.of("season"), []
    table = pd.DataFrame({"offset": offsets, "z": ndtri(scores).mean(axis=1).to_numpy()}).dropna()
    # December goes with the January that follows it.
    years, kinds = ((times + 31) // YEAR)[table.index], seasons.find(months)[table.index]
    for kind, own in table.groupby(kinds):
        means = own.groupby(years[kinds == kind]).mean()
        if len(means) >= _FEWEST_YEARS and np.ptp(means["offset"]):
            line = stats.linregress(means["offset"], means["z"])
            is_large = abs(line.intercept - means["z"].mean()) > _SHIFT
            found += [seasons.names[kind]] * bool(is_large and line.pvalue < _FALSE_ALARM)
    note = Note(
        f"In {listing(found)} the scores still follow the trend, so that season changes otherwise "
        "than the one trend says, or its share of dry days changes. For a question about one "
        "season, select its months before remove_trend."
    )
    return [note] if found else []
