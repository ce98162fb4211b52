"""The code that the README and the tutorials show, and the list of warnings."""

import ast
import re
import warnings
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import pymc_cauchyconv as cc

ROOT = Path(__file__).parent.parent


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(page, *expected, chains=2):
        """Run a page, which must quote these warnings, give the first, and give no other."""
        text, names = (ROOT / page).read_text("utf-8"), {}
        code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", cc.CauchyConvWarning)
            exec(code.replace("pm.sample()", f"pm.sample({chains=}, random_seed=0)"), names)
        names["doubts"] = [str(w.message) for w in caught if w.category is cc.CauchyConvWarning]
        assert all(any(phrase in doubt for phrase in expected) for doubt in names["doubts"]), names[
            "doubts"
        ]
        assert all(phrase in " ".join(text.split()) for phrase in expected)
        assert not expected or any(expected[0] in doubt for doubt in names["doubts"])
        return names

    yield run
    plt.close("all")


def test_readme_samples_the_main_job_well(run_page, capsys):
    # PyMC's default on four cores. Two chains give an ESS so near to 400 that rounding decides;
    # benchmarks/real_data.py measures those.
    names = run_page("README.md", "second maximum", chains=4)
    assert len(names["doubts"]) == 1
    assert "NaN" not in capsys.readouterr().out
    wave, checks = names["wave"], names["checks"]
    cold = (names["data"].values.iloc[:, ::3] < -10).rolling(3).sum().eq(3).sum(axis=1) >= 3
    assert wave["counted"] == cold.rolling(3, min_periods=1).max().diff().eq(1).sum() == 2
    low, high = stats.poisson.interval(0.99, float(wave["expected"]))
    assert low <= wave["counted"] <= high
    # Two rows miss, as the page says, and two more lie on the edge of their ranges.
    assert checks["counted"].between(checks["lower"], checks["upper"]).sum() >= 10
    idata = names["idata"]
    for name in ("sigma", "theta", "tau", "beta", "nugget"):
        assert float(az.rhat(idata)[name]) <= 1.01
        assert float(az.ess(idata)[name]) >= 400
    assert idata.sample_stats["diverging"].mean() < 0.01


def test_tutorial(run_page, tmp_path):
    names = run_page("docs/tutorial.md", "The fit is irregular")
    assert 0.01 < min(names["chance"]) <= max(names["chance"]) < 1
    assert len(names["ranking"]) == 3
    # Far in a Gumbel tail with a scale of 1.2, two degrees multiply a chance by exp(2 / 1.2).
    logs = np.log(names["ratio"])
    assert abs(logs.median() - 2 / 1.2) < 4 * logs.std() < 6
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"tutorial_data.png", "tutorial_checks.png", "fit.json", "posterior.nc"}


def test_risk_tutorial(run_page, tmp_path):
    names = run_page("docs/risk.md")
    for (chance, _), answer in names["odds"].items():
        assert 0 < answer["lower"] < answer["probability"] < answer["upper"] < 31 * chance / 5
    rare = {name: names["odds"][1e-4, name]["probability"] for name in names["fits"]}
    assert min(rare["Student-t"], rare["tempered"]) > 2 * rare["Gaussian"]
    values = names["data"].values.iloc[:, ::3]
    # Ten days in two spells: a factor of 2 is well within chance.
    counted = ((values < -10).sum(axis=1) >= 5).sum()
    assert counted / 2 < 365 * names["frost"]["probability"] < 2 * counted
    assert (names["cold_days"]["draws"].mean("site") < 0).all()
    observed, median = values.loc[names["day"]], names["prediction"]["median"]
    assert observed.min() - 5 < median.min() < median.max() < observed.max() + 5
    assert [path.name for path in tmp_path.iterdir()] == ["risk_map.png"]


def test_spells_tutorial(run_page):
    names = run_page("docs/spells.md")
    reach = np.log(names["idata"].posterior["reach"])
    error = reach.mean(["chain", "draw"]) - np.log([900, 600, 400, 600])
    assert (abs(error) < 4 * reach.std(["chain", "draw"])).all()
    assert az.rhat(names["idata"])["reach"].max() < 1.02
    checks = names["checks"]
    assert (abs(checks["counted"] - checks["expected"]) < checks["upper"] - checks["lower"]).all()
    # Over other records, the log of the answer has these standard deviations around the truth.
    for name, sd in {"heat": 0.52, "flood": 0.21}.items():
        assert abs(np.log(names[name]["return_period_years"] / names[f"true_{name}"])) < 4 * sd
    assert names["heat"]["counted"] == names["spells"](names["data"].values.rolling(3).min() > 35)
    assert (names["gauges"].values == 0).mean(axis=None) == pytest.approx(0.7, abs=0.05)


def test_troubleshooting_lists_every_warning_and_no_other():
    """`warn` takes only a `Note`, as mypy ensures, so the calls of that are all the warnings."""
    messages = []
    for path in (ROOT / "pymc_cauchyconv").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("Note", "Finding"):
                messages.append(ast.unparse(node.args[0]))
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "fact":
                messages.append(ast.unparse(node.value))
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    phrases = re.findall(r'^\| "(.+?)" \|', page, re.MULTILINE)
    whole = [m for m in messages if m != "fact" and "{fact}" not in m]
    assert not [m for m in whole if not any(p in m for p in phrases)]
    assert not [p for p in phrases if not any(p in m for m in messages)]
