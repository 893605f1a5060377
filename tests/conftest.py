import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from common.errors import InputError
from tests.processes import SMALL_TOML, Node

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

HAS_CONSTRICTION = find_spec("constriction") is not None
collect_ignore = [] if HAS_CONSTRICTION else ["common/compression/codecs/entropy/test_stream.py"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where constriction cannot be installed, a test that reaches the entropy coder is skipped."""
    try:
        return (yield)
    except InputError as error:
        if HAS_CONSTRICTION or "needs the package constriction" not in str(error):
            raise
        pytest.skip("constriction is not installed")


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
