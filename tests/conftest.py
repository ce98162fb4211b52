import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import CAUCHY, MIXTURE, simulated_scores

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cauchy_scores():
    return simulated_scores(CAUCHY, seed=1)


@pytest.fixture(scope="session")
def mixture_scores():
    return simulated_scores(MIXTURE, seed=2)
