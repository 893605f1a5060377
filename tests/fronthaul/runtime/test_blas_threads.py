import os
import subprocess
import sys
from contextlib import closing
from functools import partial

from fronthaul.runtime.workers.pool import LocalPool, run_all

ACCELERATE = "VECLIB_MAXIMUM_THREADS"


def test_a_child_has_one_accelerate_thread_and_its_parent_keeps_its_own(monkeypatch):
    monkeypatch.setenv(ACCELERATE, "8")
    with closing(LocalPool(1)) as pool:
        assert run_all(pool, [partial(os.getenv, ACCELERATE)]) == ["1"]
    assert os.environ[ACCELERATE] == "8"


def test_the_command_line_sets_it_before_numpy_is_imported():
    code = (
        "import os, sys; from fronthaul.cli import main; main();"
        f"print(os.environ['{ACCELERATE}'], 'numpy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code, "--version"], text=True)
    assert output.endswith("\n1 False\n")
