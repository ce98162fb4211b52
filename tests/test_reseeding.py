import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

from tests.helpers import CAUCHY, grid
from tests.reseeding import shift_seeds


def sampled():
    with pm.Model():
        pm.Normal("x")
        options = {"progressbar": False, "compute_convergence_checks": False}
        return pm.sample(5, tune=5, chains=1, random_seed=0, **options).posterior["x"].to_numpy()


DRAWS = {
    "numpy": lambda: np.random.default_rng(0).random(5),
    "scipy": lambda: stats.norm.rvs(size=5, random_state=0),
    "pandas": lambda: pd.Series(range(100)).sample(5, random_state=0).to_numpy(),
    "simulate": lambda: CAUCHY.simulate(grid(2), 5, 0),
    "pm.draw": lambda: pm.draw(pm.Normal.dist(size=5), random_seed=0),
    "pm.sample": sampled,
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_shifted_seeds_give_other_draws_and_stay_equal(draw):
    usual = draw()
    with pytest.MonkeyPatch.context() as patch:
        shift_seeds(patch, 9999)
        shifted = draw()
        np.testing.assert_array_equal(draw(), shifted)
    assert not np.array_equal(shifted, usual)
