"""Progress and logs, which go to standard error."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

stderr = Console(stderr=True, markup=False, highlight=False, emoji=False)
log = logging.getLogger(__name__)

LINE_PERIOD_S = 5.0


class _Handler(logging.Handler):
    """Prints through the console, so that lines land above a live view."""

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        warns = record.levelno >= logging.WARNING
        level = "Warning: " if warns else ""
        text = f"{self._prefix}{level}{record.getMessage()}"
        stderr.print(text, style="yellow" if warns else None, soft_wrap=True)


def start_logging(prefix: str = "") -> None:
    for package in ("common", "cu_node", "ru_node", "fronthaul"):
        logger = logging.getLogger(package)
        logger.handlers = [_Handler(prefix)]
        logger.setLevel(logging.INFO)


@contextmanager
def progress(title: str, total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount done. It draws a bar, or else logs lines."""
    live = total > 0 and stderr.is_terminal and log.isEnabledFor(logging.INFO)
    # It refreshes without a thread, which would keep workers from forking.
    bar = Progress(
        TextColumn(title, markup=False),
        BarColumn(),
        TextColumn("{task.description}"),
        console=stderr,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(f"0 of {total} {unit}", total=total)
    start_s = logged_s = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, logged_s
        done, now_s = done + amount, time.monotonic()
        left = timedelta(seconds=round((now_s - start_s) * (total - done) / max(done, 1)))
        text = f"{done} of {total} {unit}, {left} left"
        if live:
            bar.update(task, completed=done, description=text, refresh=True)
        elif 0 < done < total and (done == amount or now_s > logged_s + LINE_PERIOD_S):
            logged_s = now_s
            log.info("%s: %s", title, text)

    if live:
        bar.start()
    try:
        yield advance
    finally:
        if live:
            bar.stop()
