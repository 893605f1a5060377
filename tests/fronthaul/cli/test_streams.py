import os
import subprocess
import sys
from pathlib import Path

import pytest

from bench.processes import command, summary_of
from fronthaul.cli.standard_streams import tolerant_streams
from tests.processes import SMALL_TOML


@pytest.fixture
def unread(tmp_path):
    """Runs a command into a pipe whose reader has left, and gives its status."""
    (tmp_path / "small.toml").write_text(SMALL_TOML)
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": writer, "stderr": writer}
    yield lambda *words: subprocess.call(command(*words), cwd=tmp_path, timeout=120, **streams)
    os.close(writer)


@pytest.mark.long
def test_a_run_into_a_closed_pipe_leaves_its_folder_and_report(unread, tmp_path):
    assert unread("run", "small.toml", "--out", "out") == 0
    assert summary_of(tmp_path / "out")["status"] == "complete"
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.long
@pytest.mark.parametrize(
    ("words", "status"), [(["--help"], 0), (["compose"], 0), (["check", "no"], 2), (["--no"], 2)]
)
def test_a_closed_pipe_does_not_change_the_status(unread, words, status):
    assert unread(*words) == status


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_that_a_full_disk_loses_is_an_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command("compose"), stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr == "Error: Cannot write to standard output: No space left on device.\n"


def test_output_to_a_reader_who_has_left_is_dropped_without_an_error():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", pipe)
        with tolerant_streams():
            assert sys.stdout.write("Unread.\n") == 8
