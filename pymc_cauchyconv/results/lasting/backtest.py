"""Events of many stations and many days, counted in the record and in simulated ones."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pymc_cauchyconv._checks import RandomState, listing, one_of, probability, whole_number
from pymc_cauchyconv._jobs import or_threads, run_seeded
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.margins import SIGNS
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.lasting.series import Series
from pymc_cauchyconv.results.lasting.weather import Weather
from pymc_cauchyconv.results.lasting.windows import Window
from pymc_cauchyconv.results.models import Models, Year
from pymc_cauchyconv.results.risk.labels import Setting

# For each length in rows, the share of a station's values in its tail, and the stations that must
# be in theirs on each row: any one, or a share.
_EVENTS = {
    1: [(0.01, 1), (0.01, 0.25), (0.01, 0.5), (0.05, 0.25), (0.05, 0.5), (0.05, 0.75)],
    3: [(0.05, 1), (0.05, 0.25), (0.05, 0.5)],
    7: [(0.1, 1), (0.1, 0.25)],
}
_DRY_EVENTS = [
    (1, 0.75),
    (1, 0.95),
    (3, 0.5),
    (3, 0.95),
    (7, 0.5),
    (7, 0.75),
    (14, 0.25),
    (14, 0.5),
]
# The share of the record's windows in the tail of the regional mean.
_MEAN_TAIL = 0.01
# The values that are simulated by default, and the least and the most series that they make.
_VALUES, _SERIES = 10_000_000, (20, 200)
# A count contradicts the model if it has less than this chance, and is off by this factor.
_UNLIKELY, _FACTOR = 0.001, 2.0


def backtest(
    model: Any,
    scores: UniformScores,
    *,
    tail: str = "upper",
    stations: Any = None,
    process: Any = None,
    level: float = 0.9,
    n: int | None = None,
    rng: RandomState = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Count events from narrow to wide, and from one day to a week, in the record and in the model.

    The model's records come from `simulate_series`, and get the real one's gaps. It has seen that
    record, so agreement is the least to ask for.

    Parameters
    ----------
    model : Fit, posterior, process or list of processes, or a dict of them by season
        A fit's estimate is taken as known.
    scores : UniformScores
    tail : {"upper", "lower"}, default "upper"
    stations : list of names, optional
        The default is all.
    process : process or dict of them by season, optional
        With a posterior, what was given to the likelihoods.
    level : float, default 0.9
        The share of the simulated counts that lie from ``lower`` to ``upper``.
    n : int, optional
        The simulated records: by default from 20 long ones to 200 short ones.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progressbar : bool, default True

    Returns
    -------
    DataFrame
        For each event, its ``days`` and the number of windows of so many rows that hold it:
        ``counted`` in the record, and ``expected``, ``lower`` and ``upper`` under the model. In
        "3 days: 25% of stations in top 5%", a quarter of the stations with values are in the top
        5% of their own original values on each of three days. In "7 days: mean in top 1%", the
        mean of all stations and days is in the top 1% of the record's. The lower tail of rain has
        dry spells of up to two weeks instead.

    Warns
    -----
    CauchyConvWarning
        If a count is off by more than a factor of 2, and by more than chance allows; or if the fit
        censored that tail.
    """
    one_of(tail, "tail", ["upper", "lower"])
    probability(level, "level")
    if require_scores(scores)._history.climate is not None:
        raise ValueError(
            "backtest compares with the record, whose climate changed. Pass the scores from before "
            "in_climate."
        )
    setting = Setting.of(scores, stations)
    sites, units, generator = setting.sites, setting.units, np.random.default_rng(rng)
    models = Models.of(model, process, sites)
    weather = Weather(scores, sites, units, models)
    series = Series.of(weather, np.unique(units.calendar.clock(setting.labels)), True)
    record = weather.record_at(series.rows.times, series.where)[series.where]
    steps = series.rows.steps[series.where]
    n = int(np.clip(_VALUES / record.size, *_SERIES)) if n is None else whole_number(n, "n", 2)
    draws, events = models.estimates().draws(n, sites, generator), _events(record, steps, tail)
    warn(*models.site_notes(sites), *weather.notes(draws[0]), *models.tail_notes(0.05, tail))
    job = partial(_simulated_counts, series, [*events.values()], np.isfinite(record))
    with or_threads(executor) as pool:
        years = [draws[k % len(draws)] for k in range(n)]
        counts = np.array(run_seeded(job, years, generator, pool, progressbar, "Backtest"))
    ends = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    columns = {
        "days": [window.days for window in events.values()],
        "counted": [window.holds(record, steps).sum() for window in events.values()],
        "expected": counts.mean(axis=0),
        "lower": np.floor(ends[0]),
        "upper": np.ceil(ends[1]),
    }
    table = pd.DataFrame(columns, pd.Index(events, name="event"))
    warn(*_contradiction_notes(table, counts.var(axis=0, ddof=1)))
    return table


def _events(record: Array, steps: np.ndarray, tail: str) -> dict[str, Window]:
    sign, end, events = SIGNS[tail], "top" if tail == "upper" else "bottom", {}

    def beyond(values: Array, share: float) -> Array:
        return np.asarray(sign * np.nanquantile(sign * values, 1 - share, axis=0))

    if tail == "lower" and np.median(floor_shares(record)) > 0:
        # Nothing is below a floor, so its own days are the events.
        floors = np.nanmin(record, axis=0) + 1e-6 * np.nanstd(record, axis=0)
        return {
            f"{days} day{'s' * (days > 1)}: {share:.0%} of stations dry": Window(
                floors, -1, days, True, share
            )
            for days, share in _DRY_EVENTS
        }
    for days, kinds in _EVENTS.items():
        lead = f"{days} day{'s' * (days > 1)}"
        for share, stations in kinds:
            who = "any station" if stations == 1 else f"{stations:.0%} of stations"
            window = Window(beyond(record, share), sign, days, True, stations)
            events[f"{lead}: {who} in {end} {share:.0%}"] = window
        # From each station's own level, so that a gap does not move the mean.
        window = Window(np.nanmean(record, axis=0), sign, days, False, 0)
        means = pd.Series(window.excesses(record)[:, 0]).rolling(days).mean()
        means = means[pd.Series(steps).diff(days - 1) == days - 1]
        if means.count():
            levels = window.levels + sign * means.quantile(1 - _MEAN_TAIL)
            events[f"{lead}: mean in {end} {_MEAN_TAIL:.0%}"] = window._replace(levels=levels)
        elif days > 1:
            return {name: window for name, window in events.items() if window.days < days}
    return events


def _simulated_counts(
    series: Series, windows: list[Window], seen: np.ndarray, year: Year, rng: np.random.Generator
) -> list[int]:
    values, steps = np.where(seen, series.draw(year, rng), np.nan), series.rows.steps[series.where]
    return [window.holds(values, steps).sum() for window in windows]


def _contradiction_notes(table: pd.DataFrame, variances: Array) -> list[Note]:
    # Half a count keeps an event that was never drawn from being impossible.
    counted, expected = table["counted"].to_numpy(), table["expected"].to_numpy() + 0.5
    shares = np.minimum(expected / (variances + 0.5), 0.5)
    law = stats.nbinom(expected * shares / (1 - shares), shares)
    errors = np.abs(np.log((counted + 0.5) / expected))
    is_off = (np.minimum(law.cdf(counted), law.sf(counted - 1)) < _UNLIKELY) & (
        errors > np.log(_FACTOR)
    )
    if not is_off.any():
        return []
    worst = table.iloc[np.argmax(errors * is_off)]
    return [
        Note(
            f"The backtest fails for {is_off.sum()} of {len(table)} events, and most for "
            f"{listing([worst.name])}: {worst['counted']:.0f} counted, {worst['expected']:.3g} "
            "expected. Do not trust the model for such events. Try margins and fits by season, no "
            "max_distance and no remove_autocorrelation, or another process."
        )
    ]
