"""Finding an allocator by its name, and the one way to call it."""

from common.stages import ALLOCATORS, load_stage
from cu_node.allocation.baselines import uniform
from cu_node.allocation.plugin import BitsFunction, checked_allocator, load_function
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution, codec_of

__all__ = ["ALLOCATORS", "Allocator", "BitsFunction", "allocate", "find_allocator"]


def find_allocator(choice: str | BitsFunction) -> Allocator:
    """The allocator for one of our names, for "module:function", or for a user's function."""
    if callable(choice):
        return checked_allocator(choice, getattr(choice, "__name__", repr(choice)))
    if choice not in ALLOCATORS:
        return checked_allocator(load_function(choice), choice)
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
    method = allocator if codec_of(problem).allocated else uniform
    return method(problem, previous, out_of_time or (lambda: False))
