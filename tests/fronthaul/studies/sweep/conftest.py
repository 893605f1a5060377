import sys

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
    with calls.open("ab", buffering=0) as file:
        file.write(b"%d " % os.getpid())
        # Another worker may have written since, so only the notes up to this one count.
        number = len(calls.read_bytes()[: file.tell()].split())
    while hold.exists() and number > 12:
        time.sleep(0.02)
    return flat(problem)
"""


@pytest.fixture
def small(tmp_path, monkeypatch, small_toml):
    """A quick scenario in the working folder, beside a module `own` of allocators.

    It follows `small_toml`, whose file it replaces.
    """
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
