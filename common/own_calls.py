"""Calling a user's code: with its options and its context, and with a check of what it returns."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray
from common.context import Context
from common.errors import InputError
from common.option_files import names_file
from common.own_code import OPTION_FILE, STAGES, LoadedCode, calling, own

CONTEXT = "context"
"""The name of the parameter by which a stage asks for its `Context`."""


class OwnFunction:
    """A user's function or callable object, as one stage of one scenario."""

    def __init__(
        self, stage: str, name: str, loaded: LoadedCode, options: Mapping[str, Any] | None
    ) -> None:
        self._stage, self._name, self._loaded = stage, name, loaded
        self._options = options_for(loaded.code, stage, options)
        self.asks_for_context = asks_for_context(loaded.code)

    def __call__(self, *arguments: object, context: Callable[[], Context]) -> object:
        code = self._loaded.code
        settings = self._options | ({CONTEXT: context()} if self.asks_for_context else {})
        # A bound method keeps its state in its object.
        owner = code.__self__ if inspect.ismethod(code) else code
        with self._loaded.watch.during_call(owner), calling(self._stage, self._name):
            return code(*arguments, **settings)

    def checked(self, answer: object, shape: tuple[int | None, ...], axes: str) -> ComplexArray:
        return checked_complex(self._stage, self._name, self._loaded.code, answer, shape, axes)

    def wrong_answer(self, fault: str) -> InputError:
        return wrong_answer(self._stage, self._name, self._loaded.code, fault)


def asks_for_context(function: Any) -> bool:
    return CONTEXT in _parameters(function)


def option_names(code: Any, stage: str) -> list[str]:
    """A codec's public settings, or a function's parameters after those that we pass."""
    if inspect.isclass(code) or stage == "codec":
        kinds = (code if inspect.isclass(code) else type(code)).__mro__
        names = (name for kind in kinds for name in inspect.get_annotations(kind))
        values = (name for name in dir(code) if _is_setting(getattr(code, name, None)))
        return sorted({name for name in (*names, *values) if not name.startswith("_")})
    parameters = list(_parameters(code).values())[STAGES[stage] :]
    named = (one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD))
    return [one.name for one in named if one.name != CONTEXT]


def stated_options(code: Any, stage: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """The options that a stage takes. A scenario's keys have no case, but Python's names do."""
    stated = {name.lower(): value for name, value in (options or {}).items()}
    names = option_names(code, stage) if stated else []
    return {name: stated[name.lower()] for name in names if name.lower() in stated}


def options_for(code: Any, stage: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """The same, with what a file holds in place of its name."""
    values = stated_options(code, stage, options)
    for name, value in values.items():
        if names_file(value):
            file = own(OPTION_FILE, value).code
            values[name] = file.path if _has_text_default(code, stage, name) else file.value
    return values


def wrong_answer(stage: str, name: str, function: Any, fault: str) -> InputError:
    """The error for something unusable that a user's function has returned."""
    code = getattr(_function_of(function), "__code__", None)
    place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
    return InputError(f"{stage} {name}{place} {fault}")


def as_array(answer: object) -> NDArray[Any]:
    """An array or a tensor as NumPy's. Anything else gives an array of objects."""
    try:
        if hasattr(answer, "detach") and hasattr(answer, "numpy"):
            # A PyTorch tensor may track its gradient, or be on another device.
            answer = answer.numpy(force=True)
        return np.asarray(answer)
    except (TypeError, ValueError, RuntimeError):
        return np.asarray(None)


def checked_complex(
    stage: str, name: str, function: Any, answer: object, shape: tuple[int | None, ...], axes: str
) -> ComplexArray:
    if fault := _complex_fault(answer, shape, axes):
        raise wrong_answer(stage, name, function, fault)
    return np.array(as_array(answer), np.complex128)


def _complex_fault(answer: object, shape: tuple[int | None, ...], axes: str) -> str | None:
    """Why an answer is not an array of finite numbers of this shape. None is any length."""
    lengths = ", ".join("any" if length is None else str(length) for length in shape)
    wanted = f"Return an array of the shape ({lengths}), which is [{axes}]."
    array = as_array(answer)
    if array.dtype.kind not in "iufc":
        return f"returned {type(answer).__name__}, which is not an array of numbers. {wanted}"
    fits = (length in (None, found) for length, found in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not all(fits):
        return f"returned the shape {array.shape}. {wanted}"
    if (wrong := ~(np.abs(array) < 1e30)).any():
        at = np.argwhere(wrong)[0].tolist()
        return f"returned {array[*at]} at {at}, of [{axes}]. Return finite numbers."
    return None


def _function_of(code: Any) -> Any:
    """A PyTorch module takes any arguments, and passes them to its `forward`."""
    forward = getattr(code, "forward", None)
    return forward if inspect.ismethod(forward) else code


def _parameters(code: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(_function_of(code)).parameters
    except (TypeError, ValueError):  # A built-in function may have no signature.
        return {}


def _is_setting(value: object) -> bool:
    return isinstance(value, int | float | str | np.ndarray)


def _has_text_default(code: Any, stage: str, option: str) -> bool:
    """Such a stage expects the name of a file, and opens it by itself."""
    if inspect.isclass(code) or stage == "codec":
        return isinstance(getattr(code, option, None), str)
    return isinstance(_parameters(code)[option].default, str)
