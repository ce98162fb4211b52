"""Repeated jobs on a process pool, and on a Dask cluster that listens on loopback only."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing.pool import ThreadPool

import numba
import numpy as np
import pandas as pd
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv import _compiling
from pymc_cauchyconv._jobs import run_jobs
from pymc_cauchyconv._threads import thread_count
from tests.helpers import EXAMPLES, FREE_CAUCHY, Correlation, grid, simulated_scores


def square_or_die(marker, x):
    """Kills its worker the first time that it meets 3, and always fails on 5."""
    if x == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    if x == 5:
        raise ValueError("five")
    return x * x


def pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client


def studies(scores, executor):
    shared = {"rng": 1, "executor": executor, "progressbar": False}
    truth = cc.GaussianCopula(Correlation(2.0))
    return [
        cc.fit_least_squares(FREE_CAUCHY, scores, 0.4).bootstrap(4, **shared).replicates,
        cc.check_calibration(truth, grid(3), 80, "summary", n_datasets=3, **shared).replicates,
        cc.joint_exceedance(truth, grid(2), 0.01, at_least=[1, 2], n=2000, **shared).to_dataframe(),
    ]


def test_one_seed_gives_one_result_anywhere(cauchy_scores, cluster):
    serial = studies(cauchy_scores, None)
    with pool() as processes:
        for executor in (processes, cluster.get_executor()):
            for expected, found in zip(serial, studies(cauchy_scores, executor), strict=True):
                # Fast math may round differently in a process that loads the compiled code.
                pd.testing.assert_frame_equal(found, expected, rtol=1e-5)


def check_squares(results):
    assert [str(result) for result in results] == ["0", "1", "4", "9", "16", "five", "36"]


def test_a_killed_dask_worker_loses_nothing(cluster, tmp_path):
    marker = tmp_path / "died"
    job = partial(square_or_die, marker)
    check_squares(run_jobs(job, range(7), cluster.get_executor(), False, ""))
    assert marker.exists()


def test_a_broken_pool_loses_nothing(tmp_path):
    job = partial(square_or_die, tmp_path / "died")
    with pool() as executor, pytest.warns(cc.CauchyConvWarning, match="lost a worker"):
        check_squares(run_jobs(job, range(7), executor, False, ""))


def test_workers_start_no_threads_of_their_own(cluster):
    with ThreadPoolExecutor(1) as threads:
        for executor in (threads, cluster.get_executor()):
            assert executor.submit(thread_count).result() == 1


def test_a_client_is_not_an_executor(cluster):
    with pytest.raises(TypeError, match=r"client\.get_executor"):
        run_jobs(np.square, [1], cluster, False, "")


def test_any_pool_with_a_map_serves():
    with ThreadPool(1) as threads:
        assert run_jobs(np.square, [1, 2], threads, False, "") == [1, 4]


@pytest.mark.filterwarnings("ignore:The chains disagree", "ignore:The fit is irregular")
def test_one_seed_gives_one_result_on_any_number_of_threads(monkeypatch):
    process, paths = EXAMPLES["TemperedProcess"]
    scores, quiet = simulated_scores(process, 300, grid(4)), {"rng": 0, "progressbar": False}

    def answers(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        monkeypatch.setattr(_compiling, "_start_helper", id)
        assert thread_count() == threads
        fit = cc.fit_pairwise(process._with({paths[0]: cc.Free()}), scores, censor=0.3, **quiet)
        risk = cc.joint_exceedance(fit, scores, 0.1, at_least=3, n_parameters=3, **quiet)
        field = cc.predict(fit, scores, 0, grid=3, n=8, n_parameters=2, **quiet)
        return [*fit.summary().iloc[0], risk["probability"], *field["upper"].to_numpy().ravel()]

    np.testing.assert_allclose(answers(3), answers(1), rtol=1e-6)
