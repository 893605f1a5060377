import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.processes import SMALL_TOML, Node

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: slow, so only the full suite needs to run it")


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
def kernels_load_when_first_used(monkeypatch):
    """Where nearly every run has new stages, loading ahead would add a tiny run to each."""
    monkeypatch.setattr("fronthaul.api.load_kernels", lambda *_, **__: None)


@pytest.fixture
def start(tmp_path):
    """Starts `fronthaul` commands in a folder that holds small.toml, and ends them afterwards."""
    (tmp_path / "small.toml").write_text(SMALL_TOML)
    nodes = []

    def start_node(*arguments, **options):
        nodes.append(Node(tmp_path, len(nodes), arguments, **options))
        return nodes[-1]

    yield start_node
    for node in nodes:
        node.kill()
