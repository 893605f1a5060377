"""Pools of workers: what they have in common, and the pool of processes on this host.

Each local worker has its own connection, so a worker that dies fails only its own job. In that case
the standard library's pool and loky fail every job, as does Pebble if the worker was idle. All
three also run threads in the parent, which makes a fork unsafe, and leave their workers running if
the parent is killed.
"""

import logging
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol, TypeAlias, TypeVar

from common.errors import FronthaulError
from fronthaul.runtime.workers.children import start_child

Job: TypeAlias = Callable[[], Any]
SomeJob = TypeVar("SomeJob", bound=Job)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fault:
    """The answer of a job that raised, or whose worker died."""

    reason: str
    died: bool = False


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many jobs to keep under way."""

    def submit(self, job: Job) -> None: ...

    def wait(self) -> list[tuple[Any, Any]]:
        """The jobs that end next, each with what it returned or with a Fault."""

    def close(self) -> None:
        """Give up whatever is still under way."""


def answers(
    pool: Pool,
    jobs: Iterable[SomeJob],
    second_tries: Callable[[SomeJob], Iterable[SomeJob]] = lambda job: [job],
) -> Iterator[tuple[SomeJob, Any]]:
    """Yield each job with its result as it ends. If a worker dies, run its job's `second_tries`."""
    fresh = iter(jobs)
    again: deque[SomeJob] = deque()
    is_second: dict[int, bool] = {}  # of the jobs under way, by identity
    while True:
        while len(is_second) < pool.size:
            retrying = bool(again)
            job = again.popleft() if retrying else next(fresh, None)
            if job is None:
                break
            is_second[id(job)] = retrying
            pool.submit(job)
        if not is_second:
            return
        for ended, answer in pool.wait():
            if not is_second.pop(id(ended)) and isinstance(answer, Fault) and answer.died:
                again.extend(second_tries(ended))
            else:
                yield ended, answer


def run_all(
    pool: Pool, jobs: Sequence[Job], advance: Callable[[int], None] = lambda jobs: None
) -> list[Any]:
    """The answers in the order of the jobs, so that no sum depends on the workers.

    The first Fault is raised.
    """
    found = {}
    for job, answer in answers(pool, jobs):
        if isinstance(answer, Fault):
            raise FronthaulError(answer.reason)
        found[id(job)] = answer
        advance(1)
    return [found[id(job)] for job in jobs]


def attempt(job: Job) -> Any:
    try:
        return job()
    except Exception as error:
        return Fault(reason_of(error))


def reason_of(error: Exception) -> str:
    ours = isinstance(error, FronthaulError)
    return " ".join((str(error) if ours else f"{type(error).__name__}: {error}").split())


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
