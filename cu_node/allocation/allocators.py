"""The allocators by name, and the one way to call them."""

import difflib

from common.errors import InputError
from cu_node.allocation.baselines import equal_bit, rwf
from cu_node.allocation.plugin import BitsFunction, checked_allocator, load_function
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution
from cu_node.allocation.rmwf import rmwf
from cu_node.allocation.rmwf_paper import rmwf_paper

__all__ = ["ALLOCATORS", "Allocator", "BitsFunction", "allocate", "find_allocator"]

ALLOCATORS: dict[str, Allocator] = {
    "rmwf": rmwf,
    "rmwf-paper": rmwf_paper,
    "rwf": rwf,
    "equal-bit": equal_bit,
}


def find_allocator(choice: str | BitsFunction) -> Allocator:
    """The allocator for one of our names, for "module:function", or for a user's function."""
    if callable(choice):
        return checked_allocator(choice, getattr(choice, "__name__", repr(choice)))
    if choice in ALLOCATORS:
        return ALLOCATORS[choice]
    if ":" in choice:
        return checked_allocator(load_function(choice), choice)
    nearest = difflib.get_close_matches(choice, ALLOCATORS, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise InputError(
        f"There is no allocator {choice!r}.{hint} "
        f"Choose {', '.join(ALLOCATORS)}, or a function of your own as module:function."
    )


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
    return allocator(problem, previous, out_of_time or (lambda: False))
