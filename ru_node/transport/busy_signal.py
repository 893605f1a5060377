"""The signs of life that an RU sends while it computes."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PERIOD_S = 0.1
"""The time between two signals."""
LEAST_WORK_S = 1e-3
"""An RU that uses less processor time than this in a period is not computing."""


class BusySignal:
    """Tells the CU that an RU is still computing, so that a slow RU is not taken for a hung one.

    It calls `signal` from its own thread, but only while the RU is `computing` and uses processor
    time.
    """

    def __init__(self, signal: Callable[[], None]) -> None:
        self._signal = signal
        self._worker = threading.get_ident()
        # A ZeroMQ socket takes one thread at a time, so the worker holds this unless it computes.
        self._socket_lock = threading.Lock()
        self._socket_lock.acquire()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    @contextmanager
    def computing(self) -> Iterator[None]:
        """The socket must be left alone in here."""
        self._socket_lock.release()
        try:
            yield
        finally:
            self._socket_lock.acquire()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _watch(self) -> None:
        worked_s = self._worked_s()
        while not self._closed.wait(PERIOD_S):
            before_s, worked_s = worked_s, self._worked_s()
            if worked_s - before_s > LEAST_WORK_S and self._socket_lock.acquire(blocking=False):
                try:
                    self._signal()
                finally:
                    self._socket_lock.release()

    def _worked_s(self) -> float:
        """The worker's processor time. macOS has no clock for another thread."""
        if hasattr(time, "pthread_getcpuclockid"):
            return time.clock_gettime(time.pthread_getcpuclockid(self._worker))
        return time.process_time() - time.thread_time()
