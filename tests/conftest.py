import gc
import os
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import ThreadpoolController
from typer.testing import CliRunner

from fronthaul.cli import app
from tests.processes import SMALL_TOML, Node

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

LIMITERS_OF_BLAS = (
    "fronthaul.channel_files.snr",
    "fronthaul.runtime.run_loop",
    "fronthaul.runtime.workers.inline",
    "fronthaul.studies.tasks",
)
"""The modules that limit BLAS's threads anew for each run or job."""


def pytest_configure():
    # As in the command, looking for garbage as often as Python would does not pay.
    gc.set_threshold(20_000)


def pytest_collection_finish():
    # The libraries and the collected tests live to the end, so no search for garbage need see them.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The process's libraries are searched for BLAS only once, which is slow."""
    import_module("scipy.linalg")  # It brings a BLAS of its own.
    libraries = ThreadpoolController()
    with libraries.limit(limits=1), pytest.MonkeyPatch.context() as patch:
        for module in LIMITERS_OF_BLAS:
            patch.setattr(f"{module}.threadpool_limits", lambda most: libraries.limit(limits=most))
        yield


@pytest.fixture(autouse=True)
def one_worker_by_default(request):
    """In a quick test, a second worker would spend longer on its start than on its share."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("long"):
            for module in ("fronthaul.report.page", "fronthaul.studies.runner"):
                patch.setattr(f"{module}.usable_cores", lambda: 1)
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
def no_check_of_snrs(monkeypatch):
    """Spares each run a second drawing of its channel, for a warning that the tests ignore."""
    monkeypatch.setattr("fronthaul.advice.snr_warnings", lambda _: [])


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
