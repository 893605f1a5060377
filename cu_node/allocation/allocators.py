"""Finding and calling an allocator. The result of a user's own allocator is always checked."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import FloatArray
from common.context import Context
from common.errors import InputError
from common.own_calls import OwnFunction, as_array
from common.own_code import IN_MEMORY, LoadedCode, load_own, own
from common.stages import ALLOCATORS, load_stage
from cu_node.allocation.baselines import uniform
from cu_node.allocation.bit_methods import Rule, methods_for
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution, row_bits_of, spent
from cu_node.allocation.rates import solution_of

BitsFunction: TypeAlias = Callable[[Problem], ArrayLike]
"""Returns bits, [subband, coefficient], or [coefficient] if there is one subband."""

_OVERSPENDING_ALLOWED = 1e-6
"""Bits per RE by which a user's allocator may exceed a budget, as single precision does."""


def find_allocator(
    choice: str | BitsFunction, options: Mapping[str, Any] | None = None
) -> Allocator:
    """The allocator for one of our names, for "module:function", or for a user's function."""
    if callable(choice):
        name = getattr(choice, "__name__", repr(choice))
        return checked_allocator(LoadedCode(choice, IN_MEMORY), name, options)
    if choice not in ALLOCATORS:
        load_own("allocator", choice)
        return checked_allocator(own("allocator", choice), choice, options)
    allocator: Allocator = load_stage(ALLOCATORS, choice)
    return allocator


def allocate(
    allocator: Allocator,
    problem: Problem,
    previous: Solution | None = None,
    out_of_time: OutOfTime | None = None,
) -> Solution:
    """Share out the budgets.

    `previous` is the last solution for the same drop and shapes, which may serve as the start. Once
    `out_of_time` returns true, a usable answer follows promptly. Without it, the answer depends on
    the arguments alone.
    """
    method = allocator if row_bits_of(problem).is_allocated else uniform
    return method(problem, previous, out_of_time or (lambda: False))


def checked_allocator(
    loaded: LoadedCode, name: str, options: Mapping[str, Any] | None = None
) -> Allocator:
    """An allocator that gives a user's code a copy of each problem, and refuses a faulty answer."""
    return _CheckedAllocator(OwnFunction("allocator", name, loaded, options), name)


def with_context(allocator: Allocator, context: Callable[[], Context]) -> Allocator:
    """The allocator for one frame. Only a user's own is told of that frame."""
    if isinstance(allocator, _CheckedAllocator):
        return replace(allocator, context=context)
    return allocator


@dataclass(frozen=True)
class _CheckedAllocator:
    function: OwnFunction
    name: str
    context: Callable[[], Context] = Context

    def __call__(
        self, problem: Problem, previous: Solution | None, out_of_time: OutOfTime
    ) -> Solution:
        answer = self.function(
            copy.deepcopy(problem),
            context=lambda: replace(self.context(), modulations=problem.modulations),
        )
        bits = _as_bits(answer, problem, self.name)
        if fault := _value_fault(bits, problem) or _budget_fault(bits, problem):
            raise InputError(f"allocator {self.name} {fault}")
        return solution_of(problem, bits)


def _as_bits(answer: object, problem: Problem, name: str) -> FloatArray:
    shape = problem.powers.shape
    wanted = f"Return real bits of shape {shape}, [subband, coefficient]."
    array = as_array(answer)
    if array.dtype.kind not in "iuf":
        found = f"{array.dtype} values" if array.ndim else type(answer).__name__
        raise InputError(f"allocator {name} returned {found}. {wanted}")
    if shape not in (array.shape, (1, *array.shape)):
        raise InputError(f"allocator {name} returned the shape {array.shape}. {wanted}")
    return np.array(array, np.float64, order="C").reshape(shape)


def _value_fault(bits: FloatArray, problem: Problem) -> str | None:
    rules = [
        Rule(~np.isfinite(bits), "Bits must be finite numbers."),
        Rule(bits < 0, "Bits cannot be negative."),
        *methods_for(problem).rules(problem, bits),
    ]
    for broken, rule in rules:
        if broken.any():
            band, index = np.argwhere(broken)[0]
            return f"gave {bits[band, index]} bits to coefficient {index} of subband {band}. {rule}"
    return None


def _budget_fault(bits: FloatArray, problem: Problem) -> str | None:
    used = spent(problem, bits)
    for group in np.flatnonzero(used > problem.budgets + _OVERSPENDING_ALLOWED):
        rus = ", ".join(map(str, np.unique(problem.owners[problem.groups == group])))
        return (
            f"is over budget: it spent {used[group]:.9g} bits per RE on RU {rus}, where "
            f"problem.budgets[{group}] is {problem.budgets[group]:.9g}. Spend no more than that."
        )
    return None
