"""A user's own classes and functions, which a scenario names as "module:name".

Only `load_own` imports anything, and only a run or a study calls it. So reading a scenario or a
result never runs a user's code. A file that an option names is loaded and hashed in the same way.
"""

import hashlib
import importlib
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

from common.attribute_watch import AttributeWatch
from common.errors import InputError
from common.option_files import OptionFile

OWN_NAME = r"^[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*$"
STAGES = {"codec": 0, "transform": 1, "receiver": 2, "allocator": 1, "designer": 1}
"""Each stage, and how many arguments we pass to a user's code before its options."""
OPTION_FILE = "file"
"""Stands in place of a stage for a file that an option names. Its code is an `OptionFile`."""
IN_MEMORY = "defined in memory"
_PACKAGES = Path(__file__).parent.parent
_OURS = tuple(str(_PACKAGES / name) for name in ("common", "cu_node", "ru_node", "fronthaul"))


@dataclass(frozen=True, eq=False)
class LoadedCode:
    """A user's class, function or object, as one run or study has loaded it."""

    code: Any
    version: str  # the SHA-256 of its file, or IN_MEMORY
    prepared: dict[str, Any] = field(default_factory=dict)
    """What a stage has built from the code or measured on it, by the options as JSON. The next run
    loads the code again, and so starts with none of this."""
    watch: AttributeWatch = field(default_factory=AttributeWatch)


_nameless: dict[str, Any] = {}
"""Code that cannot be found by importing its name, such as a lambda."""
_loaded: dict[str, LoadedCode] = {}
"""By name, for the run or study that is under way."""
_hashes_at_import: dict[str, tuple[object, str]] = {}
"""By module: its spec, which a reload replaces, and the hash that its file had at first."""


def is_own(name: str | None) -> bool:
    return name is not None and ":" in name


def is_stage(code: object) -> bool:
    """Whether it could be one: anything that can be called, or a codec's object."""
    return callable(code) or (hasattr(code, "encode") and hasattr(code, "decode"))


def name_for(code: object) -> str:
    """The name by which a scenario refers to a stage that Python code has given."""
    name = getattr(code, "__name__", None) or f"{type(code).__name__}_object"
    module = getattr(code, "__module__", None) or "__main__"
    stem = f"{module}:{name if name.isidentifier() else 'anonymous'}"
    if not re.match(OWN_NAME, stem):
        stem = "__main__:anonymous"
    importable = getattr(sys.modules.get(module), name, None)
    if importable is code and stem not in _nameless:
        return stem
    numbered = (f"{stem}_{number}" for number in count(2))
    # Code that a notebook has since defined again leaves the plain name to its successor.
    names = chain([stem] if importable is None else [], numbered)
    return next(name for name in names if _nameless.setdefault(name, code) is code)


def load_own(stage: str, name: str, given: object = None) -> Any:
    """The code of that name as it is now. Whatever an earlier run prepared from it is dropped.

    given: code or a `LoadedCode`, to use in place of finding the name.
    """
    if isinstance(given, LoadedCode):
        _loaded[name] = given
    elif stage == OPTION_FILE:
        file = given if isinstance(given, OptionFile) else OptionFile.read(name)
        _loaded[name] = LoadedCode(file, file.sha256)
    elif given is not None or name in _nameless:
        _loaded[name] = LoadedCode(_nameless[name] if given is None else given, IN_MEMORY)
    else:
        code = _import(stage, name)
        _loaded[name] = LoadedCode(code, _module_hash(name.partition(":")[0]))
    return _loaded[name].code


def is_loaded(name: str) -> bool:
    return name in _loaded


def own(stage: str, name: str) -> LoadedCode:
    """The code of that name, for a run that is about to call it."""
    if name not in _loaded:
        load_own(stage, name)
    return _loaded[name]


def file_hash(name: str) -> str:
    """The SHA-256 of the file that defines some loaded code."""
    return _loaded[name].version if name in _loaded else IN_MEMORY


def _module_hash(name: str) -> str:
    module = sys.modules[name]
    file = getattr(module, "__file__", None)
    # A script may change its own code at any point, so its file does not say what ran.
    if name == "__main__" or file is None or not Path(file).is_file():
        return IN_MEMORY
    now = hashlib.sha256(Path(file).read_bytes()).hexdigest()
    if name not in _hashes_at_import or _hashes_at_import[name][0] is not module.__spec__:
        _hashes_at_import[name] = module.__spec__, now
    _, first = _hashes_at_import[name]
    # Python goes on running what it imported, even after the file has been edited.
    return now if now == first else f"{first}, since changed to {now}"


@contextmanager
def calling(stage: str, name: str) -> Iterator[None]:
    """Turn whatever a user's code raises into an InputError that names its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{stage} {name} raised {_describe(stage, error)}") from error


def _import(stage: str, name: str) -> Any:
    """Import from `sys.path` or the working folder. That runs the module's code."""
    if not re.match(OWN_NAME, name):
        raise InputError(
            f"{stage} {name!r} is not of the form module:function. Name the module as you "
            "would import it, with dots and without .py."
        )
    module_name, _, attribute = name.partition(":")
    # The folder stays on the path, since the code may import other modules when it is called.
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            way_out = (
                f"Leave out .py, as in {module_name.removesuffix('.py')}:{attribute}."
                if module_name.endswith(".py")
                else f"Put it in the working folder, {folder}, or on PYTHONPATH."
            )
            raise InputError(
                f"{stage} {name}: there is no module {module_name}. {way_out}"
            ) from error
        raise InputError(
            f"{stage} {name}: importing it raised {_describe(stage, error)}"
        ) from error
    if not is_stage(code := getattr(module, attribute, None)):
        raise InputError(
            f"{stage} {name}: {module_name} has no {'class' if stage == 'codec' else 'function'} "
            f"{attribute}. Define it there, or correct the name."
        )
    return code


def _describe(stage: str, error: BaseException) -> str:
    """The exception, with the last line of the user's own file that it passed through."""
    files = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_OURS) and "importlib" not in frame.filename
    ]
    last = [frame for frame in files if frame.filename == files[0].filename][-1:]
    place = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in last)
    return f"{type(error).__name__}: {error}{place}. Correct it, or choose another {stage}."
