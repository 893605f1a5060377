import subprocess
import sys
from types import SimpleNamespace

import pytest

from fronthaul import sibling_packages
from fronthaul.sibling_packages import import_shadowed_siblings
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


@pytest.fixture
def sibling(tmp_path, monkeypatch):
    """An installation in the folder `ours` with one sibling, and a user's folder on the path."""
    for folder in ("ours", "theirs"):
        (tmp_path / folder).mkdir()
    (tmp_path / "ours/made_up_node.py").write_text("OWNER = 'fronthaul'")
    monkeypatch.setattr(sibling_packages, "__file__", str(tmp_path / "ours/fronthaul/module.py"))
    monkeypatch.setattr(sibling_packages, "SIBLINGS", ("absent_node", "made_up_node"))
    monkeypatch.syspath_prepend(tmp_path / "theirs")
    yield "made_up_node"
    sys.modules.pop("made_up_node", None)


def test_our_package_is_imported_in_place_of_a_users_with_a_warning(sibling, tmp_path):
    (tmp_path / "theirs/made_up_node.py").write_text("OWNER = 'user'")
    with pytest.warns(UserWarning, match=r"theirs.made_up_node\.py has the name .* now hides it"):
        import_shadowed_siblings()
    assert sys.modules[sibling].OWNER == "fronthaul"
    import_shadowed_siblings()  # Now that ours is imported, nothing clashes.


def test_a_package_that_nothing_shadows_is_left_to_the_usual_import(sibling):
    import_shadowed_siblings()
    assert sibling not in sys.modules


@pytest.mark.parametrize(
    ("file", "named"), [("mine.py", "mine.py"), (None, "The module made_up_node")]
)
def test_an_imported_module_is_named_by_its_file_if_it_has_one(sibling, file, named):
    sys.modules[sibling] = SimpleNamespace(__file__=file)
    with pytest.raises(ImportError, match=f"^{named} has the name of fronthaul's own package"):
        import_shadowed_siblings()
