"""What the pools of workers have in common."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

from common.errors import FronthaulError

Job: TypeAlias = Callable[[], Any]
SomeJob = TypeVar("SomeJob", bound=Job)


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
    """Each job with its answer, as they end. One whose worker dies has its second tries."""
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
