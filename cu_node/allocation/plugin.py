"""A user's own allocator: one function from a problem to bits. Nothing that it does is trusted."""

import copy
import importlib
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from common.errors import InputError
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution, codec_of
from cu_node.allocation.solution import solution_of
from cu_node.allocation.waterfilling import spent

BitsFunction: TypeAlias = Callable[[Problem], ArrayLike]
"""Returns bits, [subband, coefficient], or [coefficient] if there is one subband."""

_SLACK = 1e-6


def load_function(name: str) -> BitsFunction:
    """Import "module:function" from `sys.path` or the working folder. That runs its code."""
    module_name, _, function_name = name.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), function_name)):
        raise InputError(
            f"allocator {name!r} is not of the form module:function. Name the module as you "
            "would import it, with dots and without .py."
        )
    # It stays on the path, since the function may import its neighbours only when it is called.
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{error.name}."
        ):
            raise InputError(
                f"allocator {name}: there is no module {module_name}. "
                f"Put it in the working folder, {folder}, or on PYTHONPATH."
            ) from error
        raise InputError(f"allocator {name}: importing it raised {_describe(error)}") from error
    function: BitsFunction | None = getattr(module, function_name, None)
    if not callable(function):
        raise InputError(
            f"allocator {name}: {module_name} has no function {function_name}. "
            f"Define {function_name}(problem) there, or correct the name."
        )
    return function


def checked_allocator(function: BitsFunction, name: str) -> Allocator:
    """An allocator that gives `function` a copy of each problem, and refuses a faulty answer."""

    def allocator(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
        try:
            answer = function(copy.deepcopy(problem))
        except (Exception, SystemExit) as error:
            raise InputError(f"allocator {name} raised {_describe(error)}") from error
        bits = _as_bits(answer, problem, name)
        if fault := _value_fault(bits, problem) or _budget_fault(bits, problem):
            raise InputError(f"allocator {name} {fault}")
        return solution_of(problem, bits)

    return allocator


def _describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "importlib" not in frame.filename]
    place = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}. Correct it, or choose another allocator."


def _as_bits(answer: object, problem: Problem, name: str) -> FloatArray:
    shape = problem.powers.shape
    wanted = f"Return real bits of shape {shape}, [subband, coefficient]."
    try:
        array = np.asarray(answer)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        found = f"{array.dtype} values" if array.ndim else type(answer).__name__
        raise InputError(f"allocator {name} returned {found}. {wanted}")
    if shape not in (array.shape, (1, *array.shape)):
        raise InputError(f"allocator {name} returned the shape {array.shape}. {wanted}")
    return np.array(array, np.float64, order="C").reshape(shape)


def _value_fault(bits: FloatArray, problem: Problem) -> str | None:
    rules = [
        (~np.isfinite(bits), "Bits must be finite numbers."),
        (bits < 0, "Bits cannot be negative."),
    ]
    if (choices := codec_of(problem).choices) is None:
        rules.append((bits > MAX_BITS, f"A coefficient takes at most {MAX_BITS}."))
    else:
        unlisted = np.abs(bits[..., None] - choices).min(axis=2) > _SLACK
        rules.append((unlisted, "That is none of the stated widths: use round_bits."))
    if codec_of(problem).whole_bits:
        rules += [
            (
                bits != np.round(bits),
                f"The {problem.codec} codec takes whole bits: use round_bits.",
            ),
            (bits == 1, "I and Q need a bit each, so give none or at least 2."),
        ]
    for broken, rule in rules:
        if broken.any():
            band, index = np.argwhere(broken)[0]
            return f"gave {bits[band, index]} bits to coefficient {index} of subband {band}. {rule}"
    return None


def _budget_fault(bits: FloatArray, problem: Problem) -> str | None:
    used = spent(problem, bits)
    for group in np.flatnonzero(used > problem.budgets + _SLACK):
        rus = ", ".join(map(str, np.unique(problem.owners[problem.groups == group])))
        return (
            f"is over budget: it spent {used[group]:.9g} bits per RE on RU {rus}, where "
            f"problem.budgets[{group}] is {problem.budgets[group]:.9g}. Spend no more than that."
        )
    return None
