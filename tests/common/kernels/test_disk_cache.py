"""Each `session` imports a small package afresh, as a new process would."""

import importlib
import subprocess
import sys

import numba
import pytest
from numba.core import config

from common.kernels import disk_cache

SOURCES = {
    "far.py": (
        "import numpy as np\n"
        "from common.kernels.compiling import kernel\n"
        "FACTOR, OFFSET, BY_NAME = 2, 10, 100\n"
        "TABLE = np.arange(2000) * 1\n"
        "@kernel\n"
        "def shifted(x):\n"
        "    return x + OFFSET\n"
    ),
    "near.py": (
        "from common.kernels.compiling import kernel\n"
        "from toy import far\n"
        "from toy.far import FACTOR, TABLE, shifted\n"
        "@kernel\n"
        "def total(x):\n"
        "    return shifted(FACTOR * x) + far.BY_NAME + TABLE[1000]\n"
    ),
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    # A folder below a file cannot be made, even by root.
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "toy/far.py/home"))
    return tmp_path / "toy"


def session():
    """The kernel's answer, and whether it had to be compiled."""
    try:
        total = importlib.import_module("toy.near").total
        return total(1), bool(total.stats.cache_misses)
    finally:
        for name in ("toy", "toy.near", "toy.far"):
            sys.modules.pop(name, None)


def test_a_kernel_is_compiled_again_whenever_another_file_changes_it(package):
    assert [session(), session()] == [(1112, True), (1112, False)]
    far = package / "far.py"
    for old, new, expected in [
        ("= 2,", "= 3,", 1113),
        (" 10,", " 20,", 1123),
        (" 100", " 200", 1223),
        ("* 1", "* 2", 2223),
        ("x + OFFSET", "x - OFFSET", 2183),
    ]:
        far.write_text(far.read_text().replace(old, new))
        assert session() == (expected, True)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-99], lambda data: data[:999] + b"?!" + data[1001:]],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_file_is_replaced(package, damage):
    session()
    for path in (package / "__pycache__").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [session(), session()] == [(1112, True), (1112, False)]


def test_with_nowhere_to_write_it_runs_and_says_so_once(package, caplog):
    (package / "__pycache__").touch()
    disk_cache._warn_once.cache_clear()
    assert [session(), session()] == [(1112, True), (1112, True)]
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_a_read_only_install_uses_the_home_folder(package, tmp_path, monkeypatch):
    (package / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert [session(), session()] == [(1112, True), (1112, False)]


@pytest.mark.parametrize(
    "part",
    [
        "numba.core.config.CACHE_DIR",
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.codegen.CPUCodegen.magic_tuple",
        "numba.misc.appdirs.AppDirs",
        "common.kernels.disk_cache.KernelCache.__init__",
    ],
)
def test_any_fault_of_the_cache_is_a_miss_with_one_warning(part, package, monkeypatch, caplog):
    monkeypatch.setattr(part, object())
    disk_cache._warn_once.cache_clear()
    assert [session(), session()] == [(1112, True), (1112, True)]
    assert caplog.text.count(f"does not work with Numba {numba.__version__}") == 1


@pytest.mark.long
@pytest.mark.parametrize(
    "removal",
    [
        "del numba.core.caching.NullCache, numba.core.compiler.CompileResult",
        "del numba.misc.appdirs; sys.modules['numba.misc.appdirs'] = None",
        "del numba.core.serialize.dumps, numba.core.cpu.CPUTargetOptions",
    ],
)
def test_check_passes_with_a_numba_that_lacks_a_private_part(removal):
    script = f"import sys, numba; {removal}; from fronthaul.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "check", "hex7"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.long
def test_the_products_kernels_load_in_a_new_process(start):
    def run():
        node = start("run", "small.toml", "--engine", "inproc", "--no-report")
        assert node.status() == 0
        return node.stderr

    assert "Compiling" not in run() or "Compiling" not in run()
