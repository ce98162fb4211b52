"""Questions under margins and dependence that differ by season, against a truth written here."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import optimize, signal, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.models import Models
from pymc_cauchyconv.results.risk import joint_event
from tests.helpers import Correlation
from tests.records import DAYS, NAMES, QUICK, SITES, data, degrees, normals, tails
from tests.tolerances import assert_close, assert_mean, assert_ratio

WIDE, LOCAL = (cc.GaussianCopula(Correlation(rate)) for rate in (0.003, 0.05))
# The margins' seasons are not the models'.
MODELS = {"NDJFMA": WIDE, "MJJASO": LOCAL}
WET = np.array([np.nan, 2, 2, 3, 4, 5, 6, 6, 6, 5, 4, 3, 2]) / 10
SCALES = np.array([np.nan, 2, 2, 3, 5, 7, 9, 10, 9, 7, 5, 3, 2])
KNOWN = {"n_parameters": 1, "n": 20_000, **QUICK}
JANUARY, JULY = DAYS[DAYS.month == 1], DAYS[DAYS.month == 7]


def warns(message):
    return pytest.warns(cc.CauchyConvWarning, match=message)


def is_winter(months):
    return ~np.isin(months, range(5, 11))


def fields(index, seed=0, sites=SITES):
    both = (each.simulate(sites, len(index), seed + k) for k, each in enumerate(MODELS.values()))
    return np.where(is_winter(index.month)[:, None], *both)


def rain(index=DAYS, seed=0, sites=SITES):
    months = np.asarray(index.month)[:, None]
    amounts = SCALES[months] * np.log(WET[months] / stats.norm.sf(fields(index, seed, sites)))
    return pd.DataFrame(np.maximum(amounts, 0), index)


def chance_of(level, months):
    return WET[months] * np.exp(-level / SCALES[months])


def monthly(table):
    """The rain's tails are exponential."""
    return tails(table.set_axis(NAMES, axis=1), by="month", fixed={"shape": 0.0})


@cache
def wet():
    return monthly(rain())


@cache
def truth():
    return rain(DAYS.repeat(40), seed=10)


def both(process, chances):
    """The chance that A and B pass levels with these chances."""
    return process.pair_cdf(*chances, SITES.distances()[0, 1])


def assert_counted(result, days):
    """The answer rests on margins from 20 years, which fix it no worse than their count would."""
    noise = np.sqrt(1 / (days.mean() * len(days) / 40) + 1 / days.sum())
    error = np.hypot(noise, result["mc_error"] / result["probability"])
    assert_ratio(result["probability"], days.mean(), error)


@pytest.mark.parametrize(("times", "level"), [(None, 6), (JANUARY, 1), (JULY, 6)])
def test_a_chance_is_that_of_the_truth(times, level):
    days = truth() if times is None else truth()[truth().index.isin(times)]
    for k in (1, 4):
        found = cc.joint_exceedance(
            MODELS, wet(), thresholds=level, at_least=k, times=times, **KNOWN
        )
        assert_counted(found, (days > level).sum(axis=1) >= k)
    assert found.attrs["rows_per_year"] == pytest.approx(365.25 if times is None else 31)


def test_a_rare_chance_is_the_mean_of_the_months_closed_forms():
    # A threshold that only summer's margins reach in earnest, and one for winter's dependence.
    for level in (60, 12):
        months = [1 - wet().margins.seasons[m].cdf(level)[:2] for m in range(1, 13)]
        exact = [both(WIDE if is_winter(m + 1) else LOCAL, p) for m, p in enumerate(months)]
        found = cc.joint_exceedance(MODELS, wet(), thresholds=level, stations=["A", "B"], **KNOWN)
        # Below its tail, `cdf` gives a value's middle rank.
        expected = np.take(exact, DAYS.month - 1).mean()
        assert_close(found["probability"], expected, found["mc_error"], 0.002 * expected)


def test_a_probability_holds_on_every_day_unless_the_scale_is_original():
    options = {"stations": ["A", "B"], **KNOWN}
    found = cc.joint_exceedance(MODELS, wet(), 0.01, **options)
    winter, summer = (both(process, [0.01, 0.01]) for process in MODELS.values())
    expected = np.where(is_winter(DAYS.month), winter, summer).mean()
    assert_close(found["probability"], expected, found["mc_error"])
    found = cc.joint_exceedance(MODELS, wet(), 0.01, times="2005-01", **options)
    assert_close(found["probability"], winter, found["mc_error"])
    levels = cc.return_levels(wet(), 100 / 365.25, n=2, rng=0)["return_level"][0]
    by_level = cc.joint_exceedance(MODELS, wet(), thresholds=levels, **options)
    by_chance = cc.joint_exceedance(MODELS, wet(), 0.01, scale="original", **options)
    assert by_chance["probability"] == pytest.approx(by_level["probability"].item(), rel=1e-3)


def test_equal_models_are_one_model():
    scores, day = monthly(rain().mask(np.eye(len(DAYS), 4, dtype=bool))), DAYS[0]
    for ask in (
        lambda model: cc.joint_exceedance(model, scores, thresholds=5, at_least=2, **KNOWN),
        lambda model: cc.simulate_extremes(model, scores, 9, 9, aggregate="max", **QUICK),
    ):
        one = ask(middle := cc.GaussianCopula(Correlation(0.025)))
        assert ask({"JFMAMJJASOND": middle}).equals(one)
        several = ask(dict.fromkeys(["DJF", "MAM", "JJA", "SON"], middle))
        error = np.hypot(one["mc_error"], several["mc_error"])
        assert_close(several["probability"], one["probability"], error)
    options = {"n": 8, "warm_up": 200, **QUICK}
    assert cc.predict(MODELS, scores, day, **options).equals(
        cc.predict(WIDE, scores, day, **options)
    )


def test_a_season_that_cannot_contribute_gets_no_fields(monkeypatch):
    sizes, sample = [], joint_event.sample_event

    def spy(proposal, event, n, *rest, **options):
        sizes.append(n)
        return sample(proposal, event, n, *rest, **options)

    monkeypatch.setattr(joint_event, "sample_event", spy)
    models = {"DJF": WIDE, "MAMJJASON": LOCAL}
    cc.joint_exceedance(models, wet(), thresholds=45, at_least=1, **KNOWN)
    assert sizes == [20_000]


@pytest.mark.parametrize(("aggregate", "level"), [("mean", 8), ("max", 20)])
def test_extreme_fields_are_those_of_the_truth(aggregate, level):
    found = cc.simulate_extremes(MODELS, wet(), level, 400, aggregate=aggregate, **QUICK)
    assert (getattr(found["draws"], aggregate)("site") > level).all()
    assert_counted(found, days := truth().agg(aggregate, axis=1) > level)
    dry, true = (found["draws"] == 0).mean("site"), (truth()[days] == 0).mean(axis=None)
    assert_close(dry.mean(), true, np.sqrt(2) * stats.sem(dry))


def test_return_levels_and_their_plot():
    years = np.array([0.1, 1, 100])
    found = cc.return_levels(wet(), years, n=20, rng=0)
    exact = [
        optimize.brentq(lambda x, t=t: chance_of(x, DAYS.month).mean() * 365.25 * t - 1, 0, 500)
        for t in years
    ]
    error = (found["upper"] - found["lower"]).mean("site") / (2 * stats.norm.ppf(0.95))
    assert_close(found["return_level"].T, exact, error)
    assert len(cc.plots.return_levels(wet(), "B", rng=0).lines) == 2


def test_ranks_by_month_reach_as_far_as_the_record():
    table = rain().set_axis(NAMES, axis=1)
    scores = cc.to_uniform(data(table), by="month")
    # No winter has seen this level.
    found = cc.joint_exceedance(MODELS, scores, thresholds=30, stations=["A"], **KNOWN)
    # Between two values, a month's margin is within a day of its count.
    assert_close(found["probability"], (table["A"] > 30).mean(), found["mc_error"], 8 / len(DAYS))
    for question in ({"thresholds": 30, "times": JANUARY[:31]}, {"thresholds": 200}):
        with pytest.raises(ValueError, match="beyond what the margins describe"):
            cc.joint_exceedance(MODELS, scores, **question)
    cc.plots.return_levels_table(scores, rng=0)
    with warns("Ranks know nothing beyond the data"):
        cc.return_levels(scores, 25, n=2, rng=0)


@pytest.mark.filterwarnings("ignore:The scores are strongly autocorrelated")
@pytest.mark.parametrize("memory", [0.0, 0.6])
def test_filters_under_seasonal_margins(memory):
    """The season is in the mean, which the filter takes, and in the spread, which it leaves."""

    def weather(index, seed):
        noise = np.where(is_winter(index.month), 4, 1.5)[:, None] * fields(index, seed)
        wave = 3 * np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365.25)[:, None]
        return pd.DataFrame(signal.lfilter([1], [1, -memory], noise, axis=0) - wave, index, NAMES)

    residuals = cc.remove_season(data(table := weather(DAYS, 0)))
    residuals = cc.remove_autocorrelation(residuals) if memory else residuals
    scores, true = (
        cc.to_uniform(residuals, stats.norm, by="month"),
        weather(DAYS.append([DAYS] * 39), 5),
    )
    options = {"at_least": 3, "tail": "lower", **KNOWN}
    found = cc.joint_exceedance(MODELS, scores, thresholds=-9, scale="original", **options)
    assert_counted(found, (true < -9).sum(axis=1) >= 3)
    found = cc.joint_exceedance(
        MODELS, scores, thresholds=-1.5, scale="filtered", times=JULY, **options
    )
    assert_counted(found, (fields(JULY.repeat(40), 5) < -1).sum(axis=1) >= 3)
    level = cc.return_levels(scores, 0.1, tail="lower", n=2, rng=0)["return_level"].values
    # The record has 200 such days, whose clusters at most double the variance.
    assert_ratio((true < level).mean() * 36.525, 1, np.sqrt(2 / 200))
    for day, spread in ((JANUARY[40], 4), (JULY[40], 1.5)):
        new = cc.predict(MODELS, scores, day, [[20.0, 20.0]], scale="original", **QUICK)
        assert abs(new["median"] - table.loc[day].mean()) < 2 * spread


@pytest.mark.filterwarnings("ignore:.*The chains disagree")
@pytest.mark.parametrize("censor", [None, 0.8])
def test_predictions_go_by_the_days_season(censor):
    places = np.vstack([100 * np.random.default_rng(0).random((12, 2)), [[50, 50]]])
    table = rain(sites=places)
    scores = cc.to_uniform(cc.StationData(table.iloc[:, :12], places[:12]), by="month")
    for month in (JANUARY, JULY):
        days = month[::4]
        found = cc.predict(
            MODELS, scores, days, places[12:], scale="original", censor=censor, n=40, **QUICK
        )
        draws, actual = found["draws"][..., 0].values, table.loc[days, 12].to_numpy()
        # Against the true values, whose days are independent.
        assert_mean((draws > 0).mean(axis=1) - (actual > 0), 0)
        assert_mean(draws.mean(axis=1) - actual, 0)


@pytest.mark.filterwarnings("ignore:.*The chains disagree")
def test_a_dry_station_says_what_its_own_month_allows():
    table = rain()
    table.loc[days := [JANUARY[0], JULY[0]]] = [np.nan, 0, 0, 0]
    scores = monthly(table)
    found = cc.predict(WIDE, scores, days, n=2000, **QUICK)["scores"].sel(site="A")
    plain = stats.norm.cdf(WIDE.simulate(SITES, 200_000, 0))
    for day, draws in zip(days, found.values, strict=True):
        shares = (table[table.index.month == day.month] == 0).mean().to_numpy()
        kept = plain[(plain < shares)[:, 1:].all(axis=1), 0]
        batches = draws.reshape(40, -1).mean(axis=1)
        assert_close(draws.mean(), kept.mean(), np.hypot(stats.sem(batches), stats.sem(kept)))


def test_a_part_with_its_own_model_and_a_record_of_summers():
    question = {"thresholds": 6, "at_least": 2, **KNOWN}
    whole = cc.joint_exceedance(MODELS, wet(), times=DAYS[~is_winter(DAYS.month)], **question)
    summers = monthly(rain()[~is_winter(DAYS.month)])
    for model, scores in (
        (LOCAL, wet().split(list(MODELS))["MJJASO"]),
        ({"MJJASO": LOCAL}, summers),
        (MODELS, summers),
    ):
        found = cc.joint_exceedance(model, scores, **question)
        assert found.attrs["rows_per_year"] == 184
        error = np.sqrt(2) * whole["mc_error"] / whole["probability"]
        assert_ratio(found["return_period_years"], whole["return_period_years"], error)
        assert cc.return_levels(scores, n=2, rng=0).attrs["rows_per_year"] == 184


def test_a_station_that_lacks_a_season():
    table = rain()
    table.loc[is_winter(DAYS.month), 0] = np.nan
    scores, question = monthly(table), {"thresholds": 6, "at_least": 2, **KNOWN}
    with warns("At 'A'.* a season that the record does not cover"):
        cc.joint_exceedance(MODELS, scores, **question)
    expected = cc.joint_exceedance(MODELS, wet(), times=JULY, **question)
    assert cc.joint_exceedance(MODELS, scores, times=JULY, **question).equals(expected)
    found = cc.return_levels(scores, 5, n=2, rng=0)
    summer = cc.return_levels(wet().split("MJJASO")["MJJASO"], 5, n=2, rng=0)
    assert found["rows_per_year"].values.tolist() == [184, 365.25, 365.25, 365.25]
    np.testing.assert_allclose(found["return_level"][0, 0], summer["return_level"][0, 0], 1e-4)


@pytest.mark.parametrize("kind", ["Pacific/Auckland", "America/Denver", "noleap", "360_day"])
def test_other_calendars_keep_their_months(kind):
    if "/" in kind:
        index = DAYS[:2191].tz_localize(kind)
    else:
        pytest.importorskip("cftime")
        index = xr.date_range("2001", "2007", calendar=kind, use_cftime=True, inclusive="left")
    scores = monthly(rain(index))
    # One month early or late, these days would have another model and other margins.
    for month, day, process in ((5, 1, LOCAL), (4, 30, WIDE)):
        times = index[(index.month == month) & (index.day == day)]
        chances = 1 - scores.margins.seasons[month].cdf(20)[:2]
        options = {"thresholds": 20, "stations": ["A", "B"], "times": times, **KNOWN}
        found = cc.joint_exceedance(MODELS, scores, **options | {"n_parameters": 3})
        assert_close(found["probability"], both(process, chances), found["mc_error"])


@pytest.mark.parametrize(
    ("model", "scores", "message"),
    [
        ({"DJF": WIDE, "FMA": WIDE}, wet, "overlap in February"),
        ({"NDJFMA": WIDE, "MJJAS": WIDE}, wet, "No season of the model holds October"),
        ({"wide": WIDE}, wet, "names no season"),
        (MODELS, lambda: SITES, "in place of bare sites"),
        (MODELS, lambda: cc.to_uniform(data(normals().reset_index(drop=True))), "are dates"),
    ],
)
def test_seasons_that_do_not_fit_are_an_error(model, scores, message):
    with pytest.raises(ValueError, match=message):
        cc.joint_exceedance(model, scores(), 0.01)
    with pytest.raises(ValueError, match=message):
        cc.simulate_extremes(model, scores(), 0.9)


@pytest.fixture(scope="module")
def hierarchy():
    """A posterior whose seasons move together, and whose likelihoods censor differently."""
    parts = monthly(rain(DAYS[:1461])).split(list(MODELS))
    with pm.Model() as model:
        theta = pm.LogNormal("theta", pm.Normal("mean", -4), 1.5, shape=2)
        processes = {name: cc.GaussianCopula(Correlation(theta[k])) for k, name in enumerate(parts)}
        for (name, part), censor in zip(parts.items(), (0.9, 0.7), strict=True):
            cc.PairwiseLikelihood(name, processes[name], part, censor=censor, adjust="magnitude")
    thetas = np.outer(np.linspace(0.9, 1.1, 100), [0.003, 0.05])[None]
    return processes, {
        "posterior": xr.Dataset({"theta": (("chain", "draw", "season"), thetas)}),
        "constant_data": xr.Dataset(
            {x.name: (x.name + "_", x.get_value()) for x in model.data_vars}
        ),
    }


def test_seasons_share_a_posteriors_draws(hierarchy):
    processes, idata = hierarchy
    lists = cc.posterior_processes(idata, processes, 30, rng=0)
    assert [len(lists[name]) for name in MODELS] == [30, 30]
    for model, process in (
        (idata, processes),
        (lists, None),
        (dict.fromkeys(MODELS, idata), processes),
    ):
        years = Models.of(model, process, SITES).draws(8, SITES, np.random.default_rng(0))
        thetas = np.array([[each.correlation.theta for each in year] for year in years])
        assert len(np.unique(thetas[:, 0])) == 8
        assert thetas[:, 0] / 0.003 == pytest.approx(thetas[:, 1] / 0.05)


@pytest.mark.filterwarnings("ignore:.*The chains disagree")
def test_each_season_has_its_own_censoring(hierarchy):
    processes, idata = hierarchy
    options = {"process": processes, "n_parameters": 2, **QUICK}
    with warns("most extreme 0.1 of") as caught:
        cc.joint_exceedance(idata, wet(), 0.15, n=2000, **options)
    assert len(caught) == 1
    cc.joint_exceedance(idata, wet(), 0.15, times=JULY, n=2000, **options)
    for days, censor in ((JANUARY[:20], 0.9), (JULY[:20], 0.7)):
        question = idata, wet(), days, [[20.0, 20.0]]
        expected = cc.predict(*question, censor=censor, n=8, **options)
        assert cc.predict(*question, n=8, **options).equals(expected)


@pytest.mark.filterwarnings("ignore:.*The stations share a season")
def test_margins_by_month_answer_the_warnings_about_seasons():
    table = degrees(memory=0)
    table.loc[DAYS.month.isin([6, 7, 8]) & (DAYS.year % 4 > 0), "A"] = np.nan
    process, plain = cc.GaussianCopula(Correlation(0.01)), tails(table)
    question = {"thresholds": 22, "at_least": 1, "times": "2030-07", **KNOWN}
    with warns('by="month"') as caught:
        cc.joint_exceedance(process, plain, **question)
    assert len(caught) == 2
    cc.joint_exceedance(process, tails(table, by="month", fixed={"shape": 0}), **question)


def test_gaps_and_later_times_do_not_hide_a_contradiction():
    table = normals().mask(np.random.default_rng(0).random((len(DAYS), 4)) < 0.05)
    scores, ask = cc.to_uniform(data(table)), {"n_parameters": 1, "n": 5000, **QUICK}
    apart, alike = (cc.GaussianCopula(cc.correlations.PoweredExponential(x)) for x in (1.0, 1e-5))
    with pytest.warns(cc.CauchyConvWarning, match="record contradicts"):
        cc.joint_exceedance(alike, scores, thresholds=1.0, at_least=4, **ask)
    later = pd.date_range("2001", "2026")
    with pytest.warns(cc.CauchyConvWarning, match="record contradicts"):
        cc.joint_exceedance(apart, scores, thresholds=1.0, at_least=4, times=later, **ask)
    close = table.mul(0.1).add(table["A"].fillna(0), axis=0)
    with pytest.warns(cc.CauchyConvWarning, match="record contradicts"):
        cc.joint_exceedance(apart, cc.to_uniform(data(close)), thresholds=2.0, at_least=1, **ask)
