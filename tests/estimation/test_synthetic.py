import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from pymc_cauchyconv import GaussianCopula, MaxStableProcess, StationData, to_uniform
from pymc_cauchyconv.estimation.synthetic import matching_persistence, synthetic_scores
from tests.helpers import CAUCHY, MIXTURE, Correlation, K, simulated_scores
from tests.tolerances import CHANCE, assert_statistic, rank_correlations


@pytest.mark.parametrize(
    "process", [CAUCHY, MIXTURE, MaxStableProcess(K.Gaussian(0.1)), GaussianCopula(Correlation(2))]
)
def test_rows_with_persistence_keep_their_law_and_give_the_persistence_back(process):
    like = simulated_scores(process, 24_000, [0, 0.15], margins="uniform")
    u = synthetic_scores(process, like, 1, persistence=0.5)
    assert np.corrcoef(ndtri(u[1:, 0]), ndtri(u[:-1, 0]))[0, 1] > 0.45
    assert stats.kstest(u[::8, 0], "uniform").pvalue > CHANCE
    assert_statistic(rank_correlations, u, process.spearman(0.15))
    scores = to_uniform(StationData(u, [0, 0.15]))
    assert matching_persistence(process, scores, 10) == pytest.approx(0.5, abs=0.04)
    assert matching_persistence(process, scores, 1) == 0
