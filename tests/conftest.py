import gc

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import CAUCHY, MIXTURE, simulated_scores
from tests.reseeding import shift_seeds

# Compiling makes many small objects, and the default would keep scanning them.
gc.set_threshold(50_000, 20, 20)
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


def pytest_addoption(parser):
    parser.addoption(
        "--reseed", type=int, default=0, metavar="N", help="use the Nth other set of seeds"
    )


def pytest_configure(config):
    # Before collection, since some modules draw their data as they are imported.
    if steps := config.getoption("reseed"):
        patch = pytest.MonkeyPatch()
        shift_seeds(patch, steps)
        config.add_cleanup(patch.undo)


@pytest.fixture(scope="session")
def cauchy_scores():
    return simulated_scores(CAUCHY, seed=1)


@pytest.fixture(scope="session")
def mixture_scores():
    return simulated_scores(MIXTURE, seed=2)
