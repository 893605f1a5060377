"""Dask is a stand-in here, so nothing is connected to."""

import sys
from concurrent.futures import Future
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from common.errors import FronthaulError
from fronthaul.runtime.workers import cluster
from tests.fronthaul.runtime.hand_records import fake_clock

ADDRESS = "tcp://scheduler.test:8786"


@pytest.fixture
def client(monkeypatch):
    client = Mock(status="running", nthreads=Mock(return_value=[]))
    dask = SimpleNamespace(Client=lambda *_, **__: client, KilledWorker=ChildProcessError)
    monkeypatch.setitem(sys.modules, "distributed", dask)
    monkeypatch.setattr(cluster, "threadpool_limits", lambda most: nullcontext())

    def submit(work, pure):
        (future := Future()).set_result(work())
        return future

    client.submit = submit
    return client


def test_the_workers_are_counted_every_two_seconds_and_each_change_is_told(
    client, monkeypatch, caplog
):
    clock = fake_clock(monkeypatch, cluster)
    caplog.set_level("INFO", "fronthaul")
    pool, sizes = cluster.ClusterPool(ADDRESS), []
    for after_s, workers in [(3, 0), (1, 3), (2, 3), (3, 3), (3, 0)]:
        clock.now_s += after_s
        client.nthreads.return_value = [1] * workers
        pool.submit(int)
        assert pool.wait() == [(int, 0)]
        sizes.append(pool.size)
    assert sizes == [2, 2, 6, 6, 2]
    none = f"{ADDRESS} has no worker. Waiting for a `dask worker` to join."
    assert caplog.messages == [none, f"Workers of {ADDRESS}: 3.", none]


def test_a_scheduler_that_has_gone_is_named(client):
    client.status = "closed"
    with pytest.raises(FronthaulError, match=f"The scheduler at {ADDRESS} has gone"):
        cluster.ClusterPool(ADDRESS)
