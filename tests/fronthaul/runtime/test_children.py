import subprocess
import sys
from types import SimpleNamespace

import pytest

from fronthaul.runtime.workers import children

# Python waits for both children. Ours would never end, and the user's ends once ours has.
SCRIPT = """
import multiprocessing, time
from fronthaul.runtime.workers.children import start_child

def outlast(pipe):
    pipe.poll(None)
    print("The user's child finished.")

ours, pipe = start_child(lambda pipe: time.sleep(600))
multiprocessing.get_context("fork").Process(target=outlast, args=[pipe]).start()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The script's children are forked")
def test_a_script_that_ends_kills_our_children_and_waits_for_its_own():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "The user's child finished.\n", done.stderr


@pytest.mark.parametrize(
    ("threads", "platform", "may_fork"),
    [
        (["MainThread"], "linux", True),
        (["MainThread", "parent-watch"], "linux", True),
        (["MainThread", "notebook"], "linux", False),
        (["MainThread"], "darwin", False),
    ],
)
def test_only_linux_forks_and_only_without_the_users_threads(
    monkeypatch, threads, platform, may_fork
):
    running = [SimpleNamespace(name=name) for name in threads]
    monkeypatch.setattr(children, "threading", SimpleNamespace(enumerate=lambda: running))
    monkeypatch.setattr(children, "sys", SimpleNamespace(platform=platform))
    assert children.may_fork() == may_fork
