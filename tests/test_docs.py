"""The code that the README and the tutorial show."""

import re
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.filterwarnings("ignore::pymc_cauchyconv.CauchyConvWarning")


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(page):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
        names = {}
        exec("\n".join(blocks).replace("pm.sample()", "pm.sample(random_seed=0)"), names)
        return names

    yield run
    plt.close("all")


def test_readme_samples_the_main_job_well(run_page):
    idata = run_page("README.md")["idata"]
    for name in ("r", "eta", "theta", "tau", "beta"):
        assert float(az.rhat(idata)[name]) <= 1.01
        assert float(az.ess(idata)[name]) >= 400
    assert idata.sample_stats["diverging"].mean() < 0.01


def test_tutorial(run_page, tmp_path):
    names = run_page("docs/tutorial.md")
    assert 0.01 < min(names["chance"]) <= max(names["chance"]) < 1
    assert len(names["ranking"]) == 3
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"tutorial_data.png", "tutorial_checks.png", "fit.json", "posterior.nc"}


def test_risk_tutorial(run_page, tmp_path):
    names = run_page("docs/risk.md")
    for answer in names["answers"].values():
        assert 0 < answer["lower"] < answer["probability"] < answer["upper"] < 93 * 0.01 / 10
    assert (names["cold_days"]["draws"].mean("site") < -3).all()
    assert [path.name for path in tmp_path.iterdir()] == ["risk_maps.png"]
