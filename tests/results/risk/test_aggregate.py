import numpy as np
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, MIXTURE, Correlation, K, grid

SITES = grid(2) / 2
PROCESSES = [MIXTURE, cc.MaxStableProcess(K.Gaussian(0.1)), cc.StudentTCopula(Correlation(2), 4)]


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize(
    ("aggregate", "tail", "threshold", "holds"),
    [
        ("mean", "upper", 0.85, lambda u: u.mean(axis=1) > 0.85),
        ("max", "lower", 0.02, lambda u: u.min(axis=1) < 0.02),
    ],
)
def test_draws_are_those_of_rejection_sampling(process, aggregate, tail, threshold, holds):
    options = {"aggregate": aggregate, "tail": tail, "n_proposals": 8000, "rng": 0}
    result = cc.simulate_extremes(process, SITES, threshold, 600, **options)
    plain = process.margin_cdf(process.simulate(SITES, 30_000, rng=1))
    assert holds(result["draws"].values).all()
    assert stats.ks_2samp(result["draws"][:, 0], plain[holds(plain), 0]).pvalue > 0.001
    assert result["probability"] == pytest.approx(holds(plain).mean(), rel=0.12)
    assert 600 < result["effective_sample_size"] < 8000


def test_a_rare_mean_on_the_datas_scale():
    # The mean of a Cauchy process over any sites is standard Cauchy.
    data = cc.StationData(CAUCHY.simulate(grid(3), 20, rng=0), cc.Sites(grid(3), list("abcdefghi")))
    result = cc.simulate_extremes(CAUCHY, cc.to_uniform(data, stats.cauchy()), 3e4, rng=0)
    assert (
        abs(result["probability"] - stats.cauchy.sf(3e4))
        < 4 * result["mc_error"]
        < 0.3 * stats.cauchy.sf(3e4)
    )
    assert stats.kstest(3e4 / result["draws"].mean("site"), "uniform").pvalue > 0.001
    assert result.attrs["scale"] == "data"
    assert list(result["site"].values) == list("abcdefghi")


def test_doubts_and_errors():
    with pytest.warns(cc.CauchyConvWarning, match="effective sample size is"):
        cc.simulate_extremes(CAUCHY, SITES, 0.99, n_proposals=200, rng=0)
    with pytest.raises(ValueError, match="cannot pass 25 on the uniform scale"):
        cc.simulate_extremes(CAUCHY, SITES, 25.0)
    with pytest.raises(ValueError, match="one number"):
        cc.simulate_extremes(CAUCHY, SITES, np.full(4, 0.9))
