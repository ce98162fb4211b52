"""The checks of a model that differs by season."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, Correlation
from tests.records import DAYS, NAMES, SITES, SUMMER, data, rain_level, wave
from tests.tolerances import assert_close

plots = cc.plots
FREE = cc.GaussianCopula(Correlation(cc.Free()))
SEASONS = {
    "JJA": cc.GaussianCopula(Correlation(0.03)),
    "SONDJFMAM": cc.GaussianCopula(Correlation(0.002)),
}
CURVES = [plots.spearman, plots.tail_dependence, plots.chi, plots.chi_tails]


@pytest.fixture(scope="module")
def fields():
    summer, rest = (p.simulate(SITES, len(DAYS), k) for k, p in enumerate(SEASONS.values()))
    return pd.DataFrame(np.where(SUMMER[:, None], summer, rest), DAYS, NAMES)


@pytest.fixture(scope="module")
def scores(fields):
    return cc.to_uniform(data(fields + 5 * wave(DAYS.to_period("M").to_timestamp())), by="month")


def values(table, source):
    return table.loc[table["source"] == source, "value"].to_numpy()


@pytest.mark.parametrize("plot", CURVES)
def test_curves_mix_the_seasons_by_their_rows(scores, plot):
    table_of = partial(getattr(plots, f"{plot.__name__}_table"), max_distance=35)
    bare, nested = (
        table_of(scores, SEASONS),
        table_of(scores, {"mine": SEASONS, "DJF": SEASONS["JJA"]}),
    )
    summer, rest = (values(table_of(scores, process), "model") for process in SEASONS.values())
    assert set(bare["source"]) == {"data", *SEASONS, "all seasons"}
    assert set(nested["source"]) == {"data", "mine", "DJF"}
    assert values(bare, "JJA") == pytest.approx(summer)
    for found in (values(bare, "all seasons"), values(nested, "mine")):
        assert found == pytest.approx(SUMMER.mean() * summer + (1 - SUMMER.mean()) * rest)


def test_the_pooled_curve_is_drawn(scores):
    assert plots.spearman(scores, SEASONS).lines[-1].get_label() == "all seasons"
    plt.close("all")


def test_the_mixed_curve_meets_the_whole_record(scores):
    table = plots.spearman_table(scores, {"mine": SEASONS})
    pairs, curve = table[table["source"] == "data"], table[table["source"] == "mine"]
    expected = np.interp(pairs["distance"], curve["distance"], curve["value"])
    assert_close(pairs["value"], expected, 1 / np.sqrt(len(DAYS)))


@pytest.mark.parametrize("is_rain", [False, True])
@pytest.mark.parametrize(
    "table_of", [plots.exceedance_counts_table, plots.predictive_summary_table]
)
def test_simulations_take_each_row_from_its_season(fields, scores, table_of, is_rain):
    if is_rain:
        wet = 0.4 + 0.3 * wave(DAYS.to_period("M").to_timestamp())
        scores = cc.to_uniform(
            data(rain_level(fields.apply(stats.norm.sf) * 0.3 / wet)), by="month"
        )
    table = table_of(scores, SEASONS, n=60, rng=0).set_index("source")
    found, pooled = table.loc["data", "value"].to_numpy(), table.loc["all seasons"]
    # A 90% band of 60 draws gives their spread as well as 40 would directly.
    errors = (pooled["upper"] - pooled["lower"]).to_numpy() / 3.2
    assert_close(found, pooled["value"], errors, degrees=39)
    assert np.abs((found - table.loc["JJA", "value"].to_numpy()) / errors).max() > 10


def test_levels_among_any_seasons_dry_days_are_left_out(fields):
    scores = cc.to_uniform(data(rain_level(fields.apply(stats.norm.sf))), by="month")
    assert plots.chi_table(scores, SEASONS)["level"].min() > 0.7
    assert set(plots.chi_tails_table(scores)["tail"]) == {"upper"}
    with pytest.warns(cc.CauchyConvWarning, match="rest on tied values"):
        plots.spearman_table(scores)


def test_labels_that_are_no_seasonal_model_are_overlaid_unless_nested(scores, fields):
    for keys, fault in (
        (["DJF", "JJA"], "holds March"),
        (["JJA", "ASONDJFMAM"], "overlap in August"),
        (["JJA", "rest"], "names no season"),
    ):
        models = dict(zip(keys, SEASONS.values(), strict=True))
        assert set(plots.spearman_table(scores, models)["source"]) == {"data", *keys}
        with pytest.raises(ValueError, match=fault):
            plots.spearman_table(scores, {"mine": models})
    undated = cc.to_uniform(data(fields.reset_index(drop=True)))
    for other in (undated, scores.split("season")["JJA"]):
        assert set(plots.spearman_table(other, SEASONS)["source"]) == {"data", *SEASONS}
    with pytest.raises(ValueError, match="must be dates"):
        plots.spearman_table(undated, {"mine": SEASONS})


def test_draws_of_the_seasons_give_a_band(scores):
    draws = [cc.GaussianCopula(Correlation(theta)) for theta in (0.02, 0.03, 0.05)]
    table = plots.spearman_table(scores, {"band": SEASONS | {"JJA": draws}, "middle": SEASONS})
    assert values(table, "band") == pytest.approx(values(table, "middle"))
    assert (table["lower"] < table["upper"]).sum() == len(values(table, "band"))


def test_what_a_seasons_fit_censored_is_respected(scores):
    summer = cc.fit_pairwise(FREE, scores.split("JJA")["JJA"], censor=0.9, progressbar=False)
    models = {"mine": SEASONS | {"JJA": summer}}
    assert plots.chi_table(scores, models)["level"].min() == pytest.approx(0.9)
    with pytest.warns(cc.CauchyConvWarning, match="mine, JJA: .*censored"):
        plots.spearman_table(scores, models)


def test_kernels_and_fields_go_one_season_at_a_time():
    models = dict.fromkeys(SEASONS, CAUCHY)
    assert plots.kernel_profile_table({"a": models})["source"].iloc[0] == "a, JJA"
    with pytest.raises(TypeError, match="one season"):
        plots.field_table(models, SITES)


def test_a_posterior_is_compared_and_checked_by_season(scores):
    parts = scores.split(list(SEASONS))
    with pm.Model():
        theta = pm.LogNormal("theta", -4, 2, shape=2)
        process = {name: cc.GaussianCopula(Correlation(theta[k])) for k, name in enumerate(parts)}
        for name, part in parts.items():
            cc.PairwiseLikelihood(name, process[name], part, progressbar=False)
    fits = {name: cc.fit_pairwise(FREE, part, progressbar=False) for name, part in parts.items()}
    estimates = [fit.process.correlation.theta for fit in fits.values()]
    draws = np.linspace(0.99, 1.01, 41)[None, :, None] * estimates
    idata = {"posterior": xr.Dataset({"theta": (("chain", "draw", "k"), draws)})}
    table = cc.compare_estimates(idata, fits, process=dict(reversed(process.items())))
    assert table.index.tolist() == [(name, "correlation.theta") for name in SEASONS]
    for label in ("posterior", "pairwise"):
        assert table[label, "estimate"].tolist() == pytest.approx(estimates)
    assert cc.check_emulator(idata, process).index.tolist() == [(name, name) for name in SEASONS]
    with pytest.raises(ValueError, match="same seasons"):
        cc.compare_estimates(idata, fits, process={"JJA": process["JJA"]})
