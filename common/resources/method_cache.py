"""Caches that belong to one object, and go as soon as that object is no longer used."""

from collections.abc import Callable
from functools import lru_cache, wraps
from types import MethodType
from typing import ParamSpec, TypeVar, cast
from weakref import proxy

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
Function = TypeVar("Function", bound=Callable[..., object])


def cached_method(method: Callable[Arguments, Outcome], size: int) -> Callable[Arguments, Outcome]:
    """The bound `method`, with its last `size` results kept. Only its own object may call it.

    A plain `lru_cache` of a bound method, stored on the object, makes a cycle of references. Python
    looks for cycles by the count of objects and not by their size, so a study's finished runs would
    pile up by the gigabyte.
    """
    bound = cast(MethodType, method)
    without_owning = MethodType(bound.__func__, proxy(bound.__self__))
    return cast(Callable[Arguments, Outcome], lru_cache(size)(without_owning))


def cached_on_first_argument(function: Function) -> Function:
    """Store a function's results on its first argument, like a `cached_property` of that object.

    It is for what follows from an immutable object, but belongs in another module than its class.
    The other arguments must take only a few values, and no result may refer to the object.
    """
    attribute = f"_results_of_{function.__module__}.{function.__name__}"

    @wraps(function)
    def cached(owner: object, *arguments: object) -> object:
        results = vars(owner).setdefault(attribute, {})
        if arguments not in results:
            results[arguments] = function(owner, *arguments)
        return results[arguments]

    return cast(Function, cached)
