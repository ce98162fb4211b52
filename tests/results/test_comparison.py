import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_cauchyconv as cc
from tests.helpers import FREE_CAUCHY, K

DRAWS = np.linspace(0.2, 0.3, 101).reshape(1, -1)


def posterior(**variables):
    arrays = {
        name: (("chain", "draw", "k")[: values.ndim], values) for name, values in variables.items()
    }
    return {"posterior": xr.Dataset(arrays)}


def test_posterior_beside_two_fits(cauchy_scores):
    fits = [fit(FREE_CAUCHY, cauchy_scores, 0.4) for fit in (cc.fit_least_squares, cc.fit_pairwise)]
    table = cc.compare_estimates(posterior(r=DRAWS, eta=4 * DRAWS), *fits)
    assert table.loc["kernel.r", "posterior"].tolist() == pytest.approx(
        [0.25, DRAWS.std(ddof=1), 0.205, 0.295]
    )
    assert table["least_squares", "estimate"].tolist() == fits[0].summary()["estimate"].tolist()
    assert (table["pairwise", "lower"] < table["pairwise", "estimate"]).all()
    assert not table.isna().all().any()
    assert "fit.bootstrap()" in repr(table).splitlines()[-1]
    assert "bootstrap" not in repr(cc.compare_estimates(posterior(r=DRAWS, eta=DRAWS), fits[1]))
    with pytest.warns(cc.CauchyConvWarning, match="matches kernel.eta"):
        cc.compare_estimates(posterior(r=DRAWS), fits[0])


def test_parameters_that_are_functions_of_variables():
    with pm.Model():
        x = pm.Normal("x", shape=2)
        process = cc.CauchyProcess(K.Power(2 * x[0], x[1] ** 2))
    idata = posterior(x=np.stack([DRAWS, 10 * DRAWS], axis=-1))
    draws = cc.posterior_processes(idata, process, 101, rng=0)
    assert sorted(draw.kernel.r for draw in draws) == pytest.approx(2 * DRAWS[0])
    assert all(draw.kernel.eta == pytest.approx((5 * draw.kernel.r) ** 2) for draw in draws)
    with pytest.raises(ValueError, match=r"no draws of kernel\.r"):
        cc.posterior_processes(posterior(y=DRAWS), process)
