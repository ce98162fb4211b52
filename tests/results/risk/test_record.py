"""When the record speaks against an answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.risk.labels import Setting
from pymc_cauchyconv.results.risk.record import contradiction_notes, contradicts
from tests.helpers import Correlation
from tests.records import DAYS, PROCESS, QUICK, SUMMER, data, degrees, normals, rain, tails
from tests.tolerances import assert_share

pytestmark = pytest.mark.filterwarnings("ignore:The scores are strongly autocorrelated")
KNOWN = {"n_parameters": 1, **QUICK}


@pytest.mark.parametrize(
    ("count", "clusters", "expected", "interval", "verdict"),
    [
        # Twenty stations below -10 °C in the bundled data, after remove_autocorrelation.
        (7, [5, 2], 0.7, [0.1, 4], True),
        (7, [5, 2], 0.7, [0.1, 8], False),
        (7, [7], 0.7, [0.7, 0.7], False),
        (2, [1, 1], 0.3, [0.3, 0.3], False),
        (60, [1] * 60, 30, [30, 30], True),
        (60, [6] * 10, 30, [30, 30], False),
        (1300, [1] * 1300, 1000, [1000, 1000], False),
        (0, [], 10, [10, 10], True),
        (0, [5, 5], 10, [10, 10], False),
    ],
)
def test_the_decision(count, clusters, expected, interval, verdict):
    assert contradicts(count, np.array(clusters), expected, np.array(interval)) is verdict


@pytest.mark.parametrize("expected", [1, 10, 100])
def test_a_true_model_with_memory_seldom_fails(expected):
    days = DAYS[:1826]
    setting, chance = Setting.of(cc.to_uniform(data(normals(days)))), expected / len(days)
    noise = np.random.default_rng(0).standard_normal((500, len(days) + 50))
    records = signal.lfilter([0.6], [1, -0.8], noise)[:, 50:] - stats.norm.isf(chance)
    answer = chance, 0.0, chance, chance
    alarms = [contradiction_notes(setting, pd.DataFrame(x, days), 1, "", *answer) for x in records]
    assert_share([bool(notes) for notes in alarms], 0.0, bias=0.01)


@pytest.mark.parametrize("rate", [1e-5, 1.0])
@pytest.mark.parametrize(
    "ask",
    [
        lambda *both: cc.joint_exceedance(*both, 0.05, n=5000, **KNOWN),
        lambda *both: cc.joint_exceedance(*both, 0.05, scale="original", n=5000, **KNOWN),
        lambda *both: cc.simulate_extremes(*both, -1.8, 9, tail="lower", **KNOWN),
    ],
)
def test_every_question_counts(ask, rate):
    scores = cc.to_uniform(data(normals(memory=0.3)), stats.norm)
    ask(PROCESS, scores)
    with pytest.warns(cc.CauchyConvWarning, match="the record contradicts the model.*backtest"):
        ask(cc.GaussianCopula(Correlation(rate)), scores)


@pytest.mark.parametrize("scale", [None, "original"])
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_dry_days_and_gaps_are_no_contradiction(scale, tail):
    table = rain().mask(normals(seed=1) > 1)
    for chance in (0.05, 0.6):
        cc.joint_exceedance(PROCESS, tails(table), chance, tail=tail, scale=scale, n=5000, **KNOWN)


@pytest.mark.filterwarnings("ignore:.*skip many rows")
def test_a_record_with_more_summers_than_winters_is_no_contradiction():
    table = degrees(memory=0)[SUMMER | (DAYS.year > 2017)]
    scores = cc.to_uniform(cc.remove_season(data(table)), stats.norm)
    for tail, level in (("upper", 22), ("lower", 0)):
        cc.joint_exceedance(
            PROCESS, scores, thresholds=level, tail=tail, scale="original", n=5000, **KNOWN
        )


@pytest.mark.filterwarnings("ignore:.*the record contradicts")
def test_a_memory_that_the_stations_share_is_named():
    shared = normals(memory=0.9)["A"].to_numpy()[:, None]
    table = shared + np.random.default_rng(1).standard_normal((len(DAYS), 4)) * 1.5
    scores = cc.to_uniform(cc.remove_autocorrelation(data(pd.DataFrame(table, DAYS))), stats.norm)
    options = {"scale": "original", **KNOWN}
    for ask in (
        lambda: cc.joint_exceedance(PROCESS, scores, thresholds=2, n=2000, **options),
        lambda: cc.joint_exceedance(PROCESS, scores, 0.1, n=2000, **options),
        lambda: cc.simulate_extremes(PROCESS, scores, 2, 9, n_proposals=2000, **options),
    ):
        with pytest.warns(cc.CauchyConvWarning, match="Leave out remove_autocorrelation"):
            ask()
    cc.joint_exceedance(PROCESS, scores, thresholds=2, stations=["A"], n=2000, **options)
    cc.joint_exceedance(PROCESS, scores, 0.1, n=2000, **KNOWN)
