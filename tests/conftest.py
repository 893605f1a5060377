import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from fronthaul.cli import app
from tests.processes import SMALL_TOML, Node

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    # The libraries and the collected tests live to the end, so no search for garbage need see them.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def reference():
    """The folder of channels that other tools made, with their expected results."""
    folder = os.environ.get("FRONTHAUL_REFERENCE_DATA")
    if not folder:
        pytest.skip("FRONTHAUL_REFERENCE_DATA is unset")
    return Path(folder)


@pytest.fixture
def blank_pictures(monkeypatch):
    """Reports lay out their figures but leave the files empty, which saves most of their time."""
    monkeypatch.setattr("fronthaul.report.page._saved", lambda *_, **__: b"")


@pytest.fixture
def no_pictures(monkeypatch):
    """Reports have their text and tables, and no figure is drawn at all."""

    def render_none(pictures):
        return [(picture, {"png": b""}) for picture in pictures]

    monkeypatch.setattr("fronthaul.report.page.render_all", render_none)


@pytest.fixture
def kernels_load_when_first_used(monkeypatch):
    """Where nearly every run has new stages, loading ahead would add a tiny run to each."""
    monkeypatch.setattr("fronthaul.api.load_kernels_for", lambda *_, **__: None)


@pytest.fixture
def small_toml(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL_TOML)


@pytest.fixture
def invoke(tmp_path, small_toml, monkeypatch, caplog):
    """Runs a `fronthaul` command in this process, in a folder that holds small.toml.

    It returns what the command printed. The log goes to `caplog`, and an error is raised.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fronthaul.runtime.console.start_logging", lambda *_: None)
    caplog.set_level("INFO")

    def invoke_command(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke_command


@pytest.fixture
def start(tmp_path, small_toml):
    """Starts `fronthaul` commands in a folder that holds small.toml, and ends them afterwards."""
    nodes = []

    def start_node(*arguments, **options):
        nodes.append(Node(tmp_path, len(nodes), arguments, **options))
        return nodes[-1]

    yield start_node
    for node in nodes:
        node.kill()
