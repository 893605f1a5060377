import re
import secrets
import shutil
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import distributions

import pytest

from tests.compose.base_image import host_blas_settings, import_host_python
from tests.compose.stack import CHECKOUT, Stack, attempt, compose_command, succeed

DEFAULT_BASE = re.search(r"ARG BASE=(\S+)", (CHECKOUT / "Dockerfile").read_text())[1]


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    """The name of the project's image, built by its own files with this host's package versions."""
    if compose_command() is None:
        pytest.skip("There is no Docker engine with Compose")
    name = f"fronthaul-test-{secrets.token_hex(4)}"
    # Every layer inherits the base's label, so the label finds all that the build leaves.
    base, label = f"{name}-base", f"fronthaul-test={name}"
    source = Stack.cloned(tmp_path_factory.mktemp("source"), name)
    try:
        with ThreadPoolExecutor(1) as meanwhile:
            has_default = attempt("docker", "image", "inspect", DEFAULT_BASE).returncode == 0
            fetching = meanwhile.submit(fetch_wheels, source.folder, has_default)
            (label_default_base if has_default else import_host_python)(base, label)
            fetching.result()
        source.compose("build", "--force-rm", "--build-arg", f"BASE={base}", "cu", timeout=1200)
        yield name
    finally:
        shutil.rmtree(source.folder)
        succeed("docker", "image", "prune", "--all", "--force", "--filter", f"label={label}")


def label_default_base(tag, label):
    lines = [f"FROM {DEFAULT_BASE}", *host_blas_settings(), f"LABEL {label}"]
    succeed("docker", "build", "-t", tag, "-", input="\n".join(lines))


def fetch_wheels(folder, for_default_base):
    pins = {f"{one.name}=={one.version}" for one in distributions() if one.name != "fronthaul"}
    (folder / "pins.txt").write_text("\n".join(pins))
    options = ["--only-binary", ":all:", "--constraint", "pins.txt", "--dest", "wheels"]
    if for_default_base:
        options += ["--python-version", re.search(r"3\.\d+", DEFAULT_BASE)[0]]
    project = tomllib.loads((folder / "pyproject.toml").read_text())
    wanted = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    succeed(sys.executable, "-m", "pip", "download", *options, *wanted, cwd=folder, timeout=900)


@pytest.fixture
def stack(image, tmp_path):
    stack = Stack.cloned(tmp_path / "my project", image)
    yield stack
    stack.compose("down", "--volumes", "--timeout", "1")
