"""Agreement with pandas, SciPy, PyMC, Matplotlib and the operating system."""

import copy
import json
import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv import _memory
from tests.helpers import INTERPRETED, Correlation, K, grid, simulated_scores

PROCESS, QUICK = cc.GaussianCopula(Correlation(3)), {"rng": 0, "progressbar": False}
MONTHS, DAYS = pd.date_range("1990", periods=240, freq="MS"), pd.date_range("1990", periods=1095)


def seasonal(index, period, drift=None):
    steps = np.arange(len(index))
    noise = PROCESS.simulate(grid(2), len(index), 0)
    shared = 5 * np.sin(2 * np.pi * steps / period) if drift is None else drift
    return cc.StationData(pd.DataFrame(noise + shared[:, None], index), grid(2)), noise


@pytest.mark.parametrize(
    ("index", "period", "options"),
    [
        (MONTHS.strftime("%Y%m").astype(int), 12, {}),
        (MONTHS.strftime("%Y%m").astype(int), 12, {"period": 12}),
        (MONTHS.strftime("%Y-%m"), 12, {}),
        (MONTHS, 12, {"period": 12}),
        (MONTHS.to_period("M"), 12, {"period": 12}),
        (DAYS.strftime("%d.%m.%Y"), 365.25, {}),
        (DAYS.strftime("%Y%m%d").astype(int), 365.25, {}),
        (pd.date_range("1990", periods=500, freq="W"), 52.18, {"period": 52}),
        (pd.date_range("1990", periods=500, freq="h"), 24, {"period": 24}),
        (xr.date_range("1990", periods=7200, calendar="360_day", use_cftime=True), 360, {}),
        (
            xr.date_range("0001", periods=7300, calendar="noleap", use_cftime=True),
            365,
            {"period": 365},
        ),
    ],
)
def test_the_season_goes_whatever_form_the_dates_have(index, period, options):
    data, noise = seasonal(index, period)
    residuals = cc.remove_season(data, **options)
    assert (residuals.values - noise).std().max() < 0.35
    scores = cc.to_uniform(cc.remove_autocorrelation(residuals))
    series = cc.simulate_series(PROCESS, scores, rng=0)
    assert np.corrcoef(series[0, :, 0], data.values[0])[0, 1] > 0.85
    assert "return_period_years" in cc.joint_exceedance(PROCESS, scores, 0.2, n=500, **QUICK)


def test_a_season_that_cannot_be_seen_is_named():
    with pytest.warns(cc.CauchyConvWarning, match="next to no season is removed"):
        cc.remove_season(seasonal(pd.RangeIndex(120), 12)[0])


def test_shared_drifts_name_their_filter():
    hours = pd.date_range("1990", periods=1095, freq="6h")
    for index, drift, cure in (
        (DAYS, np.linspace(0, 1.5, 1095), "a trend.*remove_trend"),
        (
            hours,
            0.7 * np.sin(np.pi / 2 * np.arange(1095)),
            r"a daily cycle.*remove_season\(period=1\)",
        ),
        (DAYS, 0.6 * np.sin(np.arange(1095) / 58.1), "a season.*remove_season"),
    ):
        data = seasonal(index, 1, drift)[0]
        with pytest.warns(cc.CauchyConvWarning, match=cure):
            cc.to_uniform(data)
        cc.to_uniform(cc.remove_trend(cc.remove_season(data, 1, 1 if index is hours else 365.25)))


@pytest.mark.parametrize(("lon", "span"), [([170, 178, -175, -171], 19), ([350, 358, 3, 9], 19)])
def test_a_grid_stays_with_a_network_across_a_meridian(lon, span):
    sites = cc.Sites.from_lonlat(lon, [50, 53, 51, 54])
    scores = simulated_scores(cc.GaussianCopula(Correlation(1e-3)), 50, sites)
    prediction = cc.predict(cc.GaussianCopula(Correlation(1e-3)), scores, 0, grid=5, n=20, **QUICK)
    assert np.ptp(prediction["lon"].to_numpy()) == span
    for ax in (cc.plots.prediction_map(prediction, scores), cc.plots.station_map(scores)):
        assert np.ptp(ax.get_xlim()) < 1.5 * span


def test_data_in_a_model_are_held():
    with pm.Model():
        tau = pm.Data("tau", 0.1)
        process = cc.GaussianCopula(Correlation(pm.LogNormal("theta"), 10 * tau, tau))
    assert [parameter.path for parameter in process._estimated()] == ["correlation.theta"]
    assert (process.correlation.alpha, process.correlation.tau) == (1, 0.1)


# The Pareto law's best lower end is the least value itself, whose score is then 0.
@pytest.mark.filterwarnings("ignore:.*all but impossible under the genpareto")
@pytest.mark.parametrize(
    "family",
    [stats.weibull_min, stats.gamma, stats.lognorm, stats.genpareto, stats.weibull_max, stats.beta],
)
def test_no_value_is_impossible_under_scipy_margins(family):
    values = 900 + 40 * np.random.default_rng(0).weibull(1.6, (150, 4))
    values = -values if family is stats.weibull_max else values
    parameters = cc.to_uniform(cc.StationData(values, grid(2)), family).margins.parameters
    heights = family.logpdf(values, *parameters.to_numpy().T).sum(axis=0)
    assert np.isfinite(heights).all()
    if family is stats.weibull_min:
        assert (heights >= family.logpdf(values, 1.6, 900, 40).sum(axis=0)).all()


INDEXES = {
    "periods": MONTHS[:60].to_period("M"),
    "dates": pd.Index(DAYS[:60].date),
    "zone": pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin"),
    "model": xr.date_range("1990", periods=60, calendar="360_day", use_cftime=True),
}


def test_every_index_samples_and_saves(tmp_path):
    values = PROCESS.simulate(grid(2), 60, 0)
    with pm.Model():
        process = cc.GaussianCopula(Correlation(pm.LogNormal("theta", 1, 1)))
        for name, index in INDEXES.items():
            scores = cc.to_uniform(cc.StationData(pd.DataFrame(values, index), grid(2)))
            cc.PairwiseLikelihood(name, process, scores, adjust="magnitude")
            cc.predict(PROCESS, scores, index[:2], grid=2, n=4, **QUICK).to_netcdf(tmp_path / name)
        idata = pm.sample(
            20,
            tune=20,
            chains=1,
            random_seed=0,
            progressbar=False,
            compute_convergence_checks=False,
        )
    idata.to_netcdf(str(tmp_path / "posterior.nc"))
    assert idata.observed_data["zone"].shape == (60, 4)


@pytest.mark.parametrize("likelihood", [cc.PairwiseLikelihood, cc.SummaryLikelihood])
def test_single_precision_gives_the_same_density(likelihood):
    def rise():
        with pm.Model() as model:
            process = cc.GaussianCopula(Correlation(pm.LogNormal("theta", 1, 1)))
            likelihood("u", process, simulated_scores(PROCESS, 200, grid(3), missing=0.05))
        logp, slope = model.compile_logp(mode=INTERPRETED), model.compile_dlogp(mode=INTERPRETED)
        high, low = ({"theta_log__": np.array(x, pytensor.config.floatX)} for x in (1.25, 1))
        return logp(high) - logp(low), slope(low)[0]

    expected = rise()
    with pytensor.config.change_flags(floatX="float32"):
        assert rise() == pytest.approx(expected, rel=0.05, abs=0.1)


def test_users_text_stays_text():
    names = ["a$b$c", r"$\x", "_d", "e"]
    scores = simulated_scores(PROCESS, 100, cc.Sites(grid(2), names))
    for ax in cc.plots.normal_scores(scores, [names[:2]], unit="$^$"):
        ax.figure.canvas.draw()
    ax = cc.plots.spearman(scores, dict.fromkeys(["data", "_mine", "$_$"], PROCESS), unit="$^$")
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 5
    plt.close("all")


def test_a_lambda_reaches_a_worker():
    power = 3
    process = cc.CauchyProcess(K.Custom(lambda h, s: 1 / (1 + (h / s) ** 2) ** power, s=0.1))
    assert pickle.loads(pickle.dumps(process)).tail_dependence(0.1) == process.tail_dependence(0.1)
    assert copy.deepcopy(process) == process


def test_any_damage_to_a_saved_fit_is_named_or_harmless(tmp_path):
    cc.fit_pairwise(cc.GaussianCopula(Correlation(cc.Free())), simulated_scores(PROCESS), 0.3).save(
        tmp_path / "f"
    )
    whole = json.loads((tmp_path / "f").read_text())

    def damaged(node):
        yield from (None, "x", [], [[1, 2], [3]], {}, 10**400, -1)
        for key in (
            node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
        ):
            for value in damaged(node[key]):
                changed = copy.copy(node)
                changed[key] = value
                yield changed

    messages = []
    for text in ("[" * 100_000, *map(json.dumps, damaged(whole))):
        (tmp_path / "f").write_text(text)
        try:
            fit = cc.load_fit(tmp_path / "f")
        except ValueError as error:
            messages.append(str(error))
        else:
            with np.errstate(invalid="ignore"):
                assert repr(fit).startswith("Fit")
    assert len(messages) > 100
    assert all(message.startswith("f ") for message in messages)


def test_a_huge_grid_is_refused_before_it_is_made():
    with pytest.raises(MemoryError, match="A grid of 10,000,000,000 points"):
        cc.predict(PROCESS, simulated_scores(PROCESS, 20), 0, grid=100_000)


def test_a_containers_limit_counts_from_any_group_above(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs" / "memory.max").write_text("1000000\n")
    read = _memory._read
    monkeypatch.setattr(_memory, "_LIMIT_FILES", [(tmp_path, "memory.max")])
    monkeypatch.setattr(
        _memory, "_read", lambda p: "0::/jobs/7" if p == "/proc/self/cgroup" else read(p)
    )
    assert _memory._installed_memory.__wrapped__() == 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_limit_on_the_address_space_counts():
    code = (
        "import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)); "
        f"print(runpy.run_path({str(Path(_memory.__file__))!r})['memory_limit']())"
    )
    assert 5e8 < float(subprocess.check_output([sys.executable, "-c", code])) < 1e9
