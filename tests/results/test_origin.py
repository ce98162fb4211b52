"""A posterior knows what it was fitted to, wherever it has been."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from tests.helpers import Correlation, grid, rain

SITES = cc.Sites.from_lonlat(*(grid(3) * 4 + [8, 45]).T)
OPTIONS = {"n": 1000, "n_parameters": 3, "rng": 0, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*The fit is irregular")
SAMPLING = {"draws": 20, "tune": 100, "chains": 1, "random_seed": 0, "progressbar": False}


def processes():
    theta, tau = pm.LogNormal("theta", -5, 1, shape=2), pm.Beta("tau", 1, 9)
    return [cc.GaussianCopula(Correlation(theta[k], tau=tau)) for k in range(2)]


@pytest.fixture(scope="module")
def built():
    wet = cc.to_uniform(rain(cc.GaussianCopula(Correlation(0.005, tau=0.2)), 1500, SITES))
    with pm.Model() as model:
        both = processes()
        for name, process, censor in zip("uv", both, (0.8, 0.9), strict=True):
            cc.PairwiseLikelihood(name, process, wet, censor=censor, adjust="magnitude")
    return model, both, wet


@pytest.mark.filterwarnings("ignore:The chains disagree")
def test_a_posterior_answers_alike_from_its_file(built, tmp_path):
    model, both, wet = built
    idata = pm.sample(model=model, **SAMPLING)
    idata.to_netcdf(str(tmp_path / "posterior.nc"))
    loaded, day = az.from_netcdf(tmp_path / "posterior.nc"), wet.values.mean(axis=1).idxmax()
    with pm.Model():
        again = processes()
    for live, rebuilt, censor in zip(both, again, (0.8, 0.9), strict=True):
        options = OPTIONS | {"n": 30, "grid": 2}
        expected = cc.predict(idata, wet, day, process=live, censor=censor, **options)
        assert cc.predict(loaded, wet, day, process=rebuilt, **options).equals(expected)
        with pytest.warns(cc.CauchyConvWarning, match=f"most extreme {1 - censor:.3g} of"):
            cc.joint_exceedance(loaded, wet, 0.4, at_least=1, process=rebuilt, **OPTIONS)
        with pytest.raises(ValueError, match="degrees were taken for distances"):
            cc.joint_exceedance(loaded, SITES.coords, 0.01, process=rebuilt)


def test_questions_after_an_intervention(built):
    model, (process, _), wet = built
    idata = pm.sample(model=pm.do(model, {"tau": 0.25}), **SAMPLING)
    draws = cc.posterior_processes(idata, process, 5, 0)
    assert [draw.correlation.tau for draw in draws] == [0.25] * 5
    assert np.ptp([draw.correlation.theta for draw in draws]) > 0
    with pytest.warns(cc.CauchyConvWarning, match="levels that the fit censored"):
        cc.joint_exceedance(idata, wet, 0.4, at_least=1, process=process, **OPTIONS)
    with pytest.raises(ValueError, match=r"no draws of correlation.tau.*pm.do"):
        cc.posterior_processes({"posterior": idata["posterior"]}, process)
