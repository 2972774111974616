"""Fits and the study on a real Dask cluster of separate processes."""

import os
import signal
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from problems import problem_of, samples_of

import pqlwcr
from pqlwcr import study
from pqlwcr._solver.engines import fit_resamples

pytestmark = pytest.mark.slow


class Witness(WorkerPlugin):
    """Counts, on each worker, the tasks that it finished and the copies of a design that it got."""

    name = "witness"

    def setup(self, worker):
        self.worker = worker
        self.tasks = 0
        self.designs = 0

    def transition(self, key, start, finish, **options):
        if finish == "memory":
            self.tasks += start == "executing"
            self.designs += str(key).startswith("pqlwcr-design")


def witnessed(client, count):
    return client.run(lambda dask_worker: getattr(dask_worker.plugins["witness"], count))


@pytest.fixture
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        client.register_plugin(Witness())
        yield client


def with_a_worker_killed(client, after_tasks, work):
    """Run `work` on the cluster, and kill a worker once it has finished some tasks."""
    victim, pid = next(iter(client.run(os.getpid).items()))
    finished = threading.Event()
    killed = threading.Event()

    def kill():
        while not finished.is_set() and witnessed(client, "tasks")[victim] < after_tasks:
            time.sleep(0.01)
        if not finished.is_set():
            os.kill(pid, signal.SIGKILL)
            killed.set()

    killer = threading.Thread(target=kill)
    killer.start()
    try:
        with joblib.parallel_config(backend="dask"):
            result = work()
    finally:
        finished.set()
        killer.join()
    assert killed.is_set()
    return result


def test_a_fit_is_identical_and_each_worker_gets_the_design_once(client):
    case = pqlwcr.simulate.example(2, p=500)
    local = pqlwcr.fit(case.formula, case.data, case.family)
    with joblib.parallel_config(backend="dask"):
        remote = pqlwcr.fit(case.formula, case.data, case.family)
    pd.testing.assert_frame_equal(remote.resample_params, local.resample_params, check_exact=True)
    assert sum(witnessed(client, "tasks").values()) >= 12
    assert list(witnessed(client, "designs").values()) == [1, 1]


def test_the_folds_of_the_weighted_method_go_to_the_cluster(client):
    case = pqlwcr.simulate.example(2, p=500)
    options = {"method": "weighted", "criterion": "cv"}
    local = pqlwcr.fit(case.formula, case.data, case.family, **options)
    with joblib.parallel_config(backend="dask"):
        remote = pqlwcr.fit(case.formula, case.data, case.family, **options)
    pd.testing.assert_frame_equal(remote.cv, local.cv, check_exact=True)
    assert remote.params.equals(local.params)
    assert sum(witnessed(client, "tasks").values()) >= 4


def test_a_fit_survives_a_worker_killed_halfway(client):
    case = pqlwcr.simulate.example(1, p=500)

    def fit():
        return pqlwcr.fit(case.formula, case.data, n_resamples=6000).resample_params

    local = fit()
    pd.testing.assert_frame_equal(with_a_worker_killed(client, 3, fit), local, check_exact=True)


def test_the_study_survives_a_worker_killed_halfway(client, tmp_path):
    options = {"replicates": 2, "groups": ["pqlwcr", "lasso"], "n_resamples": 100}
    study.run(tmp_path / "local.csv", n_jobs=1, **options)
    with_a_worker_killed(client, 16, lambda: study.run(tmp_path / "remote.csv", **options))
    assert (tmp_path / "remote.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()


def test_survival_times_reach_the_workers_with_their_periods(client):
    problem = problem_of("start", 60, 4)
    samples = samples_of(60, [60, 50, 40, 55])
    with joblib.parallel_config(backend="dask"):
        there = fit_resamples(problem, samples, "numba", -1, False)
    assert sum(witnessed(client, "designs").values()) > 0
    assert (
        there.values.tolist() == fit_resamples(problem, samples, "numba", 1, False).values.tolist()
    )


def test_a_screen_s_blocks_run_on_the_workers(client):
    samples = pd.DataFrame({"id": np.arange(200) // 10, "week": np.arange(200) % 10})
    responses = np.random.default_rng(0).standard_normal((200, 5000))
    with joblib.parallel_config(backend="dask"):
        there = pqlwcr.screen(". ~ week | id", samples, responses).tidy()
    assert sum(witnessed(client, "tasks").values()) >= 3
    here = pqlwcr.screen(". ~ week | id", samples, responses, n_jobs=1).tidy()
    pd.testing.assert_frame_equal(there, here)
