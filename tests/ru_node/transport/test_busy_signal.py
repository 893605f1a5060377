"""The watching thread's work is done in the test's own thread, on clocks that the test moves."""

import threading
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from ru_node.transport import busy_signal
from ru_node.transport.busy_signal import BusySignal

WORK_S = [0.09, 0.0005, 0.002, 0, 0.1]
"""The worker's processor time in each period. The watcher itself takes 3 ms of each."""


@pytest.mark.parametrize("has_thread_clocks", [True, False], ids=["linux", "macos"])
@pytest.mark.parametrize(("computing", "periods"), [(True, [0, 2, 4]), (False, [])])
def test_a_signal_is_sent_for_each_period_in_which_a_computing_ru_has_worked(
    monkeypatch, has_thread_clocks, computing, periods
):
    used = SimpleNamespace(worker_s=7.0, watcher_s=2.0, period=-1)

    def wait(period_s):
        used.period += 1
        if used.period == len(WORK_S):
            return True
        used.worker_s += WORK_S[used.period]
        used.watcher_s += 0.003
        return False

    if has_thread_clocks:
        clocks = SimpleNamespace(pthread_getcpuclockid=id, clock_gettime=lambda _: used.worker_s)
    else:
        clocks = SimpleNamespace(
            process_time=lambda: used.worker_s + used.watcher_s, thread_time=lambda: used.watcher_s
        )
    threads = Mock(Lock=threading.Lock, Event=lambda: SimpleNamespace(wait=wait))
    monkeypatch.setattr(busy_signal, "time", clocks)
    monkeypatch.setattr(busy_signal, "threading", threads)
    signalled = []
    busy = BusySignal(lambda: signalled.append(used.period))
    with busy.computing() if computing else nullcontext():
        threads.Thread.call_args.kwargs["target"]()
    assert signalled == periods
