"""What a module keeps outlives every run, so it must be true for every later run."""

import ast
from pathlib import Path

import numpy as np
import pytest

from common.grids.legendre import nodes
from common.qam import constellations

ROOT = Path(__file__).parents[1]
PACKAGES = ("common", "cu_node", "fronthaul", "ru_node")
CACHES = {"cache", "lru_cache", "constant_table", "cached_method", "SharedWork"}
CONTAINERS = {"dict", "list", "set", "deque", "Counter", "OrderedDict"}
ALWAYS_FILLED_LATER = {"defaultdict", "WeakValueDictionary", "WeakKeyDictionary", "WeakSet"}
WHOLE_NUMBERS = {"int", "bool", "BlockFormat"}

EXCEPTIONS = {
    "common/air/files/file_set.py:_open_files": "checked against the file's version on opening",
    "common/air/files/file_set.py:_pinned": "a guard against files that change",
    "common/air/grants_file.py:_open_files": "checked against the file's version at each use",
    "common/compression/codecs/codec.py:_codec": "a built-in codec follows from its keys alone",
    "common/kernels/disk_cache.py:_warn_once": "a note of what was logged",
    "common/option_files.py:_given_arrays": "arrays that have no file, by their own hash",
    "common/own_code.py:_hashes_at_import": "follows Python's own table of modules",
    "common/own_code.py:_loaded": "the code of the run or study that is under way",
    "common/own_code.py:_nameless": "code that cannot be imported by its name",
    "fronthaul/channel_files/from_array.py:_temporary_folder": "removed when the process ends",
    "fronthaul/own_stages.py:_unpacked": "a worker's copy of the code, checked against its study",
    "fronthaul/runtime/inproc.py:_loaded": "a note of the kernels that are loaded",
    "ru_node/preparation.py:_warmed_up": "a note of the kernels that are loaded",
}


def name_of(node):
    """The last name in `cache`, `functools.cache`, `lru_cache(4)(f)` or `Counter[str]()`."""
    while isinstance(node, ast.Call | ast.Subscript):
        node = node.func if isinstance(node, ast.Call) else node.value
    return getattr(node, "id", None) or getattr(node, "attr", None)


def takes_only_whole_numbers(function):
    parameters = [node for node in ast.walk(function.args) if isinstance(node, ast.arg)]
    return all(
        one.annotation and ast.unparse(one.annotation) in WHOLE_NUMBERS for one in parameters
    )


def is_cached_function(function):
    decorators = set(map(name_of, function.decorator_list))
    if "constant_table" in decorators:
        return not takes_only_whole_numbers(function)
    return bool(decorators & CACHES)


def is_store(value):
    """Whether a value is a cache, or a container that starts empty."""
    if isinstance(value, ast.Call):
        name = name_of(value)
        return name in CACHES | ALWAYS_FILLED_LATER or (name in CONTAINERS and not value.args)
    return value is not None and ast.unparse(value) in ("{}", "[]")


def stores_in(source):
    """The names under which a module keeps values, apart from its constant tables."""
    module = ast.parse(source)
    for node in module.body:
        if isinstance(node, ast.Assign) and is_store(node.value):
            yield ast.unparse(node.targets[0])
        elif isinstance(node, ast.AnnAssign) and is_store(node.value):
            yield ast.unparse(node.target)
        for member in node.body if isinstance(node, ast.ClassDef) else [node]:
            if isinstance(member, ast.FunctionDef) and is_cached_function(member):
                yield member.name
    if "global " in source:
        for node in ast.walk(module):
            if isinstance(node, ast.Global):
                yield from node.names


def test_a_module_caches_only_tables_of_whole_numbers():
    found = {
        f"{path.relative_to(ROOT)}:{name}"
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        for name in stores_in(path.read_text())
    }
    assert found == set(EXCEPTIONS), 'See "Studies and results" in docs/architecture.md.'


@pytest.mark.parametrize(
    "source",
    [
        "@functools.cache\ndef kept(count: int): ...",
        "@constant_table(4)\ndef kept(path: Path): ...",
        "class Reader:\n    @lru_cache(4)\n    def kept(self): ...",
        "kept = lru_cache(4)(read)",
        "kept: dict[str, int] = {}",
        "kept = WeakValueDictionary()",
        "def read():\n    global kept",
    ],
)
def test_every_other_kind_of_cache_is_found(source):
    assert list(stores_in(source)) == ["kept"]


def test_no_caller_can_change_a_constant_table():
    for table in (*nodes(5, 3), constellations(np.array([4, 16])).sides):
        with pytest.raises(ValueError, match="read-only"):
            table[0] = 0
