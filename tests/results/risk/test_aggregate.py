import numpy as np
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, MIXTURE, Correlation, K, grid
from tests.tolerances import CHANCE, assert_close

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
    result = cc.simulate_extremes(process, SITES, threshold, 800, **options)
    plain = process.margin_cdf(process.simulate(SITES, 80_000, rng=1))
    assert holds(result["draws"].values).all()
    # The draws are resampled from weighted proposals, which adds the noise of those.
    gap = stats.ks_2samp(result["draws"][:, 0], plain[holds(plain), 0]).statistic
    size = 1 / (1 / 800 + 1 / result["effective_sample_size"].item() + 1 / holds(plain).sum())
    assert stats.kstwo.sf(gap, round(size)) > CHANCE
    error = np.hypot(result["mc_error"], stats.sem(holds(plain)))
    assert_close(result["probability"], holds(plain).mean(), error)
    assert error < 0.05 * result["probability"]
    assert 600 < result["effective_sample_size"] < 8000


def test_a_rare_mean_on_the_datas_scale():
    # The mean of a Cauchy process over any sites is standard Cauchy.
    data = cc.StationData(CAUCHY.simulate(grid(3), 20, rng=0), cc.Sites(grid(3), list("abcdefghi")))
    result = cc.simulate_extremes(CAUCHY, cc.to_uniform(data, stats.cauchy()), 3e4, rng=0)
    assert_close(result["probability"], stats.cauchy.sf(3e4), result["mc_error"])
    assert result["mc_error"] < 0.075 * stats.cauchy.sf(3e4)
    assert stats.kstest(3e4 / result["draws"].mean("site"), "uniform").pvalue > CHANCE
    assert result.attrs["scale"] == "data"
    assert list(result["site"].values) == list("abcdefghi")


def test_doubts_and_errors():
    with pytest.warns(cc.CauchyConvWarning, match="effective sample size is"):
        cc.simulate_extremes(CAUCHY, SITES, 0.99, n_proposals=200, rng=0)
    with pytest.raises(ValueError, match="cannot pass 25 on the uniform scale"):
        cc.simulate_extremes(CAUCHY, SITES, 25.0)
    with pytest.raises(ValueError, match="one number"):
        cc.simulate_extremes(CAUCHY, SITES, np.full(4, 0.9))
