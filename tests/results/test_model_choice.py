import numpy as np
import pytest

import pymc_cauchyconv as cc
from tests.helpers import Correlation, K, direct_loglik, grid, simulated_scores
from tests.tolerances import assert_close

F = cc.Free()
MODELS = {
    "cauchy": cc.CauchyProcess(K.Gaussian(F)),
    "gaussian": cc.GaussianCopula(Correlation(F)),
    "student": cc.StudentTCopula(Correlation(F), 3),
}


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("cauchy", cc.CauchyProcess(K.Gaussian(0.15))),
        ("gaussian", cc.GaussianCopula(Correlation(2))),
    ],
)
def test_the_true_model_wins_by_both_measures(name, truth):
    table = cc.compare_models(
        MODELS, simulated_scores(truth, 1000, grid(4)), 0.3, progressbar=False
    )
    assert table.index[0] == table["clic"].idxmin() == name
    rivals = table.iloc[1:]
    assert (-rivals["score_diff"] > 2 * rivals["score_diff_se"]).all()
    assert (rivals["clic_diff"] > 2 * rivals["clic_diff_se"]).all()


def test_held_out_score_against_separate_fits():
    scores = simulated_scores(
        cc.GaussianCopula(Correlation(2)), 120, grid(3), margins="uniform", missing=0.1
    )
    models = [MODELS["gaussian"], MODELS["student"]]
    table = cc.compare_models(models, scores, 0.4, folds=2, progressbar=False)
    halves = [
        cc.to_uniform(cc.StationData(half, grid(3)), "uniform")
        for half in np.split(scores.values.to_numpy(), 2)
    ]
    rows = [
        np.concatenate(
            [
                direct_loglik(cc.fit_pairwise(model, halves[1 - k], 0.4).process, halves[k], 0.4)
                for k in (0, 1)
            ]
        )
        for model in models
    ]
    # Over 15 data sets, the two ways part a score of about 400 by 0.3, give or take 0.5.
    scored = table.loc[["GaussianCopula", "StudentTCopula"]]
    assert_close(scored["score"], np.sum(rows, axis=1), 0.5, bias=0.3)
    assert table["score_diff_se"].iloc[1] == pytest.approx(
        np.std(rows[0] - rows[1], ddof=1) * 120**0.5, rel=0.03
    )
    assert table.loc["GaussianCopula", "clic"] == pytest.approx(
        cc.fit_pairwise(models[0], scores, 0.4).clic
    )
