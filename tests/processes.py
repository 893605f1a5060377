"""The product as real processes on loopback."""

import os
import signal
import subprocess
import time
from contextlib import suppress

import psutil

from bench.processes import command, frames_in, free_address, summary_of

__all__ = [
    "LONG",
    "SMALL_TOML",
    "Node",
    "frames_in",
    "free_address",
    "summary_of",
    "wait_until",
]

SMALL_TOML = """
[deployment]
rus = 2
antennas = 4
users = 3
[fronthaul]
budget = 32
[run]
drops = 3
"""
LONG = ("--set", "run.drops=1", "--set", "run.frames_per_drop=1000000")


class Node:
    """One command in a process group of its own, with its output in files."""

    def __init__(self, folder, number, arguments, module="fronthaul", **options):
        self._paths = [folder / f"{number}.{stream}" for stream in ("stdout", "stderr")]
        with self._paths[0].open("w") as stdout, self._paths[1].open("w") as stderr:
            self.process = subprocess.Popen(
                command(*arguments, module=module),
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                **{"cwd": folder} | options,
            )

    @property
    def stdout(self):
        return self._paths[0].read_text()

    @property
    def stderr(self):
        return self._paths[1].read_text()

    def status(self):
        status = self.process.wait(timeout=120)
        assert "Traceback" not in self.stderr
        return status

    def await_log(self, text):
        wait_until(lambda: text in self.stderr or self.process.poll() is not None)
        assert text in self.stderr

    def children(self):
        return sorted(psutil.Process(self.process.pid).children(), key=lambda child: child.pid)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
