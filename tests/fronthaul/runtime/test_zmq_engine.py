"""The engine's own decisions. Its processes, its port and its loop are stand-ins."""

from contextlib import contextmanager
from unittest.mock import AsyncMock, MagicMock, Mock

import pytest

from common.errors import FronthaulError
from fronthaul.runtime import zmq_engine
from tests.in_memory import small


@contextmanager
def three_children():
    """Each RU's process and pipe, and the function with which the CU's loop watches them."""
    processes = [Mock(pid=700 + ru, exitcode=None) for ru in range(3)]
    pipes = [Mock(poll=lambda: False) for _ in processes]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            zmq_engine, "start_child", Mock(side_effect=zip(processes, pipes, strict=True))
        )
        patch.setattr(zmq_engine, "serving", lambda scenario, port, watch, *_, **__: watch)
        for name in ("load_kernels_for", "load_priors", "check_memory_of_processes"):
            patch.setattr(zmq_engine, name, Mock())
        patch.setattr(zmq_engine, "Port", lambda *_: Mock(address="tcp://127.0.0.1:0"))
        with zmq_engine.local_processes(small(), Mock()) as watch:
            yield processes, pipes, watch


def test_each_death_is_told_once_with_its_cause_and_the_last_one_ends_the_run(caplog):
    with three_children() as (processes, pipes, watch):
        processes[2].exitcode, processes[1].exitcode = -9, 1
        pipes[1].poll, pipes[1].recv_bytes = lambda: True, lambda: b"No such file."
        watch(all_needed=False)
        watch(all_needed=False)
        processes[0].exitcode = 3
        with pytest.raises(FronthaulError, match=r"RU 0 .* died: it exited with status 3\."):
            watch(all_needed=False)
    assert [one.message for one in caplog.records if one.levelname == "WARNING"] == [
        "RU 1 (process 701) died: No such file. The run goes on without it.",
        "RU 2 (process 702) died: it was killed by SIGKILL. The run goes on without it.",
    ]


def test_one_death_ends_a_run_that_needs_all_its_rus():
    with three_children() as (processes, _, watch):
        processes[1].exitcode = 1
        with pytest.raises(FronthaulError, match=r"RU 1 \(process 701\) died"):
            watch(all_needed=True)


@pytest.mark.parametrize(("clock", "nodes"), [("realtime", 4), ("virtual", 1)])
def test_only_in_real_time_does_the_cu_share_its_cores_with_the_rus(monkeypatch, clock, nodes):
    monkeypatch.setattr(zmq_engine, "node_threads", threads := MagicMock())
    monkeypatch.setattr(zmq_engine, "CuLoop", lambda *_: AsyncMock())
    port = Mock(address="tcp://127.0.0.1:0")
    drive, _ = zmq_engine.serving(small(run__clock=clock, run__threads=2), port, Mock(), Mock(), 0)
    drive(Mock(), Mock())
    threads.assert_called_once_with(2, nodes)
