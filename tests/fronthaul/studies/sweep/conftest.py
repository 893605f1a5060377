import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

SMALL = """
[deployment]
rus = 2
antennas = 2
users = 3

[channel]
model = "rayleigh"

[fronthaul]
budget = 12

[run]
drops = 12
slots_per_frame = 1
"""

OWN = """
import os, time
from pathlib import Path

import numpy as np

def flat(problem):
    return np.full(problem.powers.shape, 2)

def raising(problem):
    raise ValueError("=no")

def dying(problem):
    os._exit(7)

def gated(problem):
    \"\"\"Notes each call. From the 13th on it waits for as long as a file called hold exists.\"\"\"
    calls, hold = Path({folder!r}, "calls"), Path({folder!r}, "hold")
    with calls.open("a") as file:
        print(os.getpid(), file=file)
    while hold.exists() and len(calls.read_text().split()) > 12:
        time.sleep(0.02)
    return flat(problem)
"""


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A quick scenario in the working folder, beside a module `own` of allocators."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL)
    (tmp_path / "own.py").write_text(OWN.format(folder=str(tmp_path)))
    (tmp_path / "calls").touch()
    yield "small.toml"
    sys.modules.pop("own", None)


@pytest.fixture
def calls(tmp_path):
    """Gives the process id behind each call of own:gated so far."""
    return lambda: [int(line) for line in (tmp_path / "calls").read_text().split()]


@pytest.fixture
def start():
    """Starts `python -m ...` in a process group of its own, which ends with the test."""
    started = []

    def start(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", *map(str, words)]
        started.append(subprocess.Popen(command, start_new_session=True, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture
def until():
    def until(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return until
