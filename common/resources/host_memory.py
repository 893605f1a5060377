"""How much memory this process may have on this host."""

import math
import os
import resource
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
"""Where versions 2 and 1 of Linux's control groups show a container its own limit."""
PROCESS_STATUS = "/proc/self/status"


@dataclass(frozen=True)
class MemoryLimit:
    bytes: float
    source: str
    """The words before the figure, as in "this host has 16 GB"."""


def host_limit() -> MemoryLimit:
    """What all processes share. All of it counts, since other programs' use comes and goes."""
    limits = [
        MemoryLimit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this host has")
    ]
    for path in CONTAINER_LIMITS:
        # Without a limit, the file is missing or holds a word.
        with suppress(OSError, ValueError):
            limits.append(MemoryLimit(int(Path(path).read_text()), "this container has"))
    return min(limits, key=lambda limit: limit.bytes)


def process_limit() -> MemoryLimit:
    """The least of the host's memory and what this process's own limits leave."""
    limits = [
        host_limit(),
        MemoryLimit(_left_of(resource.RLIMIT_AS, "VmSize"), "`ulimit -v` leaves this process"),
        MemoryLimit(_left_of(resource.RLIMIT_DATA, "VmData"), "`ulimit -d` leaves this process"),
    ]
    return min(limits, key=lambda limit: limit.bytes)


def _left_of(kind: int, field: str) -> float:
    """field: the line of the process's status that says how much of this limit is in use."""
    limit, _ = resource.getrlimit(kind)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    # Only Linux has the file.
    with suppress(OSError):
        for line in Path(PROCESS_STATUS).read_text().splitlines():
            if line.startswith(f"{field}:"):
                return max(limit - 1024 * int(line.split()[1]), 0)
    return limit
