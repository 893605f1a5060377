"""Child processes that leave Ctrl-C to their parent and never outlive it."""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from types import ModuleType

from threadpoolctl import threadpool_limits

from common.errors import InputError
from fronthaul.runtime.blas_threads import one_thread_in_new_processes

_CHILD = "fronthaul-child"
_WATCH = "parent-watch"
"""The thread that waits for the parent's end. It holds no lock, so a fork may ignore it."""


def may_start_children() -> bool:
    """Python allows none in a daemonic process, such as a worker of a multiprocessing.Pool."""
    return not multiprocessing.current_process().daemon


def may_fork() -> bool:
    """A fork shares the loaded kernels, which saves each child two seconds.

    Another thread makes it unsafe. So would a ZeroMQ socket, so start children before opening one.
    """
    others = [thread for thread in threading.enumerate() if thread.name != _WATCH]
    return len(others) == 1 and sys.platform == "linux" and may_start_children()


def start_child(work: Callable[[Connection], None]) -> tuple[BaseProcess, Connection]:
    """Run `work` in a new process with one BLAS thread. It gets the other end of the pipe."""
    if not may_start_children():
        raise InputError(
            "A daemonic process, such as a worker of a multiprocessing.Pool, cannot start others. "
            'Use engine="inproc", or a concurrent.futures.ProcessPoolExecutor in place of the pool.'
        )
    context = (
        multiprocessing.get_context("fork") if may_fork() else multiprocessing.get_context("spawn")
    )
    ours, theirs = context.Pipe()
    process = context.Process(target=_main, args=(work, theirs), name=_CHILD)
    with _without_sigint_or_script(), one_thread_in_new_processes():
        process.start()
    theirs.close()
    return process, ours


@atexit.register
def _kill_children() -> None:
    """Children are no daemons, so that they can have their own. Python would wait for them."""
    for child in multiprocessing.active_children():
        if child.name == _CHILD:
            child.kill()


@contextmanager
def _without_sigint_or_script() -> Iterator[None]:
    """A child started in here never sees Ctrl-C, and does not run the user's script again."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        sys.modules["__main__"] = script
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _main(work: Callable[[Connection], None], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, name=_WATCH, daemon=True).start()
    with threadpool_limits(1):
        work(pipe)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
