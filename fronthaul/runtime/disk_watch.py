"""Says how much a run without an end has written, and stops it before the disk is full."""

import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.filesize import decimal

from common.errors import StopRun
from cu_node.records import Record
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.runtime.run_loop import Observer

log = logging.getLogger(__name__)

RESERVE_BYTES = 250 * 10**6
"""What is left free for the report, and for the computer's other work."""
CHECK_PERIOD_S = 1.0
FIRST_NEWS_S = 30.0
"""How long after a run's start it first tells of its folder's size."""
NEWS_PERIOD_S = 600.0
"""How often it does so after that."""


@contextmanager
def disk_watch(folder: Path, capture: Path | None, totals: RunTotals) -> Iterator[Observer]:
    """capture: the file that `--pcap` writes, which may be on another disk."""
    start_s = time.monotonic()
    check_s, news_s = start_s, start_s + FIRST_NEWS_S
    captures = [capture] if capture else []

    def observe(records: list[Record]) -> None:
        nonlocal check_s, news_s
        if (now_s := time.monotonic()) < check_s or not totals.frames:
            return
        check_s = now_s + CHECK_PERIOD_S
        with suppress(OSError):  # The writers report their own faults.
            free = min(shutil.disk_usage(path).free for path in [folder, *captures])
            if free < RESERVE_BYTES:
                check_s = float("inf")
                log.warning("Only %s of the disk is free, so the run ends here.", decimal(free))
                raise StopRun
            if now_s >= news_s:
                news_s = now_s + NEWS_PERIOD_S
                size = sum(path.stat().st_size for path in [*folder.glob("*.csv"), *captures])
                log.info(
                    "The run has written %s, which is %s an hour. The disk has %s free, and the "
                    "run will end if that falls to %s.",
                    *map(
                        decimal, (size, round(3600 * size / (now_s - start_s)), free, RESERVE_BYTES)
                    ),
                )

    yield observe
