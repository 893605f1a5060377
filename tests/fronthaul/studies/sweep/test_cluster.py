import json
import multiprocessing
import os
import signal
import socket
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from common.errors import FronthaulError
from fronthaul.runtime.workers import cluster
from tests.processes import wait_until

VARY = {"fronthaul.budget": [8, 16]}
GATED = {"compression.allocator": "own:gated", "run.drops": 24}


def another_process():
    """Dask leaves threads behind, which would keep all later tests' studies from forking."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("fork"))


def sweep_on_threads(scenario, overrides=None):
    """On a scheduler and a worker that are threads of this process."""
    from distributed import LocalCluster

    where = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as threads:
        return fronthaul.sweep(scenario, VARY, overrides, scheduler=threads.scheduler_address)


@pytest.mark.long
def test_a_cluster_gives_the_local_results(small):
    local = fronthaul.sweep(small, VARY, workers=1)
    with another_process() as client:
        remote = client.submit(sweep_on_threads, small).result()
    np.testing.assert_equal((remote.per_drop, remote.gmi), (local.per_drop, local.gmi))


@pytest.mark.long
def test_a_designers_weights_reach_a_clusters_workers(small):
    np.save("weights.npy", weights := np.array([-0.2, 0, 0.6, 0.8]))
    keys = {"compression.designer": "examples.trained_designer:rows"}
    local = fronthaul.sweep(small, VARY, keys | {"compression.options.weights": weights}, workers=1)
    with another_process() as client:
        by_file = keys | {"compression.options.weights": "weights.npy"}
        remote = client.submit(sweep_on_threads, small, by_file).result()
    np.testing.assert_equal(remote.gmi, local.gmi)
    assert not np.array_equal(local.gmi, fronthaul.sweep(small, VARY, keys, workers=1).gmi)


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_local_results(small, calls, start):
    # The workers' folder has no module `own`, so the allocator has to travel.
    Path("elsewhere").mkdir()
    dask = {"module": "dask", "cwd": "elsewhere"}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", "scheduler.json"]
    start("scheduler", "--port", 0, *shared, **dask)
    workers = [start("worker", "--nthreads", 1, "--no-nanny", *shared, **dask) for _ in "ab"]
    file = Path("elsewhere/scheduler.json")
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]

    Path("hold").touch()
    with another_process() as client:
        sweeping = client.submit(fronthaul.sweep, small, VARY, GATED, scheduler=address)
        try:
            wait_until(lambda: len(calls()) > 12 and len(set(calls())) == 2)
            os.kill(calls()[-1], signal.SIGKILL)
        finally:
            Path("hold").unlink()
        remote = sweeping.result()
    assert set(calls()) == {worker.process.pid for worker in workers}
    assert len(calls()) > 48
    local = fronthaul.sweep(small, VARY, GATED)
    assert remote.drops.tolist() == [24, 24]
    np.testing.assert_equal((remote.per_drop, remote.gmi), (local.per_drop, local.gmi))


@pytest.mark.long
@pytest.mark.parametrize("listens", [False, pytest.param(True, marks=pytest.mark.long)])
def test_an_address_at_which_no_scheduler_answers_is_named(small, monkeypatch, listens):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listens:
            mute.listen()
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with another_process() as client, pytest.raises(FronthaulError, match=address):
            client.submit(fronthaul.sweep, small, VARY, scheduler=address, out="out").result()
    assert not Path("out").exists()
