"""Holding a trend at one value, and the reasons to doubt what follows from that."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.time.clock import YEAR
from pymc_cauchyconv.data.time.seasons import Seasons
from pymc_cauchyconv.data.undoing.history import History
from pymc_cauchyconv.numerics.runtime.jit import Array

# A value is far from a record if it lies outside by this share of the record's range.
_FAR = 0.5
# A season's own trend matters if it moves the normal scores so far, with at most this chance of a
# false alarm in each season; and it takes so many years to see.
_SHIFT, _FALSE_ALARM, _FEWEST_YEARS = 0.1, 0.0025, 8


def in_climate(history: History, scores: pd.DataFrame, value: float) -> History:
    """The history behind some scores, with its trend held at a value."""
    if not (isinstance(value, Real) and np.isfinite(value)):
        raise TypeError(
            f"in_climate takes one number: a value of the covariate, or a year; got {value!r}."
        )
    if history.trend is None:
        raise ValueError(
            "in_climate needs one trend to hold. Call remove_trend once, before to_uniform."
        )
    (curve, basis), calendar, place = history.trend, history.calendar, history.place(value)
    places = basis.places(calendar.clock(history.original.index))
    own = np.where(history.original.notna(), places[:, None], np.nan)
    low, high = np.nanmin(own, axis=0), np.nanmax(own, axis=0)
    if curve.shared:
        low[:], high[:] = basis.first, basis.last
    if (far := np.maximum(low - place, place - high) > _FAR * (high - low)).any():
        ends = np.array([basis.first, basis.last])
        is_year = basis.covariate is None
        ends = 1969.5 + ends / YEAR if is_year and calendar.is_dated else ends
        where = "" if far.all() else f" of {listing(history.original.columns[far], 3)}"
        hint = "" if is_year else " For a year's climate, pass the covariate's value in that year."
        warn(
            Note(
                f"The climate {value:g} is far beyond the record{where}: the trend was fitted to "
                f"{'years' if is_year else 'values of the covariate'} from {ends[0]:.4g} to "
                f"{ends[1]:.4g}. The intervals do not allow for its changing form.{hint}"
            )
        )
    elif calendar.is_dated:
        times = calendar.clock(scores.index)
        offsets = basis.places(times) - place
        warn(*_season_notes(scores, times, calendar.months(times), offsets))
    return replace(history, climate=float(value))


def _season_notes(
    scores: pd.DataFrame, times: Array, months: np.ndarray, offsets: Array
) -> list[Note]:
    """A sentence if a season's scores still follow the trend, which is ``offsets`` from here."""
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
