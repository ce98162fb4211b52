"""Margins by season, and scores that are split into seasons."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.data.time.seasons import Seasons
from tests.helpers import Correlation
from tests.records import DAYS, NAMES, PROCESS, data, degrees, normals, rain, rain_level, wave
from tests.tolerances import assert_close, assert_ratio, spread_error

FREE = cc.GaussianCopula(Correlation(cc.Free()))
QUIET = {"progressbar": False}
YEARS = DAYS[DAYS.year < 2007]
SEASON_OF = np.array([None, *np.repeat(["DJF", "MAM", "JJA", "SON", "DJF"], [2, 3, 3, 3, 1])])
WET_AND_DRY = ["JJAS", "ONDJFMAM"]
KINDS = {
    "ranks": {},
    "pooled ranks": {"margins": "pooled_ranks"},
    "tail": {"margins": "gpd_tail", "threshold": 0.7},
    "both tails": {"margins": "gpd_tail", "tail": "both", "shared_shape": True, "threshold": 0.8},
    "pooled tail": {"margins": "gpd_tail", "pooled": True},
    "fixed shape": {"margins": "gpd_tail", "fixed": {"shape": 0.1}},
    "uniform": {"margins": "uniform"},
    "named": {"margins": "student_t", "pooled": True},
    "scipy": {"margins": stats.logistic},
    "frozen": {"margins": stats.logistic(0, 2)},
}


def warns(text):
    return pytest.warns(cc.CauchyConvWarning, match=text)


def swinging(index=YEARS, seed=0):
    """Laplace values whose scale has a season, with gaps."""
    u = normals(index, seed=seed).apply(stats.norm.cdf)
    table = u.apply(stats.laplace.ppf) * (1.5 + wave(index))
    return table.mask(np.random.default_rng(seed).random(table.shape) < 0.05)


def table_for(kind):
    return swinging().apply(stats.cauchy.cdf) if kind == "uniform" else swinging()


def monsoon(stations=NAMES):
    """At these stations January is wholly dry, and the rest of October to May almost so."""
    chances = normals().apply(stats.norm.sf)
    wet = np.select([DAYS.month.isin([6, 7, 8, 9]), DAYS.month == 1], [0.6, 1e-12], 0.01)
    shares = np.where(np.isin(NAMES, stations), wet[:, None], 0.3)
    return rain_level(chances * 0.3 / shares)


def ranks_within(table, groups):
    grouped = table.groupby(np.asarray(groups))
    return (grouped.rank() / (grouped.transform("count") + 1)).to_numpy()


@given(st.sets(st.integers(0, 11), min_size=1), st.integers(0, 1000))
@settings(max_examples=12)
def test_any_seasons_of_shuffled_tied_and_repeated_rows_are_ranked_apart(starts, seed):
    rng, starts = np.random.default_rng(seed), sorted(starts)
    spans = zip(starts, [*starts[1:], starts[0] + 12], strict=True)
    names = [("JFMAMJJASOND" * 2)[a:b] if b > a + 1 else a + 1 for a, b in spans]
    table = swinging(seed=seed).round().iloc[rng.integers(len(YEARS), size=900)]
    groups = (np.searchsorted(starts, table.index.month - 1, "right") - 1) % len(starts)
    scores = cc.to_uniform(data(table), by=names)
    np.testing.assert_allclose(scores.values, ranks_within(table, groups))
    for name, part in scores.split("season").items():
        rows = SEASON_OF[table.index.month] == name
        if pd.Series(groups[rows]).value_counts().min() > 20:
            np.testing.assert_allclose(part.values, ranks_within(table[rows], groups[rows]))


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("winter", "names no season"),
        (["J"], "names no season"),
        ([13], "names no season"),
        ([], "names no season"),
        (["DJF", "FMA"], "overlap in February"),
        (["DJF", "MAM", "JJA"], "holds September, October, November"),
    ],
)
def test_bad_seasons(by, message):
    with pytest.raises(ValueError, match=message):
        cc.to_uniform(data(swinging()), by=by)


def test_names_of_months():
    assert Seasons.of(["jan", "February", np.int64(3)]).of_month[:5] == (-1, 0, 1, 2, -1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_margin_is_that_of_each_season_by_itself(kind):
    table, options = table_for(kind), KINDS[kind]
    scores = pickle.loads(pickle.dumps(cc.to_uniform(data(table), by="season", **options)))
    parts = scores.split("season")
    unseasonal = cc.to_uniform(data(table), **options).split(["JJA"])
    alone = cc.to_uniform(data(table[SEASON_OF[YEARS.month] == "JJA"]), **options)
    assert list(parts) == list(scores.margins.seasons) == ["DJF", "MAM", "JJA", "SON"]
    for part in (parts["JJA"], unseasonal["JJA"], pickle.loads(pickle.dumps(parts["JJA"]))):
        pd.testing.assert_frame_equal(part.values, alone.values)
        pd.testing.assert_frame_equal(part.margins.parameters, alone.margins.parameters)
    pd.testing.assert_frame_equal(scores.values.loc[alone.values.index], alone.values)
    np.testing.assert_array_equal(scores.margins.parameters.loc["JJA"], alone.margins.parameters)
    assert "4 season" in repr(scores.margins)
    for method in (scores.margins.cdf, scores.margins.quantile):
        with pytest.raises(ValueError, match=r"margins.seasons\['DJF'\]"):
            method(0.5)


def test_fitted_parameters_are_scipys():
    table = rain() * (1.5 + wave(DAYS))
    found = cc.to_uniform(data(table), "gpd_tail", by="season").margins.parameters.loc["JJA", "B"]
    summer = table.loc[SEASON_OF[DAYS.month] == "JJA", "B"]
    excess = summer[summer.rank() > 0.9 * (len(summer) + 1)] - found["threshold"]
    assert found["share"] == pytest.approx(len(excess) / len(summer), abs=1 / len(summer))
    theirs = stats.genpareto.fit(excess, floc=0)[::2]
    assert found[["shape", "scale"]].tolist() == pytest.approx(theirs, rel=1e-3, abs=1e-3)
    found = cc.to_uniform(data(swinging()), stats.logistic, by="month").margins.parameters
    theirs = stats.logistic.fit(swinging().loc[YEARS.month == 2, "C"].dropna())
    assert found.loc[2, "C"].tolist() == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize("by", [None, "month", "season", WET_AND_DRY])
@pytest.mark.parametrize("split", ["month", "season", WET_AND_DRY])
def test_parts_are_ranked_within_both_kinds_of_season(by, split):
    table = swinging()
    parts = cc.to_uniform(data(table), by=by).split(split)
    groups = pd.Series(Seasons.of(by).find(YEARS.month) if by else 0, YEARS)
    assert sum(len(part.values) for part in parts.values()) == len(table)
    for part in parts.values():
        rows = part.values.index
        np.testing.assert_allclose(part.values, ranks_within(table.loc[rows], groups[rows]))
    for month, piece in part.split("month").items():
        own = table[YEARS.month == month]
        np.testing.assert_allclose(piece.values, ranks_within(own, own.index.month))


@pytest.mark.parametrize("kind", ["ranks", "pooled ranks", "both tails", "scipy"])
def test_a_rows_influence_is_what_leaving_it_out_does(kind):
    rng, table = np.random.default_rng(0), swinging(DAYS)
    table.loc[DAYS.month == 7, "A"] = np.nan
    scores = cc.to_uniform(data(table), by="month", **KINDS[kind]).split(["JJA"])["JJA"]
    margins, u = scores.margins, scores.values.to_numpy()
    # The statistic is the sum of the scores' logits, each with a fixed weight.
    weights = np.nan_to_num(u * (1 - u) * (u > 0.5) * margins._months[:, None] ** 2.0)
    influence = margins._influence(weights.T[:, :, None])[:, 0]

    def statistic(kept):
        total, refitted = 0, margins.refitted(margins._data[kept], margins._months[kept])
        for part in refitted._parts:
            block = margins._block(part, margins._months)
            low, high = np.nanquantile(part.margins._data, [0.001, 0.999], axis=0)
            moved = part.margins.cdf(np.clip(np.nan_to_num(margins._data[block]), low, high))
            total += (special.logit(moved) * weights[block]).sum()
        return total

    subsets = rng.random((15, len(u))) > 0.1
    moves, predicted = [statistic(kept) for kept in subsets], subsets @ influence / 0.9
    assert np.std(moves - predicted) < 0.3 * np.std(moves)


def test_a_parts_standard_errors_are_the_spread_of_its_estimates():
    index, count = YEARS[YEARS.month.isin([6, 7, 8])], 60
    rows = []
    for seed in range(count):
        part = cc.to_uniform(data(swinging(index, seed)), by="month").split("season")["JJA"]
        rows.append(cc.fit_pairwise(FREE, part, **QUIET).summary().iloc[0])
    found = pd.DataFrame(rows)
    assert_ratio(found["se"].mean(), found["estimate"].std(), spread_error(count))


@pytest.mark.parametrize(
    ("kind", "is_part"), [("ranks", True), ("both tails", False), ("scipy", True)]
)
def test_estimators_run_on_seasonal_scores(kind, is_part):
    table = swinging(DAYS[DAYS.year < 2011])
    table.loc[table.index.month == 7, "A"] = np.nan
    if kind == "scipy":
        table = table.where(
            table.isna(), normals(table.index) * (1 + table.index.month.values[:, None])
        )
    options = {"margins": stats.norm} if kind == "scipy" else KINDS[kind]
    scores = cc.to_uniform(data(table), by="month", **options)
    scores = scores.split("season")["JJA"] if is_part else scores
    for censor in (None, 0.8):
        fit = cc.fit_pairwise(
            FREE, scores, censor=censor, debias=is_part and kind == "ranks", **QUIET
        )
        assert_close(fit.summary()["estimate"], 0.01, fit.summary()["se"])
    if not is_part:
        return
    fit = cc.fit_least_squares(FREE, scores, **QUIET).bootstrap(20, rng=0, **QUIET)
    assert_close(fit.summary()["estimate"], 0.01, fit.summary()["se"], degrees=19)
    wrong = cc.StudentTCopula(Correlation(cc.Free()), 2)
    assert cc.compare_models({"a": wrong, "b": FREE}, scores, folds=2, **QUIET).index[0] == "b"


@pytest.mark.parametrize("likelihood", [cc.SummaryLikelihood, cc.SimulatorLikelihood])
def test_likelihoods_are_set_up_for_each_part_in_one_model(likelihood):
    scores = cc.to_uniform(data(swinging()), by="month")
    with pm.Model() as model:
        theta = pm.LogNormal("theta", np.log(0.01), 0.3, shape=2)
        for k, (name, part) in enumerate(scores.split(["DJF", "JJ"]).items()):
            likelihood(name, cc.GaussianCopula(Correlation(theta[k])), part, classes=2, **QUIET)
    assert len(model.observed_RVs) == 2


@pytest.mark.parametrize("kind", ["ranks", "both tails", "uniform"])
def test_the_step_is_repeated_on_simulated_rows_within_their_months(kind):
    margins = cc.to_uniform(data(table_for(kind)), by="month", **KINDS[kind]).margins
    u = pd.DataFrame(np.random.default_rng(0).uniform(0.01, 0.99, (len(YEARS), 4)), YEARS, NAMES)
    if kind == "both tails":
        months = u.groupby(YEARS.month)
        table = pd.concat([0 * x + margins.seasons[m].quantile(x) for m, x in months]).sort_index()
    else:
        table = u
    with warnings.catch_warnings(action="ignore", category=cc.CauchyConvWarning):
        expected = cc.to_uniform(data(table), by="month", **KINDS[kind]).values
    np.testing.assert_allclose(margins._repeated(u.to_numpy()), expected)


def test_stations_and_seasons_without_values_are_left_out():
    table = swinging()[~YEARS.month.isin([12, 1, 2, 3])]
    table.loc[table.index.month > 8, "B"] = np.nan
    parts = cc.to_uniform(data(table.asfreq("D")), by="month").split("season")
    assert {name: len(part.sites) for name, part in parts.items()} == {"MAM": 4, "JJA": 4, "SON": 3}
    np.testing.assert_array_equal(parts["SON"].sites.coords, data(table).drop("B").sites.coords)
    assert list(cc.to_uniform(data(table), by=["AMJJ", "ASON"]).margins.seasons) == ["AMJJ", "ASON"]


@pytest.mark.parametrize("kind", ["ranks", "both tails", "scipy"])
def test_stray_values_are_an_error_whose_cures_work(kind):
    table = swinging()
    strays = (YEARS.month == 3) & (YEARS > "2001-03-02")
    table.loc[strays, "B"] = np.nan
    with pytest.raises(ValueError, match="season 3: Station 'B' has too few values for a margin"):
        cc.to_uniform(data(table), by="month", **KINDS[kind])
    cc.to_uniform(data(table), by="season", **KINDS[kind])
    cc.to_uniform(data(table), "pooled_ranks", by="month")
    table.loc[YEARS.month == 3, "B"] = np.nan
    cc.to_uniform(data(table), by="month", **KINDS[kind])


def test_one_year_is_too_short_for_tails_by_month():
    year = data(swinging(DAYS[:365]))
    with pytest.raises(ValueError, match=r"In the season 1: .*fewer than 10 .*longer seasons"):
        cc.to_uniform(year, "gpd_tail", by="month")


def test_dry_months_keep_their_ranks_and_wet_ones_get_tails():
    table = monsoon()
    with warns("doubts about the season.* 1, .*too few wet values for a tail"):
        scores = cc.to_uniform(data(table), "gpd_tail", shared_shape=True, by="month")
    january, july = scores.margins.seasons[1], scores.margins.seasons[7]
    assert january.parameters.isna().all(axis=None)
    assert (january.quantile([[1e-9], [0.99]]) == 0).all()
    assert (july.quantile(1 - 1e-6) > table[DAYS.month == 7].max()).all()
    assert july.quantile(scores.values[DAYS.month == 7]) == pytest.approx(table[DAYS.month == 7])
    assert 1 not in scores.split([1, 7])
    with pytest.raises(ValueError, match="no point mass"):
        cc.to_uniform(data(table), stats.gamma, by="month")


def test_a_station_without_a_tail_leaves_the_others_alone():
    table = rain().assign(A=rain()["A"].where(np.arange(len(DAYS)) < 5, 0))
    table.loc[DAYS[0], "A"] = 1
    with warns("'A' has too few wet values"):
        margins = cc.to_uniform(data(table), "gpd_tail").margins
    others = cc.to_uniform(data(table).drop("A"), "gpd_tail").margins
    pd.testing.assert_frame_equal(margins.parameters.dropna(), others.parameters)
    slopes = np.random.default_rng(0).random((4, len(DAYS), 1)) * (np.arange(4) > 0)[:, None, None]
    assert margins._influence(slopes) == pytest.approx(others._influence(slopes[1:]))


@pytest.mark.filterwarnings("ignore:There are doubts about the season")
@pytest.mark.parametrize("options", [{}, {"margins": "gpd_tail", "shared_shape": True}])
def test_censoring_a_monsoon(options):
    scores = cc.to_uniform(data(monsoon()), by="month", **options)
    for part in (scores, *scores.split(["SON"]).values(), *scores.split(WET_AND_DRY).values()):
        fit = cc.fit_pairwise(FREE, part, censor=0.9, **QUIET)
        assert_close(fit.summary()["estimate"], 0.01, fit.summary()["se"])
    # The bias is simulated, and so the margins are fitted anew to tables that can be drier.
    assert np.isfinite(
        scores.margins._repeated(np.random.default_rng(0).random((len(DAYS), 4)))
    ).all()
    part = cc.to_uniform(data(monsoon(["A"])), by="month", **options).split("JJASO")["JJASO"]
    fit = cc.fit_pairwise(FREE, part, censor=0.9, **QUIET).bootstrap(20, rng=0, **QUIET)
    assert fit.replicates.notna().all(axis=None)
    assert_close(fit.summary()["estimate"], 0.01, fit.summary()["se"], degrees=19)


def test_a_cycle_within_coarse_seasons_and_a_station_without_rain_are_told():
    with warns("share a season"):
        cc.to_uniform(data(normals() + 3 * wave(DAYS)), by="season")
    table = rain().assign(A=rain()["A"].where(DAYS.month > 2, 0))
    scores = cc.to_uniform(data(table), by="month")
    with warns("'A' has one value throughout JF"):
        assert len(scores.split("JF")["JF"].sites) == 3
    process = cc.GaussianCopula(cc.correlations.PoweredExponential(0.01))
    found = cc.predict(process, scores, "2005-01-10", [[20.0, 20.0]], scale="original", n=50, rng=0)
    assert (found["draws"] >= 0).all()


def test_censoring_keeps_no_seasons_dry_days():
    table = rain().where(normals(seed=1) < 1 + wave(DAYS), 0)
    scores = cc.to_uniform(data(table), by="month")
    kept = scores.values.to_numpy() > 1 - scores.margins._tail_shares(0.7, "upper")
    kept &= ~scores.margins.too_dry(0.7, "upper")
    assert (table.to_numpy()[kept] > 0).all()
    # The driest months are left out, so that the others keep more than those would allow.
    assert not kept[DAYS.month == 1].any()
    assert (kept[DAYS.month == 7].mean(axis=0) > (table[DAYS.month == 1] > 0).mean()).all()


FEW = pd.date_range("2001", "2002-12-31")
HOURS = pd.date_range("2001", "2001-12-31 23:00", freq="h", tz="Australia/Sydney")
MONTHS = pd.date_range("1901", periods=240, freq="MS")
OLD = pd.date_range("1601", periods=730, unit="s")
MODELS = [xr.date_range("0850", periods=730, calendar=c) for c in ("360_day", "noleap", "julian")]
TIMES = {
    "text": (FEW.strftime("%Y-%m-%d"), FEW),
    "day first": (FEW.strftime("%d/%m/%Y"), FEW),
    "digits": (FEW.strftime("%Y%m%d").astype(int), FEW),
    "objects": (pd.Index(FEW.date), FEW),
    "periods": (FEW.to_period("D"), FEW),
    "west": (FEW.tz_localize("America/Chicago"), FEW),
    "east": (FEW.tz_localize("Europe/Berlin"), FEW),
    "hours": (HOURS, HOURS),
    "months": (MONTHS, MONTHS),
    "periods of months": (MONTHS.to_period("M"), MONTHS),
    "old": (OLD, OLD),
    **{dates.calendar: (dates, dates) for dates in MODELS},
}


@pytest.mark.parametrize("name", TIMES)
def test_every_kind_of_date(name):
    index, months = TIMES[name][0], np.asarray(TIMES[name][1].month)
    table = normals(index)
    scores = cc.to_uniform(data(table), by="month")
    np.testing.assert_allclose(scores.values, ranks_within(table, months))
    winter = scores.split("season")["DJF"]
    assert winter.values.index.equals(index[SEASON_OF[months] == "DJF"])
    assert winter.split("month")[2].values.index.equals(index[months == 2])
    rows = [x._history.calendar.rows_per_year(np.arange(4))[0] for x in (winter, scores)]
    assert rows[0] / rows[1] == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize("index", [pd.RangeIndex(100), pd.RangeIndex(1901, 2001)])
def test_undated_rows_have_no_seasons(index):
    with pytest.raises(ValueError, match="must be dates"):
        cc.to_uniform(data(normals(index)), by="season")
    with pytest.raises(ValueError, match="must be dates"):
        cc.to_uniform(data(normals(index))).split("season")


def test_a_part_gets_its_share_of_the_stated_rows_of_a_year():
    def stated(index, rows):
        parts = cc.to_uniform(data(normals(index)), rows_per_year=rows).split("season")
        return [part._history.calendar.rows_per_year(np.arange(4))[0] for part in parts.values()]

    assert stated(DAYS[:546], 365) == pytest.approx([90, 92, 92, 91])
    events = DAYS[np.random.default_rng(0).random(len(DAYS)) < 0.04 * (1.1 + wave(DAYS)[:, 0])]
    counts = pd.Series(SEASON_OF[events.month]).value_counts()[["DJF", "MAM", "JJA", "SON"]]
    assert stated(events, len(events) / 20) == pytest.approx(counts / 20)


def test_a_part_of_filtered_data_answers_as_a_selection_does():
    anomalies = cc.remove_trend(cc.remove_season(data(degrees(memory=0)), scale=True))
    options = {"margins": "gpd_tail", "tail": "both", "shared_shape": True}
    part = cc.to_uniform(anomalies, by="season", **options).split("season")["JJA"]
    alone = cc.to_uniform(anomalies.select(SEASON_OF[DAYS.month] == "JJA"), **options)
    found, expected = (
        cc.joint_exceedance(
            PROCESS, x, thresholds=24, scale="original", rng=0, n_parameters=1, **QUIET
        )
        for x in (part, alone)
    )
    xr.testing.assert_identical(found, expected)


def test_warnings_about_a_season_advise_by_and_then_cease():
    wet = data(rain().where(normals(seed=1) < 2 * wave(DAYS), 0))
    for given_data, message in (
        (data(degrees(memory=0)), 'share a season.*remove_season.*by="month"'),
        (wet, 'share a season.* Pass by="month"'),
        (cc.remove_season(wet, multiplicative=True), 'no curve removes that. Pass by="month"'),
    ):
        with warns(message):
            cc.to_uniform(given_data)
        cc.to_uniform(given_data, by="month").split("season")


def test_dry_days_are_ties_though_each_month_gives_them_another_score():
    scores = cc.to_uniform(data(rain()), by="month")
    with pytest.raises(ValueError, match="cannot honour heavy ties"):
        cc.fit_least_squares(FREE, scores, **QUIET)
    for likelihood in (cc.SummaryLikelihood, cc.SimulatorLikelihood):
        with pm.Model(), pytest.raises(ValueError, match="cannot honour heavy ties"):
            likelihood("u", cc.GaussianCopula(Correlation(pm.LogNormal("theta"))), scores, **QUIET)
    with warns("There are heavy ties"):
        cc.fit_pairwise(FREE, scores, **QUIET)
