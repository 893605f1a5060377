"""A cache for one object's method, which lets the object go as soon as it is no longer used."""

from collections.abc import Callable
from functools import lru_cache
from types import MethodType
from typing import ParamSpec, TypeVar, cast
from weakref import proxy

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def cached_method(method: Callable[Arguments, Outcome], size: int) -> Callable[Arguments, Outcome]:
    """The bound `method`, with its last `size` results kept. Only its own object may call it.

    A plain `lru_cache` of a bound method, stored on the object, makes a cycle of references. Python
    looks for cycles by the count of objects and not by their size, so a study's finished runs would
    pile up by the gigabyte.
    """
    bound = cast(MethodType, method)
    without_owning = MethodType(bound.__func__, proxy(bound.__self__))
    return cast(Callable[Arguments, Outcome], lru_cache(size)(without_owning))
