"""Shares a frame's work among a node's threads. No result depends on how many there are."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_HELPERS: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def node_threads(count: int | None, processes: int) -> Iterator[None]:
    """Let the calling thread's work use `count` threads, or its share among so many processes."""
    helpers = (count or usable_cores() // processes) - 1
    with ThreadPoolExecutor(max(helpers, 1), "fronthaul") as pool:
        token = _HELPERS.set((pool, helpers) if helpers > 0 else None)
        try:
            yield
        finally:
            _HELPERS.reset(token)


def in_threads(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`map`, with as many items under way as there are threads."""
    outcomes: list[Outcome] = []
    fold_in_threads(work, items, outcomes.append)
    return outcomes


def fold_in_threads(
    work: Callable[[Item], Outcome], items: Sequence[Item], take: Callable[[Outcome], object]
) -> None:
    """Pass each outcome to `take` as soon as may be, but in the items' order and one at a time."""
    helpers = _HELPERS.get()
    if helpers is None or len(items) < 2:
        for item in items:
            take(work(item))
        return
    places, lock, taken = iter(range(len(items))), threading.Lock(), 0
    finished: dict[int, Outcome] = {}

    def serve() -> None:
        nonlocal taken
        try:
            for place in places:
                finished[place] = work(items[place])
                with lock:
                    while taken in finished:
                        take(finished.pop(taken))
                        taken += 1
        finally:
            for _ in places:
                pass  # After a failure or Ctrl-C, the other threads find nothing left.

    pool, count = helpers
    running = [pool.submit(serve) for _ in range(min(count, len(items) - 1))]
    token = _HELPERS.set(None)  # The helpers are taken, so nested work stays in its thread.
    try:
        serve()
    finally:
        _HELPERS.reset(token)
        wait(running)
    for helper in running:
        helper.result()
