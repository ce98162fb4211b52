"""What must not matter to any question, and what must hold on ragged records."""

import pickle
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_cauchyconv as cc
from tests.records import DAYS, NAMES, PLACES, PROCESS, QUICK, data, degrees, level, rain, tails

# The records are ragged on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::pymc_cauchyconv.CauchyConvWarning")
# Shrinking a seed finds no simpler record.
FEW = settings(max_examples=2, phases=[Phase.generate])
SEEDS = st.integers(0, 10**6)
YEARS, ASKED = DAYS[:1461], ["B", "A", "C"]
FILTERS = {
    "rain": lambda x: x,
    "scaled rain": lambda x: cc.remove_season(x, 1, multiplicative=True),
    "degrees": lambda x: cc.remove_autocorrelation(
        cc.remove_trend(cc.remove_season(x, scale=True))
    ),
}


class Variant(NamedTuple):
    """A record, what is done to it, and the unit and the zero of its values."""

    table: pd.DataFrame
    places: pd.DataFrame = PLACES
    first: object = lambda x: x
    stored: object = lambda x: x
    unit: float = 1.0
    zero: float = 0.0


def answers(variant, kind):
    """Each question's numbers in the first unit, with their Monte Carlo errors."""
    table, unit, zero = variant.table * variant.unit + variant.zero, variant.unit, variant.zero
    filtered = variant.stored(FILTERS[kind](variant.first(cc.StationData(table, variant.places))))
    scores = variant.stored(tails(filtered))
    high = unit * (20.0 if kind == "degrees" else 6.0) + zero
    options = {"scale": "original", "n_parameters": 1, **QUICK}
    levels = cc.return_levels(scores, [0.1, 2], stations=ASKED, n=2, rng=0)["return_level"]
    risk = cc.joint_exceedance(
        PROCESS, scores, thresholds=high, at_least=2, stations=ASKED, n=5000, **options
    )
    extremes = cc.simulate_extremes(
        PROCESS, scores, high, 5, stations=ASKED, n_proposals=3000, **options
    )
    series = cc.simulate_series(PROCESS, scores, YEARS[180:240], 40, **QUICK).sel(site=ASKED)
    means, above = (series.mean("time") - zero) / unit, (series > high + unit / 100).mean("time")
    filled = cc.predict(PROCESS, scores, YEARS[200], n=1000, **options)["draws"].sel(site="A")
    fit = cc.fit_pairwise(
        cc.GaussianCopula(cc.correlations.PoweredExponential(cc.Free())), scores, 80, censor=0.8
    )
    return {
        "return_levels": ((levels.values - zero) / unit, 1e-4),
        "joint_exceedance": (risk["probability"].item(), risk["mc_error"].item()),
        "a year": (risk.attrs["rows_per_year"], 1e-9),
        "simulate_extremes": (extremes["probability"].item(), extremes["mc_error"].item()),
        "simulate_series": (np.mean(means.values, 0), stats.sem(means.values)),
        "its tail": (np.mean(above.values, 0), stats.sem(above.values)),
        "predict": ((filled.mean().item() - zero) / unit, stats.sem(filled.values) / unit),
        "fit_pairwise": (fit.summary()["estimate"].item(), 0.01 * fit.summary()["se"].item()),
    }


def variants(table, kind, rng):
    far = pd.DataFrame({"x": [5000.0], "y": [0.0]}, ["far"])
    other = pd.Series(rng.gamma(2, 40, 2000), DAYS[:2000], name="far")
    padding = pd.date_range("2000-07", "2006", freq="12h")
    unit, zero = (1.8, 32.0) if kind == "degrees" else (1 / 25.4, 0.0)
    return {
        "order": Variant(table.iloc[:, rng.permutation(4)], PLACES[::-1]),
        "unrelated station": Variant(table.join(other, how="outer"), pd.concat([far, PLACES])),
        "empty rows": Variant(table.reindex(padding)),
        "no empty rows": Variant(table.dropna(how="all")),
        "units": Variant(table, unit=unit, zero=zero),
        "idle filter": Variant(
            table, first=lambda x: cc.remove_trend(x, 0, multiplicative=kind == "scaled rain")
        ),
        "storing": Variant(table, stored=lambda x: pickle.loads(pickle.dumps(x))),
    }


@pytest.mark.parametrize("kind", FILTERS)
@FEW
@given(seed=SEEDS)
def test_what_must_not_matter(kind, seed):
    rng = np.random.default_rng(seed)
    table = (degrees if kind == "degrees" else rain)(YEARS, seed=seed)
    table = table.mask(rng.random(table.shape) < 0.03)
    table.iloc[rng.integers(300, 1300) + np.arange(30)] = table.iloc[200, 0] = np.nan
    expected = answers(Variant(table), kind)
    for change, variant in variants(table, kind, rng).items():
        for question, (value, error) in answers(variant, kind).items():
            known, noise = expected[question]
            # Some 600 numbers are compared in all.
            assert np.all(np.abs(value - known) <= 5 * np.hypot(error, noise) + 1e-9), (
                change,
                question,
            )


def test_a_heavy_tail_less_a_constant():
    table = pd.DataFrame(stats.genpareto.rvs(0.9, scale=10, size=(7305, 4), random_state=0), DAYS)
    plain, less = tails(data(table)), tails(cc.remove_trend(data(table), 0))
    exact = plain.margins.quantile(1 - 1 / 36.525)[0]
    assert [level(plain, 0.1), level(less, 0.1)] == pytest.approx([exact] * 2, rel=1e-6)


def test_parts_of_stored_data_remember_the_filters():
    stored = pickle.loads(pickle.dumps(cc.remove_season(data(degrees(memory=0)))))
    part = cc.StationData(stored.values[:3000], stored.sites)
    assert level(tails(part), 1) == level(tails(stored.select(DAYS[:3000])), 1) > 20


def ragged(table, rng):
    """A starts late, B has a season, C has outages, and D lacks scattered days."""
    table = table.copy()
    table.iloc[: 365 * rng.integers(5, 14), 0] = np.nan
    table.loc[(DAYS.month - rng.integers(12)) % 12 >= rng.integers(3, 8), "B"] = np.nan
    table.loc[np.repeat(rng.random(74) < 0.2, 100)[: len(DAYS)], "C"] = np.nan
    table.loc[rng.random(len(DAYS)) < 0.3, "D"] = np.nan
    return table


@pytest.mark.parametrize("kind", FILTERS)
@settings(FEW, max_examples=4)
@given(seed=SEEDS)
def test_a_level_is_counted_as_often_as_the_answer_says(kind, seed):
    whole = degrees(memory=0.3, seed=seed) if kind == "degrees" else rain(seed=seed)
    table = ragged(whole, np.random.default_rng(seed))
    scores = tails(FILTERS[kind](data(table)))
    levels = cc.return_levels(scores, 0.1, n=2, rng=0)["return_level"].sel(years=0.1)
    for name in NAMES:
        # The count is of the days that the gaps hide too, in the months that the station covers.
        own = whole[name][DAYS.month.isin(DAYS.month[table[name].notna()])]
        passed, share = (own > levels.sel(site=name).item()).sum(), table[name].count() / len(own)
        # The level rests on the visible share of 200 days, whose clusters add a quarter.
        assert abs(passed - 200) < 4 * np.sqrt(1.25 * 200 / share), name
        risk = cc.joint_exceedance(
            PROCESS,
            scores,
            thresholds=levels,
            stations=[name],
            scale="original",
            n_parameters=1,
            n=20_000,
            **QUICK,
        )
        # Rounding moves a threshold by up to half a unit, and so its chance by up to 4%.
        slack = 4 * risk["mc_error"] / risk["probability"] + 0.04
        assert abs(risk["return_period_years"] / 0.1 - 1) < slack, name
