"""The pool of one worker, which is the calling process itself."""

import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from threadpoolctl import threadpool_limits

from fronthaul.runtime.workers.pool import Job, attempt


class InlinePool:
    """A `Pool` that runs each job while the caller waits for it."""

    size = 1

    def __init__(self) -> None:
        self._jobs: deque[Job] = deque()

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def wait(self) -> list[tuple[Any, Any]]:
        job = self._jobs.popleft()
        with _interruptible(), threadpool_limits(1):
            return [(job, attempt(job))]

    def close(self) -> None:
        self._jobs.clear()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C ends the block with a KeyboardInterrupt, whatever the code inside makes of it.

    Numba can turn the interrupt into a SystemError, which would pass for a point's failure.
    """
    handler, interrupts = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def note(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt as interrupt:
            interrupts.append(interrupt)
            raise

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if interrupts:
        raise interrupts[0]
