import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import Correlation, K
from tests.tolerances import assert_close

SITES = cc.Sites.from_lonlat([10, 11, 10, 11], [50, 50, 51, 51], list("abcd"))
GAUSSIAN = cc.GaussianCopula(Correlation(1 / 300))
QUIET = {"rng": 0, "progressbar": False}


@pytest.fixture(scope="module")
def data():
    values = 10 + 3 * GAUSSIAN.simulate(SITES, 60, rng=0)
    values[2, 1] = np.nan
    return cc.StationData(pd.DataFrame(values, pd.date_range("2020-01-01", periods=60)), SITES)


@pytest.mark.filterwarnings("ignore:The record is never negative")
def test_a_missing_station_gets_the_kriging_law_on_the_datas_scale(data):
    result = cc.predict(
        GAUSSIAN, cc.to_uniform(data, stats.norm(10, 3)), "2020-01-03", n=6000, rng=0
    )
    day, correlation = data.values.iloc[2].dropna(), np.exp(-SITES.distances() / 300)
    others = [0, 2, 3]
    weights = np.linalg.solve(correlation[np.ix_(others, others)], correlation[1, others])
    law = stats.norm(10 + weights @ (day - 10), 3 * np.sqrt(1 - weights @ correlation[1, others]))
    found = [result[name].sel(site="b") for name in ("lower", "median", "upper")]
    levels = np.array([0.05, 0.5, 0.95])
    assert_close(law.cdf(found), levels, np.sqrt(levels * (1 - levels) / 6000))
    np.testing.assert_array_equal(result["draws"].sel(site=list("acd"))[5], day)
    assert (result.attrs["scale"], result["draws"].dims) == ("data", ("draw", "site"))


def test_new_sites_have_the_datas_scale_only_if_the_margins_are_pooled(data):
    times = data.values.index[[2, 5]]
    own = cc.predict(GAUSSIAN, cc.to_uniform(data), times, [[10.5, 50.5]], n=30, rng=0)
    assert (own.attrs["scale"], own["draws"].dims) == ("uniform", ("time", "draw", "site"))
    pooled = cc.to_uniform(data, "student_t", pooled=True)
    result = cc.predict(GAUSSIAN, pooled, times, SITES[[3]], n=30, rng=0)
    np.testing.assert_allclose(result["median"].sel(site="d"), data.values.loc[times, "d"])


def test_uncertain_parameters_are_mixed(data):
    scores = cc.to_uniform(data, stats.norm(10, 3))
    posterior = {"posterior": xr.Dataset({"theta": (("chain", "draw"), [[1e-7, 1.0]])})}
    free = cc.GaussianCopula(Correlation(cc.Free()))
    result = cc.predict(
        posterior,
        scores,
        "2020-01-01",
        [[10.0001, 50]],
        process=free,
        n=400,
        n_parameters=2,
        **QUIET,
    )
    is_close = abs(result["draws"] - data.values.iloc[0, 0]) < 0.002
    assert float(is_close.mean()) == pytest.approx(0.5, abs=0.02)


def test_a_grid_and_its_maps(data, tmp_path):
    process, scores = (
        cc.MixtureProcess(K.Power(200, 1), Correlation(1 / 300), 2),
        cc.to_uniform(data),
    )
    result = cc.predict(process, scores, "2020-01-01", grid=([10, 10.5, 11], [50, 51]), n=40, rng=0)
    assert result["draws"].dims == ("draw", "lat", "lon")
    assert result["median"].sel(lon=11, lat=50) == scores.values.iloc[0]["b"]
    table = cc.plots.prediction_map_table(result)
    np.testing.assert_array_equal(table["width"] > 0, table["lon"] == 10.5)
    ax = cc.plots.prediction_map(result, scores, show="width")
    np.testing.assert_array_equal(ax.collections[0].get_array(), result["upper"] - result["lower"])
    points = cc.predict(GAUSSIAN, scores, "2020-01-01", n=5, rng=0)
    np.testing.assert_array_equal(
        cc.plots.prediction_map(points).collections[0].get_array(), points["median"]
    )
    plt.close("all")
    result.to_netcdf(tmp_path / "grid.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "grid.nc"), result)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (GAUSSIAN, {"time": "2021-01-01"}, ValueError, "names 0"),
        (GAUSSIAN, {"time": "2020-01"}, ValueError, "names 31"),
        (GAUSSIAN, {"grid": 3, "new_sites": SITES}, TypeError, "not both"),
        (GAUSSIAN, {"grid": ([1, 2],)}, ValueError, "pair of vectors"),
        (cc.MaxStableProcess(K.Gaussian(1)), {}, ValueError, "max-stable process has no"),
        (cc.GaussianCopula(Correlation(cc.Free())), {}, TypeError, "must be a number"),
        ({"posterior": None}, {}, TypeError, "together with process="),
    ],
)
def test_errors(data, model, options, error, message):
    with pytest.raises(error, match=message):
        cc.predict(model, cc.to_uniform(data), **({"time": "2020-01-01"} | options))


@pytest.mark.filterwarnings("ignore:The record is never negative")
@pytest.mark.parametrize("scale", ["filtered", "original"])
@pytest.mark.parametrize(
    "process",
    [
        cc.GaussianCopula(Correlation(1 / 300, tau=0.3)),
        cc.MixtureProcess(K.Gaussian(80), Correlation(1 / 300, tau=0.3), 2, 0.2),
        cc.TemperedProcess(K.Gaussian(80), Correlation(1 / 300, tau=0.3), 1),
    ],
    ids=lambda process: type(process).__name__,
)
def test_the_map_of_widths_is_smooth(data, process, scale):
    scores, axes = cc.to_uniform(data, "student_t"), (np.linspace(10.4, 10.6, 60), [50.5])
    result = cc.predict(process, scores, "2020-01-01", grid=axes, scale=scale, **QUIET)
    widths = (result["upper"] - result["lower"]).to_numpy()[0]
    speckled = np.ptp(np.quantile(result["draws"], [0.05, 0.95], axis=0), axis=0)[0]
    assert np.diff(widths).std() < np.diff(speckled).std() / 10
    inside = ((result["lower"] < result["draws"]) & (result["draws"] < result["upper"])).mean("lon")
    assert_close(inside.mean(), 0.9, np.sqrt(inside.var() / 200 + 0.09 / 1000))
