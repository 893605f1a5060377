"""A user's own classes and functions, which a scenario names as "module:name".

Only `load_own` imports anything, and only a run or a study calls it. So reading a scenario or a
result never runs a user's code.
"""

import hashlib
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from common.arrays import ComplexArray
from common.errors import InputError

OWN_NAME = r"^[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*$"
STAGES = {"codec": 0, "transform": 1, "receiver": 2, "allocator": 1}
"""Each stage, and how many arguments we pass to a user's code before its options."""
IN_MEMORY = "defined in memory"
_PACKAGES = Path(__file__).parent.parent
_OURS = tuple(str(_PACKAGES / name) for name in ("common", "cu_node", "ru_node", "fronthaul"))


@dataclass(frozen=True, eq=False)
class LoadedCode:
    """A user's class or function, as one run or study has loaded it."""

    code: Any
    version: str  # the SHA-256 of its file, or IN_MEMORY
    prepared: dict[str, Any] = field(default_factory=dict)
    """What a stage has built from the code or measured on it, by the options as JSON. The next run
    loads the code again, and so starts with none of this."""


_nameless: dict[str, Any] = {}
"""Code that cannot be found by importing its name, such as a lambda."""
_loaded: dict[str, LoadedCode] = {}
"""By name, for the run or study that is under way."""
_hashes_at_import: dict[str, tuple[object, str]] = {}
"""By module: its spec, which a reload replaces, and the hash that its file had at first."""


def is_own(name: str | None) -> bool:
    return name is not None and ":" in name


def name_for(code: Callable[..., Any]) -> str:
    """The name by which a scenario refers to a class or a function that Python code has given."""
    name, module = getattr(code, "__name__", ""), getattr(code, "__module__", None) or "__main__"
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


def option_names(code: Any, stage: str) -> list[str]:
    """A class's public settings, or a function's parameters after those that we pass."""
    if inspect.isclass(code):
        names = (name for kind in code.__mro__ for name in inspect.get_annotations(kind))
        values = (name for name in dir(code) if isinstance(getattr(code, name), int | float | str))
        return sorted({name for name in (*names, *values) if not name.startswith("_")})
    try:
        parameters = list(inspect.signature(code).parameters.values())[STAGES[stage] :]
    except ValueError:  # A built-in function may have no signature.
        return []
    return [one.name for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]


def options_for(code: Any, stage: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """The options that a stage takes. A scenario's keys have no case, but Python's names do."""
    stated = {name.lower(): value for name, value in (options or {}).items()}
    names = option_names(code, stage) if stated else []
    return {name: stated[name.lower()] for name in names if name.lower() in stated}


@contextmanager
def calling(stage: str, name: str) -> Iterator[None]:
    """Turn whatever a user's code raises into an InputError that names its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{stage} {name} raised {_describe(stage, error)}") from error


def wrong_answer(stage: str, name: str, function: Any, fault: str) -> InputError:
    """The error for something unusable that a user's function has returned."""
    code = getattr(function, "__code__", None)
    place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
    return InputError(f"{stage} {name}{place} {fault}")


def complex_fault(answer: object, shape: tuple[int | None, ...], axes: str) -> str | None:
    """Why an answer is not an array of finite numbers of this shape. None is any length."""
    lengths = ", ".join("any" if length is None else str(length) for length in shape)
    wanted = f"Return an array of the shape ({lengths}), which is [{axes}]."
    try:
        array = np.asarray(answer)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iufc":
        return f"returned {type(answer).__name__}, which is not an array of numbers. {wanted}"
    fits = (length in (None, found) for length, found in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not all(fits):
        return f"returned the shape {array.shape}. {wanted}"
    if (wrong := ~(np.abs(array) < 1e30)).any():
        at = np.argwhere(wrong)[0].tolist()
        return f"returned {array[*at]} at {at}, of [{axes}]. Return finite numbers."
    return None


def checked_complex(
    stage: str, name: str, function: Any, answer: object, shape: tuple[int | None, ...], axes: str
) -> ComplexArray:
    if fault := complex_fault(answer, shape, axes):
        raise wrong_answer(stage, name, function, fault)
    return np.array(answer, np.complex128)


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
    if not callable(code := getattr(module, attribute, None)):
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
