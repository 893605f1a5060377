"""Workers that are processes on this host.

Each has its own pipe, so its death fails only its job. The standard library's pool and loky then
fail every job, and Pebble does if the worker was idle. All three run threads in the parent, after
which a fork is unsafe, and leave their workers running if the parent is killed.
"""

import logging
import signal
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from fronthaul.runtime.workers.children import start_child
from fronthaul.runtime.workers.pool import Fault, Job, attempt

log = logging.getLogger(__name__)


class LocalPool:
    """A `Pool` that starts each worker when a job first needs it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._processes: dict[Connection, BaseProcess] = {}
        self._jobs: dict[Connection, Job] = {}

    def submit(self, job: Job) -> None:
        idle = (pipe for pipe in self._processes if pipe not in self._jobs)
        pipe = next(idle, None) or self._start()
        self._jobs[pipe] = job
        with suppress(OSError):  # `wait` finds that the worker has died.
            pipe.send(job)

    def wait(self) -> list[tuple[Any, Any]]:
        ready = wait(self._jobs)
        return [
            (self._jobs.pop(pipe), self._answer(pipe)) for pipe in [*self._jobs] if pipe in ready
        ]

    def close(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def _start(self) -> Connection:
        process, pipe = start_child(_work)
        self._processes[pipe] = process
        return pipe

    def _answer(self, pipe: Connection) -> Any:
        try:
            return pipe.recv()
        except (EOFError, OSError):
            status = self._end(pipe)
        cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
        log.warning("A worker died (%s). Another takes its place.", cause)
        return Fault(f"Its worker died ({cause}), at the second try too.", died=True)

    def _end(self, pipe: Connection) -> int:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode or 0


def _work(pipe: Connection) -> None:
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))
