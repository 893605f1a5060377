"""Workers that belong to a Dask scheduler."""

import logging
import threading
import time
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from common.errors import FronthaulError, InputError
from fronthaul.metrics.run_totals import versions
from fronthaul.runtime.workers.pool import Fault, Job, attempt

log = logging.getLogger(__name__)

CONNECT_S = 4
COUNT_PERIOD_S = 2.0
JOBS_PER_WORKER = 2
"""One to run and one at hand, which hides the trip through the scheduler."""

_one_at_a_time = threading.Lock()


class ClusterPool:
    """A `Pool`. The scheduler itself gives a lost worker's jobs to the others."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._jobs: dict[Any, Job] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._workers: int | None = None
        self._count_due_s = 0.0
        self._count_workers()

    @property
    def size(self) -> int:
        return JOBS_PER_WORKER * (self._workers or 1)

    def submit(self, job: Job) -> None:
        try:
            # Not as an argument: Dask would search a dataclass for tasks, and rebuild it.
            work = partial(_run_on_worker, job, versions()["fronthaul"])
            future = self._client.submit(work, pure=False)
        except Exception as error:
            raise self._gone() from error
        self._jobs[future] = job
        future.add_done_callback(self._ended.put)

    def wait(self) -> list[tuple[Any, Any]]:
        self._count_workers()
        try:
            future = self._ended.get(timeout=COUNT_PERIOD_S)
        except Empty:
            return []
        return [(self._jobs.pop(future), self._answer(future))]

    def close(self) -> None:
        # A client that is still looking for its scheduler logs a traceback as it closes.
        dask_log = logging.getLogger("distributed.client")
        dask_log.disabled = True
        try:
            with suppress(OSError):
                self._client.close(timeout=CONNECT_S)
        finally:
            dask_log.disabled = False

    def _answer(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return Fault("Every worker that tried it died.", died=True)
        except (CancelledError, OSError) as error:
            raise self._gone() from error
        except Exception as error:
            raise FronthaulError(
                f"A worker of {self._address} cannot run this sweep: {error}. "
                "Install the same releases on every host."
            ) from error

    def _count_workers(self) -> None:
        if time.monotonic() < self._count_due_s:
            return
        if self._client.status != "running":
            raise self._gone()
        try:
            workers = len(self._client.nthreads())
        except Exception as error:
            raise self._gone() from error
        if workers == 0 and self._workers != 0:
            log.warning("%s has no worker. Waiting for a `dask worker` to join.", self._address)
        elif workers != self._workers:
            log.info("Workers of %s: %d.", self._address, workers)
        self._workers, self._count_due_s = workers, time.monotonic() + COUNT_PERIOD_S

    def _gone(self) -> FronthaulError:
        return FronthaulError(f"The scheduler at {self._address} has gone. Start it again.")


def _run_on_worker(job: Job, release: object) -> Any:
    if (here := versions()["fronthaul"]) != release:
        raise FronthaulError(f"it has fronthaul {here}, and this host {release}")
    # A worker's threads would share the limit on BLAS, and a user's allocator.
    with _one_at_a_time, threadpool_limits(1):
        return attempt(job)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is an extra. Install it from the project's folder with "
            "`pip install '.[cluster]'`."
        ) from None
    example = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.rpartition(":")[2].isdecimal():
        raise InputError(f"The scheduler's address {address!r} has no port. {example}")
    try:
        return _with_timeout(partial(Client, address, timeout=CONNECT_S, set_as_default=False))
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{address!r} is no scheduler's address: {error}. {example}") from error
    except Exception as error:
        raise FronthaulError(
            f"No Dask scheduler answers at {address} within {CONNECT_S} s. {example}"
        ) from error


def _with_timeout(connect: Job) -> Any:
    """Dask itself waits for ever on a port that accepts the connection and then says nothing."""
    client: Future[Any] = Future()

    def run() -> None:
        try:
            client.set_result(connect())
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return client.result(CONNECT_S + 1)
