"""Imports, the notice and the helper of a first run, and compiling beforehand."""

import logging
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv import _compiling, precompile
from pymc_cauchyconv.numerics.copulas import cauchy_normal
from pymc_cauchyconv.numerics.families import elliptical, max_stable
from pymc_cauchyconv.numerics.likelihood import score_grid
from pymc_cauchyconv.numerics.runtime.jit import jit
from pymc_cauchyconv.numerics.runtime.routines import RoutineName
from pymc_cauchyconv.ops import native


def test_a_job_imports_only_what_it_uses():
    code = (
        "import sys, pymc_cauchyconv as cc\n"
        "from pymc_cauchyconv.kernels import Power\n"
        "assert Power is cc.kernels.Power and 'predict' in dir(cc)\n"
        "cc.MixtureProcess, cc.to_uniform, cc.fit_pairwise\n"
        "print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"pymc_cauchyconv.estimation.fit" in modules
    for unused in (
        b"conv.results",
        b"numerics.tempered",
        b"data.reading",
        b" pymc ",
        b"matplotlib",
    ):
        assert unused not in modules
    with pytest.raises(AttributeError, match="no attribute 'Gaussian'"):
        cc.Gaussian  # noqa: B018


@pytest.mark.parametrize("threads", [1, 2])
def test_a_slow_density_starts_one_helper_and_gives_one_notice(monkeypatch, caplog, threads):
    commands = []
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
    monkeypatch.setattr(_compiling.atexit, "register", id)
    helper = SimpleNamespace(wait=None, terminate=None)
    monkeypatch.setattr(
        subprocess, "Popen", lambda command, **_: commands.append(command) or helper
    )
    watcher, functions = (
        _compiling._Watcher(),
        [elliptical.pair_logpdf, *[max_stable.pair_logpdf] * 2],
    )
    with caplog.at_level(logging.INFO, "pymc"):
        watcher.on_start(SimpleNamespace(data={"dispatcher": numba.njit(lambda: 0)}))
        watcher.on_start(SimpleNamespace(data={"dispatcher": native._keep_alive}))
        assert not caplog.records
        for function in functions:
            watcher.on_start(SimpleNamespace(data={"dispatcher": function}))
    assert ["only once" in record.message for record in caplog.records] == [True]
    assert len(commands) == threads - 1
    for command in commands:
        done = []
        monkeypatch.setattr(precompile, "_after_the_density", done.append)
        exec(command[-1])
        assert done == ["max_stable"]


def test_precompiling_knows_every_family():
    modules = Path(elliptical.__file__).parent.glob("[a-z]*.py")
    assert set(precompile._PROCESSES) == {path.stem for path in modules}


def test_precompiling_finds_every_routine_that_a_graph_can_call():
    found = set(precompile._routines())
    wanted = [cauchy_normal.evaluate, score_grid.sum_rows, score_grid.weigh_rows]
    for process, _ in precompile._PROCESSES.values():
        wanted += [getattr(process._numerics, name) for name in ("margin_cdf", "pair_logpdf")]
    assert found >= set(map(RoutineName.of, wanted))
    assert RoutineName.of(score_grid.row_sums) not in found


@pytest.mark.parametrize("family", ["elliptical", "brown_resnick"])
def test_precompiling_reaches_the_familys_routines(family):
    process = precompile._PROCESSES[family][0]
    assert precompile._everything(family) == type(process).__name__
    assert process._numerics.pair_logpdf.signatures
    assert process._numerics.simulate.signatures


def test_cache_files_that_were_mixed_up_are_not_used(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def fresh():
        def doubled(values):
            return 2 * values[0]

        return jit(doubled)

    first = fresh()
    assert (first(np.ones(1)), first(np.ones(1, int))) == (2.0, 2)
    one, other = tmp_path.rglob("*.nbc")
    right = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(right)
    for hits in (0, 1):
        again = fresh()
        assert again(np.full(1, 0.25)) == 0.5
        assert sum(again.stats.cache_hits.values()) == hits
