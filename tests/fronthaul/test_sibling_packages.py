import subprocess
import sys

import pytest

from tests.processes import SMALL_TOML

# A second thread makes the RUs start afresh, as they do on macOS and in a notebook.
SPAWNING = """
import threading, fronthaul
threading.Thread(target=threading.Event().wait, daemon=True).start()
print(fronthaul.run("small.toml", {"deployment.rus": 1}, engine="zmq").summary["status"])
"""


@pytest.fixture
def run_script(tmp_path):
    def run(text):
        (tmp_path / "small.toml").write_text(SMALL_TOML)
        (tmp_path / "study.py").write_text(text)
        script = [sys.executable, "study.py"]
        return subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return run


@pytest.mark.long
def test_a_run_works_beside_a_users_common_py_and_says_once_that_it_is_hidden(run_script, tmp_path):
    (tmp_path / "common.py").write_text("raise SystemExit('It was imported.')")
    done = run_script(SPAWNING)
    assert done.stdout == "complete\n", done.stderr
    assert done.stderr.count("common.py has the name") == 1


def test_a_module_that_the_user_has_imported_is_named_with_the_way_out(run_script, tmp_path):
    (tmp_path / "common.py").touch()
    last_line = run_script("import common, fronthaul").stderr.splitlines()[-1]
    assert str(tmp_path / "common.py") in last_line
    assert last_line.endswith("Rename yours.")


def test_a_plain_folder_of_that_name_is_no_clash(run_script, tmp_path):
    (tmp_path / "common").mkdir()
    done = run_script("from fronthaul import InputError")
    assert (done.returncode, done.stderr) == (0, "")
