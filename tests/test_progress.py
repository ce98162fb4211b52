import threading
import time

import pymc as pm
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv import _progress
from tests.helpers import FREE_CAUCHY, K


def test_a_quick_set_up_is_silent_and_leaves_no_thread(capsys):
    before = threading.active_count()
    with _progress.progress("u", ["one"], True):
        _progress.begin_stage("one")
    assert (capsys.readouterr().err, threading.active_count()) == ("", before)


def test_a_slow_stage_is_shown_while_it_runs(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.2)
    shown, deadline = "", time.monotonic() + 30
    with _progress.progress("[u]", ["one", "two"], True):
        _progress.begin_stage("two")
        while not shown and time.monotonic() < deadline:
            time.sleep(0.05)
            shown = capsys.readouterr().err
    assert "[u]: two" in shown


@pytest.mark.parametrize("progressbar", [True, False])
def test_likelihoods_and_fits_have_a_bar(cauchy_scores, capsys, monkeypatch, progressbar):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.0)
    with pm.Model():
        process = cc.CauchyProcess(K.Power(pm.LogNormal("r", -1, 1), 1))
        cc.PairwiseLikelihood("u", process, cauchy_scores, 0.4, progressbar=progressbar)
        cc.SummaryLikelihood("s", process, cauchy_scores, 0.4, progressbar=progressbar)
    cc.fit_pairwise(FREE_CAUCHY, cauchy_scores, 0.4, progressbar=progressbar)
    assert capsys.readouterr().err.count(": done") == 3 * progressbar
